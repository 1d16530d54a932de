"""Indexing. Numbers and slices give items and views, and masks and lists of positions copies."""

from typing import Any

import numpy as np

from simopt._compiler.runtime.arrays.array import (
    MANY,
    TOO_MANY_AXES,
    Array,
    Table,
    assign,
    operand,
    packed,
    packed_item,
)
from simopt._compiler.runtime.arrays.creation import as_array
from simopt._compiler.runtime.arrays.dtypes import INT
from simopt._compiler.runtime.arrays.elementwise import converted, paired
from simopt._compiler.runtime.containers.sequences import Slice
from simopt._compiler.runtime.memory import new_block, unfilled_block
from simopt._compiler.runtime.primitives import (
    as_numpys,
    halt,
    is_below,
    leave_to_python,
    plus,
    read,
    times,
    write,
)
from simopt._compiler.runtime.stand_ins import replaces

_NO_NUMBER: Any = MANY | slice | None


def _offset(index: Any, length: int, stride: int) -> Any:
    if isinstance(index, float):
        raise IndexError("an array's index must be a whole number")
    if isinstance(index, bool):  # which adds an axis
        leave_to_python()
    position = plus(index, 0)
    if not is_below(position, length):
        position = plus(position, length)
        if not is_below(position, length):
            raise IndexError("index out of range")
    return times(position, stride)


def _sliced(index: Any, length: int, stride: int) -> Any:
    """The offset, the length and the stride that a slice leaves of an axis."""
    positions = index._positions(length)
    count = max(positions.stop - positions.start, 0) if index.step is None else len(positions)
    return times(positions.start, stride) if count else 0, count, times(positions.step, stride)


def _offsets(index: Any, length: int, stride: int) -> Any:
    """Those that a mask or an array of positions picks along an axis."""
    picks = operand(index)
    if isinstance(picks._unit, bool):
        if isinstance(picks, Table) or len(picks) != length:
            raise IndexError("the mask's shape is not the array's")
        picks = flatnonzero(picks)
    elif isinstance(index, Array) and not isinstance(index._unit, int):
        raise IndexError("an array of indices must hold whole numbers")
    return converted(lambda at: _offset(at, length, stride), picks, INT)


def _every_offset(index: Any, length: int, stride: int) -> Any:
    first, count, step = _sliced(index, length, stride)
    return converted(lambda at: plus(first, times(at, step)), np.arange(count), INT)


def _picked(a: Any, index: Any) -> Any:
    """The offsets of the items that `a[index]` takes, in the shape of the result."""
    if not isinstance(a, Table):
        return _offsets(index, a._columns, a._stride)
    if isinstance(index, Table) and isinstance(index._unit, bool):
        if index._rows != a._rows or index._columns != a._columns:
            raise IndexError("the mask's shape is not the array's")
        rows, columns = nonzero(index)
        return rows * a._row_stride + columns * a._stride
    return _picked_by_pair(a, index, slice(None, None))


def _picked_by_pair(a: Any, first: Any, second: Any) -> Any:
    if isinstance(second, Slice):
        down = _offsets(first, a._rows, a._row_stride)
        return _crossed(down, _every_offset(second, a._columns, a._stride))
    if isinstance(first, Slice):  # NumPy stores this result by columns
        across = _offsets(second, a._columns, a._stride)
        return _crossed(across, _every_offset(first, a._rows, a._row_stride)).T
    down = (_offsets if isinstance(first, MANY) else _offset)(first, a._rows, a._row_stride)
    across = (_offsets if isinstance(second, MANY) else _offset)(second, a._columns, a._stride)
    try:
        return paired(plus, down, across)
    except ValueError:
        raise IndexError("the shapes of the indices don't match") from None


def _crossed(down: Any, across: Any) -> Any:
    if isinstance(down, Table):
        halt(TOO_MANY_AXES)
    return paired(plus, _get_from_line(down, slice(None, None), None), across)


def _taken(a: Any, offsets: Any) -> Any:
    count, source, at = offsets.size, packed(offsets, offsets), 0
    items = unfilled_block(count)
    while at < count:
        write(items, at, read(a._items, plus(a._start, packed_item(source, at))))
        at = plus(at, 1)
    return offsets._like(items, a._unit)


def _put(a: Any, offsets: Any, value: Any) -> None:
    value = operand(value)
    if isinstance(value, Array) and value._items is a._items:
        value = value.copy()
    value, source, count, at = packed(value, offsets), packed(offsets, offsets), offsets.size, 0
    while at < count:
        a._store(plus(a._start, packed_item(source, at)), packed_item(value, at))
        at = plus(at, 1)


def _get(a: Any, index: Any) -> Any:
    if isinstance(index, tuple):
        _require_axes(index)
        return a._get_one(index[0]) if len(index) == 1 else a._get_by_pair(index[0], index[1])
    return a._get_one(index)


def _require_axes(index: Any) -> None:
    if len(index) != 1 and len(index) != 2:
        halt(TOO_MANY_AXES)


def _get_items(a: Any, index: Any) -> Any:
    if not isinstance(index, _NO_NUMBER):
        return read(a._items, plus(a._start, _offset(index, a._columns, a._stride)))
    if isinstance(index, Slice):
        offset, count, stride = _sliced(index, a._columns, a._stride)
        return Array(a._items, plus(a._start, offset), count, stride, a._unit)
    if index is None:
        return Table(a._items, a._start, 1, 0, a._columns, a._stride, a._unit)
    return _taken(a, _picked(a, index))


def _get_rows(a: Any, index: Any) -> Any:
    if not isinstance(index, _NO_NUMBER):
        start = plus(a._start, _offset(index, a._rows, a._row_stride))
        return Array(a._items, start, a._columns, a._stride, a._unit)
    if isinstance(index, Slice):
        offset, rows, stride = _sliced(index, a._rows, a._row_stride)
        return Table(a._items, plus(a._start, offset), rows, stride, a._columns, a._stride, a._unit)
    if index is None:
        halt(TOO_MANY_AXES)
    return _taken(a, _picked(a, index))


def _get_from_line(a: Any, first: Any, second: Any) -> Any:
    """An array of one dimension takes two indices only if one of them is a new axis."""
    if first is not None and second is not None:
        raise IndexError("the array has only one dimension")
    index = second if first is None else first
    if not isinstance(index, Slice):
        leave_to_python()
    row = _get_items(_get_items(a, index), None)
    return row if first is None else row.T


def _get_from_table(a: Any, first: Any, second: Any) -> Any:
    if not isinstance(first, _NO_NUMBER) and not isinstance(second, _NO_NUMBER):
        return read(a._items, _place(a, first, second))
    if first is None or second is None:
        halt(TOO_MANY_AXES)
    if isinstance(first, MANY) or isinstance(second, MANY):
        return _taken(a, _picked_by_pair(a, first, second))
    rows = _get_rows(a, first)
    return _get_rows(rows.T, second).T if isinstance(rows, Table) else _get_items(rows, second)


def _place(a: Any, row: Any, column: Any) -> Any:
    down = _offset(row, a._rows, a._row_stride)
    return plus(plus(a._start, down), _offset(column, a._columns, a._stride))


def _set(a: Any, index: Any, value: Any) -> None:
    if isinstance(index, tuple):
        _require_axes(index)
        if len(index) == 2:
            a._set_by_pair(index[0], index[1], value)
            return
        index = index[0]
    if isinstance(index, MANY):
        _put(a, _picked(a, index), value)
    elif isinstance(a, Table) or isinstance(index, _NO_NUMBER):
        assign(a._get_one(index), value)
    else:
        a._store(plus(a._start, _offset(index, a._columns, a._stride)), value)


def _set_in_line(a: Any, first: Any, second: Any, value: Any) -> None:
    assign(_get_from_line(a, first, second), value)


def _set_in_table(a: Any, first: Any, second: Any, value: Any) -> None:
    if not isinstance(first, _NO_NUMBER) and not isinstance(second, _NO_NUMBER):
        a._store(_place(a, first, second), value)
    elif isinstance(first, MANY) or isinstance(second, MANY):
        _put(a, _picked_by_pair(a, first, second), value)
    else:
        assign(_get_from_table(a, first, second), value)


@replaces(np.flatnonzero)
def flatnonzero(a: Any) -> Any:
    line, found, at = as_array(a)._flat(), 0, 0
    count = len(line)
    items = new_block(count)
    while at < count:  # without a branch, which a random mask would make slow
        write(items, found, as_numpys(at))
        found, at = plus(found, bool(line._at(at))), plus(at, 1)
    return Array(items, 0, found, 1, INT)


@replaces(np.nonzero)
def nonzero(a: Any) -> Any:
    a = as_array(a)
    found = flatnonzero(a)
    return (found // a._columns, found % a._columns) if isinstance(a, Table) else (found,)


_METHODS: dict[type, dict[str, Any]] = {
    Array: {
        **{"__getitem__": _get, "__setitem__": _set, "nonzero": nonzero},
        **{"_get_one": _get_items, "_get_by_pair": _get_from_line, "_set_by_pair": _set_in_line},
    },
    Table: {"_get_one": _get_rows, "_get_by_pair": _get_from_table, "_set_by_pair": _set_in_table},
}
for _class, _methods in _METHODS.items():
    for _name, _method in _methods.items():
        setattr(_class, _name, _method)
