"""A data frame's contents as rows, dicts and arrays."""

from typing import Any

from simopt._compiler.runtime.arrays.array import Table
from simopt._compiler.runtime.containers.sequences import position_in
from simopt._compiler.runtime.primitives import leave_to_python, refuse
from simopt._compiler.runtime.tables.columns import GAP
from simopt._compiler.runtime.tables.frame import DataFrame, new_frame
from simopt._compiler.runtime.tables.hints import extends

_INDEX, _RECORDS, _LIST, _DICT, _LABEL = "index", "records", "list", "dict", "Index"


@extends(DataFrame)
class _Exporting:
    def iterrows(self: Any) -> Any:
        """pandas goes through a copy, unless all columns have one dtype."""
        copy = new_frame(self._read().copy(), self)
        for at, label in enumerate(copy.index):
            if copy._grid.has_one_dtype():
                copy._grid.require_same_row(self._grid, at)
            yield label, copy._row(at)

    def itertuples(self: Any, index: bool = True) -> Any:
        copy = new_frame(self._read().copy(), self)
        for at in range(len(copy)):
            copy._grid.require_same_row(self._grid, at)
            yield _Tuple(copy, at, index)

    def items(self: Any) -> Any:
        for name in self:
            yield name, self[name]

    def to_dict(self: Any, orient: str = "dict") -> Any:
        if orient is _RECORDS:
            return [self._record(at) for at in range(len(self))]
        if orient is _INDEX:
            self._grid.rows.require_unique()
            return {label: self._record(at) for at, label in enumerate(self.index)}
        if orient is _LIST:
            return {name: self[name].tolist() for name in self}
        if orient is not _DICT:
            refuse("in a kernel, to_dict takes 'dict', 'list', 'records' or 'index'")
        return {name: self[name].to_dict() for name in self}

    def _record(self: Any, position: int) -> Any:
        grid, record = self._read(), {}
        for at in range(len(grid.columns)):
            column = grid.columns[at]
            record[grid.names.at(at)] = self._typed(column.at(position), column.dtype, None, True)
        return record

    def _as_lists(self: Any) -> Any:
        return [self._row(at).tolist() for at in range(len(self))]

    def _output(self: Any, key: Any) -> Any:
        at = 0 if key == "" else self._grid.names.find_spelled(key)
        return None if at == GAP else self._series(at, None).tolist()

    def _as_array(self: Any) -> Any:
        grid, source = self._read(), new_frame(None, self)
        source._hint(0.0)
        line, height = source._array_of(grid.by_columns()), grid.height()
        if grid.has_one_dtype() and not grid.is_packed and height > 1 and len(grid.columns) > 1:
            leave_to_python()  # the array's order in memory decides that of its sums
        return Table(line._items, 0, height, 1, len(grid.columns), height, line._unit)

    def to_numpy(self: Any, dtype: Any = None) -> Any:
        if self._grid.has_one_dtype():
            for column in self._grid.columns:
                column.expose()
        return self._as_array() if dtype is None else self._as_array().astype(dtype)

    values = property(to_numpy)


class _Tuple:
    """A row as `itertuples` gives it."""

    def __init__(self, frame: Any, position: int, has_label: bool) -> None:
        self._frame, self._position, self._has_label = frame, position, has_label

    def __len__(self) -> Any:
        return len(self._frame._grid.columns) + self._has_label

    def __getitem__(self, index: int) -> Any:
        at = position_in(len(self), index) - self._has_label
        return self._getattr(_LABEL) if at < 0 else self._item(at, None)

    def __iter__(self) -> Any:
        return (self[index] for index in range(len(self)))

    def _getattr(self, name: str) -> Any:
        if name is _LABEL and self._has_label:
            return self._frame.index._item(self._position, None, True)
        if name not in self._frame:  # pandas names some columns by their positions
            leave_to_python()
        return self._item(self._frame._grid.names.find(name), name)

    def _item(self, at: int, name: Any) -> Any:
        column = self._frame._grid.columns[at]
        return self._frame._typed(column.at(self._position), column.dtype, name, True)

    def __eq__(self, other: Any) -> Any:
        refuse("in a kernel, a row from itertuples can't be compared as a whole")
