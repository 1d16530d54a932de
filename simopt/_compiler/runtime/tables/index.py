"""`pandas.Index`: a table's labels as a model sees them."""

from typing import Any

import pandas as pd

from simopt._compiler.runtime.primitives import leave_to_python
from simopt._compiler.runtime.protocols import COMPARISONS
from simopt._compiler.runtime.stand_ins import ORIGINALS
from simopt._compiler.runtime.tables import operations, summaries
from simopt._compiler.runtime.tables.columns import FLOAT, GAP, INT
from simopt._compiler.runtime.tables.hints import of_either_kind
from simopt._compiler.runtime.tables.labels import as_label
from simopt._compiler.runtime.tables.line import Line
from simopt._compiler.runtime.tables.reading import (
    column_along,
    column_of,
    position,
    positions,
)


class Index(Line):
    """It keeps the labels as they were, and its name is that of the table's `_source`."""

    def __init__(self, labels: Any) -> None:
        self._source, self._own = labels, labels.copy()
        self._column = self._own.column
        self._begin()
        self._hint((0, 0.0, True, ""))

    @property
    def name(self) -> Any:
        return self._source.name

    @name.setter
    def name(self, name: Any) -> None:
        self._source.name = name

    _name = name

    def rename(self, name: Any, *, inplace: bool = False) -> Any:
        made = self if inplace else Index(self._own.copy())
        made.name = name
        return None if inplace else made

    def copy(self) -> Any:
        return self.rename(self.name)

    def _item(self, position: int, label: Any = None, is_pythons: bool = False) -> Any:
        """Ints that count up are Python's in pandas, or NumPy's, by how they came about."""
        found = as_label(self._column.at(position))
        return found if is_pythons and self._column.dtype <= FLOAT else of_either_kind(found)

    def __contains__(self, label: Any) -> bool:
        return bool(self._own.find(label) != GAP)

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, int):
            return self._item(position(self._own, key, True))
        return Index(self._own.take(positions(self._own, _without_labels(key), True)))

    def get_loc(self, label: Any) -> Any:
        return self._own.position_of(label)

    def min(self) -> Any:
        return of_either_kind(summaries.least(self._column, 0, True))

    def max(self) -> Any:
        return of_either_kind(summaries.greatest(self._column, 0, True))

    def isin(self, values: Any) -> Any:
        return self._array_of(operations.among(self._column, column_of(values)))

    def __add__(self, offset: Any) -> Any:
        if self._column.dtype != INT:
            leave_to_python()
        moved = self._own.take([])
        moved.column = operations.OPERATORS["add"](self._column, _operand(self, offset))
        return Index(moved)


def _without_labels(key: Any) -> Any:
    return key.tolist() if isinstance(key, Line) else key


def _operand(index: Index, other: Any) -> Any:
    if hasattr(other, "$labels"):  # which would make the result a series
        leave_to_python()
    return column_along(index._own, other)


def _comparison(of_columns: Any) -> Any:
    def compared(self: Index, other: Any) -> Any:
        return self._array_of(of_columns(self._column, _operand(self, other)))

    return compared


for _name in COMPARISONS:
    setattr(Index, f"__{_name}__", _comparison(operations.OPERATORS[_name]))
ORIGINALS[Index] = pd.Index
