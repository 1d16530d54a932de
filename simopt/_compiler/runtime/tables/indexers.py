"""`.at`, `.iat`, `.loc` and `.iloc`, and assignments to some of a column's items."""

from typing import Any

from simopt._compiler.runtime.containers.mappings import Dict
from simopt._compiler.runtime.primitives import leave_to_python
from simopt._compiler.runtime.tables.columns import (
    FLOAT,
    INT,
    OBJECT,
    bulky,
    dtype_of,
    is_missing,
    is_whole,
)
from simopt._compiler.runtime.tables.reading import SEVERAL, column_along, stored


class Indexer:
    def __init__(self, table: Any, by_position: bool) -> None:
        self._table, self._by_position = table, by_position

    def __getitem__(self, key: Any) -> Any:
        return self._table._get(key, self._by_position)

    def __setitem__(self, key: Any, value: Any) -> None:
        self._table._set(key, value, self._by_position)
        self._table._note_change()  # only now, since the key or the value may be a view of it


def with_indexers(kind: Any) -> Any:
    """Give them to a class that has `_get` and `_set`."""
    kind.at = kind.loc = property(_by_label)
    kind.iat = kind.iloc = property(_by_position)
    return kind


def _by_label(table: Any) -> Indexer:
    return Indexer(table, False)


def _by_position(table: Any) -> Indexer:
    return Indexer(table, True)


def assign(column: Any, labels: Any, picks: Any, value: Any, by_position: bool) -> None:
    """Put a value, or one value each, at these positions of a column that has these labels."""
    if isinstance(value, Dict) or (by_position and hasattr(value, "$labels")):
        leave_to_python()
    if not picks and not isinstance(value, SEVERAL):
        _require_fit(column, stored(value))
    _put_each(column, picks, column_along(labels.take(picks), value))


@bulky
def _require_fit(column: Any, item: Any) -> None:
    """Whether pandas minds an item that goes nowhere depends on how it keeps the columns."""
    is_number = dtype_of(item) == INT or is_whole(item)
    is_fit = column.dtype == dtype_of(item) or (is_number and INT <= column.dtype <= FLOAT)
    if not is_fit and not (column.dtype > FLOAT and (isinstance(item, str) or is_missing(item))):
        leave_to_python()


@bulky
def _put_each(column: Any, picks: Any, values: Any) -> None:
    if values.dtype != column.dtype and not (values.dtype == INT and column.dtype == FLOAT):
        is_mixed = values.dtype > FLOAT or 0 < values.count() < values.size
        if column.dtype > OBJECT or (
            is_mixed and column.dtype <= FLOAT
        ):  # where pandas judges all the values together
            leave_to_python()
    for at in range(len(picks)):
        column.put(picks[at], values.at(at))
