"""`pandas.Series`. `operators.py` and `summary_methods.py` give it the rest of its methods."""

import math
from typing import Any

import pandas as pd

from simopt._compiler.runtime.arrays.array import Array
from simopt._compiler.runtime.containers.mappings import Dict
from simopt._compiler.runtime.primitives import leave_to_python, refuse
from simopt._compiler.runtime.stand_ins import replaces
from simopt._compiler.runtime.tables import operations, sorting, summaries
from simopt._compiler.runtime.tables.columns import (
    FLOAT,
    GAP,
    IS_PANDAS_2,
    OBJECT,
    inferred,
    new_column,
)
from simopt._compiler.runtime.tables.grid import append_item
from simopt._compiler.runtime.tables.index import Index
from simopt._compiler.runtime.tables.indexers import assign, with_indexers
from simopt._compiler.runtime.tables.labels import counted
from simopt._compiler.runtime.tables.line import Line
from simopt._compiler.runtime.tables.reading import (
    ONE_LABEL,
    SEVERAL,
    column_along,
    labels_of,
    labels_or_count,
    objects_of,
    position,
    positions,
    stored,
    stored_alone,
    values_of,
)
from simopt._compiler.territory import MISSING

NUMBERS = 0, 0.0  # as a hint
_INDEX, _NAME = "index", "name"


def new_series(column: Any, labels: Any, name: Any, source: Any = None) -> Any:
    """One that owns this column and these labels, and has the hints of the `source`."""
    made = Series(MISSING)
    made._column, made._labels, made._name = column, labels, name
    made._begin(source)
    return made


@replaces(pd.Series)
@with_indexers
class Series(Line):
    _labels: Any

    def __init__(
        self, data: Any = None, index: Any = None, dtype: Any = None, name: Any = None
    ) -> None:
        if data is MISSING:
            return
        self._begin()
        self._hint(data)
        self._name = data._name if name is None and isinstance(data, Line) else name
        if index is not None:
            self._labels = labels_of(index)
        elif isinstance(data, Series):
            self._labels = data._labels.copy()
        elif isinstance(data, Dict):
            self._labels = labels_of(data)
        else:
            size = len(data) if isinstance(data, SEVERAL) else int(data is not None)
            self._labels = counted(size, None)
        self._column = self._first_column(data, dtype is object or dtype == "object")
        if dtype is not None:
            self._column = operations.converted_exactly(self._column, operations.dtype_named(dtype))
            self._hint(operations.hint_for(dtype))
        if isinstance(data, (Series, Array)):
            self._as_view_of(data if isinstance(data, Series) else self)

    def _first_column(self, data: Any, keeps_objects: bool) -> Any:
        if data is None or isinstance(data, (Dict, Series)):
            self._hint(0.0)
        if not self._labels.column.size and not isinstance(data, (Array, Line, int, float, str)):
            return new_column(OBJECT, 0)
        if keeps_objects and isinstance(data, (list, tuple, Dict)):
            items = objects_of(values_of(data) if isinstance(data, Dict) else data)
            self._labels.require_equal(labels_of(data) if isinstance(data, Dict) else self._labels)
            return column_along(self._labels, new_series(items, self._labels, None))
        return column_along(self._labels, math.nan if data is None else data)

    def _like(self, column: Any, hint: Any = MISSING) -> Any:
        made = new_series(column, self._labels.copy(), self._name, self)
        made._hint(hint)
        return made

    def _mask(self, column: Any) -> Any:
        made = new_series(column, self._labels.copy(), self._name)
        made._hint(True)
        return made

    def _take(self, picks: Any) -> Any:
        return new_series(self._read().take(picks), self._labels.take(picks), self._name, self)

    def _result(self, made: Any, inplace: bool) -> Any:
        if not inplace:
            return made
        self._note_change()
        self._column, self._labels, self._hints = made._column, made._labels, made._hints
        return None

    @property
    def name(self) -> Any:
        return self._name

    @property
    def index(self) -> Any:
        return Index(self._labels)

    def _getattr(self, label: str) -> Any:
        if label not in self:
            raise AttributeError("the series has no such label")
        return self[label]

    def _setattr(self, name: str, value: Any) -> None:
        if name is _INDEX:
            self._labels = labels_or_count(value, len(self))
        elif name is _NAME:
            self._name = value
        elif name in self:
            self[name] = value
        else:
            leave_to_python()

    def _get(self, key: Any, by_position: bool) -> Any:
        if isinstance(key, ONE_LABEL):
            at = position(self._labels, key, by_position)
            return self._item(at, None if by_position else key)
        made = self._take(positions(self._labels, key, by_position))
        return made._as_view_of(self) if isinstance(key, slice) else made

    def _set(self, key: Any, value: Any, by_position: bool) -> None:
        self._hint(value)
        self._hint(0.0)
        labels = self._labels
        if not isinstance(key, ONE_LABEL):
            assign(self._column, labels, positions(labels, key, by_position), value, by_position)
        elif by_position or labels.find(key) != GAP:
            self._column.put(position(labels, key, by_position), stored_alone(value))
        else:
            labels.add(key)
            append_item(self._column, stored_alone(value))

    def _is_by_position(self, key: Any) -> bool:
        """Whether `[]` takes a key so, as pandas 2 does with an int if the labels are texts."""
        if isinstance(key, slice):
            if isinstance(key.start, (float, str)) or isinstance(key.stop, (float, str)):
                return False
            if self._labels.column.dtype == FLOAT:
                leave_to_python()
            return True
        return IS_PANDAS_2 and isinstance(key, int) and self._labels.has_only_texts()

    def __getitem__(self, key: Any) -> Any:
        return self._get(key, self._is_by_position(key))

    def __setitem__(self, key: Any, value: Any) -> None:
        self._set(key, value, self._is_by_position(key))
        self._note_change()

    def get(self, key: Any, default: Any = None) -> Any:
        if self._is_by_position(key):
            leave_to_python()
        return self._get(key, False) if key in self else default

    def __contains__(self, label: Any) -> bool:
        return bool(self._labels.find(label) != GAP)

    def item(self) -> Any:
        if len(self) != 1:
            raise ValueError("only a series with one item can stand for it")
        return self._item(0, None, True)

    def items(self) -> Any:
        return zip(self.index, self, strict=False)

    def keys(self) -> Any:
        return self.index

    def to_dict(self) -> Any:
        return {self._labels.at(at): self._item(at, None, True) for at in range(len(self))}

    def _output(self, key: Any) -> Any:
        if key == "":
            return self.tolist()
        at = self._labels.find_spelled(key)
        return None if at == GAP else self._item(at)

    def copy(self) -> Any:
        return self._like(self._read().copy())

    def head(self, n: int = 5) -> Any:
        return self._get(slice(None, n), True)

    def tail(self, n: int = 5) -> Any:
        return self._get(slice(-n if n else len(self), None), True)

    def dropna(self, *, inplace: bool = False) -> Any:
        return self._result(self._take(operations.filled_positions(self._read())), inplace)

    def fillna(self, value: Any, *, inplace: bool = False) -> Any:
        if isinstance(value, (Dict, Line)):
            refuse("in a kernel, a series' gaps are filled with one value")
        made = self._like(operations.with_gaps_filled(self._read(), stored(value)), (value, 0.0))
        return self._result(made, inplace)

    def isna(self) -> Any:
        return self._mask(operations.gaps(self._read()))

    def notna(self) -> Any:
        return ~self.isna()

    isnull, notnull = isna, notna

    def isin(self, values: Any) -> Any:
        wanted = objects_of(values._members if isinstance(values, (set, frozenset)) else values)  # type: ignore[union-attr]
        return self._mask(operations.among(self._read(), wanted))

    def between(self, left: Any, right: Any, inclusive: str = "both") -> Any:
        has_left = inclusive == "both" or inclusive == "left"
        has_right = inclusive == "both" or inclusive == "right"
        if not (has_left or has_right or inclusive == "neither"):
            raise ValueError("inclusive must be both, left, right or neither")
        above = self >= left if has_left else self > left
        return above & (self <= right if has_right else self < right)

    def astype(self, dtype: Any) -> Any:
        column = operations.converted(self._read(), operations.dtype_named(dtype))
        source = self if dtype is object or isinstance(dtype, str) else None
        made = new_series(column, self._labels.copy(), self._name, source)
        made._hint(operations.hint_for(dtype))
        return made

    def round(self, decimals: int = 0) -> Any:
        if self._read().dtype > FLOAT:
            leave_to_python()
        return self._like(operations.rounded(self._read(), decimals))

    __round__ = round

    def clip(self, lower: Any = None, upper: Any = None) -> Any:
        if isinstance(lower, SEVERAL) or isinstance(upper, SEVERAL):
            refuse("in a kernel, a series is clipped to numbers; use np.minimum and np.maximum")
        return self._like(operations.clipped(self._read(), stored(lower), stored(upper)), 0.0)

    def abs(self) -> Any:
        return self._like(operations.absolute(self._read()))

    __abs__ = abs

    def __neg__(self) -> Any:
        return self._like(operations.negative(self._read()))

    def __invert__(self) -> Any:
        return self._mask(operations.inverted(self._read()))

    def shift(self, periods: int = 1) -> Any:
        return self._like(operations.shifted(self._read(), periods), 0.0)

    def diff(self, periods: int = 1) -> Any:
        return self._like(operations.differences(self._read(), periods), 0.0)

    def cumsum(self) -> Any:
        return self._like(operations.running_sums(self._read()), 0)

    def apply(self, func: Any) -> Any:
        results = [func(item) for item in self]
        column = inferred(objects_of(results)) if results else self._column.copy()
        made = new_series(column, self._labels.copy(), self._name)
        made._hint(results)
        made._hint(0.0)
        return made

    def map(self, arg: Any) -> Any:
        if type(arg) is dict:
            if not arg:
                leave_to_python()
            table = Series(arg)
            picks = table._labels.positions_of(self._read(), True)
            made = new_series(table._column.take(picks), self._labels.copy(), self._name, table)
            return made
        return self.apply(arg)

    def sort_values(self, *, ascending: bool = True, kind: str = "quicksort") -> Any:
        return self._take(sorting.order([self._read()], [ascending], sorting.is_stable(kind)))

    def unique(self) -> Any:
        column = self._read()
        if column.count() < column.size:
            leave_to_python()
        return self._array_of(summaries.distinct(column)[0].column)

    def value_counts(self, normalize: bool = False) -> Any:
        labels, groups = summaries.distinct(self._read())
        counts = Series([len(group) for group in groups], dtype=int, name="count")
        if IS_PANDAS_2 and labels.column.dtype == OBJECT:
            inferred(labels.column)
        counts._labels, labels.name = labels, self._name
        counts = counts._take(sorting.order([counts._column], [False], not IS_PANDAS_2))
        if normalize:
            counts = counts / self._column.count()
            counts._name = "proportion"
        return counts
