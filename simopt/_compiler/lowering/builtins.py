"""The calls that the compiler carries out itself: primitives, and tests of a value's class."""

import types
from collections.abc import Callable
from typing import Any, TypeVar

from simopt._compiler.ir.builder import Discarding
from simopt._compiler.ir.code import Operand, Sort
from simopt._compiler.ir.operations import BETWEEN_EVENTS
from simopt._compiler.lowering import attributes, invoking, objects, scalars
from simopt._compiler.lowering.numbers import as_float, as_int
from simopt._compiler.lowering.walk import Value, Walk
from simopt._compiler.reading.flow import Routine
from simopt._compiler.refusal import Dropped, Unsupported
from simopt._compiler.runtime import memory, primitives, words
from simopt._compiler.runtime.primitives import Operation, Primitive
from simopt._compiler.typed import kinds
from simopt._compiler.typed.classes import find, is_instance
from simopt._compiler.typed.kinds import BLOCK_CLASS, BOOL, Kind, Known, Site
from simopt._compiler.typed.outside import EVERY_KEY, REWRITTEN

_Rule = TypeVar("_Rule", bound=Callable[..., Value])
_RULES: dict[int, Callable[..., Value]] = {}  # by the id of what is called
_RESULTS = {"i": kinds.INT, "s": kinds.SMALL, "f": kinds.FLOAT, "b": BOOL}
_OTHER_ARGUMENTS = "in a kernel, this function takes other arguments"


def rule_for(called: Any) -> Callable[[_Rule], _Rule]:
    """Register the rule for a function. `introspection.py` has further ones."""

    def register(rule: _Rule) -> _Rule:
        _RULES[id(called)] = rule
        return rule

    return register


def is_built_in(called: Any) -> bool:
    return isinstance(called, Operation) or id(called) in _RULES


def count_looked_at(called: Any, count: int) -> int:
    """How many of its first arguments it looks at. It only stores or returns the others."""
    if isinstance(called, Operation):
        return count
    return 0 if isinstance(called, Primitive) else min(count, 2)


def call_built_in(walk: Walk, called: Any, arguments: list[Value], has_keywords: bool) -> Value:
    if isinstance(called, Operation):
        if has_keywords or len(arguments) != len(called.sorts) - 1:
            raise Unsupported(_OTHER_ARGUMENTS)
        return _operate(walk, called, arguments)
    rule = _RULES[id(called)]
    most = rule.__code__.co_argcount - 1
    if has_keywords or not most - len(rule.__defaults__ or ()) <= len(arguments) <= most:
        raise Unsupported(_OTHER_ARGUMENTS)
    return rule(walk, *arguments)


def _operate(walk: Walk, operation: Operation, arguments: list[Value]) -> Value:
    operands = [
        as_float(walk, value) if sort == "f" else as_int(walk, value)
        for sort, value in zip(operation.sorts, arguments, strict=False)
    ]
    if operation.name == "same":
        result = operands[0]
    elif operation.name.startswith("c_"):
        result = walk.code.op("math", *operands, detail=operation.name.removeprefix("c_"))
    else:
        result = walk.code.op(operation.name, *operands)
    return Value(_RESULTS[operation.sorts[-1]], result)


def _access(walk: Walk, address: Value) -> tuple[Operand, int, str]:
    if kind := kinds.single(address.type):
        return 0, kind.constant, "register"
    return as_int(walk, address), 0, ""


@rule_for(primitives.peek)
def _peek(walk: Walk, address: Value) -> Value:
    return Value(kinds.INT, walk.code.load(*_access(walk, address)))


@rule_for(primitives.peek_float)
def _peek_float(walk: Walk, address: Value) -> Value:
    return Value(kinds.FLOAT, walk.code.load(*_access(walk, address), Sort.FLOAT))


@rule_for(primitives.poke)
def _poke(walk: Walk, address: Value, word: Value) -> Value:
    walk.code.store(*_access(walk, address), as_int(walk, word))
    return walk.constant(None)


@rule_for(primitives.allocate)
def _allocate(walk: Walk, count: Value) -> Value:
    return Value(kinds.SMALL, walk.code.op("allocate", as_int(walk, count)))


@rule_for(primitives.word_of)
def _word_of(walk: Walk, value: Value) -> Value:
    return Value(kinds.INT, walk.code.op("word_bits", walk.word(value)))


@rule_for(primitives.block_at)
def _block_at(walk: Walk, address: Value, like: Value | None = None) -> Value:
    held = objects.sites(like.type) if like else [objects.site_here(walk, BLOCK_CLASS)]
    return Value(frozenset(held), walk.code.op("tag", address.operand, detail=words.BLOCK_TAG))


@rule_for(primitives.read)
def _read(walk: Walk, block: Value, index: Value, key: Value | None = None) -> Value:
    return objects.get_item(walk, block, index, key)


@rule_for(primitives.write)
def _write(walk: Walk, block: Value, index: Value, value: Value, key: Value | None = None) -> Value:
    for site in objects.sites(block.type):
        walk.program.grow(site.cell(REWRITTEN), kinds.TRUE)
    return objects.set_item(walk, block, index, value, key)


@rule_for(primitives.read_raw)
def _read_raw(walk: Walk, block: Value, index: Value) -> Value:
    return Value(kinds.INT, objects.raw_item(walk, block, index, Sort.INT))


@rule_for(primitives.read_float)
def _read_float(walk: Walk, block: Value, index: Value) -> Value:
    return Value(kinds.FLOAT, objects.raw_item(walk, block, index, Sort.FLOAT))


@rule_for(primitives.write_raw)
def _write_raw(walk: Walk, block: Value, index: Value, word: Value) -> Value:
    return objects.set_raw_item(walk, block, index, as_int(walk, word))


rule_for(primitives.resume)(invoking.resume)
rule_for(primitives.as_numpys)(scalars.as_numpys)
rule_for(primitives.as_pythons)(scalars.as_pythons)
rule_for(primitives.is_numpys)(scalars.is_numpys)
rule_for(primitives.alike)(scalars.alike)
rule_for(primitives.one_like)(scalars.one_like)
rule_for(primitives.may_have_dtype)(scalars.may_have_dtype)
rule_for(primitives.is_dtype_of)(scalars.is_dtype_of)
rule_for(type)(attributes.type_of)


@rule_for(primitives.safe_point)
def _between_events(walk: Walk) -> Value:
    return safe_point(walk, BETWEEN_EVENTS)


def safe_point(walk: Walk, where: str) -> Value:
    """Let the run be interrupted here, and garbage be collected."""
    walk.code.poll()
    with walk.code.unlikely(walk.code.op("is_collection_due", detail=where)):
        invoking.invoke(walk, memory.collect, [])
    return walk.constant(None)


@rule_for(primitives.for_types_only)
def _for_types_only(walk: Walk) -> Value:
    return Value(BOOL if isinstance(walk.code, Discarding) else kinds.FALSE, 0)


@rule_for(primitives.is_dropped)
def _is_dropped(walk: Walk, value: Value) -> Value:
    return walk.is_among(value, frozenset(k for k in value.type if k.cls.python is Dropped))


@rule_for(primitives.is_constant)
def _is_constant(walk: Walk, value: Value) -> Value:
    return walk.constant(bool(kinds.single(value.type)))


@rule_for(primitives.is_on_gpu)
def _is_on_gpu(walk: Walk) -> Value:
    return walk.constant(walk.program.is_for_gpu)


@rule_for(primitives.is_read)
def _is_read(walk: Walk, owner: Value, name: Value) -> Value:
    return walk.constant(bool(objects.field_type(walk, owner.type, ("read", _runtime_name(name)))))


@rule_for(primitives.is_set)
def _is_set(walk: Walk, owner: Value, name: Value) -> Value:
    return walk.constant(bool(objects.field_type(walk, owner.type, _runtime_name(name))))


def _runtime_name(name: Value) -> str:
    text: str = kinds.in_order(name.type)[0].constant
    return "$" + text[1:] if text.startswith("_") else text


@rule_for(primitives.holds_only)
def _holds_only(walk: Walk, sequence: Value, wanted: Value) -> Value:
    held, python = _items_of(walk, sequence)[1], next(iter(wanted.type)).constant
    return walk.constant(bool(held) and all(is_instance(kind.cls, python) for kind in held))


def _items_of(walk: Walk, sequence: Value) -> tuple[list[Site], list[Any]]:
    """Its blocks, and the kinds in them."""
    blocks = objects.field_type(walk, sequence.type, "$items")
    return objects.sites(blocks), kinds.in_order(objects.field_type(walk, blocks, EVERY_KEY))


@rule_for(primitives.leave_to_python)
def _leave_to_python(walk: Walk) -> Value:
    walk.code.halt(words.LEFT_TO_PYTHON)


@rule_for(primitives.refuse)
def _refuse(walk: Walk, reason: Value) -> Value:
    raise Unsupported(kinds.in_order(reason.type)[0].constant)


@rule_for(primitives.halt)
def _halt(walk: Walk, reason: Value) -> Value:
    walk.code.halt(kinds.in_order(reason.type)[0].constant)


@rule_for(isinstance)
def _isinstance(walk: Walk, value: Value, wanted: Value) -> Value:
    def among(python: Any, given: Value) -> Value:
        listed = [python] if python else _listed_classes(walk, given)

        def tested(is_scalar: bool, own: Value) -> Value:
            if is_scalar:
                return scalars.by_python_type(walk, own, lambda t: issubclass(t, tuple(listed)))
            part = (k for k in own.type if any(is_instance(k.cls, each) for each in listed))
            return walk.is_among(own, frozenset(part))

        return walk.by_class(value, scalars.seen_by_model(walk, value).__contains__, tested)

    return walk.by_class(wanted, lambda cls: cls.code, among)


def _listed_classes(walk: Walk, given: Value) -> list[Any]:
    blocks, listed = _items_of(walk, given)
    if [block.lengths for block in blocks] != [{len(listed)}]:
        raise Unsupported("write out the classes here, as in (int, float)")
    return [kind.constant for kind in listed]


@rule_for(callable)
def _callable(walk: Walk, value: Value) -> Value:
    def is_callable(kind: Kind) -> bool:
        if isinstance(kind, Known):
            return callable(kind.constant)
        is_function = isinstance(kind.cls.code, Routine) or kind.cls.python is types.MethodType
        return is_function or bool(find(walk.program, kind.cls, "__call__"))

    return walk.is_among(value, frozenset(filter(is_callable, value.type)))
