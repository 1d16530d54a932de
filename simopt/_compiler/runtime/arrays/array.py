"""Arrays: views into a block of items, with a start, and a length and a stride for each axis.

The other modules of this folder give them most of their methods.
"""

import collections
from typing import Any

import numpy as np

from simopt._compiler.runtime.arrays.dtypes import cast, dtype_for, is_mixed
from simopt._compiler.runtime.memory import address_of, unfilled_block
from simopt._compiler.runtime.primitives import (
    apart,
    as_pythons,
    block_at,
    halt,
    leave_to_python,
    plus,
    read,
    read_raw,
    shared,
    times,
    write,
    write_raw,
)
from simopt._compiler.runtime.protocols import Iterable
from simopt._compiler.runtime.stand_ins import ORIGINALS, replaces

MANY: Any = np.ndarray | list | tuple | range | collections.deque
TOO_MANY_AXES = "a kernel's arrays have one or two dimensions; use a list of them"
_ONE_ITEM_IS_A_NUMBER = np.lib.NumpyVersion(np.__version__) < "2.4.0"


def is_many(value: Any) -> bool:
    return isinstance(value, MANY)


@replaces(np.ndarray)
class Array(Iterable):
    """It has one dimension, and counts as a single row. `_unit` stands for its dtype."""

    _start: int
    _columns: int
    _stride: int
    _rows, _row_stride = 1, 0
    __getitem__: Any

    def __init__(self, items: Any, start: int, columns: int, stride: int, unit: Any) -> None:
        self._items, self._start, self._unit = items, start, unit
        self._columns, self._stride = columns, stride

    def __len__(self) -> int:
        return self._columns

    def _has(self, index: int) -> bool:
        return index < self._columns

    def _at(self, index: int) -> Any:
        return read(self._items, plus(self._start, times(index, self._stride)))

    def _store(self, place: int, value: Any) -> None:
        """The old item tells the dtype, since the unit's type allows for an empty array's."""
        item = value if self._unit is None else cast(value, read(self._items, place))
        if is_mixed(self._unit) and item != value:
            leave_to_python()
        write(self._items, place, item)

    def _is_by_columns(self) -> bool:
        return False

    def _like(self, items: Any, unit: Any) -> Any:
        """An array of this shape, from a block that has its items in this one's order."""
        return Array(items, 0, self._columns, 1, unit)

    def _flat(self) -> Any:
        """Its items row by row, as a view if that can be."""
        return self

    def _as_stored(self) -> Any:
        """Its items in the order in which they lie in memory."""
        return self

    @property
    def shape(self) -> Any:
        return (self._columns,)

    @property
    def dtype(self) -> Any:
        return dtype_for(self._unit)

    @property
    def size(self) -> Any:
        return times(self._rows, self._columns)

    @property
    def ndim(self) -> int:
        return 1

    @property
    def T(self) -> Any:
        return self

    def reshape(self, rows: Any, columns: Any = None) -> Any:
        if isinstance(rows, (tuple, list)):
            if len(rows) > 2:
                halt(TOO_MANY_AXES)
            rows, columns = rows[0], rows[1] if len(rows) > 1 else None
        flat, size = self._flat(), self.size
        if columns is None:
            if rows >= 0 and rows != size:
                raise ValueError("the array can't take that shape")
            return flat
        if rows < 0 < columns:
            rows = size // columns
        elif columns < 0 < rows:
            columns = size // rows
        if rows < 0 or columns < 0 or rows * columns != size:
            raise ValueError("the array can't take that shape")
        if isinstance(self, Table) and rows == self._rows and columns == self._columns:
            return self
        stride = flat._stride
        return Table(flat._items, flat._start, rows, columns * stride, columns, stride, flat._unit)

    def flatten(self) -> Any:
        return Array(self._copied_items(), 0, self.size, 1, self._unit)

    copy = flatten

    def _copied_items(self) -> Any:
        """Row by row. The block has a type of its own, so that a constant's stays unchanged."""
        items = block_at(gathered(self, self._rows, self._row_stride, self._columns, self._stride))
        if self.size:
            write(items, 0, read(self._items, self._start))  # which gives it that type
        return items

    def fill(self, value: Any) -> None:
        assign(self, value)

    def tolist(self) -> Any:
        return [as_pythons(item) for item in self]

    def item(self) -> Any:
        if self.size != 1:
            raise ValueError("only an array with one item can stand for it")
        return as_pythons(read(self._items, self._start))

    def __bool__(self) -> bool:
        return bool(self.item())

    def _as_number(self) -> Any:
        if not _ONE_ITEM_IS_A_NUMBER or self.size != 1:
            leave_to_python()  # whose error depends on where the number is wanted
        return self.item()

    def __float__(self) -> float:
        return float(self._as_number())

    def __int__(self) -> int:
        return int(self._as_number())


class Table(Array):
    """An array of two dimensions."""

    _rows: int
    _row_stride: int

    def __init__(
        self,
        items: Any,
        start: int,
        rows: int,
        row_stride: int,
        columns: int,
        stride: int,
        unit: Any,
    ) -> None:
        self._items, self._start, self._unit = items, start, unit
        self._rows, self._row_stride = rows, row_stride
        self._columns, self._stride = columns, stride

    def __len__(self) -> int:
        return self._rows

    def _has(self, index: int) -> bool:
        return index < self._rows

    def _at(self, index: int) -> Any:
        start = plus(self._start, times(index, self._row_stride))
        return Array(self._items, start, self._columns, self._stride, self._unit)

    def _is_by_columns(self) -> bool:
        """NumPy keeps such an order in its results, and adds in that order."""
        is_line = self._rows == 1 or self._columns == 1
        return not is_line and _is_nearer(self._row_stride, self._stride)

    def _like(self, items: Any, unit: Any) -> Any:
        rows, columns = self._rows, self._columns
        row_stride, stride = columns, 1
        if self._is_by_columns():
            row_stride, stride = 1, rows
        return Table(items, 0, rows, row_stride, columns, stride, unit)

    def _flat(self) -> Any:
        items, start, stride = self._items, self._start, self._stride
        if self._columns == 1:
            stride = self._row_stride
        elif self._rows != 1 and self._row_stride != times(self._columns, stride):
            address = gathered(self, self._rows, self._row_stride, self._columns, stride)
            items, start, stride = block_at(address, items), 0, 1
        return Array(items, start, self.size, stride, self._unit)

    def _as_stored(self) -> Any:
        return (self.T if self._is_by_columns() else self)._flat()

    @property
    def shape(self) -> Any:
        return self._rows, self._columns

    @property
    def ndim(self) -> int:
        return 2

    @property
    def T(self) -> Any:
        items, start, unit = self._items, self._start, self._unit
        return Table(items, start, self._columns, self._stride, self._rows, self._row_stride, unit)

    def copy(self) -> Any:
        columns = self._columns
        return Table(self._copied_items(), 0, self._rows, columns, columns, 1, self._unit)

    def tolist(self) -> Any:
        return [row.tolist() for row in self]


ORIGINALS[Table] = np.ndarray


@shared
def _is_nearer(stride: int, other: int) -> bool:
    return abs(stride) < abs(other)


def operand(value: Any) -> Any:
    """An array for any sequence, and anything else as it is."""
    if not isinstance(value, MANY) or (isinstance(value, Array) and not is_mixed(value._unit)):
        return value
    return np.array(value)


def broadcast(a: Any, b: Any) -> Any:
    """Something with the shape and the order of an operation's result on these two operands."""
    if not isinstance(b, Array):
        return a
    if not isinstance(a, Array):
        return b
    columns = b._columns if a._columns == 1 else a._columns
    if not isinstance(a, Table) and not isinstance(b, Table):
        return Array(None, 0, columns, 1, None)
    rows, row_stride = b._rows if a._rows == 1 else a._rows, 2
    if (a._is_by_columns() or b._is_by_columns()) and not (_is_by_rows(a) or _is_by_rows(b)):
        row_stride = 0
    return Table(None, 0, rows, row_stride, columns, 1, None)


def _is_by_rows(a: Any) -> bool:
    return isinstance(a, Table) and a._rows != 1 and a._columns != 1 and not a._is_by_columns()


def packed(a: Any, like: Any) -> Any:
    """The operand broadcast to the shape of `like`, with its items side by side in that order."""
    if not isinstance(a, Array):
        return a
    rows, columns = like._rows, like._columns
    row_stride, stride = (
        _stretched(a._rows, a._row_stride, rows),
        _stretched(a._columns, a._stride, columns),
    )
    if like._is_by_columns():
        rows, row_stride, columns, stride = columns, stride, rows, row_stride
    if stride == 1 and (rows == 1 or row_stride == columns):
        return a
    items = block_at(gathered(a, rows, row_stride, columns, stride), a._items)
    return Array(items, 0, times(rows, columns), 1, a._unit)


@shared
def _stretched(length: int, stride: int, wanted: int) -> int:
    """The stride with which an axis is broadcast to another length."""
    if length == wanted:
        return stride
    if length != 1:
        raise ValueError("the arrays' shapes don't match")
    return 0


def packed_item(a: Any, at: int) -> Any:
    return read(a._items, plus(a._start, at)) if isinstance(a, Array) else a


def gathered(a: Any, rows: int, row_stride: int, columns: int, stride: int) -> Any:
    """The address of a new block, with the items that these strides reach from the start of `a`."""
    return _gathered(plus(address_of(a._items), a._start), rows, row_stride, columns, stride)


@shared
@apart
def _gathered(first: int, rows: int, row_stride: int, columns: int, stride: int) -> Any:
    items, row = unfilled_block(rows * columns), 0
    while row < rows:
        source, at, column = block_at(plus(first, times(row, row_stride))), times(row, columns), 0
        while column < columns:
            write_raw(items, plus(at, column), read_raw(source, times(column, stride)))
            column = plus(column, 1)
        row = plus(row, 1)
    return address_of(items)


def assign(target: Any, value: Any) -> None:
    """Broadcast the value over all of the target."""
    value = operand(value)
    if isinstance(value, Array) and value._items is target._items:
        if _is_same_view(value, target):  # as at the end of `a[1:] += b`
            return
        value = value.copy()
    rows, columns, row_stride, stride, row = target._rows, target._columns, 0, 0, 0
    if isinstance(value, Array):
        row_stride = _stretched(value._rows, value._row_stride, rows)
        stride = _stretched(value._columns, value._stride, columns)
    while row < rows:
        first, column = plus(target._start, times(row, target._row_stride)), 0
        while column < columns:
            item = packed_item(value, plus(times(row, row_stride), times(column, stride)))
            target._store(plus(first, times(column, target._stride)), item)
            column = plus(column, 1)
        row = plus(row, 1)


def _is_same_view(a: Any, b: Any) -> bool:
    is_same_shape = a._rows == b._rows and a._columns == b._columns
    is_same_stride = a._stride == b._stride and a._row_stride == b._row_stride
    return bool(a._start == b._start and is_same_shape and is_same_stride)
