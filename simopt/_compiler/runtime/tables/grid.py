"""A data frame's contents, and what is done to all its columns at once."""

import math
from typing import Any

from simopt._compiler.runtime.primitives import as_numpys, leave_to_python, shared
from simopt._compiler.runtime.tables.columns import (
    BOOL,
    FLOAT,
    GAP,
    INT,
    IS_PANDAS_2,
    IS_SINCE_3_1,
    OBJECT,
    bulky,
    common_dtype,
    dtype_of,
    filled,
    is_missing,
    is_numeric,
    is_whole,
    joined_dtype,
    new_column,
    with_gaps,
)
from simopt._compiler.runtime.tables.labels import counted, new_labels


class Grid:
    """Columns, with the labels of the `rows` and their own `names`, which never repeat.

    It `is_packed` if pandas is sure to keep each column's items side by side. That decides the
    order in which it adds them when it sums up a whole frame.
    """

    def __init__(self, rows: Any, names: Any, columns: Any, is_packed: bool) -> None:
        self.rows, self.names, self.columns, self.is_packed = rows, names, columns, is_packed

    @shared
    def height(self) -> Any:
        return self.rows.column.size

    @shared
    def column(self, name: Any) -> Any:
        return self.columns[self.names.position_of(name)]

    @bulky
    def append(self, column: Any) -> None:
        """Give it the column for the next of its names."""
        self.columns.append(column)

    @bulky
    def like(self, rows: Any) -> Any:
        """One with these names, whose columns are yet to be appended."""
        return new_grid(rows, self.names.copy(), self.is_packed)

    @bulky
    def copy(self) -> Any:
        made = self.like(self.rows.copy())
        for column in self.columns:
            made.append(column.copy())
        return made

    @bulky
    def take_rows(self, positions: Any) -> Any:
        made = self.like(self.rows.take(positions))
        for column in self.columns:
            made.append(column.take(positions))
        return made

    @bulky
    def take_columns(self, positions: Any) -> Any:
        made = new_grid(self.rows.copy(), self.names.take(positions), self.is_packed)
        for position in positions:
            made.append(self.columns[position].copy())
        return made

    @bulky
    def set_column(self, name: Any, column: Any) -> None:
        if column.size != self.height():
            raise ValueError("the column's length is not the table's")
        position = self.names.find(name)
        if position == GAP:
            self.names.add(name)
            self.append(column)
        else:
            self.columns[position] = column

    @bulky
    def begin_rows(self, rows: Any) -> None:
        """A frame without rows takes those of the first column that it is given."""
        if not self.height() and rows.column.size:
            name = rows.name if self.rows.name is None else self.rows.name
            self.rows = rows.copy()
            self.rows.name = name
            for column in self.columns:
                for _ in range(rows.column.size):
                    column.add_gap()

    @bulky
    def add_blank_column(self, name: Any, dtype: int) -> None:
        """One of gaps, which can take items of this dtype."""
        column = filled(self.height(), math.nan)
        column.dtype = with_gaps(dtype)
        self.set_column(name, column)

    @shared
    def set_cell(self, label: Any, name: Any, item: Any) -> None:
        at, position = self.names.find(name), self.rows.find(label)
        if at == GAP:
            self.add_blank_column(name, dtype_of(item))
        column = self.columns[at]
        if position == GAP:
            position, dtype = column.size, column.dtype
            self.rows.add(label)
            is_kept = IS_SINCE_3_1 and dtype <= INT and _can_hold(dtype, item)
            for each in self.columns:
                if each is column and is_kept:
                    each.push(each.fitted(item))
                else:
                    if each.dtype == BOOL and not position:
                        leave_to_python()
                    each.add_gap()
        column.put(position, item)

    @bulky
    def set_cells(self, label: Any, names: Any, items: Any) -> None:
        """One by one, which is the same as at once if no dtype is at stake."""
        if names.size != items.size or not names.size:
            leave_to_python()
        for at in range(names.size):
            position, item = self.names.find(names.at(at)), items.at(at)
            if position == GAP or self.columns[position].dtype != FLOAT:
                leave_to_python()
            if not is_numeric(dtype_of(item)):
                leave_to_python()
            self.set_cell(label, names.at(at), item)

    @bulky
    def add_row(self, label: Any, row: Any) -> None:
        """Append a row, which is given as a column."""
        if not self.columns or row.size != len(self.columns):
            leave_to_python()
        if not self.height():
            self.rows = self.rows.take([])
            self.rows.column.dtype = OBJECT
        self.rows.add(label)
        self.is_packed = False
        for at in range(row.size):
            append_item(self.columns[at], row.at(at))

    @bulky
    def put_row(self, position: int, row: Any) -> None:
        if row.size != len(self.columns):
            leave_to_python()
        for at in range(row.size):
            column, item = self.columns[at], row.at(at)
            if item is None or (isinstance(item, bool) and is_numeric(column.dtype)):
                leave_to_python()  # pandas may convert the row as a whole
            column.put(position, item)

    @bulky
    def require_known(self) -> None:
        """Only Python knows the dtype of a column that has a dropped item."""
        for column in self.columns:
            if column.dtype == OBJECT:
                column.count()

    @bulky
    def has_one_dtype(self) -> bool:
        return all(column.dtype == self.columns[0].dtype for column in self.columns)

    @bulky
    def require_same_row(self, other: Any, position: int) -> None:
        """Leave the replication to Python if the other has changed since this was copied."""
        for at in range(min(len(self.columns), len(other.columns))):
            own, theirs = self.columns[at], other.columns[at]
            if position < theirs.size and own.at(position) is not theirs.at(position):
                leave_to_python()

    @bulky
    def by_columns(self) -> Any:
        """All its items in one column."""
        made = new_column(self.row_dtype(), 0)
        for column in self.columns:
            made.extend(column)
        return made

    @bulky
    def row_dtype(self) -> Any:
        dtype = self.columns[0].dtype if self.columns else FLOAT
        for column in self.columns:
            dtype = common_dtype(dtype, column.dtype)
        return dtype

    @bulky
    def row(self, position: int) -> Any:
        made = new_column(self.row_dtype(), len(self.columns))
        for column in self.columns:
            item = column.at(position)
            made.add(as_numpys(item) if isinstance(item, bool) else item)
        return made

    @bulky
    def transposed(self) -> Any:
        made = new_grid(self.names.copy(), self.rows.copy(), False)
        for position in range(self.height()):
            made.append(self.row(position))
        return made


@bulky
def new_grid(rows: Any, names: Any, is_packed: bool) -> Any:
    """Columns of a single item may lie either way in pandas, and keep that order as they grow."""
    names.require_unique()
    return Grid(rows, names, [], is_packed and (rows.column.size > 1 or not names.column.size))


@shared
def _can_hold(dtype: int, item: Any) -> Any:
    if dtype == INT and is_whole(item):
        return True
    return dtype_of(item) == dtype or (dtype != BOOL and is_missing(item))


@bulky
def append_item(column: Any, item: Any) -> None:
    """As an assignment to a new label does it."""
    if not column.size:
        column.dtype = dtype_of(item)
    elif IS_SINCE_3_1 and _can_hold(column.dtype, item):
        item = column.fitted(item)
    elif dtype_of(item) != column.dtype:
        if is_missing(item) and not (isinstance(item, float) and column.dtype != BOOL):
            leave_to_python()
        column.widen(joined_dtype(column, filled(1, item)))
    column.add(item)


@bulky
def aligned(column: Any, own: Any, wanted: Any) -> Any:
    """A column's items for the `wanted` labels, with gaps for those that aren't its `own`."""
    if own.equals(wanted):
        return column.copy()
    own.require_unique()
    return column.take(own.positions_of(wanted.column, True))


@bulky
def stacked(upper: Any, lower: Any) -> Any:
    made = upper.copy_to_grow()
    made.widen(joined_dtype(upper, lower))
    made.extend(lower)
    return made


@bulky
def stacked_labels(parts: Any, ignore_index: bool) -> Any:
    size, name, column = 0, parts[0].name, parts[0].column
    for part in parts:
        if size and part.column.size and not ignore_index:
            column = stacked(column, part.column)
        elif not size:
            column = part.column
        size += part.column.size
        name = name if part.name == name else None
    return counted(size, parts[0]) if ignore_index else new_labels(column.copy_to_grow(), name)


@bulky
def concatenated(grids: Any, ignore_index: bool) -> Any:
    """The grids under one another."""
    parts = []
    for grid in grids:
        if grid.columns or grid.height():
            parts.append(grid)
    if not parts:
        leave_to_python()
    names, labels = parts[0].names.copy(), []
    for part in parts:
        labels.append(part.rows)
        names = names if names.equals(part.names) else names.united(part.names)
    made = new_grid(stacked_labels(labels, ignore_index), names, False)
    for at in range(names.column.size):
        made.append(_stacked_column(parts, names.at(at)))
    return made


@bulky
def _stacked_column(parts: Any, name: Any) -> Any:
    made: Any = None
    size = 0
    has_gaps = has_ints = was_float = is_mixed = False
    for part in parts:
        position = part.names.find(name)
        has_gaps |= position == GAP
        if position != GAP:
            column = part.columns[position]
            if made is None:
                made = column.take([GAP] * size)
            is_mixed |= (column.dtype == OBJECT) != (made.dtype == OBJECT)
            is_first = not made.size and made.dtype == column.dtype
            made = column.copy_to_grow() if is_first else stacked(made, column)
            has_ints |= column.dtype == INT and column.size > 0
        elif made is not None:
            for _ in range(part.height()):
                made.add_gap()
        size += part.height()
        was_float |= has_ints and made is not None and made.dtype == FLOAT
    # pandas settles on a dtype at once, so it never takes ints through floats to objects.
    if made is None or (made.dtype >= OBJECT and was_float):
        leave_to_python()
    if IS_PANDAS_2 and is_mixed and len(parts) > 2:
        leave_to_python()
    if has_gaps:
        made.widen(with_gaps(made.dtype))
    return made
