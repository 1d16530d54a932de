"""A data frame's contents, from each kind of data that its constructor takes."""

import math
from typing import Any

from simopt._compiler.runtime.arrays.array import MANY, Array, Table
from simopt._compiler.runtime.containers.mappings import Dict
from simopt._compiler.runtime.primitives import (
    leave_to_python,
    read,
    refuse,
    shared,
)
from simopt._compiler.runtime.tables.columns import GAP, OBJECT, bulky, filled, inferred
from simopt._compiler.runtime.tables.grid import new_grid
from simopt._compiler.runtime.tables.hints import OBJECTS, Hinted
from simopt._compiler.runtime.tables.labels import counted, no_labels
from simopt._compiler.runtime.tables.line import Line
from simopt._compiler.runtime.tables.reading import (
    SEVERAL,
    column_along,
    column_of,
    labels_of,
    labels_or_count,
    stored,
    stored_alone,
    values_of,
)


def grid_of(frame: Any, data: Any, index: Any, columns: Any) -> Any:
    """The `frame` is given the hints."""
    if isinstance(data, Dict):
        return _of_columns(frame, data, index, columns)
    if isinstance(data, Table):
        frame._hint(data._as_stored())
        frame._as_view_of(frame)
        rows = labels_or_count(index, len(data))
        made = new_grid(rows, labels_or_count(columns, data._columns), False)
        for column in data.T:
            made.append(column_of(column))
        return made
    if isinstance(data, Hinted):
        if index is not None or columns is not None or not hasattr(data, "$get"):
            refuse("a kernel makes a data frame from a dict of series, as in {'wait': waits}")
        source: Any = data if hasattr(data, "$grid") else data.to_frame()  # type: ignore[attr-defined]
        frame._hint_like(source)
        frame._as_view_of(data)
        return source._read().copy()
    if isinstance(data, Array):
        frame._hint(data)
        frame._as_view_of(frame)
        made = new_grid(labels_or_count(index, len(data)), labels_or_count(columns, 1), True)
        made.append(column_of(data))
        return made
    if isinstance(data, SEVERAL):
        return of_rows(frame, data, index, columns)
    if data is not None and (index is None or columns is None):
        raise ValueError("a table of one value needs both its labels and its columns")
    frame._hint(data if data is not None or columns is None else (OBJECTS, 0.0))
    rows = counted(0, None) if index is None else labels_of(index)
    made = new_grid(rows, no_labels() if columns is None else labels_of(columns), data is None)
    for _ in range(made.names.column.size):
        size = made.height()
        made.append(_blank(size) if data is None else filled(size, stored_alone(data)))
    return made


@bulky
def _blank(size: int) -> Any:
    column = filled(size, math.nan)
    column.dtype = OBJECT
    return column


def _of_columns(frame: Any, data: Any, index: Any, columns: Any) -> Any:
    data = frame._hinted_by(data)
    names, values = labels_of(data), values_of(data)
    if columns is not None:
        frame._hint((OBJECTS, 0.0))
        wanted = labels_of(columns)
        picks = names.positions_of(wanted.column, True)
        names, values = wanted, [_Absent if at == GAP else values[at] for at in picks]
    made = new_grid(_rows_of(values) if index is None else labels_of(index), names, True)
    for value in values:
        if isinstance(value, (Dict, Line)):
            frame._hint(0.0)
        is_absent = value is _Absent
        made.append(_blank(made.height()) if is_absent else column_along(made.rows, value))
    return made


class _Absent:
    """In place of the data of a column that has only a name."""


def _rows_of(values: Any) -> Any:
    """The labels that the columns bring: a series' own, all the dicts' keys, or a count."""
    own, keys, size, has_one_value = None, None, -1, False
    for value in values:
        if hasattr(value, "$labels"):
            own = value._labels.copy() if own is None else own
            own.require_equal(value._labels)
        elif isinstance(value, Dict):
            keys = labels_of(value) if keys is None else keys.united(labels_of(value))
        elif isinstance(value, SEVERAL):
            size = len(value)
        else:
            has_one_value |= value is not _Absent
    if keys is not None:
        if own is not None or size >= 0:
            leave_to_python()
        return keys
    if own is None and size < 0 and has_one_value:
        raise ValueError("a table of single values needs an index")
    return counted(max(size, 0), None) if own is None else own


class _Cells:
    """The items of a list of rows, column by column."""

    height: int

    def __init__(self, names: Any, is_closed: bool) -> None:
        self.names, self.is_closed, self.height = names, is_closed, 0
        self.columns: list[Any] = []
        self.fill_in()

    @bulky
    def fill_in(self) -> None:
        """Begin a column for each name that has none."""
        while len(self.columns) < self.names.column.size:
            self.columns.append(_blank(0))

    @shared
    def put(self, name: Any, item: Any) -> None:
        at = self.names.find(name)
        if at == GAP and not self.is_closed:
            at = len(self.columns)
            self.names.add(name)
            self.fill_in()
        if at != GAP:
            self._padded(at).push(item)

    @shared
    def _padded(self, at: int) -> Any:
        column = self.columns[at]
        while column.size < self.height:
            column.push(math.nan)
        return column

    @bulky
    def grid(self, rows: Any) -> Any:
        made = new_grid(rows, self.names, True)
        for at in range(len(self.columns)):
            made.append(inferred(self._padded(at)))
        return made


@bulky
def _new_cells(names: Any, is_closed: bool) -> Any:
    names.require_unique()
    return _Cells(names, is_closed)


def of_rows(frame: Any, rows: Any, index: Any, columns: Any) -> Any:
    cells = _new_cells(no_labels() if columns is None else labels_of(columns), columns is not None)
    sorts = 0  # a bit for each sort of row, since pandas goes by the first
    for row in rows:
        if isinstance(row, Dict):
            sorts |= 1
            record = frame._hinted_by(row)
            frame._hint(0.0)
            for at in range(record._used):
                if record._is_kept(at):
                    cells.put(read(record._keys, at), stored(read(record._values, at)))
        elif hasattr(row, "__dataclass_fields__"):
            sorts |= 2
            frame._hint(0.0)
            for name in row.__dataclass_fields__:
                frame._hint(item := getattr(row, name))
                cells.put(name, stored(item))
        elif isinstance(row, Hinted):
            refuse("a kernel makes a data frame from a list of dicts; use each row's to_dict()")
        else:
            sorts |= 4 if isinstance(row, MANY) else 8
            _put_in_order(frame, cells, row if isinstance(row, MANY) else (stored_alone(row),))
        cells.height += 1
    if sorts & (sorts - 1):
        leave_to_python()
    if not cells.height and index is not None:
        leave_to_python()
    return cells.grid(labels_or_count(index, cells.height))


def _put_in_order(frame: Any, cells: Any, row: Any) -> None:
    frame._hint(row)
    frame._hint(0.0)
    if not cells.height and not cells.is_closed:
        cells.names = labels_or_count(getattr(row, "_fields", None), len(row))
        cells.fill_in()
    if len(row) != len(cells.columns):
        leave_to_python()
    for at in range(len(row)):
        cells.columns[at].push(stored(row._at(at)))
