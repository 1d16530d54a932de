"""Calling a routine: matching arguments to parameters, and finding its instance for them."""

import types
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

from simopt._compiler.ir.code import Call as CallDetail
from simopt._compiler.ir.code import Operand, Sort
from simopt._compiler.lowering import control, generators, objects
from simopt._compiler.lowering.walk import State, Value, Walk, sort_for
from simopt._compiler.reading.flow import OUTER, Routine
from simopt._compiler.refusal import Unsupported
from simopt._compiler.runtime import protocols
from simopt._compiler.typed import kinds
from simopt._compiler.typed.classes import HOOKS
from simopt._compiler.typed.kinds import Class
from simopt._compiler.typed.program import Call, Instance


def invoke(
    walk: Walk, function: Any, arguments: Sequence[Value], keywords: State | None = None
) -> Value:
    """Call a function that exists before the replication begins."""
    routine = walk.program.routine(function)
    names = reversed(routine.parameters.positional)
    defaults = dict(zip(names, reversed(function.__defaults__ or ()), strict=False))
    defaults |= function.__kwdefaults__ or {}

    def default(name: str) -> Value | None:
        return walk.constant(defaults[name]) if name in defaults else None

    state = _bound(walk, routine, arguments, keywords or {}, default)
    return _run(walk, routine, state, len(arguments))


def invoke_closure(
    walk: Walk, closure: Value, arguments: Sequence[Value], keywords: State
) -> Value:
    routine = objects.sites(closure.type)[0].cls.code

    def default(name: str) -> Value | None:
        has_one = objects.field_type(walk, closure.type, f"={name}")
        return objects.get_field(walk, closure, f"={name}") if has_one else None

    state = _bound(walk, routine, arguments, keywords, default)
    state[OUTER] = objects.get_field(walk, closure, OUTER)
    return _run(walk, routine, state, len(arguments))


def _bound(
    walk: Walk,
    routine: Routine,
    arguments: Sequence[Value],
    keywords: State,
    default: Callable[[str], Value | None],
) -> State:
    declared = routine.parameters
    named = (*declared.positional, *declared.keyword_only)
    state = dict(zip(declared.positional, arguments, strict=False))
    others = {key: value for key, value in keywords.items() if key not in named or key in state}
    if declared.more_positional:
        state[declared.more_positional] = objects.new_sequence(walk, tuple, arguments[len(state) :])
    elif len(arguments) > len(state):
        _mismatch(walk, routine, "doesn't take so many arguments")
    if declared.more_keywords:
        state[declared.more_keywords] = objects.new_record(walk, [*others], [*others.values()])
    elif others:
        _mismatch(walk, routine, f"takes no argument {next(iter(others))!r}; do without it")
    for parameter in named:
        if (value := state.get(parameter) or keywords.get(parameter) or default(parameter)) is None:
            _mismatch(walk, routine, f"needs the argument {parameter!r}")
        state[parameter] = value
    return state


def _mismatch(walk: Walk, routine: Routine, fault: str) -> NoReturn:
    """Python raises too, unless the routine is ours: the real one may well take such arguments."""
    name = routine.name.strip("_")
    if not routine.is_runtime:
        control.throw(walk, TypeError(f"{name} {fault}"))
    subject = "this, in a kernel," if routine.name == "__init__" else f"a kernel's {name}"
    raise Unsupported(f"{subject} {fault}")


def _run(walk: Walk, routine: Routine, state: State, count: int) -> Value:
    program, declared, owner = walk.program, routine.parameters, None
    if routine in program.by_owner:
        owner = kinds.in_order(state[declared.positional[0]].type)[0]
    elif routine.name in HOOKS and len(declared.positional) > 1:  # one for each attribute's name
        owner = kinds.single(state[declared.positional[1]].type)
    call = Call(walk.step, walk.purpose, count if declared.more_positional else 0, owner)
    callee = program.instance(routine, walk.instance, call, walk.place, walk.runs_once)
    if callee.caller is walk.instance:
        callee.origin = callee.origin or walk.origin
    if routine.is_generator:
        return _new_generator(walk, callee, state)
    given = control.arriving(walk, callee, routine.blocks[0], state)
    walk.will_call(callee)
    held = walk.watched(callee.result)
    result = _call(walk, callee, [value.operand for value in given.values()])
    if not held or kinds.single(held):
        return walk.from_word(result, held)
    return Value(held, walk.code.op("unbits", result) if kinds.is_float(held) else result)


def result_sort(instance: Instance) -> Sort:
    """A float is returned as its bits, a constant as 0, and a generator says if it has yielded."""
    held = instance.result.type
    return (
        Sort.WORD if held and not kinds.single(held) and sort_for(held) is Sort.WORD else Sort.INT
    )


def _new_generator(walk: Walk, callee: Instance, state: State) -> Value:
    bases = protocols.Generator.__mro__[:-1]
    cls = walk.program.new_class(callee, types.GeneratorType, bases, callee)
    callee.frame = walk.program.site(callee, cls, callee.runs_once)
    frame = objects.new(walk, callee.frame)
    generators.suspend(walk, callee, frame, callee.routine.blocks[0], state)
    walk.will_call(callee)
    return frame


def _call(walk: Walk, callee: Instance, operands: list[Operand]) -> Operand:
    detail = CallDetail(callee, walk.block.is_in_loop)
    result = walk.code.op("call", *operands, detail=detail, sort=result_sort(callee))
    with walk.code.unlikely(walk.code.op("has_failed")):
        control.fail(walk)
    return result


def resume(walk: Walk, generator: Value, thrown: Value) -> Value:
    """Run a generator on, and tell whether it has yielded again."""

    def resumed(instance: Instance | None, frame: Value) -> Value:
        if instance is None:
            control.throw(walk, ValueError("a process must be a generator"))
        walk.program.grow(instance.thrown, thrown.type)
        return Value(kinds.BOOL, _call(walk, instance, [frame.operand, thrown.operand]))

    def instance_of(cls: Class) -> Instance | None:
        return cls.code if isinstance(cls.code, Instance) else None

    return walk.by_class(generator, instance_of, resumed)
