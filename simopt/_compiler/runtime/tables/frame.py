"""`pandas.DataFrame`: making one, and reading and changing its cells.

The other modules of this folder give it the rest of its methods.
"""

from typing import Any

import pandas as pd

from simopt._compiler.runtime.arrays.array import Array
from simopt._compiler.runtime.containers.mappings import Dict
from simopt._compiler.runtime.primitives import is_dropped, leave_to_python, refuse
from simopt._compiler.runtime.stand_ins import replaces
from simopt._compiler.runtime.tables.columns import FLOAT, GAP, IS_PANDAS_2, UNKNOWN, inferred
from simopt._compiler.runtime.tables.creation import grid_of, of_rows
from simopt._compiler.runtime.tables.grid import aligned
from simopt._compiler.runtime.tables.hints import OBJECTS, Hinted, of_either_kind
from simopt._compiler.runtime.tables.index import Index
from simopt._compiler.runtime.tables.indexers import assign, with_indexers
from simopt._compiler.runtime.tables.labels import all_but, counted
from simopt._compiler.runtime.tables.reading import (
    ONE_LABEL,
    SEVERAL,
    column_along,
    column_of,
    is_mask,
    labels_of,
    labels_or_count,
    objects_of,
    position,
    positions,
    stored_alone,
    values_of,
)
from simopt._compiler.runtime.tables.series import Series, new_series
from simopt._compiler.territory import MISSING

# A text that is compared by `is` decides the types, since constants of one spelling are one object.
_COLUMNS, _INDEX = "columns", "index"


def is_across(axis: Any) -> bool:
    """Whether the axis is that of the columns."""
    if axis is None:
        refuse("in a kernel, a data frame needs an axis here")
    if axis is _INDEX or not axis:
        return False
    if axis != 1 and axis != _COLUMNS:
        leave_to_python()
    return True


def new_frame(grid: Any, source: Any = None) -> Any:
    """One that owns this grid, and has the hints of the `source`."""
    made = DataFrame(MISSING)
    made._grid = grid
    made._begin(source)
    return made


@replaces(pd.DataFrame)
@with_indexers
class DataFrame(Hinted):
    _grid: Any

    def __init__(self, data: Any = None, index: Any = None, columns: Any = None) -> None:
        if data is not MISSING:
            self._begin()
            self._grid = grid_of(self, data, index, columns)

    @staticmethod
    def from_records(data: Any, *, columns: Any = None) -> Any:
        if isinstance(data, (Dict, Array)):
            refuse("in a kernel, from_records takes a list of dicts or of tuples")
        return DataFrame(data, columns=columns)

    @staticmethod
    def from_dict(data: Any, orient: str = "columns", *, columns: Any = None) -> Any:
        if orient is _COLUMNS and columns is None:
            return DataFrame(data)
        if orient != "index" or not data:
            leave_to_python()
        made = new_frame(None)
        made._grid = of_rows(made, values_of(data), data, columns)
        if isinstance(values_of(data)[0], Dict):
            # pandas goes through the columns, and meets the rows in the order of those.
            for row in values_of(data):
                if columns is not None or len(row) != len(made._grid.columns):
                    leave_to_python()
        return made

    def _read(self) -> Any:
        self._require_current()
        return self._grid

    def _result(self, grid: Any, inplace: bool, hint: Any = MISSING) -> Any:
        if not inplace:
            made = new_frame(grid, self)
            made._hint(hint)
            return made
        self._note_change()
        self._hint(hint)
        self._grid = grid
        return None

    def __len__(self) -> Any:
        return self._read().height()

    @property
    def shape(self) -> Any:
        return len(self), len(self._grid.columns)

    @property
    def size(self) -> Any:
        return len(self) * len(self._grid.columns)

    @property
    def empty(self) -> bool:
        return not self.size

    @property
    def index(self) -> Any:
        return Index(self._read().rows)

    @property
    def columns(self) -> Any:
        return Index(self._read().names)

    def _relabel(self, is_of_columns: bool, labels: Any) -> None:
        if is_of_columns:
            self._hint_like(self)
            self._grid.names = labels_or_count(labels, len(self._grid.columns))
            self._grid.names.require_unique()
        else:
            self._grid.rows = labels_or_count(labels, len(self))

    def __iter__(self) -> Any:
        return self.columns.__iter__()

    def __contains__(self, name: Any) -> bool:
        return bool(self._read().names.find(name) != GAP)

    def _series(self, at: int, name: Any) -> Any:
        """The column at this position. Its `name` is for its hints, and may be None."""
        grid = self._read()
        made = new_series(grid.columns[at].copy(), grid.rows.copy(), grid.names.at(at))
        made._hint_like(self, name)
        return made._as_view_of(self)

    def _row(self, at: int) -> Any:
        grid = self._read()
        made = new_series(grid.row(at), grid.names.copy(), of_either_kind(grid.rows.at(at)), self)
        made._hint((OBJECTS, 0.0))
        return made._as_view_of(self) if IS_PANDAS_2 and grid.has_one_dtype() else made

    def _rows(self, key: Any, by_position: bool) -> Any:
        grid = self._read()
        made = new_frame(grid.take_rows(positions(grid.rows, key, by_position)), self)
        return made._as_view_of(self) if isinstance(key, slice) else made

    def _columns(self, key: Any, by_position: bool) -> Any:
        grid = self._read()
        made = new_frame(grid.take_columns(positions(grid.names, key, by_position)), self)
        return made._as_view_of(self) if isinstance(key, slice) else made

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, ONE_LABEL):
            return self._series(self._grid.names.position_of(key), key)
        if isinstance(key, slice):
            is_by_label = isinstance(key.start, (float, str)) or isinstance(key.stop, (float, str))
            if self._grid.rows.column.dtype == FLOAT:
                leave_to_python()
            return self._rows(key, not is_by_label)
        if isinstance(key, (tuple, DataFrame)):
            refuse("in a kernel, a data frame takes a name, a list of names, a mask or a slice")
        return self._rows(key, False) if is_mask(column_of(key)) else self._columns(key, False)

    def __setitem__(self, name: Any, value: Any) -> None:
        if is_dropped(value):
            if not len(self):  # it would take its rows from the value
                leave_to_python()
            self._hint(value, name)
            value = UNKNOWN
        if not isinstance(name, ONE_LABEL) or isinstance(value, (DataFrame, Dict)):
            refuse("in a kernel, a data frame's columns are set one at a time")
        if IS_PANDAS_2 and self._changes.pending is value:
            self._changes.pending = None
            if value._name != name:
                leave_to_python()
        self._require_current()
        self._hint(value, name)
        grid = self._grid
        if isinstance(value, SEVERAL) and not grid.height():
            grid.begin_rows(
                value._labels if isinstance(value, Series) else counted(len(value), None)
            )
        if isinstance(value, Series):
            self._hint(0.0, name)
        grid.set_column(name, column_along(grid.rows, value))

    def _getattr(self, name: str) -> Any:
        if name not in self:
            raise AttributeError("the table has no such column")
        return self[name]

    def _setattr(self, name: str, value: Any) -> None:
        if name is _INDEX or name is _COLUMNS:
            self._relabel(name is _COLUMNS, value)
        elif name in self:
            self[name] = value
        else:
            leave_to_python()

    def __delitem__(self, name: Any) -> None:
        names = self._read().names
        self._grid = self._grid.take_columns(all_but(names.column.size, [names.position_of(name)]))

    def _get(self, key: Any, by_position: bool) -> Any:
        if not isinstance(key, tuple):
            if isinstance(key, ONE_LABEL):
                return self._row(position(self._grid.rows, key, by_position))
            return self._rows(key, by_position)
        rows, names = key
        grid = self._read()
        if not isinstance(names, ONE_LABEL):
            if isinstance(rows, ONE_LABEL):  # pandas takes the row first, in its common dtype
                return self._row(position(grid.rows, rows, by_position))._get(names, by_position)
            return self._columns(names, by_position)._rows(rows, by_position)
        at, name = position(grid.names, names, by_position), None if by_position else names
        if not isinstance(rows, ONE_LABEL):
            return self._series(at, name)._get(rows, by_position)
        column = grid.columns[at]
        return self._typed(column.at(position(grid.rows, rows, by_position)), column.dtype, name)

    def _set(self, key: Any, value: Any, by_position: bool) -> None:
        self._hint(0.0)
        grid = self._grid
        if not isinstance(key, tuple):
            if not isinstance(key, ONE_LABEL):
                refuse(
                    "in a kernel, several rows are set a column at a time, as in .loc[mask, 'a']"
                )
            self._set_row(key, value, by_position)
            return
        rows, name = key
        if not isinstance(name, ONE_LABEL):
            if (
                by_position
                or not isinstance(rows, ONE_LABEL)
                or not isinstance(value, (list, tuple))
            ):
                refuse("in a kernel, cells are set a column at a time, or a row at a time")
            self._hint(value)
            grid.set_cells(rows, column_of(name), objects_of(value))
            return
        self._hint(value, None if by_position else name)
        if IS_PANDAS_2 or isinstance(value, bool):
            self._hint(OBJECTS, None if by_position else name)
        if by_position:
            name = grid.names.at(position(grid.names, name, True))
        if not isinstance(rows, ONE_LABEL):
            self._set_items(rows, name, value, by_position)
        elif by_position:
            grid.column(name).put(position(grid.rows, rows, True), stored_alone(value))
        else:
            grid.set_cell(rows, name, stored_alone(value))

    def _set_items(self, rows: Any, name: Any, value: Any, by_position: bool) -> None:
        grid = self._grid
        picks = positions(grid.rows, rows, by_position)
        if name not in self:
            if isinstance(rows, slice) and rows.start is None and rows.stop is None:
                if rows.step is not None or not grid.height():
                    leave_to_python()
                self[name] = value
                return
            if not grid.height():
                leave_to_python()
            grid.add_blank_column(name, column_along(grid.rows.take(picks), value).dtype)
        assign(grid.column(name), grid.rows, picks, value, by_position)

    def _set_row(self, label: Any, value: Any, by_position: bool) -> None:
        grid = self._grid
        if isinstance(value, Dict):
            record = self._hinted_by(value)
            row = aligned(objects_of(values_of(record)), labels_of(record), grid.names)
        else:
            self._hint(value)
            is_listed = isinstance(value, (list, tuple))
            row = objects_of(value) if is_listed else column_along(grid.names, value)
        if by_position or grid.rows.find(label) != GAP:
            if isinstance(value, Dict) or (
                isinstance(value, Series) and (by_position or IS_PANDAS_2)
            ):
                leave_to_python()
            grid.put_row(position(grid.rows, label, by_position), row)
        else:
            if isinstance(value, (Array, Series)) and row.dtype > FLOAT and not grid.height():
                leave_to_python()
            grid.add_row(label, inferred(row) if isinstance(value, (list, tuple)) else row)
