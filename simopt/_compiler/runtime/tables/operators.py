"""The operators of a series and of a data frame."""

from typing import Any

from simopt._compiler.runtime.containers.mappings import Dict
from simopt._compiler.runtime.primitives import for_types_only, refuse
from simopt._compiler.runtime.protocols import COMPARISONS
from simopt._compiler.runtime.tables import operations
from simopt._compiler.runtime.tables.columns import (
    IS_PANDAS_2,
    filled,
)
from simopt._compiler.runtime.tables.frame import DataFrame
from simopt._compiler.runtime.tables.line import Line
from simopt._compiler.runtime.tables.reading import (
    ONE_LABEL,
    column_along,
    stored,
)
from simopt._compiler.runtime.tables.reshaping import changed
from simopt._compiler.runtime.tables.series import Series, new_series


def _operand_for(series: Series, other: Any) -> Any:
    if isinstance(other, (DataFrame, Dict)):
        refuse("in a kernel, a series can meet only a series, a sequence or one value")
    if isinstance(other, Series):
        series._labels.require_equal(other._labels)
    return column_along(series._labels, other)


def _operator(name: str, is_reflected: bool) -> Any:
    of_columns = operations.OPERATORS[name]
    is_mask = name in COMPARISONS or name in ("and", "or", "xor")

    def operator(self: Series, other: Any) -> Any:
        own, theirs = self._read(), _operand_for(self, other)
        column = of_columns(theirs, own) if is_reflected else of_columns(own, theirs)
        made = new_series(column, self._labels.copy(), self._name)
        if isinstance(other, Line) and other._name != self._name:
            made._name = None
        made._hint(True if is_mask else 0.0)
        if not is_mask and for_types_only():
            _hint_result(made, self._sample())
            _hint_result(made, other._sample() if isinstance(other, Line) else other)
        return made

    return operator


def _hint_result(made: Series, sample: Any) -> None:
    """Arithmetic takes truth values for ints."""
    made._hint(0 if isinstance(sample, bool) else sample)


def _in_place(operator: Any) -> Any:
    """In pandas 2, this changes a view's frame too, so the view must be assigned back to it."""

    def in_place(self: Series, other: Any) -> Any:
        made = operator(self, other)
        if IS_PANDAS_2 and self._count_seen is not None:
            self._changes.pending, self._count_seen = self, None
            self._changes = made._changes
        self._result(made, True)
        return self

    return in_place


def _frame_operator(of_columns: Any, is_reflected: bool) -> Any:
    def applied(column: Any, item: Any) -> Any:
        other = filled(column.size, item)
        return of_columns(other, column) if is_reflected else of_columns(column, other)

    def of_frames(self: Any, other: Any) -> Any:
        grid, theirs = self._read().copy(), other._read()
        grid.rows.require_equal(theirs.rows)
        grid.names.require_equal(theirs.names)
        grid.is_packed &= theirs.is_packed
        for at in range(len(grid.columns)):
            grid.columns[at] = of_columns(grid.columns[at], theirs.columns[at])
        return self._result(grid, False, (0, 0.0, True))

    def operator(self: Any, other: Any) -> Any:
        if isinstance(other, DataFrame):
            return of_frames(self, other)
        if not isinstance(other, ONE_LABEL):
            refuse("in a kernel, a data frame's operators take another data frame or one value")
        return self._result(changed(self, applied, stored(other)), False, (0, 0.0, True))

    return operator


def _no_change_in_place(self: Any, other: Any) -> Any:
    refuse("in a kernel, a whole data frame isn't changed by += and the like; assign the result")


for _name, _of_columns in operations.OPERATORS.items():
    setattr(Series, f"__{_name}__", _method := _operator(_name, False))
    setattr(DataFrame, f"__{_name}__", _frame_operator(_of_columns, False))
    if _name in COMPARISONS:
        setattr(Series, _name, _method)
    else:
        setattr(Series, f"__r{_name}__", _operator(_name, True))
        setattr(Series, f"__i{_name}__", _in_place(_method))
        setattr(DataFrame, f"__r{_name}__", _frame_operator(_of_columns, True))
        setattr(DataFrame, f"__i{_name}__", _no_change_in_place)
