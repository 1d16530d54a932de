"""NumPy's running sums, products and extremes, and the differences that undo the sums."""

from typing import Any

import numpy as np

from simopt._compiler.runtime.arrays import summaries
from simopt._compiler.runtime.arrays.array import MANY, Array, Table
from simopt._compiler.runtime.arrays.creation import array, as_array, full
from simopt._compiler.runtime.arrays.dtypes import dtype_for, promoted, summing_unit
from simopt._compiler.runtime.arrays.rearranging import by_rows, is_across, joined
from simopt._compiler.runtime.primitives import leave_to_python, refuse
from simopt._compiler.runtime.stand_ins import replaces


def _along(of_line: Any, a: Any, axis: Any) -> Any:
    """The function's result for each line along the axis, or without one for all the items."""
    if axis is None:
        return of_line(as_array(a)._flat())
    a = by_rows(a)
    across = is_across(a, axis)
    if not isinstance(a, Table):
        return of_line(a)
    if not a.size:
        leave_to_python()
    lines = array([of_line(line) for line in (a if across else a.T)])
    return lines if across else lines.T.copy()


def _running(combine: Any, line: Any) -> Any:
    made = line.copy()
    for at in range(1, len(made)):
        made[at] = combine(made[at - 1], made[at])
    return made


def _products(line: Any) -> Any:
    return _running(np.multiply, line.astype(dtype_for(summing_unit(line._unit))))


def _in_dtype(of_line: Any) -> Any:
    def cumulative(a: Any, axis: Any = None, dtype: Any = None) -> Any:
        if dtype is None:
            return _along(of_line, a, axis)
        return _along(of_line, as_array(a).astype(dtype), axis).astype(dtype)

    return cumulative


cumsum, cumprod = _in_dtype(summaries.cumsum), _in_dtype(_products)


@replaces(np.diff)
def diff(a: Any, n: int = 1, axis: int = -1, prepend: Any = None, append: Any = None) -> Any:
    if n <= 0 or not isinstance(a, MANY):
        leave_to_python()
    a = as_array(a)
    is_down = not is_across(a, axis) and isinstance(a, Table)
    if isinstance(a, Table) and (prepend is not None or append is not None):
        refuse("a kernel's np.diff takes prepend and append in one dimension; use np.hstack")
    whole = a if prepend is None else joined((as_array(prepend), a))
    whole = whole if append is None else joined((whole, as_array(append)))
    whole = whole.T if is_down else whole
    while n:
        whole, n = summaries.diff(whole), n - 1
    return whole.T if is_down else whole


@replaces(np.convolve)
def convolve(a: Any, v: Any, mode: str = "full") -> Any:
    """NumPy adds floats in an order of its own, as in `dot`."""
    a, v = as_array(a), as_array(v)
    if isinstance(a, Table) or isinstance(v, Table) or not len(a) or not len(v):
        raise ValueError("the arrays must have one dimension, and not be empty")
    sums = full(len(a) + len(v) - 1, 0, dtype_for(promoted(a._unit, v._unit)))
    for at in range(len(a)):
        for lag in range(len(v)):
            sums[at + lag] += a[at] * v[lag]
    shorter, longer = min(len(a), len(v)), max(len(a), len(v))
    if mode == "same":
        return sums[(shorter - 1) // 2 :][:longer]
    if mode != "full" and mode != "valid":
        leave_to_python()
    return sums if mode == "full" else sums[shorter - 1 : longer]


def _methods(of_line: Any, summary: Any) -> dict[str, Any]:
    def accumulate(array: Any, axis: int = 0) -> Any:
        return _along(of_line, array, axis)

    def reduce(array: Any, axis: Any = 0) -> Any:
        return summary(array, axis)

    return {"accumulate": accumulate, "reduce": reduce}


UFUNC_METHODS: dict[Any, dict[str, Any]] = {
    np.add: _methods(summaries.cumsum, np.sum),
    np.multiply: _methods(_products, np.prod),
    np.maximum: _methods(lambda line: _running(np.maximum, line), np.max),
    np.minimum: _methods(lambda line: _running(np.minimum, line), np.min),
}
for _name, _method in {"cumsum": cumsum, "cumprod": cumprod}.items():
    setattr(Array, _name, replaces(getattr(np, _name))(_method))
