"""Summaries as the methods of a series, and of a data frame for each column."""

from typing import Any

from simopt._compiler.runtime.arrays.array import MANY
from simopt._compiler.runtime.primitives import as_numpys, leave_to_python
from simopt._compiler.runtime.tables import summaries
from simopt._compiler.runtime.tables.columns import (
    FLOAT,
    OBJECT,
    inferred,
    is_numeric,
    new_column,
)
from simopt._compiler.runtime.tables.frame import DataFrame, is_across, new_frame
from simopt._compiler.runtime.tables.grid import (
    new_grid,
)
from simopt._compiler.runtime.tables.hints import OBJECTS, extends
from simopt._compiler.runtime.tables.reading import (
    labels_of,
    stored,
)
from simopt._compiler.runtime.tables.series import Series, new_series


@extends(Series)
class _OfSeries:
    def sum(self: Any) -> Any:
        return self._typed_summary(summaries.total(self._read(), 0, True), self._column.dtype)

    def min(self: Any) -> Any:
        return self._typed_summary(summaries.least(self._read(), 0, True), self._column.dtype)

    def max(self: Any) -> Any:
        return self._typed_summary(summaries.greatest(self._read(), 0, True), self._column.dtype)

    def idxmin(self: Any) -> Any:
        return self.index._item(self.argmin())

    def idxmax(self: Any) -> Any:
        return self.index._item(self.argmax())

    def argmin(self: Any) -> Any:
        return as_numpys(summaries.place_of_some_best(self._read(), 1))

    def argmax(self: Any) -> Any:
        return as_numpys(summaries.place_of_some_best(self._read(), -1))

    def mean(self: Any) -> Any:
        return as_numpys(summaries.mean(self._read(), 0, True))

    def median(self: Any) -> Any:
        return as_numpys(summaries.median(self._read(), 0, True))

    def var(self: Any, *, ddof: int = 1) -> Any:
        return as_numpys(summaries.variance(self._read(), ddof, True))

    def std(self: Any, *, ddof: int = 1) -> Any:
        return as_numpys(summaries.deviation(self._read(), ddof, True))

    def quantile(self: Any, q: Any = 0.5) -> Any:
        if isinstance(q, MANY):
            found = [summaries.quantile(self._read(), share, True) for share in q]
            return Series(found, [float(share) for share in q], name=self._name)
        return self._typed_summary(summaries.quantile(self._read(), q, True), self._column.dtype)

    def describe(self: Any) -> Any:
        column = summaries.description(self._read())
        made = new_series(column, labels_of(summaries.DESCRIBED), self._name)
        made._hint(0.0)
        return made

    def count(self: Any) -> Any:
        return as_numpys(self._read().count())

    def nunique(self: Any) -> Any:
        return summaries.count_distinct(self._read(), 0, True)

    def any(self: Any) -> Any:
        return as_numpys(summaries.has_truth(self._read(), True))

    def all(self: Any) -> Any:
        return as_numpys(not summaries.has_truth(self._read(), False))


def _summed_up(
    frame: Any, name: str, of_column: Any, setting: Any, axis: Any, numeric: bool
) -> Any:
    frame._look_at()
    grid = frame._read()
    if numeric:
        grid.require_known()
        numbers = [at for at in range(len(grid.columns)) if grid.columns[at].dtype <= FLOAT]
        grid = grid.take_columns(numbers)
    if is_across(axis):
        # pandas adds up each block of columns first, and how they lie in blocks isn't known here.
        is_sum = name in ("sum", "mean", "std", "var")
        dtype = grid.row_dtype()
        if dtype > FLOAT or (is_sum and dtype == FLOAT and len(grid.columns) > 2):
            leave_to_python()
        grid = grid.transposed()
    found, has_objects = new_column(OBJECT, 0), False
    for column in grid.columns:
        found.push(stored(result := of_column(column, setting, True)))
        has_objects |= column.dtype > FLOAT
        if has_objects and name in ("min", "max"):
            leave_to_python()
        # pandas adds one by one if the columns lie interleaved, unless it copies them to fill gaps.
        is_unsure = not grid.is_packed and len(grid.columns) > 1 and column.count() == column.size
        if is_unsure and result == result and of_column(column, setting, False) != result:
            leave_to_python()
    if not grid.columns:
        leave_to_python()
    keeps_objects = has_objects and name not in ("count", "nunique", "any", "all")
    made = new_series(found if keeps_objects else inferred(found), grid.names.copy(), None)
    made._hint((0, 0.0, True, OBJECTS))
    return made


def describe(self: Any) -> Any:
    self._look_at()
    grid = self._read()
    grid.require_known()
    numbers = [at for at in range(len(grid.columns)) if is_numeric(grid.columns[at].dtype)]
    if not numbers:
        leave_to_python()
    made = new_frame(new_grid(labels_of(summaries.DESCRIBED), grid.names.take(numbers), False))
    for at in numbers:
        made._grid.append(summaries.description(grid.columns[at]))
    made._hint(0.0)
    return made


def _summary(name: str, of_column: Any) -> Any:
    def summary(self: Any, axis: Any = 0, *, numeric_only: bool = False) -> Any:
        return _summed_up(self, name, of_column, 0, axis, numeric_only)

    def spread(self: Any, axis: Any = 0, *, ddof: int = 1, numeric_only: bool = False) -> Any:
        return _summed_up(self, name, of_column, ddof, axis, numeric_only)

    def quantile(self: Any, q: float = 0.5, axis: Any = 0, numeric_only: bool = False) -> Any:
        made = _summed_up(self, name, of_column, float(q), axis, numeric_only)
        made._name = q
        return made

    return {"std": spread, "var": spread, "quantile": quantile}.get(name, summary)


DataFrame.describe = describe  # type: ignore[attr-defined]
for _name, _of_column in summaries.OF_COLUMNS.items():
    setattr(DataFrame, _name, _summary(_name, _of_column))
