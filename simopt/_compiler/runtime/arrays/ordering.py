"""Sorting, and what follows from an order: quantiles, searches and counts. NaN comes last."""

import math
from typing import Any

import numpy as np

from simopt._compiler.runtime.arrays.array import MANY, Array, Table, assign, operand
from simopt._compiler.runtime.arrays.creation import as_array, zeros
from simopt._compiler.runtime.arrays.dtypes import FLOAT, INT
from simopt._compiler.runtime.arrays.elementwise import converted, mapped
from simopt._compiler.runtime.arrays.summaries import along, summary_by, without_nan
from simopt._compiler.runtime.memory import new_block
from simopt._compiler.runtime.primitives import (
    as_numpys,
    halt,
    ieee_ratio,
    leave_to_python,
    minus,
    plus,
    read,
    refuse,
    signed_right,
    write,
)
from simopt._compiler.runtime.stand_ins import replaces


def _precedes(a: Any, b: Any) -> Any:
    if isinstance(a, float):
        return (a == a) & (not a >= b)
    return a < b


def _merge_sorted(items: Any, count: int, precedes: Any) -> Any:
    """A block with the items in a stable order. The given one is used up."""
    spare, width = new_block(count), 1
    while width < count:
        start = 0
        while start < count:
            middle = min(plus(start, width), count)
            end = min(plus(middle, width), count)
            _merge(items, spare, start, middle, end, precedes)
            start = end
        items, spare, width = spare, items, plus(width, width)
    return items


def _merge(items: Any, merged: Any, at: int, middle: int, end: int, precedes: Any) -> None:
    """The comparisons feed only arithmetic, since a CPU would guess half of them wrong."""
    first, second = at, middle
    while first < middle and second < end:
        is_second = bool(precedes(read(items, second), read(items, first)))
        chosen = plus(first, minus(second, first) & minus(0, is_second))
        write(merged, at, read(items, chosen))
        first, second, at = plus(first, not is_second), plus(second, is_second), plus(at, 1)
    rest = minus(first if first < middle else second, at)
    while at < end:
        write(merged, at, read(items, plus(rest, at)))
        at = plus(at, 1)


def _sorted(line: Any) -> Any:
    count = len(line)
    return Array(_merge_sorted(line._copied_items(), count, _precedes), 0, count, 1, line._unit)


def _line(a: Any) -> Any:
    a = as_array(a)
    if isinstance(a, Table):
        refuse("in a kernel, this takes an array of one dimension; call it for each row")
    return a


@replaces(np.sort)
def sort(a: Any) -> Any:
    return _sorted(_line(a))


def _sort_in_place(a: Any) -> None:
    assign(a, sort(a))


@replaces(np.argsort)
def argsort(a: Any, kind: Any = None) -> Any:
    line = _line(a)

    def precedes(one: int, other: int) -> Any:
        return _precedes(line._at(one), line._at(other))

    count, positions = len(line), np.arange(len(line))
    order = Array(_merge_sorted(positions._items, count, precedes), 0, count, 1, INT)  # type: ignore[attr-defined]
    for at in range(1, count if kind != "stable" else 0):
        if line._at(order._at(at - 1)) == line._at(order._at(at)):
            halt('NumPy\'s order of equal items differs between machines; pass kind="stable"')
    return order


def _median(line: Any, _: bool) -> Any:
    ordered, count = _sorted(line), len(line)
    if not count or math.isnan(ordered._at(count - 1)):
        return math.nan
    upper = float(ordered._at(count >> 1))
    return upper if count & 1 else (float(ordered._at((count >> 1) - 1)) + upper) / 2


def _quantile_of(ordered: Any, share: Any) -> Any:
    if not 0 <= share <= 1:
        raise ValueError("the quantile is out of range")
    last = len(ordered) - 1
    if last < 0:
        leave_to_python()  # whose answer depends on NumPy's version
    if math.isnan(ordered._at(last)):
        return ordered._at(last)
    if isinstance(share, int):
        return ordered._at(last * share)
    below = math.floor(last * share)
    low, high, part = ordered._at(below), ordered._at(min(below + 1, last)), last * share - below
    return low + (high - low) * part if part < 0.5 else high - (high - low) * (1.0 - part)


@replaces(np.quantile)
def quantile(a: Any, q: Any, axis: Any = None) -> Any:
    if axis is not None:
        if isinstance(q, MANY):
            refuse("with an axis, a kernel takes one quantile at a time")
        return along(lambda line, _: _quantile_of(_sorted(line), as_numpys(q)), a, axis)
    ordered = _sorted(as_array(a)._flat())
    return mapped(lambda share: _quantile_of(ordered, share), q)


@replaces(np.percentile)
def percentile(a: Any, q: Any, axis: Any = None) -> Any:
    return quantile(a, mapped(lambda percent: percent / 100, q), axis)


@replaces(np.nanquantile)
def nanquantile(a: Any, q: Any) -> Any:
    line = as_array(a)._flat()
    kept = line[line == line]
    return quantile(kept if len(kept) else line, q)


@replaces(np.nanpercentile)
def nanpercentile(a: Any, q: Any) -> Any:
    return nanquantile(a, mapped(lambda percent: percent / 100, q))


def _insertion_point(items: Any, value: Any, is_after: bool) -> int:
    low, high = 0, len(items)
    while low < high:
        middle = signed_right(plus(low, high), 1)
        item = items._at(middle)
        if not _is_before(value, item) if is_after else _is_before(item, value):
            low = plus(middle, 1)
        else:
            high = middle
    return low


def _is_before(a: Any, b: Any) -> Any:
    return a < b or (b != b and a == a)


def _for_each(function: Any, x: Any, unit: Any) -> Any:
    return converted(function, operand(x), unit) if isinstance(x, MANY) else as_numpys(function(x))


@replaces(np.searchsorted)
def searchsorted(a: Any, v: Any, side: str = "left") -> Any:
    is_after = side != "left"
    return _for_each(lambda value: _insertion_point(a, value, is_after), v, INT)


@replaces(np.interp)
def interp(x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None) -> Any:
    if not len(xp) or len(xp) != len(fp):
        raise ValueError("np.interp needs points, and a value for each")

    def between(point: Any) -> Any:
        if point != point and len(xp) > 1:
            return math.nan
        at = _insertion_point(xp, point, True) - 1
        if left is not None and at < 0:
            return float(left)
        if right is not None and point > xp._at(len(xp) - 1):
            return float(right)
        if at < 0 or at == len(xp) - 1 or xp._at(at) == point:
            return float(fp._at(max(at, 0)))
        start, low = float(xp._at(at)), float(fp._at(at))
        slope = ieee_ratio(float(fp._at(at + 1)) - low, float(xp._at(at + 1)) - start)
        found = slope * (float(point) - start) + low
        if found != found:  # where NumPy has further rules for infinities
            leave_to_python()
        return found

    return _for_each(between, x, FLOAT)


@replaces(np.unique)
def unique(ar: Any, *, return_counts: bool = False) -> Any:
    ordered = _sorted(as_array(ar)._flat())
    items, counts, found = ordered._items, new_block(len(ordered)), 0
    for item in ordered:
        if found and not _precedes(read(items, found - 1), item):
            write(counts, found - 1, read(counts, found - 1) + 1)
        else:
            write(items, found, item)
            write(counts, found, INT)
            found += 1
    values = Array(items, 0, found, 1, ordered._unit)
    return (values, Array(counts, 0, found, 1, INT)) if return_counts else values


@replaces(np.bincount)
def bincount(x: Any, weights: Any = None, minlength: int = 0) -> Any:
    if isinstance(x, Array) and isinstance(x._unit, float):
        raise TypeError("bincount needs whole numbers")
    length = plus(minlength, 0)
    for item in x:
        if item < 0:
            raise ValueError("bincount needs numbers that aren't negative")
        length = max(length, plus(item, 1))
    if weights is not None and len(weights) != len(x):
        raise ValueError("there must be a weight for each number")
    if weights is not None and not len(x):  # whose dtype depends on NumPy's version
        leave_to_python()
    counts = zeros(length, int if weights is None else float)
    for at in range(len(x)):
        counts[plus(x._at(at), 0)] += 1 if weights is None else weights._at(at)
    return counts


replaces(np.median)(summary_by(_median))
replaces(np.nanmedian)(summary_by(without_nan(_median)))
for _name, _method in {
    "argsort": argsort,
    "searchsorted": searchsorted,
    "sort": _sort_in_place,
}.items():
    setattr(Array, _name, _method)
