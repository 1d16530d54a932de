"""Arrays. One of two dimensions is an array of rows, and an item's own kind is the dtype."""

import collections
import math
from typing import Any

import numpy as np

from simopt._compiler.runtime import arithmetic
from simopt._compiler.runtime.containers.sequences import Slice, position_in
from simopt._compiler.runtime.memory import new_block
from simopt._compiler.runtime.primitives import (
    as_numpys,
    halt,
    holds_only,
    ieee_ratio,
    plus,
    read,
    refuse,
    shared,
    times,
    write,
)
from simopt._compiler.runtime.protocols import ARITHMETIC, COMPARISONS, Iterable
from simopt._compiler.runtime.stand_ins import replaces

MANY: Any = np.ndarray | list | tuple | range | collections.deque


def is_many(value: Any) -> bool:
    return isinstance(value, MANY)


def of_list(items: Any) -> Any:
    """It takes over the list's block."""
    return Array(items._items, items._start, len(items), 1)


@replaces(np.array)
def array(data: Any, dtype: Any = None) -> Any:
    if not is_many(data):
        return data if dtype is None else dtype(data)
    if not is_table(data):
        return _row(data, dtype, False)
    has_float, rows = False, []
    for row in data:
        for item in row:
            has_float |= isinstance(item, float)
    for row in data:
        rows.append(_row(row, dtype, has_float))
    return of_list(rows)


def _row(data: Any, dtype: Any, has_float: bool) -> Any:
    has_int, items = False, new_block(len(data))
    for item in data if dtype is None else ():
        has_float |= isinstance(item, float)
        has_int |= isinstance(item, int) and not isinstance(item, bool)
    at = 0
    for item in data:
        if is_many(item):
            halt("a kernel's arrays have one or two dimensions")
        if dtype is not None:
            item = dtype(item)
        elif isinstance(item, int):
            item = float(item) if has_float else int(item) if has_int else item
        write(items, at, item)
        at = plus(at, 1)
    return Array(items, 0, at, 1)


@replaces(np.asarray)
def asarray(data: Any, dtype: Any = None) -> Any:
    if isinstance(data, Array) and (dtype is None or all(type(x) is dtype for x in flat(data))):
        return data
    return array(data, dtype)


def mapped(function: Any, a: Any) -> Any:
    return paired(function, a, None)


def is_table(a: Any) -> Any:
    """An empty one goes by what it could hold, so that the answer is mostly known from types."""
    return is_many(a) and (is_many(a._at(0)) if len(a) else holds_only(a, MANY))


def paired(function: Any, a: Any, b: Any) -> Any:
    """Item by item, with NumPy's broadcasting. Without `b`, the function takes one argument."""
    if not is_many(a) and not is_many(b):
        return as_numpys(function(a) if b is None else function(a, b))
    a, b = a if isinstance(a, Array) else array(a), b if isinstance(b, Array) else array(b)
    a_is_table, b_is_table = is_table(a), is_table(b)
    if not a_is_table and not b_is_table:
        return _paired_rows(function, a, b)
    rows = []
    for at in range(_common(len(a) if a_is_table else 1, len(b) if b_is_table else 1)):
        first, second = _spread(a, at) if a_is_table else a, _spread(b, at) if b_is_table else b
        rows.append(_paired_rows(function, first, second))
    return of_list(rows)


def _paired_rows(function: Any, a: Any, b: Any) -> Any:
    count = _common(a._size if isinstance(a, Array) else 1, b._size if isinstance(b, Array) else 1)
    items, at = new_block(count), 0
    while at < count:
        first = _spread(a, at)
        write(items, at, function(first) if b is None else function(first, _spread(b, at)))
        at = plus(at, 1)
    return Array(items, 0, count, 1)


def _spread(a: Any, at: int) -> Any:
    return a._at(at if a._size > 1 else 0) if isinstance(a, Array) else a


@shared
def _common(one: int, other: int) -> int:
    if one != other and one != 1 and other != 1:
        raise ValueError("the arrays' shapes don't match")
    return other if one == 1 else one


def _sum(a: Any, b: Any) -> Any:
    return a | b if isinstance(a, bool) and isinstance(b, bool) else a + b


def _product(a: Any, b: Any) -> Any:
    return a & b if isinstance(a, bool) and isinstance(b, bool) else a * b


def _power(a: Any, b: Any) -> Any:
    if isinstance(a, int) and isinstance(b, int):
        if b < 0:
            raise ValueError("integers to negative integer powers are not allowed")
        return int(a**b)
    return a * float(a) if b == 2 else arithmetic.c_pow(a, b)


OPERATORS = ARITHMETIC | {"add": _sum, "mul": _product, "pow": _power, "truediv": ieee_ratio}


@replaces(np.ndarray)
class Array(Iterable):
    _start: int
    _size: int
    _stride: int

    def __init__(self, items: Any, start: int, size: int, stride: int) -> None:
        self._items, self._start, self._size, self._stride = items, start, size, stride

    def __len__(self) -> int:
        return self._size

    def _has(self, index: int) -> bool:
        return index < self._size

    def _at(self, index: int) -> Any:
        return as_numpys(read(self._items, plus(self._start, times(index, self._stride))))

    def _put(self, index: int, item: Any) -> None:
        write(self._items, plus(self._start, times(index, self._stride)), item)

    def _part(self, positions: Any) -> Any:
        start = self._start + positions.start * self._stride
        return Array(self._items, start, len(positions), self._stride * positions.step)

    def _chosen(self, index: Any) -> Any:
        """The positions that a mask or a list of them picks."""
        if is_table(index):
            halt("a kernel's masks and lists of indices have one dimension; loop over the rows")
        if len(index) and isinstance(index[0], bool):
            if len(index) != len(self):
                raise IndexError("the mask's length is not the array's")
            return [at for at in range(len(index)) if index[at]]
        return [position_in(self._size, at) for at in index]

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, Slice):
            return self._part(index._positions(self._size))
        if isinstance(index, tuple):
            first, second = index
            if isinstance(first, Slice):
                return _Column(self._part(first._positions(self._size)), second)
            if is_many(first) and not is_many(second):
                return _Column(self[first], second)
            return self._at(position_in(self._size, first))[second]
        if is_many(index):
            return array([self._at(at) for at in self._chosen(index)])
        return self._at(position_in(self._size, index))

    def __setitem__(self, index: Any, value: Any) -> None:
        if isinstance(index, tuple) and not isinstance(index[0], Slice):
            first, second = index
            self._at(position_in(self._size, first))[second] = value
        elif isinstance(index, (Slice, tuple)):
            self[index].fill(value)
        elif is_many(index):
            self._assign(self._chosen(index), value)
        else:
            self._cast_into(position_in(self._size, index), value)

    def _cast_into(self, at: int, value: Any) -> None:
        old = self._at(at)
        if isinstance(old, Array):
            for column in range(_common(len(old), len(value) if is_many(value) else 1)):
                old._put(column, _cast(old[column], _spread(asarray(value), column)))
        else:
            self._put(at, _cast(old, value))

    def _assign(self, positions: Any, value: Any) -> None:
        value = array(value)  # a copy, since it may be a view of this one
        is_spread = is_table(value) or (isinstance(value, Array) and not is_table(self))
        if is_spread and len(value) != 1 and len(value) != len(positions):
            raise ValueError("the arrays' shapes don't match")
        index = 0
        for at in positions:
            self._cast_into(at, _spread(value, index) if is_spread else value)
            index += 1  # noqa: SIM113

    def fill(self, value: Any) -> None:
        self._assign(range(self._size), value)

    @property
    def shape(self) -> Any:
        return (self._size, len(self[0]) if self._size else 0) if is_table(self) else (self._size,)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def T(self) -> Any:
        if not is_table(self):
            return self
        return of_list([_Column(self, at) for at in range(self.shape[1])])

    def reshape(self, rows: Any, columns: Any = None) -> Any:
        if isinstance(rows, tuple):
            rows, columns = rows[0], rows[1] if len(rows) > 1 else None
        if is_table(self):
            refuse("a kernel can reshape only an array of one dimension; flatten it first")
        if columns is None:
            return self
        columns = self._size // rows if columns < 0 else columns
        if self._size % columns or (rows >= 0 and rows * columns != self._size):
            raise ValueError("the array can't take that shape")
        return of_list(
            [self._part(range(at, at + columns)) for at in range(0, self._size, columns)]
        )

    def flatten(self) -> Any:
        return array(flat(self))

    def copy(self) -> Any:
        return array(self)

    def astype(self, dtype: Any) -> Any:
        return array(self, dtype)

    def tolist(self) -> Any:
        return [list(map(_own, x)) if isinstance(x, Array) else _own(x) for x in self]

    def item(self) -> Any:
        (only,) = flat(self)
        return _own(only)

    def __contains__(self, wanted: Any) -> bool:
        return wanted in list(flat(self))

    def __bool__(self) -> bool:
        return bool(self.item())

    def __float__(self) -> float:
        return float(self.item())

    def __neg__(self) -> Any:
        return mapped(lambda a: -a, self)

    def __abs__(self) -> Any:
        return mapped(abs, self)

    def __invert__(self) -> Any:
        return mapped(lambda a: not a if isinstance(a, bool) else -1 - a, self)

    def __matmul__(self, other: Any) -> Any:
        return np.dot(self, other)  # type: ignore[call-overload]

    def __rmatmul__(self, other: Any) -> Any:
        return np.dot(other, self)  # type: ignore[call-overload]


def _own(item: Any) -> Any:
    return float(item) if isinstance(item, float) else item


def _cast(old: Any, value: Any) -> Any:
    if isinstance(old, float):
        return float(value)
    if isinstance(old, int):
        return bool(value) if isinstance(old, bool) else int(value)
    return value


class _Column(Array):
    """The view `rows[:, index]`."""

    def __init__(self, rows: Any, index: Any) -> None:
        self._rows, self._index, self._size, self._stride = rows, index, len(rows), 0

    def _at(self, index: int) -> Any:
        return self._rows._at(index)[self._index]

    def _put(self, index: int, item: Any) -> None:
        self._rows._at(index)[self._index] = item

    def _part(self, positions: Any) -> Any:
        return _Column(self._rows._part(positions), self._index)


def flat(a: Any) -> Any:
    """All its numbers in a row, which is `a` itself if they are so already."""
    if not is_many(a):
        if not isinstance(a, (int, float)):
            refuse("NumPy needs a list or an array here; put list(...) around this one")
        return (a,)
    if is_table(a):
        return [item for row in a for item in row]
    return a


def _first_is(a: Any, kind: Any) -> bool:
    return len(a) > 0 and isinstance(a[0][0] if is_table(a) else a[0], kind)


def _operator(function: Any) -> Any:
    def forward(self: Any, other: Any) -> Any:
        return paired(function, self, other)

    def reflected(self: Any, other: Any) -> Any:
        return paired(function, other, self)

    def in_place(self: Any, other: Any) -> Any:
        result = paired(function, self, other)
        if _first_is(result, float) and not _first_is(self, float):
            raise TypeError("an array of whole numbers can't take the result in place")
        self.fill(result)
        return self

    return forward, reflected, in_place


for _name, _function in (OPERATORS | COMPARISONS).items():
    for _prefix, _method in zip(("", "r", "i"), _operator(_function), strict=True):
        if _name in OPERATORS or not _prefix:
            setattr(Array, f"__{_prefix}{_name}__", _method)
