"""NumPy's functions that compare arrays with each other, or sort their items into bins."""

import math
import sys
from typing import Any

import numpy as np

from simopt._compiler.runtime.arrays.array import Array, Table, operand
from simopt._compiler.runtime.arrays.creation import as_array, linspace, zeros
from simopt._compiler.runtime.arrays.dtypes import BOOL
from simopt._compiler.runtime.arrays.elementwise import converted, mapped, paired
from simopt._compiler.runtime.arrays.ordering import searchsorted, unique
from simopt._compiler.runtime.arrays.rearranging import joined, shape
from simopt._compiler.runtime.primitives import leave_to_python, refuse
from simopt._compiler.runtime.stand_ins import replaces

_LARGEST = sys.float_info.max


@replaces(np.isclose)
def isclose(a: Any, b: Any, rtol: Any = 1e-5, atol: Any = 1e-8, equal_nan: bool = False) -> Any:
    def is_close(x: Any, y: Any) -> Any:
        x, y = float(x), float(y)
        if x == y or (equal_nan and x != x and y != y):
            return True
        return abs(x - y) <= float(atol) + float(rtol) * abs(y) and math.isfinite(y)

    return paired(is_close, a, b)


@replaces(np.allclose)
def allclose(a: Any, b: Any, rtol: Any = 1e-5, atol: Any = 1e-8, equal_nan: bool = False) -> bool:
    return bool(np.all(isclose(a, b, rtol, atol, equal_nan)))


@replaces(np.array_equal)
def array_equal(a1: Any, a2: Any, equal_nan: bool = False) -> bool:
    if a1 is None or a2 is None:
        return a1 is a2
    a1, a2 = operand(a1), operand(a2)
    if shape(a1) != shape(a2):
        return False
    return bool(np.all(paired(lambda x, y: x == y or (equal_nan and x != x and y != y), a1, a2)))


@replaces(np.isin)
def isin(element: Any, test_elements: Any, *, invert: bool = False) -> Any:
    element, tests = operand(element), as_array(test_elements)._flat()

    def is_wanted(item: Any) -> bool:
        for test in tests:
            if isinstance(item, str) != isinstance(test, str):  # NumPy makes texts of both
                leave_to_python()
            if item == test:
                return not invert
        return bool(invert)

    if not isinstance(element, Array):
        return np.bool_(is_wanted(element))
    return converted(is_wanted, element.copy() if element._is_by_columns() else element, BOOL)


@replaces(np.setdiff1d)
def setdiff1d(ar1: Any, ar2: Any) -> Any:
    values = unique(ar1)
    return values[isin(values, ar2, invert=True)]


@replaces(np.union1d)
def union1d(ar1: Any, ar2: Any) -> Any:
    return unique(joined((as_array(ar1), as_array(ar2)), None))


@replaces(np.nan_to_num)
def nan_to_num(x: Any, *, nan: Any = 0.0, posinf: Any = None, neginf: Any = None) -> Any:
    def finite(item: Any) -> Any:
        if not isinstance(item, float) or math.isfinite(item):
            return item
        if item > 0:
            return float(_LARGEST if posinf is None else posinf)
        return float(nan if item != item else -_LARGEST if neginf is None else neginf)

    x = operand(x)
    if isinstance(x, Array) and x._unit is None:
        leave_to_python()
    return mapped(finite, x)


def _is_rising(edges: Any) -> bool:
    if isinstance(edges, Table):
        raise ValueError("the bins must have one dimension")
    for at in range(len(edges)):
        edge = edges._at(at)
        if edge != edge:
            leave_to_python()
        if at and edge < edges._at(at - 1):
            return False
    return True


@replaces(np.digitize)
def digitize(x: Any, bins: Any, right: bool = False) -> Any:
    bins, side = operand(bins), "left" if right else "right"
    if _is_rising(bins):
        return searchsorted(bins, x, side)
    if not _is_rising(bins[::-1]):
        raise ValueError("bins must be monotonically increasing or decreasing")
    return len(bins) - searchsorted(bins[::-1], x, side)


@replaces(np.histogram)
def histogram(a: Any, bins: Any = 10, range: Any = None, density: Any = None) -> Any:
    """A bin includes its left edge, and the last one its right edge too."""
    if isinstance(bins, str):
        refuse("a kernel's np.histogram takes a number of bins, or their edges")
    items = as_array(a)._flat()
    edges = _even_edges(items, bins, range) if isinstance(bins, int) else operand(bins)
    if not _is_rising(edges):
        raise ValueError("bins must increase monotonically")
    if len(edges) < 2:
        leave_to_python()
    counts = zeros(len(edges) - 1, int)
    for item in items:
        if edges[0] <= item <= edges[-1]:
            counts[min(searchsorted(edges, item, "right"), len(counts)) - 1] += 1
    if density is not None and density:
        return counts / np.diff(edges) / counts.sum(), edges
    return counts, edges


def _even_edges(items: Any, count: int, ends: Any) -> Any:
    if ends is None:
        ends = (items.min(), items.max()) if len(items) else (0, 1)
    low, high = float(ends[0]), float(ends[1])
    if count < 1 or not -math.inf < low <= high < math.inf:
        raise ValueError("there must be at least one bin, over a finite range")
    margin = 0.5 if low == high else 0.0
    edges = linspace(low - margin, high + margin, count + 1)
    if np.any(edges[1:] <= edges[:-1]):
        leave_to_python()
    return edges
