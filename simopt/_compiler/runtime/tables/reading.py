"""Columns, labels and positions from the values that a model gives to pandas."""

from typing import Any

from simopt._compiler.runtime.arrays.array import MANY, Array, Table, operand
from simopt._compiler.runtime.arrays.dtypes import NARROW
from simopt._compiler.runtime.containers.mappings import Dict
from simopt._compiler.runtime.containers.sequences import position_in
from simopt._compiler.runtime.primitives import (
    as_pythons,
    is_dropped,
    leave_to_python,
    may_have_dtype,
    read,
    refuse,
)
from simopt._compiler.runtime.protocols import Iterable, WholeMember
from simopt._compiler.runtime.tables.columns import (
    BOOL,
    FLOAT,
    INT,
    OBJECT,
    UNKNOWN,
    as_int,
    bulky,
    dtype_of,
    filled,
    inferred,
    new_column,
)
from simopt._compiler.runtime.tables.grid import aligned
from simopt._compiler.runtime.tables.hints import Hinted, with_own_entries
from simopt._compiler.runtime.tables.labels import counted, new_labels
from simopt._compiler.runtime.tables.line import Line

SEVERAL: Any = MANY | Line | Iterable
ONE_LABEL: Any = int | float | str


def stored(item: Any) -> Any:
    """An item as columns hold it. Truth values keep their kind, which a sum of objects minds."""
    if is_dropped(item):
        return UNKNOWN
    if isinstance(item, (WholeMember, Hinted)) or may_have_dtype(item, NARROW):
        leave_to_python()
    return item if isinstance(item, bool) else as_pythons(item)


def stored_alone(item: Any) -> Any:
    """One for a place where pandas would look into any container."""
    if not is_dropped(item) and hasattr(item, "__iter__") and not isinstance(item, str):
        leave_to_python()
    return stored(item)


def keys_of(record: Any) -> Any:
    """A dict's keys as a list. Its own iterator would take much longer to compile."""
    return _listed(record := with_own_entries(record), record._keys)


def values_of(record: Any) -> Any:
    return _listed(record := with_own_entries(record), record._values)


def _listed(record: Any, block: Any) -> Any:
    listed, at = [], 0
    while at < record._used:
        if record._is_kept(at):
            listed.append(read(block, at))
        at += 1
    return listed


def objects_of(items: Any) -> Any:
    made = new_column(OBJECT, 0)
    for item in items:
        made.push(stored(item))
    return made


def column_of(items: Any, if_empty: int = OBJECT) -> Any:
    """A new column, with the dtype that pandas gives to these items."""
    if isinstance(items, Line):
        return items._read().copy()
    if isinstance(items, Table):
        refuse("in a kernel, a column is made from an array of one dimension")
    if isinstance(items, Array):
        items = operand(items)
        if may_have_dtype(items._unit, NARROW):
            refuse("a kernel's tables keep whole numbers as int64; use astype(int) first")
        made = new_column(OBJECT if items._unit is None else dtype_of(stored(items._unit)), 0)
        for item in items:
            made.push(as_pythons(item))
        return _with_texts_inferred(made)
    made = inferred(objects_of(items))
    if not made.size:
        made.dtype = INT if isinstance(items, range) else if_empty
    return made


@bulky
def _with_texts_inferred(column: Any) -> Any:
    if column.dtype == OBJECT and inferred(column.copy()).dtype > OBJECT:
        return inferred(column)
    return column


def column_along(rows: Any, value: Any) -> Any:
    """A column for these labels, from a series, a sequence or one item."""
    if hasattr(value, "$labels"):
        return aligned(value._read(), value._labels, rows)
    if isinstance(value, Dict):
        return aligned(column_of(values_of(value)), labels_of(value), rows)
    if not isinstance(value, SEVERAL):
        return filled(rows.column.size, stored_alone(value))
    column = column_of(value, FLOAT)
    if column.size != rows.column.size:
        raise ValueError("the column's length is not the table's")
    return column


def labels_of(items: Any) -> Any:
    items = keys_of(items) if isinstance(items, Dict) else items
    return new_labels(column_of(items), items._name if isinstance(items, Line) else None)


def labels_or_count(items: Any, size: int) -> Any:
    labels = counted(size, None) if items is None else labels_of(items)
    if labels.column.size != size:
        raise ValueError("the number of labels is wrong")
    return labels


def several(labels: Any) -> Any:
    """A column of the labels that are given, as one or as a sequence."""
    return filled(1, stored(labels)) if isinstance(labels, ONE_LABEL) else column_of(labels)


def position(labels: Any, key: Any, by_position: bool) -> Any:
    if by_position:
        if not isinstance(key, int) or isinstance(key, bool):
            leave_to_python()
        return position_in(labels.column.size, key)
    return labels.position_of(key)


def positions(labels: Any, key: Any, by_position: bool) -> Any:
    """Those that a slice, a mask or a sequence picks."""
    if isinstance(key, slice):
        if by_position:
            return list(key._positions(labels.column.size))  # type: ignore[attr-defined]
        if key.step is not None:
            refuse("in a kernel, a slice of labels has no step")
        return _between(labels, key.start, key.stop)
    column = column_of(key)
    if hasattr(key, "$labels") and is_mask(column):
        if by_position:
            leave_to_python()
        labels.require_equal(key._labels)
    return _picked(labels, column, by_position)


@bulky
def is_mask(column: Any) -> Any:
    is_first_bool = column.size > 0 and isinstance(column.at(0), bool)
    return column.dtype == BOOL or is_first_bool


@bulky
def _picked(labels: Any, column: Any, by_position: bool) -> Any:
    size = labels.column.size
    picks = []
    if is_mask(column):
        for at in range(size):
            if column.size != size or not isinstance(column.at(at), bool):
                leave_to_python()
            if as_int(column.at(at)):
                picks.append(at)
        return picks
    if not by_position:
        return labels.positions_of(column, False)
    for at in range(column.size):
        picks.append(position_in(size, as_int(column.at(at))))
    return picks


@bulky
def _between(labels: Any, start: Any, stop: Any) -> Any:
    """A slice of labels includes its end. Ends that are no labels need labels that count up."""
    size = labels.column.size
    first = 0 if start is None else max(_end_of_slice(labels, start), 0)
    last = size - 1 if stop is None else min(_end_of_slice(labels, stop), size - 1)
    return list(range(first, last + 1))


@bulky
def _end_of_slice(labels: Any, label: Any) -> Any:
    if labels.is_run:
        return as_int(label) - labels.first
    if labels.find(label) < 0:
        leave_to_python()
    return labels.find(label)
