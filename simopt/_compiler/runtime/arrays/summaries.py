"""NumPy's sums, means and extremes.

Each summary takes an array of one dimension, and whether NumPy would add its items pairwise.
"""

import math
from typing import Any

import numpy as np

from simopt._compiler.runtime.arrays.array import Array, Table, operand
from simopt._compiler.runtime.arrays.creation import as_array, as_floats, full
from simopt._compiler.runtime.arrays.dtypes import FLOAT, cast, summing_unit
from simopt._compiler.runtime.arrays.elementwise import converted, mapped
from simopt._compiler.runtime.memory import address_of, new_block, new_raw_block
from simopt._compiler.runtime.primitives import (
    apart,
    as_numpys,
    as_pythons,
    bits_of,
    block_at,
    from_c,
    ieee_ratio,
    leave_to_python,
    minus,
    one_like,
    plus,
    read,
    read_float,
    read_raw,
    refuse,
    shared,
    times,
    write,
    write_raw,
)
from simopt._compiler.runtime.stand_ins import replaces

_c_sqrt = from_c("sqrt")
_LANES, _BLOCK = 8, 128  # of NumPy's pairwise sum, which is followed to get the same last digit
_DEEPEST = 64  # entries on the stacks of a pairwise sum of 2**32 items
_COUNTS_ARE_NUMPYS = isinstance(np.count_nonzero([1]), np.generic)


def _float_sum(line: Any, is_pairwise: bool) -> Any:
    line = as_floats(line)
    first, count = plus(address_of(line._items), line._start), line._columns
    if count < _LANES or not is_pairwise:
        return _plain_sum(0.0, first, count, line._stride)
    return _pairwise_sum(first, count, line._stride)


@shared
def _plain_sum(total: float, first: int, count: int, stride: int) -> float:
    items, at = block_at(first), 0
    while at < count:
        total, at = total + read_float(items, times(at, stride)), plus(at, 1)
    return total


@shared
@apart
def _pairwise_sum(first: int, count: int, stride: int) -> Any:
    if count <= _BLOCK:
        return _block_sum(first, count, stride)
    # A GPU has no recursion. What waits is a length to sum next, or 0 to add the last two sums.
    waiting, sums, height, summed = new_raw_block(_DEEPEST), new_raw_block(_DEEPEST), 1, 0
    write_raw(waiting, 0, count)
    while height:
        height -= 1
        count = read_raw(waiting, height)
        if count > _BLOCK:
            half = (count >> 1) & -_LANES
            write_raw(waiting, height, 0)
            write_raw(waiting, height + 1, count - half)
            write_raw(waiting, height + 2, half)
            height += 3
        elif count:
            write_raw(sums, summed, bits_of(_block_sum(first, count, stride)))
            first, summed = plus(first, times(count, stride)), summed + 1
        else:
            summed -= 1
            both = read_float(sums, summed - 1) + read_float(sums, summed)
            write_raw(sums, summed - 1, bits_of(both))
    return read_float(sums, 0)


@shared
@apart
def _block_sum(first: int, count: int, stride: int) -> Any:
    a = b = c = d = e = f = g = h = 0.0
    while count >= _LANES:
        items = block_at(first)
        a, b = a + read_float(items, 0), b + read_float(items, stride)
        c, d = c + read_float(items, times(2, stride)), d + read_float(items, times(3, stride))
        e, f = e + read_float(items, times(4, stride)), f + read_float(items, times(5, stride))
        g, h = g + read_float(items, times(6, stride)), h + read_float(items, times(7, stride))
        first, count = plus(first, times(_LANES, stride)), minus(count, _LANES)
    return _plain_sum(((a + b) + (c + d)) + ((e + f) + (g + h)), first, count, stride)


def _total(line: Any, is_pairwise: bool) -> Any:
    unit = line._unit
    if isinstance(unit, float):
        return _float_sum(line, is_pairwise)
    total = 0
    for item in line:
        total += as_pythons(item)
    return cast(total, summing_unit(unit))


def _product(line: Any, _: bool) -> Any:
    product = 1.0 if isinstance(line._unit, float) else 1
    for item in line:
        product *= as_pythons(item)
    return cast(product, summing_unit(line._unit))


def _mean(line: Any, is_pairwise: bool) -> Any:
    return ieee_ratio(_float_sum(line, is_pairwise), len(line))


def _place_of_best(is_better: Any) -> Any:
    def place(line: Any, _: bool) -> int:
        count, found, at = len(line), 0, 1
        if not count:
            raise ValueError("an empty array has no least or greatest item")
        best = line._at(0)
        has_nan = best != best
        while at < count:
            item = line._at(at)
            if is_better(item, best):
                best, found = item, at
            has_nan, at = has_nan | (item != item), plus(at, 1)
        if has_nan:
            found = 0
            while line._at(found) == line._at(found):
                found = plus(found, 1)
        return found

    return place


_argmin, _argmax = _place_of_best(lambda a, b: a < b), _place_of_best(lambda a, b: a > b)


def _least(line: Any, _: bool) -> Any:
    return line._at(_argmin(line, _))


def _greatest(line: Any, _: bool) -> Any:
    return line._at(_argmax(line, _))


def _count(line: Any, _: bool) -> int:
    count = 0
    for item in line:
        count = plus(count, bool(item))
    return count


def along(summary: Any, a: Any, axis: Any) -> Any:
    a = as_array(a)
    if axis is not None and not -a.ndim <= axis < a.ndim:
        leave_to_python()  # which raises NumPy's own error
    if axis is None or not isinstance(a, Table):
        return as_numpys(summary(a._as_stored(), True))
    lines = a.T if axis == 0 or axis == -2 else a
    count, is_pairwise = lines._rows, not lines._is_by_columns()
    if not count:  # one line is summed up all the same, to tell the dtype
        lines = Table(full(1, a._unit)._items, 0, 1, 0, lines._columns, 0, a._unit)
    items, at = new_block(lines._rows), 0
    while at < lines._rows:
        write(items, at, as_numpys(summary(lines._at(at), is_pairwise)))
        at = plus(at, 1)
    return Array(items, 0, count, 1, None if a._unit is None else one_like(read(items, 0)))


def summary_by(of_line: Any) -> Any:
    def summary(a: Any, axis: Any = None) -> Any:
        return along(of_line, a, axis)

    return summary


def _place_by(of_line: Any) -> Any:
    def place(a: Any, axis: Any = None) -> Any:
        """Without an axis, places are counted row by row."""
        return along(of_line, as_array(a)._flat() if axis is None else a, axis)

    return place


def without_nan(of_line: Any) -> Any:
    def of_numbers(line: Any, is_pairwise: bool) -> Any:
        if not isinstance(line._unit, float):
            return of_line(line, is_pairwise)
        kept = line[line == line]
        return math.nan if len(line) and not len(kept) else of_line(kept, is_pairwise)

    return of_numbers


def _nan_total(line: Any, is_pairwise: bool) -> Any:
    return _total(mapped(lambda x: cast(0, x) if x != x else x, line), is_pairwise)


def _nan_mean(line: Any, is_pairwise: bool) -> Any:
    return ieee_ratio(_nan_total(line, is_pairwise), _count(line == line, is_pairwise))


@replaces(np.count_nonzero)
def count_nonzero(a: Any, axis: Any = None) -> Any:
    counts = along(_count, a, axis)
    return counts if _COUNTS_ARE_NUMPYS or axis is not None else as_pythons(counts)


@replaces(np.var)
def var(a: Any, axis: Any = None, ddof: int = 0) -> Any:
    def of_line(line: Any, is_pairwise: bool) -> Any:
        centre = _mean(line, is_pairwise)
        squares = converted(lambda item: (item - centre) * (item - centre), line, FLOAT)
        return ieee_ratio(_float_sum(squares, is_pairwise), max(len(line) - ddof, 0))

    return along(of_line, a, axis)


@replaces(np.std)
def std(a: Any, axis: Any = None, ddof: int = 0) -> Any:
    return mapped(_c_sqrt, var(a, axis, ddof))


@replaces(np.nanvar)
def nanvar(a: Any, axis: Any = None, *, ddof: int = 0) -> Any:
    def of_line(line: Any, is_pairwise: bool) -> Any:
        centre, freedom = _nan_mean(line, is_pairwise), _count(line == line, is_pairwise) - ddof
        squares = converted(lambda x: (x - centre) * (x - centre) if x == x else 0.0, line, FLOAT)
        if freedom <= 0 and isinstance(line._unit, float):
            return math.nan
        return ieee_ratio(_float_sum(squares, is_pairwise), max(freedom, 0))

    return along(of_line, a, axis)


@replaces(np.nanstd)
def nanstd(a: Any, axis: Any = None, *, ddof: int = 0) -> Any:
    return mapped(_c_sqrt, nanvar(a, axis, ddof=ddof))


@replaces(np.ptp)
def ptp(a: Any, axis: Any = None) -> Any:
    return along(_greatest, a, axis) - along(_least, a, axis)


@replaces(np.average)
def average(a: Any, axis: Any = None, weights: Any = None) -> Any:
    if weights is None:
        return along(_mean, a, axis)
    if axis is not None:
        refuse("a kernel's np.average takes weights only without an axis; use np.dot")
    a, weights = as_floats(as_array(a)), as_floats(as_array(weights))
    if a.ndim != weights.ndim or a._rows != weights._rows or a._columns != weights._columns:
        raise TypeError("the weights must have the array's shape")
    return as_numpys(
        _float_sum((a * weights)._as_stored(), True) / _float_sum(weights._as_stored(), True)
    )


def cumsum(a: Any) -> Any:
    line = as_array(a)._flat()
    count, unit, at = len(line), summing_unit(line._unit), 0
    items, total = new_block(count), 0
    if count:
        total = as_pythons(line._at(0))
        while True:
            write(items, at, cast(total, unit))
            at = plus(at, 1)
            if at == count:
                break
            total += as_pythons(line._at(at))
    return Array(items, 0, count, 1, unit)


def diff(a: Any) -> Any:
    a = operand(a)
    later, earlier = (a[:, 1:], a[:, :-1]) if isinstance(a, Table) else (a[1:], a[:-1])
    return later != earlier if isinstance(a._unit, bool) else later - earlier


@replaces(np.trapezoid)
def trapezoid(y: Any, x: Any) -> Any:
    y = operand(y)
    heights = y[:, 1:] + y[:, :-1] if isinstance(y, Table) else y[1:] + y[:-1]
    return along(_total, diff(x) * heights / 2.0, -1)


_OF_LINES: dict[str, Any] = {
    **{"sum": _total, "prod": _product, "mean": _mean, "min": _least, "max": _greatest},
    **{"any": lambda line, _: any(line), "all": lambda line, _: all(line)},
}
_METHODS: dict[str, Any] = {name: summary_by(of_line) for name, of_line in _OF_LINES.items()}
_METHODS |= {"argmin": _place_by(_argmin), "argmax": _place_by(_argmax)}
_METHODS |= {"std": std, "var": var}
for _name, _method in _METHODS.items():
    setattr(Array, _name, replaces(getattr(np, _name))(_method))
replaces(np.amin)(_METHODS["min"])
replaces(np.amax)(_METHODS["max"])
replaces(np.nansum)(summary_by(_nan_total))
replaces(np.nanmean)(summary_by(_nan_mean))
replaces(np.nanmin)(summary_by(without_nan(_least)))
replaces(np.nanmax)(summary_by(without_nan(_greatest)))
