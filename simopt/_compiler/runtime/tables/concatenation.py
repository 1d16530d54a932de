"""`pandas.concat`."""

from typing import Any

import pandas as pd

from simopt._compiler.runtime.containers.mappings import Dict
from simopt._compiler.runtime.primitives import for_types_only, leave_to_python, refuse
from simopt._compiler.runtime.stand_ins import replaces
from simopt._compiler.runtime.tables.columns import (
    GAP,
)
from simopt._compiler.runtime.tables.frame import DataFrame, is_across, new_frame
from simopt._compiler.runtime.tables.grid import (
    concatenated,
    new_grid,
    stacked,
    stacked_labels,
)
from simopt._compiler.runtime.tables.labels import no_labels
from simopt._compiler.runtime.tables.reshaping import grid_of_series
from simopt._compiler.runtime.tables.series import Series, new_series


@replaces(pd.concat)
def concat(objs: Any, *, axis: Any = 0, ignore_index: bool = False, sort: bool = False) -> Any:
    if isinstance(objs, Dict) or sort:
        refuse("in a kernel, concat takes a list of tables, and doesn't sort")
    tables = [table for table in objs if table is not None]
    if not tables:
        raise ValueError("there are no tables to concatenate")
    if is_across(axis):
        made = new_frame(_side_by_side(tables, ignore_index))
    elif isinstance(tables[0], Series):
        made = _stacked_series(tables, ignore_index)
    else:
        grids = [t._read() if isinstance(t, DataFrame) else leave_to_python() for t in tables]
        made = new_frame(concatenated(grids, ignore_index))
    made._hint(0.0)
    if for_types_only():
        made._hints = tables[0]._hints
    return made


def _stacked_series(tables: Any, ignore_index: bool) -> Any:
    column, name = tables[0]._read().copy(), tables[0]._name
    labels: list[Any] = []
    for table in tables:
        if not isinstance(table, Series):
            leave_to_python()
        if labels:
            if table._column.dtype != column.dtype and (
                len(tables) > 2 or not table.size * column.size
            ):
                leave_to_python()
            column = stacked(column, table._read())
        labels.append(table._labels)
        name = name if table._name == name else None
    return new_series(column, stacked_labels(labels, ignore_index), name)


def _side_by_side(tables: Any, ignore_index: bool) -> Any:
    made, unnamed = None, 0
    for table in tables:
        if isinstance(table, Series):
            grid = grid_of_series(table, unnamed if table._name is None else table._name)
            unnamed += table._name is None
        else:
            grid = table._read()
        made = new_grid(grid.rows.copy(), no_labels(), False) if made is None else made
        made.rows.require_equal(grid.rows)
        for at in range(len(grid.columns)):
            name = len(made.columns) if ignore_index else grid.names.at(at)
            if made.names.find(name) != GAP:
                leave_to_python()
            made.set_column(name, grid.columns[at].copy())
    return made
