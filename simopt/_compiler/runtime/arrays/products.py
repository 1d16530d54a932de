"""Products of vectors and matrices. NumPy gives those of floats to BLAS, whose order is its own."""

from typing import Any

import numpy as np

from simopt._compiler.runtime.arrays.array import MANY, Array, Table, assign, operand
from simopt._compiler.runtime.arrays.creation import as_array, as_floats, full
from simopt._compiler.runtime.arrays.dtypes import cast, promoted
from simopt._compiler.runtime.memory import address_of
from simopt._compiler.runtime.primitives import (
    apart,
    as_numpys,
    bits_of,
    block_at,
    from_c,
    is_dtype_of,
    leave_to_python,
    minus,
    plus,
    read,
    read_float,
    shared,
    times,
    write,
    write_raw,
)
from simopt._compiler.runtime.stand_ins import replaces

_c_sqrt = from_c("sqrt")
_LONG = 16  # items, from which a product of vectors pays for keeping four sums
_WIDE = 8  # columns, from which adding whole rows at once pays


@replaces(np.dot)
def dot(a: Any, b: Any) -> Any:
    if isinstance(a, MANY) and isinstance(b, MANY):
        return matmul(a, b)
    return np.multiply(as_numpys(a), as_numpys(b))


@replaces(np.matmul)
def matmul(a: Any, b: Any) -> Any:
    a, b = operand(a), operand(b)
    if not isinstance(a, Array) or not isinstance(b, Array) or a._columns != len(b):
        raise ValueError("the arrays' shapes don't match")
    unit = promoted(a._unit, b._unit)
    if isinstance(unit, float):
        a, b = as_floats(a), as_floats(b)
    if not isinstance(a, Table) and not isinstance(b, Table):
        if isinstance(unit, float):
            return as_numpys(_inner(_first(a), a._stride, _first(b), b._stride, a._columns))
        return _exact_inner(a, 0, b, 0, b._stride, unit)
    rows, columns, down, across = a._rows, 1, b._stride, 0
    if isinstance(b, Table):
        columns, down, across = b._columns, b._row_stride, b._stride
    items = full(rows * columns, cast(0, unit))._items
    if isinstance(unit, float):
        for row in range(rows):
            first = plus(_first(a), times(row, a._row_stride))
            target = plus(address_of(items), times(row, columns))
            _row_product(first, a._stride, a._columns, _first(b), down, across, target, columns)
    else:
        for row in range(rows):
            for column in range(columns):
                item = _exact_inner(a, row * a._row_stride, b, column * across, down, unit)
                write(items, row * columns + column, item)
    if isinstance(a, Table) and isinstance(b, Table):
        return Table(items, 0, rows, columns, columns, 1, unit)
    return Array(items, 0, rows * columns, 1, unit)


def _first(a: Any) -> Any:
    return plus(address_of(a._items), a._start)


def _exact_inner(a: Any, a_offset: int, b: Any, b_offset: int, b_stride: int, unit: Any) -> Any:
    """In the items' own arithmetic, in which a sum of truth values is a truth value."""
    total = cast(0, unit)
    for at in range(a._columns):
        left = read(a._items, plus(plus(a._start, a_offset), times(at, a._stride)))
        right = read(b._items, plus(plus(b._start, b_offset), times(at, b_stride)))
        total = total + left * right
    return total


@shared
def _inner(a: int, a_stride: int, b: int, b_stride: int, count: int) -> float:
    total = 0.0
    if count >= _LONG:
        second = third = fourth = 0.0
        while count >= 4:
            total += _term(a, a_stride, b, b_stride, 0)
            second += _term(a, a_stride, b, b_stride, 1)
            third += _term(a, a_stride, b, b_stride, 2)
            fourth += _term(a, a_stride, b, b_stride, 3)
            a, b, count = plus(a, times(4, a_stride)), plus(b, times(4, b_stride)), minus(count, 4)
        total = (total + second) + (third + fourth)
    while count:
        total += _term(a, a_stride, b, b_stride, 0)
        a, b, count = plus(a, a_stride), plus(b, b_stride), minus(count, 1)
    return total


@shared
def _term(a: int, a_stride: int, b: int, b_stride: int, at: int) -> Any:
    left, right = block_at(a), block_at(b)
    return read_float(left, times(at, a_stride)) * read_float(right, times(at, b_stride))


@shared
@apart
def _row_product(
    a: int, stride: int, count: int, b: int, down: int, across: int, target: int, columns: int
) -> None:
    """Put the product of a row and a matrix at `target`, where there are zeros."""
    sums, column = block_at(target), 0
    if across != 1 or columns < _WIDE:
        while column < columns:
            item = _inner(a, stride, plus(b, times(column, across)), down, count)
            write_raw(sums, column, bits_of(item))
            column = plus(column, 1)
        return
    while count >= 4:  # four rows at once spare three in four loads and stores of the sums
        weights, rows, column = block_at(a), block_at(b), 0
        w0, w1 = read_float(weights, 0), read_float(weights, stride)
        w2, w3 = read_float(weights, times(2, stride)), read_float(weights, times(3, stride))
        while column < columns:
            total = read_float(sums, column) + w0 * read_float(rows, column)
            total += w1 * read_float(rows, plus(column, down))
            total += w2 * read_float(rows, plus(column, times(2, down)))
            total += w3 * read_float(rows, plus(column, times(3, down)))
            write_raw(sums, column, bits_of(total))
            column = plus(column, 1)
        a, b, count = plus(a, times(4, stride)), plus(b, times(4, down)), minus(count, 4)
    while count:
        weight, rows, column = read_float(block_at(a), 0), block_at(b), 0
        while column < columns:
            total = read_float(sums, column) + weight * read_float(rows, column)
            write_raw(sums, column, bits_of(total))
            column = plus(column, 1)
        a, b, count = plus(a, stride), plus(b, down), minus(count, 1)


@replaces(np.linalg.norm)
def norm(x: Any) -> Any:
    line = as_floats(as_array(x)._as_stored())
    first, stride = _first(line), line._stride
    return as_numpys(_c_sqrt(_inner(first, stride, first, stride, len(line))))


def _reflected(self: Any, other: Any) -> Any:
    return matmul(other, self)


def _in_place(self: Any, other: Any) -> Any:
    result = matmul(self, other)
    if result.shape != self.shape or not is_dtype_of(result._unit, self._unit):
        leave_to_python()
    assign(self, result)
    return self


_METHODS = {"dot": dot, "__matmul__": matmul, "__rmatmul__": _reflected, "__imatmul__": _in_place}
for _name, _method in _METHODS.items():
    setattr(Array, _name, _method)
