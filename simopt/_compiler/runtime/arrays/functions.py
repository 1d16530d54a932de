"""NumPy's functions that make arrays, or work item by item."""

import math
from typing import Any

import numpy as np

from simopt._compiler.runtime import arithmetic
from simopt._compiler.runtime.arrays.array import (
    OPERATORS,
    Array,
    array,
    flat,
    is_many,
    is_table,
    mapped,
    of_list,
    paired,
)
from simopt._compiler.runtime.primitives import alike, from_c, halt, holds_only
from simopt._compiler.runtime.stand_ins import replaces


def _scalar_type(dtype: Any, convert: Any) -> None:
    zero = dtype(0)

    @replaces(dtype)
    def scalar(value: Any = 0) -> Any:
        return alike(convert(value), zero)


for _dtype in (np.int8, np.uint8, np.int16, np.uint16, np.int32, np.uint32, np.int64):
    _scalar_type(_dtype, int)
_scalar_type(np.float64, float)
_scalar_type(np.bool_, bool)


def shaped(items: Any, shape: Any) -> Any:
    """A list of the right length, as an array."""
    if is_many(shape) and len(shape) > 1:
        if len(shape) > 2:
            halt("a kernel's arrays have one or two dimensions; use a list of them")
        rows, columns = shape
        return of_list([of_list(items[row * columns : (row + 1) * columns]) for row in range(rows)])
    return of_list(items)


def size_of(shape: Any) -> Any:
    if min(flat(shape)) < 0:
        raise ValueError("negative dimensions are not allowed")
    return math.prod(flat(shape))


@replaces(np.full)
def full(shape: Any, fill_value: Any, dtype: Any = None) -> Any:
    return shaped([fill_value if dtype is None else dtype(fill_value)] * size_of(shape), shape)


@replaces(np.zeros, np.empty)
def zeros(shape: Any, dtype: Any = float) -> Any:
    return full(shape, 0, dtype)


@replaces(np.ones)
def ones(shape: Any, dtype: Any = float) -> Any:
    return full(shape, 1, dtype)


@replaces(np.full_like)
def full_like(a: Any, fill_value: Any, dtype: Any = None) -> Any:
    made = array(a, dtype)
    made.fill(fill_value)
    return made


@replaces(np.zeros_like, np.empty_like)
def zeros_like(a: Any, dtype: Any = None) -> Any:
    return full_like(a, 0, dtype)


@replaces(np.ones_like)
def ones_like(a: Any, dtype: Any = None) -> Any:
    return full_like(a, 1, dtype)


@replaces(np.arange)
def arange(start: Any, stop: Any = None, step: Any = 1, dtype: Any = None) -> Any:
    start, stop = (0, start) if stop is None else (start, stop)
    start += 0 * stop * step
    count, step = math.ceil((stop - start) / step), (start + step) - start
    return array([start + index * step for index in range(count)], dtype)


@replaces(np.linspace)
def linspace(start: Any, stop: Any, num: int = 50, endpoint: bool = True) -> Any:
    step = (stop - start) / max(num - endpoint, 1)
    points = [index * step + start for index in range(num)]
    if endpoint and num > 1:
        points[-1] = float(stop)
    return of_list(points)


@replaces(np.concatenate)
def concatenate(parts: Any) -> Any:
    is_float = any(not len(part) and not is_whole(part) for part in parts)
    return array([item for part in parts for item in part], float if is_float else None)


def is_whole(empty: Any) -> Any:
    """An array without items has no dtype here, so what it could hold decides."""
    return isinstance(empty, Array) and holds_only(empty, int)


@replaces(np.append)
def append(a: Any, values: Any) -> Any:
    return concatenate((flat(a), flat(values)))


@replaces(np.copy)
def copy(a: Any) -> Any:
    return array(a)


@replaces(np.where)
def where(condition: Any, x: Any = None, y: Any = None) -> Any:
    if x is None:
        if is_table(condition):
            halt("in a kernel, np.where of a condition alone takes one dimension")
        return (of_list([at for at in range(len(condition)) if condition[at]]),)
    kept = paired(lambda is_first, first: first if is_first else None, condition, x)
    chosen = paired(lambda first, second: second if first is None else first, kept, y)
    return array(
        chosen, float if any(isinstance(each, float) for each in (*flat(x), *flat(y))) else None
    )


replaces(np.nonzero)(where)


@replaces(np.flatnonzero)
def flatnonzero(a: Any) -> Any:
    return where(flat(a))[0]


def _alike(chosen: Any, other: Any) -> Any:
    return float(chosen) if isinstance(other, float) else chosen


def larger(a: Any, b: Any) -> Any:
    return _alike(a, b) if a >= b or a != a else _alike(b, a)


def smaller(a: Any, b: Any) -> Any:
    return _alike(a, b) if a <= b or a != a else _alike(b, a)


@replaces(np.clip)
def clip(a: Any, a_min: Any = None, a_max: Any = None) -> Any:
    a = a if a_min is None else paired(larger, a, a_min)
    return a if a_max is None else paired(smaller, a, a_max)


@replaces(np.round, np.around)
def round_(a: Any, decimals: int = 0) -> Any:
    scale = 10.0 ** abs(decimals)

    def rounded(x: Any) -> Any:
        if isinstance(x, int):
            return round(x, decimals)
        return (
            arithmetic.c_rint(x * scale) / scale
            if decimals >= 0
            else arithmetic.c_rint(x / scale) * scale
        )

    return mapped(rounded, a)


@replaces(np.interp)
def interp(x: Any, xp: Any, fp: Any) -> Any:
    def between(point: Any) -> Any:
        if point <= xp[0] or point >= xp[-1]:
            return float(fp[0] if point < xp[-1] else fp[-1])
        at = np.searchsorted(xp, point, "right") - 1
        return (fp[at + 1] - fp[at]) / (xp[at + 1] - xp[at]) * (point - xp[at]) + fp[at]

    return mapped(between, x)


def _of_one(function: Any) -> Any:
    def item_by_item(x: Any) -> Any:
        return mapped(function, x)

    return item_by_item


def _of_two(function: Any) -> Any:
    def item_by_item(x: Any, y: Any) -> Any:
        return paired(function, x, y)

    return item_by_item


def _sign(x: Any) -> Any:
    return _alike(1 if x > 0 else -1 if x < 0 else x, x)


def _whole(rounding: Any) -> Any:
    return lambda x: x if isinstance(x, int) else rounding(x)


_OF_ONE: dict[Any, Any] = {
    **{getattr(np, name): from_c(name) for name in ("exp", "expm1", "log", "log2", "log10")},
    **{getattr(np, name): from_c(name) for name in ("log1p", "sqrt", "sin", "cos", "tan", "tanh")},
    **{np.arctan: from_c("atan"), np.rint: arithmetic.c_rint, np.fabs: arithmetic.c_fabs},
    **{np.floor: _whole(arithmetic.c_floor), np.ceil: _whole(arithmetic.c_ceil)},
    **{np.isnan: math.isnan, np.isinf: math.isinf, np.isfinite: math.isfinite},
    **{np.abs: abs, np.sign: _sign},
    np.square: lambda x: x * x,
    np.logical_not: lambda x: not x,
}
_OF_TWO: dict[Any, Any] = {
    **{np.add: OPERATORS["add"], np.subtract: OPERATORS["sub"], np.multiply: OPERATORS["mul"]},
    **{np.divide: OPERATORS["truediv"], np.power: OPERATORS["pow"], np.mod: OPERATORS["mod"]},
    **{np.maximum: larger, np.minimum: smaller, np.hypot: from_c("hypot", 2)},
    np.logical_and: lambda x, y: bool(x and y),
    np.logical_or: lambda x, y: bool(x or y),
    np.isclose: lambda x, y: x == y or abs(x - y) <= 1e-8 + 1e-5 * abs(y),
}
for _table, _wrapped in ((_OF_ONE, _of_one), (_OF_TWO, _of_two)):
    for _original, _function in _table.items():
        replaces(_original)(_wrapped(_function))
for _name, _method in {"clip": clip, "round": round_, "nonzero": where}.items():
    setattr(Array, _name, _method)
