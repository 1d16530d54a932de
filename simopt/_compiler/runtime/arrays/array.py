"""Arrays. One of two dimensions is an array of rows, and an item's own kind is the dtype."""

import math
from typing import Any

import numpy as np

from simopt._compiler.runtime import arithmetic
from simopt._compiler.runtime.containers.sequences import Slice, position_in
from simopt._compiler.runtime.primitives import ieee_ratio, plus, read, refuse, times, write
from simopt._compiler.runtime.protocols import Iterable
from simopt._compiler.runtime.stand_ins import replaces


def is_many(value: Any) -> bool:
    return isinstance(value, (Array, list, tuple, range)) or hasattr(value, "maxlen")


def of_list(items: Any) -> Any:
    """It takes over the list's block."""
    return Array(items._items, items._start, len(items), 1)


@replaces(np.array)
def array(data: Any, dtype: Any = None) -> Any:
    if not is_many(data):
        return data if dtype is None else dtype(data)
    items: Any = []
    has_float = has_int = False
    for item in data:
        if is_many(item):
            items.append(_row(item, dtype))
        else:
            items.append(item if dtype is None else dtype(item))
            has_float |= isinstance(item, float)
            has_int |= isinstance(item, int) and not isinstance(item, bool)
    if dtype is None and (has_float or has_int):
        for index in range(len(items)):
            item = items._at(index)
            if isinstance(item, int):
                items._put(index, float(item) if has_float else int(item))
    return of_list(items) if dtype is not None else _with_rows_alike(of_list(items))


_row = array


def _with_rows_alike(rows: Any) -> Any:
    """If any row holds floats, all do."""
    if any(isinstance(row, Array) and len(row) and isinstance(row._at(0), float) for row in rows):
        for row in rows:
            if isinstance(row, Array):
                for index in range(len(row)):
                    if isinstance(item := row._at(index), int):
                        row._put(index, float(item))
    return rows


@replaces(np.asarray)
def asarray(data: Any, dtype: Any = None) -> Any:
    return data if isinstance(data, Array) and dtype is None else array(data, dtype)


def mapped(function: Any, a: Any) -> Any:
    if not is_many(a):
        return function(a)
    items = []
    for item in asarray(a):
        items.append(mapped(function, item))
    return of_list(items)


def _is_table(a: Any) -> bool:
    return isinstance(a, Array) and len(a) > 0 and isinstance(a._at(0), Array)


def paired(function: Any, a: Any, b: Any) -> Any:
    """Item by item, with NumPy's broadcasting."""
    if not is_many(a) and not is_many(b):
        return function(a, b)
    a, b = asarray(a), asarray(b)
    items = []
    if not isinstance(b, Array) or (_is_table(a) and not _is_table(b)):
        for item in a if isinstance(a, Array) else ():
            items.append(paired(function, item, b))
    elif not isinstance(a, Array) or (_is_table(b) and not _is_table(a)):
        for item in b:
            items.append(paired(function, a, item))
    elif len(a) != len(b) and len(a) != 1 and len(b) != 1:
        raise ValueError("the arrays' shapes don't match")
    else:
        for at in range(len(b) if len(a) == 1 else len(a)):
            items.append(paired(function, a._at(at * (len(a) > 1)), b._at(at * (len(b) > 1))))
    return of_list(items)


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


OPERATORS: dict[str, Any] = {
    "add": _sum,
    "sub": lambda a, b: a - b,
    "mul": _product,
    "truediv": lambda a, b: ieee_ratio(a, b),
    "floordiv": lambda a, b: a // b,
    "mod": lambda a, b: a % b,
    "pow": _power,
    "and": lambda a, b: a & b,
    "or": lambda a, b: a | b,
}
COMPARISONS: dict[str, Any] = {
    "eq": lambda a, b: a == b,
    "ne": lambda a, b: a != b,
    "lt": lambda a, b: a < b,
    "le": lambda a, b: a <= b,
    "gt": lambda a, b: a > b,
    "ge": lambda a, b: a >= b,
}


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
        return read(self._items, plus(self._start, times(index, self._stride)))

    def _put(self, index: int, item: Any) -> None:
        write(self._items, plus(self._start, times(index, self._stride)), item)

    def _part(self, positions: Any) -> Any:
        start = self._start + positions.start * self._stride
        return Array(self._items, start, len(positions), self._stride * positions.step)

    def _chosen(self, index: Any) -> Any:
        """The positions that a mask or a list of them picks."""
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
            old.fill(value)
        elif isinstance(old, float):
            self._put(at, float(value))
        elif isinstance(old, int):
            self._put(at, bool(value) if isinstance(old, bool) else int(value))
        else:
            self._put(at, value)

    def _assign(self, positions: Any, value: Any) -> None:
        value = array(value)  # a copy, since it may be a view of this one
        if not isinstance(value, Array) or (_is_table(self) and not _is_table(value)):
            for at in positions:
                self._cast_into(at, value)
        elif len(value) != 1 and len(value) != len(positions):
            raise ValueError("the arrays' shapes don't match")
        else:
            for index in range(len(positions)):
                self._cast_into(positions[index], value._at(index * (len(value) > 1)))

    def fill(self, value: Any) -> None:
        self._assign(range(self._size), value)

    @property
    def shape(self) -> Any:
        first = self._at(0) if self._size else None
        return (self._size, len(first)) if isinstance(first, Array) else (self._size,)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def T(self) -> Any:
        if not self._size or not isinstance(first := self._at(0), Array):
            return self
        return of_list([_Column(self, at) for at in range(len(first))])

    def reshape(self, rows: Any, columns: Any = None) -> Any:
        if isinstance(rows, tuple):
            rows, columns = rows[0], rows[1] if len(rows) > 1 else None
        if self._size and isinstance(self._at(0), Array):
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
        return [list(item) if isinstance(item, Array) else item for item in self]

    def item(self) -> Any:
        (only,) = flat(self)
        return only

    def __bool__(self) -> bool:
        return bool(self.item())

    def __float__(self) -> float:
        return float(self.item())

    def __neg__(self) -> Any:
        return mapped(lambda a: -a, self)

    def __abs__(self) -> Any:
        return mapped(abs, self)

    def __invert__(self) -> Any:
        return mapped(lambda a: not a if isinstance(a, bool) else ~a, self)

    def __matmul__(self, other: Any) -> Any:
        return np.dot(self, other)  # type: ignore[call-overload]

    def __rmatmul__(self, other: Any) -> Any:
        return np.dot(other, self)  # type: ignore[call-overload]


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
    if len(a) and is_many(a._at(0)):
        return [item for row in a for item in row]
    return a


def _operator(function: Any) -> Any:
    def forward(self: Any, other: Any) -> Any:
        return paired(function, self, other)

    def reflected(self: Any, other: Any) -> Any:
        return paired(function, other, self)

    def in_place(self: Any, other: Any) -> Any:
        self.fill(paired(function, self, other))
        return self

    return forward, reflected, in_place


for _name, _function in (OPERATORS | COMPARISONS).items():
    for _prefix, _method in zip(("", "r", "i"), _operator(_function), strict=True):
        if _name in OPERATORS or not _prefix:
            setattr(Array, f"__{_prefix}{_name}__", _method)
