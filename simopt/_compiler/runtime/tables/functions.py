"""pandas's functions for gaps, and NumPy's functions when they are given a table.

NumPy takes a table for its array, except that a ufunc gives a series for a series, and that some
functions call the table's method of their own name.
"""

import math
from typing import Any

import numpy as np
import pandas as pd

from simopt._compiler.runtime.arrays.array import Array
from simopt._compiler.runtime.draws.methods import Methods
from simopt._compiler.runtime.primitives import leave_to_python, refuse
from simopt._compiler.runtime.stand_ins import FOR_TABLES, STAND_INS, replaces
from simopt._compiler.runtime.tables import operations
from simopt._compiler.runtime.tables.columns import OBJECT
from simopt._compiler.runtime.tables.hints import Hinted
from simopt._compiler.runtime.tables.reading import column_of
from simopt._compiler.runtime.tables.series import Series, new_series


@replaces(pd.isna)
def isna(obj: Any) -> Any:
    if isinstance(obj, Hinted):
        return obj.isna()  # type: ignore[attr-defined]
    if isinstance(obj, (list, Array)):
        return Series(obj).isna()._as_array()
    return obj is None or (isinstance(obj, float) and math.isnan(obj))


@replaces(pd.notna)
def notna(obj: Any) -> Any:
    return ~isna(obj) if isinstance(obj, (Hinted, list, Array)) else not isna(obj)


def _series(a: Any) -> Any:
    if not isinstance(a, Series):
        if not isinstance(a, Hinted):
            leave_to_python()
        refuse("in a kernel, this function of NumPy's takes a series, but no frame or index")
    return a


def _or_method(function: Any, name: str) -> Any:
    def summary(a: Any) -> Any:
        return getattr(_series(a), name)() if isinstance(a, Hinted) else function(a)

    def spread(a: Any, *, ddof: int = 0) -> Any:
        if isinstance(a, Hinted):
            return getattr(_series(a), name)(ddof=ddof)
        return function(a, ddof=ddof)

    return spread if name in ("std", "var") else summary


def _round(a: Any, decimals: int = 0) -> Any:
    return a.round(decimals) if isinstance(a, Hinted) else np.round(a, decimals)  # type: ignore[attr-defined]


def _clip(a: Any, a_min: Any, a_max: Any) -> Any:
    return _series(a).clip(a_min, a_max)


def _of_floats(function: Any) -> Any:
    """For a quantile, which is the same of floats as of objects that are numbers."""

    def quantile(a: Any, q: Any) -> Any:
        if isinstance(a, Series) and a._read().dtype == OBJECT:
            if a._column.count() < len(a):
                leave_to_python()
            return function(a.astype(float)._as_array(), _plain(q))
        return function(_plain(a), _plain(q))

    return quantile


def _plain(value: Any) -> Any:
    return _series(value)._as_array() if isinstance(value, Hinted) else value


def _labelled(array: Any, like: Any, name: Any) -> Any:
    made = new_series(column_of(array), like._labels.copy(), name)
    made._hint(array)
    return made


def _ufunc(function: Any, inputs: int) -> Any:
    def of_one(x: Any) -> Any:
        found = function(_plain(x))
        return _labelled(found, x, x._name) if isinstance(x, Series) else found

    def of_two(x: Any, y: Any) -> Any:
        found = function(_plain(x), _plain(y))
        if isinstance(x, Series) and isinstance(y, Series):
            x._labels.require_equal(y._labels)
            return _labelled(found, x, x._name if x._name == y._name else None)
        if isinstance(x, Series):
            return _labelled(found, x, x._name)
        return _labelled(found, y, y._name) if isinstance(y, Series) else found

    return of_one if inputs == 1 else of_two


def _operator_of_array(function: Any, reflected: str) -> Any:
    def operator(self: Any, other: Any) -> Any:
        if isinstance(other, Hinted):
            return getattr(other, reflected)(self)
        return function(self, other)

    return operator


def _refused(*arguments: Any, **options: Any) -> None:
    refuse("in a kernel, NumPy takes no table here; give it .to_numpy()")


def _for_tables(function: Any, name: str) -> Any:
    """What stands in for a function of NumPy's, or None if that takes a table for its array."""
    if isinstance(function, np.ufunc):
        is_plain = function.signature is None and function.nout == 1
        return _ufunc(function, function.nin) if is_plain else _refused
    if name in _SUMMARIES:
        return _or_method(function, name)
    if name in ("quantile", "percentile"):
        return _of_floats(function)
    may_call_method = callable(getattr(pd.Series, name, None)) and name not in _AS_FOR_ARRAYS
    return {"round": _round, "clip": _clip}.get(name, _refused if may_call_method else None)


_MIRRORED = {"eq": "eq", "ne": "ne", "lt": "gt", "le": "ge", "gt": "lt", "ge": "le"}
_ALIASES = {"amin": "min", "amax": "max", "around": "round"}
_SUMMARIES = "sum", "mean", "min", "max", "std", "var", "any", "all", "cumsum", "argmin", "argmax"
# These give an array's answer, though a series has a method of their name.
_AS_FOR_ARRAYS = "where", "median", "diff", "copy", "dot", "unique", "isin", "searchsorted"
for _, _original in STAND_INS.values():
    _name = getattr(_original, "__name__", "")
    _is_numpys = vars(np).get(_name) is _original and not isinstance(_original, type)
    if _is_numpys and (_part := _for_tables(_original, _ALIASES.get(_name, _name))):
        FOR_TABLES[id(_original)] = _part
FOR_TABLES[id(np.flip)] = FOR_TABLES[id(Methods.shuffle)] = _refused  # which index the table
for _name in operations.OPERATORS:
    _method, _reflected = vars(Array)[f"__{_name}__"], _MIRRORED.get(_name, f"r{_name}")
    FOR_TABLES[id(_method)] = _operator_of_array(_method, f"__{_reflected}__")
    if _name not in _MIRRORED:
        FOR_TABLES[id(vars(Array)[f"__i{_name}__"])] = _refused
