"""Real data frames and series as constants. Importing this registers all of pandas's stand-ins."""

from typing import Any

import numpy as np
import pandas as pd

from simopt._compiler.runtime.constants import Items
from simopt._compiler.runtime.stand_ins import CONSTANTS
from simopt._compiler.runtime.tables import (  # noqa: F401
    concatenation,
    exporting,
    functions,
    grouping,
    operators,
    summary_methods,
)
from simopt._compiler.runtime.tables.columns import (
    BOOL,
    FLOAT,
    INT,
    OBJECT,
    TEXT,
    Column,
    Storage,
)
from simopt._compiler.runtime.tables.frame import DataFrame
from simopt._compiler.runtime.tables.grid import Grid
from simopt._compiler.runtime.tables.hints import OBJECTS, Changes
from simopt._compiler.runtime.tables.labels import Labels
from simopt._compiler.runtime.tables.series import Series
from simopt._compiler.territory import MISSING

_DTYPES = {"bool": BOOL, "int64": INT, "float64": FLOAT, "object": OBJECT, "str": TEXT}
_SAMPLES = {BOOL: (True,), INT: (0,), FLOAT: (0.0,)}


def _items(line: Any) -> list[Any]:
    return [item.item() if type(item) in (np.int64, np.float64) else item for item in line.tolist()]


def _is_plain(line: Any) -> bool:
    if str(line.dtype) not in _DTYPES:
        return False
    is_foreign = (type(item).__module__.startswith("pandas") for item in line)
    is_narrow = (isinstance(item, np.generic) for item in _items(line))
    return line.dtype != object or not (any(is_foreign) or any(is_narrow))


def _are_plain(labels: Any) -> bool:
    kinds = (int, float, str, bool)
    is_label = (type(label) in kinds and label == label for label in _items(labels))
    return labels.nlevels == 1 and _is_plain(labels) and all(is_label)


def _column(line: Any) -> Column:
    return Column(Items(_items(line)), Storage(), _DTYPES[str(line.dtype)], len(line), len(line))


def _labels(index: Any) -> Labels:
    made = Labels(_column(index), index.name)
    made.is_unique = index.is_unique
    if index.dtype == np.int64 and len(index) and abs(first := int(index[0])) < 2**40:
        made.is_run, made.first = index.equals(pd.RangeIndex(first, first + len(index))), first
    return made


def _samples(series: Any) -> tuple[Any, ...]:
    """One item of each sort that it has."""
    if (dtype := _DTYPES[str(series.dtype)]) in _SAMPLES:
        return _SAMPLES[dtype]
    found = (next((k() for k in (bool, int, float) if isinstance(item, k)), "") for item in series)
    return OBJECTS, *{type(sample): sample for sample in found}.values()


def _table(kind: type, samples: dict[Any, Any], **fields: Any) -> Any:
    table: Any = object.__new__(kind)
    hints = Items([MISSING, *samples.values()], [None, *samples])
    vars(table).update(fields, _hints=hints, _own_hints=Items([MISSING]), _changes=Changes())
    return table


def _series(series: Any) -> Any:
    if not (_is_plain(series) and _are_plain(series.index)):
        return series
    fields = {"_column": _column(series), "_labels": _labels(series.index), "_name": series.name}
    return _table(Series, {None: _samples(series)}, **fields)


def _frame(frame: Any) -> Any:
    if not (_are_plain(frame.index) and _are_plain(frame.columns) and frame.columns.is_unique):
        return frame
    columns = dict(frame.items())
    if not all(map(_is_plain, columns.values())):
        return frame
    is_packed = all(each.to_numpy().flags.c_contiguous for each in columns.values())
    grid = Grid(
        _labels(frame.index),
        _labels(frame.columns),
        list(map(_column, columns.values())),
        is_packed and (len(frame) > 1 or not columns),
    )
    return _table(DataFrame, {name: _samples(each) for name, each in columns.items()}, _grid=grid)


CONSTANTS.update({pd.Series: _series, pd.DataFrame: _frame})
