"""A model's arguments, from the inputs of a replication, and its outputs."""

import math
from typing import Any

import numpy as np

from simopt._compiler.runtime import words
from simopt._compiler.runtime.arrays.array import MANY, is_many
from simopt._compiler.runtime.arrays.creation import shaped
from simopt._compiler.runtime.arrays.dtypes import cast, is_mixed
from simopt._compiler.runtime.memory import new_block
from simopt._compiler.runtime.primitives import (
    bits_of,
    halt,
    peek,
    peek_float,
    poke,
    truncated,
    write,
)


def scalar(column: int, kind: Any) -> Any:
    """`kind` is `float`, `int`, or the values of a choice."""
    number = peek_float(words.INPUTS + column)
    if kind is float:
        return number
    return truncated(number) if kind is int else kind[truncated(number)]


def vector(first: int, kinds: Any, pattern: Any, shape: Any, unit: Any) -> Any:
    """`pattern` says which of the kinds each column has."""
    items, offset = new_block(len(pattern)), 0
    for place in pattern:
        item = scalar(first + offset, kinds[place])
        write(items, offset, item if is_mixed(unit) and isinstance(item, int) else cast(item, unit))
        offset += 1  # noqa: SIM113
    return shaped(items, shape, unit)


def _put(index: int, number: Any) -> None:
    poke(peek(words.OUTPUTS) + index, bits_of(number))


def _listed(value: Any) -> Any:
    """One of pandas's tables as lists, and anything else as it is."""
    return value._as_lists() if hasattr(value, "$as_lists") else value


def report(index: int, value: Any) -> None:
    value = _listed(value)
    if isinstance(value, (list, tuple, np.ndarray)) and len(value) == 1:
        value = value[0]
    _put(index, value if isinstance(value, (int, float)) else math.nan)


def output(record: Any, key: Any) -> Any:
    if hasattr(record, "$output"):
        return record._output(key)
    return record.get(key) if isinstance(record, dict) else getattr(record, key, None)


def report_each(record: Any, keys: Any) -> None:
    for index in range(len(keys)):
        report(index, output(record, keys._at(index)))


def reserve_outputs(count: int) -> None:
    """Move the roots and the heap up to make room. It must come before `begin`."""
    start = peek(words.OUTPUTS) + count
    if start + 2 * words.ROOT_WORDS > peek(words.ARENA_SIZE):
        halt(words.OUT_OF_MEMORY)
    poke(words.ROOTS_START, start)


def report_array(at: int, depth: int, room: int, value: Any) -> None:
    """Write `depth` extents from `at` on, and then as many entries as there is room for."""
    value = _listed(value)
    if not is_many(value) and not (isinstance(value, (int, float)) and value == value):
        return _put(at, math.nan)  # it is missing, which is no change of shape
    level = [value]  # all that lies at one depth; a GPU has no recursion
    for axis in range(depth):
        first = level[0] if level else None
        extent = len(first) if isinstance(first, MANY) else -1
        _put(at + axis, extent if extent >= 0 else words.NO_AXIS)
        if extent >= 0:
            deeper: list[Any] = []
            for row in level:
                if not isinstance(row, MANY) or len(row) != extent:
                    return _put(at, words.IRREGULAR)
                deeper.extend(row)
            level = deeper
    for index in range(len(level)):
        item = level[index]
        item = math.nan if item is None else item
        if not isinstance(item, (int, float)):
            return _put(at, words.IRREGULAR)
        if index < room:
            _put(at + depth + index, item)
    return None
