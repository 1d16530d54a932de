"""A data frame's methods that give other frames."""

from typing import Any

from simopt._compiler.runtime.containers.mappings import Dict
from simopt._compiler.runtime.primitives import leave_to_python, refuse
from simopt._compiler.runtime.tables import operations, sorting
from simopt._compiler.runtime.tables.columns import (
    GAP,
    OBJECT,
    TEXT,
    bulky,
    inferred,
    is_missing,
)
from simopt._compiler.runtime.tables.frame import DataFrame, is_across, new_frame
from simopt._compiler.runtime.tables.grid import (
    new_grid,
)
from simopt._compiler.runtime.tables.labels import all_but, counted, new_labels, no_labels
from simopt._compiler.runtime.tables.reading import (
    ONE_LABEL,
    labels_of,
    objects_of,
    several,
    stored,
)
from simopt._compiler.runtime.tables.series import Series, new_series
from simopt._compiler.territory import MISSING


def copy(self: Any) -> Any:
    return new_frame(self._read().copy(), self)


def head(self: Any, n: int = 5) -> Any:
    return self._rows(slice(None, n), True)


def tail(self: Any, n: int = 5) -> Any:
    return self._rows(slice(-n if n else len(self), None), True)


def transpose(self: Any) -> Any:
    made = new_frame(self._read().transposed())
    made._hint_like(self)
    made._hint(0.0)
    return made._as_view_of(self)


def set_index(self: Any, keys: Any, *, drop: bool = True, inplace: bool = False) -> Any:
    if not isinstance(keys, ONE_LABEL):
        refuse("in a kernel, a data frame's index is one column, given by its name")
    grid = self._read()
    at = grid.names.position_of(keys)
    made = grid.take_columns(all_but(len(grid.columns), [at if drop else GAP]))
    made.rows = new_labels(grid.columns[at].copy(), keys)
    made.is_packed |= grid.is_packed and inplace
    return self._result(made, inplace)


def reset_index(self: Any, *, drop: bool = False, inplace: bool = False) -> Any:
    made = self._read().copy() if drop else _with_labels_as_column(self._read())
    made.rows = counted(len(self), None)
    return self._result(made, inplace, MISSING if drop else (0, 0.0, True, ""))


@bulky
def _with_labels_as_column(grid: Any) -> Any:
    name = grid.rows.name
    if name is None:
        name = "index" if grid.names.find("index") == GAP else "level_0"
    if grid.names.find(name) != GAP or grid.rows.column.dtype == OBJECT != TEXT:
        leave_to_python()
    made = new_grid(grid.rows, no_labels(), grid.is_packed)
    made.names.name = grid.names.name
    labels = grid.rows.column.copy()
    made.set_column(name, inferred(labels) if labels.dtype == OBJECT else labels)
    for at in range(len(grid.columns)):
        made.set_column(grid.names.at(at), grid.columns[at].copy())
    return made


def drop(
    self: Any, labels: Any = None, *, axis: Any = 0, index: Any = None, columns: Any = None,
    inplace: bool = False, errors: str = "raise",
) -> Any:  # fmt: skip
    grid, may_lack = self._read(), errors == "ignore"
    if (labels is None) == (index is None and columns is None):
        leave_to_python()
    if labels is not None:
        grid = _without(grid, several(labels), is_across(axis), may_lack)
    if index is not None:
        grid = _without(grid, several(index), False, may_lack)
    if columns is not None:
        grid = _without(grid, several(columns), True, may_lack)
    return self._result(grid, inplace)


@bulky
def _without(grid: Any, dropped: Any, is_of_columns: bool, may_lack: bool) -> Any:
    labels = grid.names if is_of_columns else grid.rows
    kept = all_but(labels.column.size, labels.positions_of(dropped, may_lack))
    return grid.take_columns(kept) if is_of_columns else grid.take_rows(kept)


def dropna(self: Any, *, how: str = "any", subset: Any = None, inplace: bool = False) -> Any:
    if subset is None:
        self._look_at()
    grid = judged = self._read()
    if subset is not None:
        judged = grid.take_columns(grid.names.positions_of(several(subset), False))
    if how != "any" and how != "all":
        leave_to_python()
    return self._result(grid.take_rows(_filled_rows(judged, how == "any")), inplace)


@bulky
def _filled_rows(grid: Any, needs_all: bool) -> Any:
    kept = []
    for at in range(grid.height()):
        count = 0
        for column in grid.columns:
            count += not is_missing(column.at(at))
        if count == len(grid.columns) if needs_all else count:
            kept.append(at)
    return kept


def changed(self: Any, change: Any, setting: Any) -> Any:
    """A grid with each column changed. A dict has a setting for each column that is to change."""
    grid = self._read().copy()
    for at in range(len(grid.columns)):
        if not isinstance(setting, Dict):
            grid.columns[at] = change(grid.columns[at], setting)
        elif grid.names.at(at) in setting:
            grid.columns[at] = change(grid.columns[at], setting[grid.names.at(at)])
    return grid


def fillna(self: Any, value: Any, *, inplace: bool = False) -> Any:
    self._hint(0.0)
    grid = changed(self, lambda old, item: operations.with_gaps_filled(old, stored(item)), value)
    return self._result(grid, inplace, value)


def astype(self: Any, dtype: Any) -> Any:
    if isinstance(dtype, Dict) and not all(name in self for name in dtype):
        raise KeyError("the table has no such label")
    grid = changed(
        self, lambda old, to: operations.converted(old, operations.dtype_named(to)), dtype
    )
    return self._result(grid, False, operations.hint_for(dtype))


def round_(self: Any, decimals: Any = 0) -> Any:
    return self._result(changed(self, operations.rounded, decimals), False)


def abs_(self: Any) -> Any:
    return self._result(changed(self, lambda old, _: operations.absolute(old), None), False)


def isna(self: Any) -> Any:
    return self._result(changed(self, lambda old, _: operations.gaps(old), None), False, True)


def notna(self: Any) -> Any:
    grid = changed(self, lambda old, _: operations.inverted(operations.gaps(old)), None)
    return self._result(grid, False, True)


def rename(self: Any, *, index: Any = None, columns: Any = None, inplace: bool = False) -> Any:
    grid = self._read().copy()
    if index is not None:
        grid.rows = _renamed(self.index, index)
    if columns is not None:
        grid.names = _renamed(self.columns, columns)
        grid.names.require_unique()
    made = self._result(grid, inplace)
    (self if inplace else made)._hint_like(self)
    return made


def _renamed(labels: Any, mapper: Any) -> Any:
    is_dict = isinstance(mapper, Dict)
    made = labels_of([mapper.get(old, old) if is_dict else mapper(old) for old in labels])
    made.name = labels.name
    return made


def sort_values(
    self: Any, by: Any, *, ascending: Any = True, inplace: bool = False, kind: str = "quicksort",
    ignore_index: bool = False,
) -> Any:  # fmt: skip
    grid = self._read()
    keys = [grid.columns[at] for at in grid.names.positions_of(several(by), False)]
    signs = [ascending] * len(keys) if isinstance(ascending, int) else list(ascending)
    if len(signs) != len(keys) or not keys:
        leave_to_python()
    made = grid.take_rows(sorting.order(keys, signs, len(keys) > 1 or sorting.is_stable(kind)))
    if ignore_index:
        made.rows = counted(len(self), None)
    return self._result(made, inplace)


def sort_index(self: Any, *, ascending: bool = True, inplace: bool = False) -> Any:
    grid = self._read()
    order = sorting.order([grid.rows.column], [ascending], False)
    return self._result(grid.take_rows(order), inplace)


def apply(self: Any, func: Any, axis: Any = 0) -> Any:
    if not is_across(axis):
        refuse("in a kernel, a data frame applies a function to its rows, with axis=1")
    if self.empty:
        leave_to_python()
    results = [func(self._row(at)) for at in range(len(self))]
    made = new_series(inferred(objects_of(results)), self._grid.rows.copy(), None)
    made._hint(results)
    made._hint(0.0)
    return made


def grid_of_series(series: Any, name: Any) -> Any:
    grid = new_grid(series._labels.copy(), no_labels(), True)
    grid.set_column(name, series._read().copy())
    return grid


def to_frame(self: Any, name: Any = None) -> Any:
    name = name if name is not None else 0 if self._name is None else self._name
    made = new_frame(grid_of_series(self, name))
    made._hint_like(self)
    return made._as_view_of(self)


def reset_series_index(self: Any, *, drop: bool = False, name: Any = None) -> Any:
    if drop:
        return new_series(self._read().copy(), counted(len(self), None), self._name, self)
    return reset_index(to_frame(self, name))


_METHODS: dict[str, Any] = {
    **{f.__name__: f for f in (copy, head, tail, transpose, set_index, reset_index, drop, dropna)},
    **{f.__name__: f for f in (fillna, astype, isna, notna, rename, sort_values, sort_index)},
    **{
        "T": property(transpose),
        "apply": apply,
        "round": round_,
        "abs": abs_,
        "isnull": isna,
        "notnull": notna,
    },
}
for _name, _method in _METHODS.items():
    setattr(DataFrame, _name, _method)
Series.to_frame, Series.reset_index = to_frame, reset_series_index  # type: ignore[attr-defined]
