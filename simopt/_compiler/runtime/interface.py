"""A model's arguments, from the inputs of a replication, and its outputs."""

import math
from typing import Any

from simopt._compiler.runtime import words
from simopt._compiler.runtime.arrays.array import Array
from simopt._compiler.runtime.arrays.functions import shaped
from simopt._compiler.runtime.primitives import bits_of, peek, peek_float, poke, truncated


def scalar(column: int, kind: Any) -> Any:
    """`kind` is `float`, `int`, or the values of a choice."""
    number = peek_float(words.INPUTS + column)
    if kind is float:
        return number
    return truncated(number) if kind is int else kind[truncated(number)]


def vector(first: int, kinds: Any, pattern: Any, shape: Any) -> Any:
    """`pattern` says which of the kinds each column has."""
    items = []
    for offset in range(len(pattern)):
        items.append(scalar(first + offset, kinds[pattern[offset]]))
    return shaped(items, shape)


def report(index: int, value: Any) -> None:
    if isinstance(value, (list, tuple, Array)) and len(value) == 1:
        value = value[0]
    poke(
        peek(words.OUTPUTS) + index, bits_of(value if isinstance(value, (int, float)) else math.nan)
    )


def report_each(record: Any, keys: Any) -> None:
    for index in range(len(keys)):
        key = keys._at(index)
        report(index, record.get(key) if isinstance(record, dict) else getattr(record, key, None))
