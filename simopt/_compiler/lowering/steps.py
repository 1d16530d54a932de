"""The rule for each action of a step, and following them through a block."""

import types
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NoReturn

from simopt._compiler.ir import code as ir
from simopt._compiler.ir.builder import DeadEnd
from simopt._compiler.ir.operations import IN_A_LOOP
from simopt._compiler.lowering import (
    assignment,
    attributes,
    builtins,
    calls,
    control,
    dropping,
    generators,
    introspection,  # noqa: F401
    objects,
    operators,
)
from simopt._compiler.lowering.control import FRAME
from simopt._compiler.lowering.walk import State, Value, Walk
from simopt._compiler.reading.flow import OUTER, Block, Constant, Operand
from simopt._compiler.refusal import DroppedInUse, Unsupported, reason_to_halt
from simopt._compiler.runtime import words
from simopt._compiler.territory import MISSING
from simopt._compiler.typed import kinds
from simopt._compiler.typed.kinds import Known, form_of

_RULES: dict[str, Callable[..., Value]] = {"not": operators.negated, "is": operators.identical}


def _rule(function: Callable[..., Value]) -> Callable[..., Value]:
    """Register it for the action that it is named after."""
    _RULES[function.__name__.removeprefix("_")] = function
    return function


def follow(walk: Walk, block: Block) -> None:
    control.enter(walk, block)
    with suppress(DeadEnd):
        for step in block.steps:
            walk.move_to(block, step)
            try:
                operands = [_value(walk, operand) for operand in step.operands]
                walk.state[step.target] = dropping.result_of(walk, _RULES[step.action], operands)
            except Unsupported as error:
                walk.cannot_compile(error, ends_block=True)
                walk.code.halt(reason_to_halt(error))


def _value(walk: Walk, operand: Operand) -> Value:
    if isinstance(operand, Constant):
        return walk.constant(operand.value)
    value = walk.state.get(operand) or walk.only(kinds.IS_UNSET)
    if kinds.IS_UNSET in value.type:
        error = UnboundLocalError(f"{operand} has no value")
        walk.state[operand] = control.required(walk, value, error)
    return walk.state[operand]


@_rule
def _move(walk: Walk, value: Value) -> Value:
    """A variable drops its literal now, rather than after a loop has been typed for it."""
    is_literal = form_of(value.type) == "int" and kinds.single(value.type)
    if is_literal and not walk.step.target.startswith("$"):
        return Value(kinds.widened(value.type), value.operand)
    return value if value.written_out is None else Value(value.type, value.operand)


@_rule
def _count(walk: Walk, position: Value) -> Value:
    return Value(kinds.SMALL, walk.code.op("add", position.operand, 1))


@_rule
def _static(walk: Walk) -> Value:
    static = walk.program.static(*walk.step.detail)
    if static.initial is NotImplemented:
        walk.code.halt("a kernel's operators can't return NotImplemented")
    value = objects.get_static(walk, static)
    return control.required(walk, value, NameError(f"{static.name} has no value"))


@_rule
def _set_static(walk: Walk, value: Value) -> Value:
    return objects.set_static(walk, walk.program.static(*walk.step.detail), value)


@_rule
def _scope(walk: Walk, outer: Value) -> Value:
    cls = walk.program.new_class((walk.instance.routine, "scope"), object)
    return objects.new(walk, objects.site_here(walk, cls), outer=outer)


@_rule
def _shared(walk: Walk, scope: Value) -> Value:
    if walk.step.detail == OUTER:
        return objects.get_field(walk, scope, OUTER)
    name, error = f".{walk.step.detail}", NameError(f"{walk.step.detail} has no value")
    if not objects.field_type(walk, scope.type, name):
        control.throw(walk, error)
    return control.required(walk, objects.get_field(walk, scope, name, kinds.UNSET), error)


@_rule
def _set_shared(walk: Walk, scope: Value, value: Value) -> Value:
    return objects.set_field(walk, scope, f".{walk.step.detail}", value)


@_rule
def _closure(walk: Walk, outer: Value, *defaults: Value) -> Value:
    routine, names = walk.step.detail
    cls = walk.program.new_class(routine, types.FunctionType, code=routine)
    closure = objects.new(walk, objects.site_here(walk, cls), outer=outer)
    for name, value in zip(names, defaults, strict=True):
        objects.set_field(walk, closure, f"={name}", value)
    return closure


@_rule
def _class(walk: Walk) -> Value:
    if walk.step.detail:
        raise Unsupported(walk.step.detail)
    has_run = walk.program.static(walk.step, "has run", False)
    with walk.code.unlikely(objects.get_static(walk, has_run).operand):
        walk.code.halt("a class can be defined only once; move it to the top level of the module")
    return objects.set_static(walk, has_run, walk.constant(True))


@_rule
def _attribute(walk: Walk, owner: Value, after: Value | None = None) -> Value:
    return attributes.get_attribute(walk, owner, walk.step.detail, _class_in(after))


def _class_in(value: Value | None) -> Any:
    """The class that `super` names."""
    if value is None:
        return None
    if not isinstance(kind := kinds.single(value.type), Known):
        raise Unsupported("super needs the class that it stands in")
    return kind.constant


@_rule
def _call(walk: Walk, *operands: Value) -> Value:
    ways, method = walk.step.detail.ways, walk.step.detail.method
    count = len(operands) - len(ways)
    after = _class_in(operands[1] if count > 1 else None)

    def calling(arguments: list[Value], keywords: State) -> Value:
        if method:
            return calls.call_method(walk, arguments[0], method, arguments[1:], keywords, after)
        return calls.call(walk, arguments[0], arguments[1:], keywords)

    given = [("", operands[0]), *zip(ways, operands[count:], strict=True)]
    return calls.spread(walk, given, calling, calls.starred_form(operands[0], method))


@_rule
def _sequence(walk: Walk, *values: Value) -> Value:
    listed = tuple(kinds.single(value.type) for value in values)
    if walk.step.detail is tuple and all(kind and kind.constant is not MISSING for kind in listed):
        constants = tuple(kind.constant for kind in listed if kind)
        return walk.constant(walk.program.interned(listed, constants))
    made = objects.new_sequence(walk, walk.step.detail, values)
    made.written_out = (walk.step.detail, values)
    return made


@_rule
def _set_attribute(walk: Walk, owner: Value, value: Value) -> Value:
    return assignment.set_attribute(walk, owner, walk.step.detail, value)


@_rule
def _binary(walk: Walk, left: Value, right: Value) -> Value:
    return operators.binary(walk, walk.step.detail, left, right)


@_rule
def _in_place(walk: Walk, left: Value, right: Value) -> Value:
    return operators.binary(walk, walk.step.detail, left, right, in_place=True)


@_rule
def _unary(walk: Walk, value: Value) -> Value:
    return operators.unary(walk, walk.step.detail, value)


@_rule
def _record(walk: Walk, *values: Value) -> Value:
    made, names = objects.new_record(walk, walk.step.detail, values), walk.step.detail
    if names:  # an empty one may be about to be filled
        made.written_out = (lambda items: dict(zip(names, items, strict=True)), values)
    return made


@_rule
def _safe_point(walk: Walk) -> Value:
    return builtins.safe_point(walk, IN_A_LOOP)


@_rule
def _jump(walk: Walk) -> NoReturn:
    control.go_to(walk, walk.block.successors[0], walk.state)


@_rule
def _refuse(walk: Walk) -> NoReturn:
    raise Unsupported(walk.step.detail)


@_rule
def _branch(walk: Walk, value: Value) -> Value:
    if not walk.program.has_dropped or walk.instance.routine.is_runtime:
        _branch_on(walk, operators.truth(walk, value))

    def case(is_dropped: bool, part: Value) -> NoReturn:
        if is_dropped:
            _branch_on_dropped(walk, part, is_sure=part is value)
        names = [name for name, each in walk.state.items() if each is value]
        _branch_on(walk, operators.truth(walk, part), dict.fromkeys(names, part))

    return walk.by_class(value, dropping.is_dropped_class, case)


def _branch_on_dropped(walk: Walk, value: Value, is_sure: bool) -> NoReturn:
    error = DroppedInUse(kinds.dropped_in(value.type)[0])
    if around := dropping.way_around(walk, error.dropped):
        join, state = around
        if join is None:
            _return(walk, state[walk.step.target])
        else:
            control.go_to(walk, join, state)
    if not is_sure:
        raise error
    walk.refuse(error)
    _branch_on(walk, Value(kinds.BOOL, walk.code.op("copy", 0, sort=ir.Sort.INT)))


def _branch_on(walk: Walk, condition: Value, narrowed: State | None = None) -> NoReturn:
    """On each side, the variables that the condition is about get the types that it leaves them."""
    (yes, no), state = walk.block.successors, walk.state | (narrowed or {})
    if kind := kinds.single(condition.type):
        control.go_to(walk, yes if kind.constant else no, state)
    _take_way(walk, condition.operand)
    labels = ir.Block(), ir.Block()
    walk.code.branch(condition.operand, *labels)
    subject, *held = condition.about or (None, None, None)
    names = [name for name, each in state.items() if each is subject]
    for label, block, own in zip(labels, (yes, no), held, strict=True):
        walk.code.enter(label)
        with suppress(DeadEnd):
            narrowed = dict.fromkeys(names, walk.retyped(subject, own)) if subject and own else {}
            control.go_to(walk, block, state | narrowed)
    raise DeadEnd


def _take_way(walk: Walk, way: ir.Operand) -> None:
    if not walk.instance.routine.is_runtime:
        walk.code.do("take_way", way, detail=walk.step)


@_rule
def _yield(walk: Walk, value: Value) -> NoReturn:
    frame = walk.state[FRAME]
    objects.set_field(walk, frame, "$yielded", value)
    generators.suspend(walk, walk.instance, frame, walk.block.successors[0], walk.state)
    walk.code.end("return", 1)
    raise DeadEnd


@_rule
def _return(walk: Walk, value: Value) -> NoReturn:
    result: ir.Operand = 0
    if walk.instance.routine.is_generator:
        objects.set_field(walk, walk.state[FRAME], "$returned", value)
    else:
        walk.program.grow(walk.instance.result, value.type)
        if not kinds.single(held := walk.instance.result.type):
            result = walk.retyped(value, held).operand
            result = walk.code.op("bits", result) if kinds.is_float(held) else result
    walk.code.end("return", result)
    raise DeadEnd


@_rule
def _raise(walk: Walk, error: Value) -> Value:
    def raised(is_class: bool, part: Value) -> NoReturn:
        control.raise_value(walk, calls.call(walk, part, [], {}) if is_class else part)

    return walk.by_class(error, lambda cls: isinstance(cls.code, type), raised)


@_rule
def _catch(walk: Walk) -> Value:
    with walk.code.unlikely(walk.code.peek(words.HALT)):
        walk.code.end("fail")
    _take_way(walk, 1)
    raised = walk.watched(walk.program.raised)
    return walk.from_word(walk.code.peek(words.ERROR, ir.Sort.WORD), raised)
