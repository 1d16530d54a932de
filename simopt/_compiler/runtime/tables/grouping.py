"""`groupby` by one column with summaries of the others, and `pivot`."""

import math
from typing import Any

from simopt._compiler.runtime.primitives import leave_to_python, refuse
from simopt._compiler.runtime.tables import sorting, summaries
from simopt._compiler.runtime.tables.columns import (
    FLOAT,
    GAP,
    INT,
    OBJECT,
    as_float,
    bulky,
    inferred,
    is_missing,
    new_column,
    with_gaps,
)
from simopt._compiler.runtime.tables.frame import DataFrame, new_frame
from simopt._compiler.runtime.tables.grid import new_grid
from simopt._compiler.runtime.tables.hints import OBJECTS
from simopt._compiler.runtime.tables.reading import ONE_LABEL
from simopt._compiler.runtime.tables.series import NUMBERS, new_series


class _OfSeveralColumns:
    """Summaries of each of the columns that `_names` gives, as a frame."""

    def agg(self: Any, func: Any = None, **named: Any) -> Any:
        if func is None:
            return DataFrame({label: self[name].agg(how) for label, (name, how) in named.items()})
        if isinstance(func, dict):
            return DataFrame({name: self[name].agg(how) for name, how in func.items()})
        if not isinstance(func, str):
            refuse("a kernel's tables have one level of labels; name each summary by a keyword")
        return DataFrame({name: self[name].agg(func) for name in self._names()})


def _for_each_column(how: str) -> Any:
    def summary(self: Any) -> Any:
        return self.agg(how)

    return summary


for _how in ("count", "sum", "mean", "median", "min", "max", "var", "std"):
    setattr(_OfSeveralColumns, _how, _for_each_column(_how))


class Groups(_OfSeveralColumns):
    """A frame's rows by their item in one column, in the order of those items."""

    def __init__(self, frame: Any, by: Any) -> None:
        if not isinstance(by, ONE_LABEL):
            refuse("in a kernel, rows are grouped by one column, given by its name")
        if by not in frame:  # it may be the name of the index
            leave_to_python()
        frame._look_at(by)
        self._frame, self._key = frame, frame._read().column(by).copy()
        labels, groups = summaries.distinct(self._key)
        order = sorting.order([labels.column], [True], True)
        self._labels, self._groups = labels.take(order), [groups[at] for at in order]
        self._labels.name = by
        if self._key.dtype == OBJECT:
            inferred(self._labels.column)

    def __len__(self) -> int:
        return len(self._groups)

    def __getitem__(self, name: Any) -> Any:
        if not isinstance(name, ONE_LABEL):
            return _ChosenColumns(self, list(name))
        return _ColumnGroups(self, self._frame[name])

    def _names(self) -> Any:
        return [name for name in self._frame if name != self._labels.name]

    def __iter__(self) -> Any:
        for at in range(len(self._groups)):
            yield self._labels.at(at), self._frame._rows(self._groups[at], True)

    def size(self) -> Any:
        return self._each(self._key, INT, lambda part: part.size, None)

    def _each(self, column: Any, dtype: int, summary: Any, name: Any) -> Any:
        if column.size != self._key.size:
            leave_to_python()
        found = new_column(dtype, len(self._groups))
        for group in self._groups:
            found.add(summary(column.take(group)))
        made = new_series(found, self._labels.copy(), name)
        made._hint(NUMBERS)
        return made


class _ChosenColumns(_OfSeveralColumns):
    def __init__(self, groups: Groups, names: Any) -> None:
        self._groups, self._chosen = groups, names

    def _names(self) -> Any:
        return self._chosen

    def __getitem__(self, name: Any) -> Any:
        if name not in self._chosen:
            raise KeyError("the table has no such label")
        return self._groups[name]


class _ColumnGroups:
    def __init__(self, groups: Groups, series: Any) -> None:
        self._groups, self._series = groups, series

    def _each(self, summary: Any, dtype: Any = None, needs_numbers: bool = True) -> Any:
        """Without a `dtype`, it is the column's."""
        column = self._series._read()
        if needs_numbers and column.dtype > FLOAT:
            leave_to_python()
        dtype = column.dtype if dtype is None else dtype
        return self._groups._each(column, dtype, summary, self._series._name)

    def size(self) -> Any:
        return self._each(lambda part: part.size, INT, False)

    def count(self) -> Any:
        return self._each(lambda part: part.count(), INT, False)

    def sum(self) -> Any:
        if self._series._read().dtype == FLOAT:
            return self._each(_compensated_sum)
        return self._each(lambda part: summaries.total(part, 0, True), INT)

    def mean(self) -> Any:
        return self._each(_mean, FLOAT)

    def var(self) -> Any:
        return self._each(_variance, FLOAT)

    def std(self) -> Any:
        return self._each(lambda part: math.sqrt(_variance(part)), FLOAT)

    def agg(self, func: Any) -> Any:
        if isinstance(func, (list, tuple)):
            return DataFrame({how: self._by_name(how) for how in func})
        return self._by_name(func)

    def _by_name(self, how: Any) -> Any:
        if not isinstance(how, str):
            refuse('in a kernel, a summary of groups is given by its name, such as "mean"')
        return getattr(self, how)()

    def median(self) -> Any:
        return self._each(lambda part: summaries.median(part, 0, True), FLOAT)

    def min(self) -> Any:
        return self._each(lambda part: summaries.least(part, 0, True))

    def max(self) -> Any:
        return self._each(lambda part: summaries.greatest(part, 0, True))


@bulky
def _compensated_sum(column: Any) -> Any:
    """Kahan's, which pandas uses for groups alone."""
    total = excess = 0.0
    for at in range(column.size):
        if not is_missing(column.at(at)):
            term = as_float(column.at(at)) - excess
            following = total + term
            total, excess = following, (following - total) - term
    if not math.isfinite(total):
        leave_to_python()
    return total


@bulky
def _variance(column: Any) -> Any:
    """Welford's, which pandas uses for groups alone."""
    count, mean, squares = 0, 0.0, 0.0
    for at in range(column.size):
        if not is_missing(column.at(at)):
            item, before, count = as_float(column.at(at)), mean, count + 1
            mean += (item - before) / count
            squares += (item - mean) * (item - before)
    return squares / (count - 1) if count > 1 else math.nan


def _mean(column: Any) -> Any:
    return _compensated_sum(column) / column.count() if column.count() else math.nan


def groupby(self: Any, by: Any) -> Any:
    return Groups(self, by)


def pivot(self: Any, *, index: Any, columns: Any, values: Any) -> Any:
    if not isinstance(values, ONE_LABEL):
        refuse("in a kernel, pivot takes its values from one column")
    down, across = Groups(self, index), Groups(self, columns)
    made = new_frame(new_grid(down._labels, across._labels, False))
    _spread_out(made._grid, down._groups, across._groups, self._grid.column(values))
    made._hint_like(self, values)
    made._hint((0.0, OBJECTS))
    return made


@bulky
def _spread_out(grid: Any, down: Any, across: Any, column: Any) -> None:
    """Append a column for each group `across`. All get one dtype, that allows for any gap."""
    rows = [GAP] * column.size
    for row in range(len(down)):
        for at in down[row]:
            rows[at] = row
    placed = 0
    for group in across:
        sources = [GAP] * len(down)
        for at in group:
            if rows[at] == GAP or sources[rows[at]] != GAP:
                leave_to_python()
            sources[rows[at]] = at
        placed += len(group)
        grid.append(made := column.take(sources))
        if column.size < len(down) * len(across):
            made.widen(with_gaps(made.dtype))
    if placed != column.size or not placed:
        leave_to_python()


DataFrame.groupby, DataFrame.pivot = groupby, pivot  # type: ignore[attr-defined]
