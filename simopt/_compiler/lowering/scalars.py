"""Telling NumPy's scalars from Python's numbers, which only their types can do.

A variable may hold either, as a total does that begins at 0.0. Mostly the two behave alike. Where
they don't, and the type allows both, the replication is left to Python.
"""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

from simopt._compiler.ir.code import Operand
from simopt._compiler.lowering.walk import Value, Walk
from simopt._compiler.runtime import words
from simopt._compiler.typed import kinds
from simopt._compiler.typed.kinds import Class, Kind, Type, form_of


def as_numpys(walk: Walk, value: Value) -> Value:
    return Value(kinds.widened(frozenset(map(kinds.as_numpys, value.type))), value.operand)


def as_pythons(walk: Walk, value: Value) -> Value:
    if not may_be_numpys(value):
        return value
    return Value(kinds.union(map(kinds.as_pythons, value.type)), value.operand)


def may_be_numpys(*values: Value) -> bool:
    return any(kind.dtype for value in values for kind in value.type)


def may_be_pythons(*values: Value) -> bool:
    return all(any(not kind.dtype for kind in value.type) for value in values)


def is_numpys(walk: Walk, first: Value, second: Value | None = None) -> Value:
    """Whether an operation on these is NumPy's."""

    def answer(*parts: Value) -> Value:
        if may_be_numpys(*parts) and may_be_pythons(*parts):
            walk.code.halt(words.LEFT_TO_PYTHON)
        return walk.constant(may_be_numpys(*parts))

    values = [first, second] if second else [first]
    if not (may_be_numpys(*values) and may_be_pythons(*values)):
        return answer(*values)
    return _by_classes(walk, values, answer)


def _by_classes(
    walk: Walk, values: list[Value], action: Callable[..., Value], *parts: Value
) -> Value:
    if not values:
        return action(*parts)
    return walk.by_class(
        values[0],
        lambda cls: cls,
        lambda _, part: _by_classes(walk, values[1:], action, *parts, part),
    )


def alike(walk: Walk, result: Value, first: Value, second: Value | None = None) -> Value:
    """Give the result of an operation on these the kinds that NumPy's promotion would."""
    operands = [first, second] if second else [first]
    result = as_pythons(walk, result)
    if not may_be_numpys(*operands):
        return result

    def promoted(is_int: bool, part: Value) -> Value:
        held = frozenset(map(kinds.as_numpys, part.type))
        if is_int:
            held = _promoted_ints(walk, part, operands)
        if may_be_pythons(*operands):
            held |= part.type
        return Value(kinds.widened(held), part.operand)

    return walk.by_class(result, lambda cls: cls is kinds.INT_CLASS, promoted)


def _promoted_ints(walk: Walk, result: Value, operands: list[Value]) -> Type:
    """A narrow int wraps around, and can't meet a Python int beyond its range."""
    dtypes = set()
    for own in itertools.product(*({_int_dtype(kind) for kind in each.type} for each in operands)):
        dtypes.add(np.result_type(*filter(None, own)).type if any(own) else np.int64)
    narrow = dtypes - {np.int64}
    if np.float64 in narrow:  # of uint64 with a signed int
        walk.code.halt(words.LEFT_TO_PYTHON)
    for value in [result, *operands] if narrow else []:
        if form_of(value.type) == "int":
            _require_range(walk, value.operand, narrow)
    held = {kinds.NUMPYS[dtype] for dtype in narrow}
    return frozenset(held.union(map(kinds.as_numpys, result.type) if np.int64 in dtypes else ()))


def _int_dtype(kind: Kind) -> Any:
    return kind.dtype if kind.cls is kinds.INT_CLASS else None


def _require_range(walk: Walk, number: Operand, dtypes: set[Any]) -> None:
    code, ranges = walk.code, list(map(np.iinfo, dtypes))
    low, high = max(each.min for each in ranges), min(2**63 - 1, *(each.max for each in ranges))
    with code.unlikely(code.op("or", code.op("lt", number, low), code.op("gt", number, high))):
        code.halt(words.LEFT_TO_PYTHON)


def one_like(walk: Walk, value: Value) -> Value:
    def one(cls: Class | None, part: Value) -> Value:
        if cls is None:
            return walk.constant(None)
        if cls is kinds.BOOL_CLASS:
            return as_numpys(walk, walk.constant(True))
        return Value(kinds.widened(part.type), 1.0 if cls is kinds.FLOAT_CLASS else 1)

    return walk.by_class(value, lambda cls: cls if cls in kinds.NUMBER_CLASSES else None, one)


def is_dtype_of(walk: Walk, value: Value, unit: Value) -> Value:
    def compared(_: Class, own: Value) -> Value:
        dtypes = {kind.dtype for kind in own.type}
        if len(dtypes) > 1:
            walk.code.halt(words.LEFT_TO_PYTHON)
        return by_python_type(walk, value, dtypes.__contains__)

    return walk.by_class(unit, lambda cls: cls, compared)


def may_have_dtype(walk: Walk, value: Value, wanted: Value) -> Value:
    dtypes = next(iter(wanted.type)).constant
    classes = {kind.cls for kind in value.type if kind.dtype and issubclass(kind.dtype, dtypes)}
    return walk.by_class(value, classes.__contains__, lambda answer, _: walk.constant(answer))


def seen_by_model(walk: Walk, value: Value) -> set[Class]:
    """The classes in which it may be NumPy's, unless the runtime is asking, which doesn't mind."""
    is_ours = walk.instance.routine.is_runtime
    return set() if is_ours else {kind.cls for kind in value.type if kind.dtype}


def by_python_type(walk: Walk, value: Value, answer: Callable[[type], Any]) -> Value:
    """A constant that depends on a number's own type, as the model's own code would see it."""

    def of_part(_: Any, part: Value) -> Value:
        answers = {answer(kind.dtype or kind.cls.python) for kind in part.type}
        if len(answers) > 1:
            walk.code.halt(words.LEFT_TO_PYTHON)
        return walk.constant(answers.pop())

    return walk.by_class(value, lambda cls: cls, of_part)
