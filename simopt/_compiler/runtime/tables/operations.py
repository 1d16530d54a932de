"""What is done to a column item by item."""

import math
from typing import Any

import numpy as np

from simopt._compiler.runtime.arithmetic import c_rint
from simopt._compiler.runtime.primitives import (
    as_numpys,
    as_pythons,
    leave_to_python,
    refuse,
    shared,
)
from simopt._compiler.runtime.protocols import ARITHMETIC, COMPARISONS
from simopt._compiler.runtime.tables.columns import (
    BOOL,
    FLOAT,
    GAP,
    INT,
    IS_PANDAS_2,
    OBJECT,
    TEXT,
    as_float,
    as_int,
    bulky,
    dtype_of,
    inferred,
    is_missing,
    is_numeric,
    new_column,
)
from simopt._compiler.runtime.tables.hints import OBJECTS


def _arithmetic(name: str) -> Any:
    function = np.power if name == "pow" else ARITHMETIC[name]
    is_ratio, is_power = name == "truediv", name == "pow"
    is_division = name in ("truediv", "floordiv", "mod")

    @bulky
    def of_columns(a: Any, b: Any) -> Any:
        dtype = max(a.dtype, b.dtype, FLOAT if is_ratio else BOOL)
        if dtype > OBJECT or max(a.dtype, b.dtype) == BOOL or (is_power and dtype == OBJECT):
            leave_to_python()
        made = new_column(dtype, a.size)
        for at in range(a.size):
            x, y = a.at(at), b.at(at)
            if dtype != FLOAT and is_division and not as_float(y):
                leave_to_python()
            if dtype == OBJECT and (x is None or y is None or dtype_of(x) + dtype_of(y) == BOOL):
                leave_to_python()
            if dtype == FLOAT or is_ratio or isinstance(x, float) or isinstance(y, float):
                made.push(as_pythons(function(as_numpys(as_float(x)), as_float(y))))
            else:
                made.push(as_pythons(function(as_numpys(as_int(x)), as_int(y))))
        return made

    return of_columns


def _logic(function: Any) -> Any:
    @bulky
    def of_masks(a: Any, b: Any) -> Any:
        if a.dtype != BOOL or b.dtype != BOOL:
            leave_to_python()
        made = new_column(BOOL, a.size)
        for at in range(a.size):
            made.push(bool(function(as_int(a.at(at)), as_int(b.at(at)))))
        return made

    return of_masks


@shared
def _are_numbers(x: Any, y: Any) -> bool:
    return isinstance(x, (int, float)) and isinstance(y, (int, float))


def _comparison(name: str) -> Any:
    function, is_order, if_missing = COMPARISONS[name], name not in ("eq", "ne"), name == "ne"

    @bulky
    def compared(a: Any, b: Any) -> Any:
        if is_order and a.dtype != b.dtype and max(a.dtype, b.dtype) > OBJECT:
            leave_to_python()  # which may raise, whatever the items
        made = new_column(BOOL, a.size)
        for at in range(a.size):
            x, y = a.at(at), b.at(at)
            if (
                is_order
                and (a.dtype != b.dtype or x is None or y is None)
                and not _are_numbers(x, y)
            ):
                leave_to_python()
            made.push(if_missing if is_missing(x) or is_missing(y) else bool(function(x, y)))
        return made

    return compared


OPERATORS: dict[str, Any] = {
    **{name: _arithmetic(name) for name in ARITHMETIC if name not in ("and", "or")},
    **{name: _logic(ARITHMETIC[name]) for name in ("and", "or")},
    **{name: _comparison(name) for name in COMPARISONS},
    "xor": _logic(lambda a, b: a ^ b),
}
_subtracted = OPERATORS["sub"]


def _of_numbers(function: Any) -> Any:
    @bulky
    def of_column(column: Any) -> Any:
        made = new_column(column.dtype, column.size)
        for at in range(column.size):
            item = column.at(at)
            if not isinstance(item, (int, float)) or isinstance(item, bool):
                leave_to_python()
            made.push(function(item))
        return made

    return of_column


absolute, negative = _of_numbers(abs), _of_numbers(lambda x: -x)


@bulky
def inverted(mask: Any) -> Any:
    if mask.dtype != BOOL:
        leave_to_python()
    made = new_column(BOOL, mask.size)
    for at in range(mask.size):
        made.push(not as_int(mask.at(at)))
    return made


@bulky
def gaps(column: Any) -> Any:
    made = new_column(BOOL, column.size)
    for at in range(column.size):
        made.push(is_missing(column.at(at)))
    return made


@bulky
def among(column: Any, wanted: Any) -> Any:
    members = set()
    for at in range(wanted.size):
        if is_missing(wanted.at(at)):
            leave_to_python()
        members.add(wanted.at(at))
    made = new_column(BOOL, column.size)
    for at in range(column.size):
        made.push(not is_missing(column.at(at)) and column.at(at) in members)
    return made


@bulky
def with_gaps_filled(column: Any, item: Any) -> Any:
    if item is None:
        leave_to_python()
    made = column.copy()
    if column.dtype == FLOAT and not is_numeric(dtype_of(item)) and column.count() < column.size:
        made.widen(OBJECT)
    for at in range(column.size):
        if is_missing(column.at(at)):
            made.put(at, item)
    return inferred(made) if IS_PANDAS_2 and column.dtype == OBJECT else made


@bulky
def converted(column: Any, dtype: int) -> Any:
    if dtype == OBJECT or dtype == column.dtype:
        made = column.copy()
        made.dtype = dtype
        return made
    made = new_column(dtype, column.size)
    for at in range(column.size):
        item = column.at(at)
        if dtype == FLOAT:
            made.push(as_float(item))
        elif dtype == BOOL:
            made.push(item is not None and as_float(item) != 0)
        elif isinstance(item, float) and abs(item) < 2.0**63:
            made.push(int(item))
        else:
            made.push(as_int(item))
    return made


@bulky
def converted_exactly(column: Any, dtype: int) -> Any:
    """As a constructor does it, which refuses to cut off a fraction."""
    if column.size and dtype < column.dtype:
        leave_to_python()
    return converted(column, dtype)


def hint_for(dtype: Any) -> Any:
    if dtype is float or dtype is int or dtype is bool:
        return dtype(0)
    return 0, 0.0, False, OBJECTS


def dtype_named(dtype: Any) -> Any:
    if dtype is float or dtype is np.float64 or dtype == "float" or dtype == "float64":
        return FLOAT
    if dtype is int or dtype is np.int64 or dtype == "int" or dtype == "int64":
        return INT
    if dtype is bool or dtype is np.bool_ or dtype == "bool":
        return BOOL
    if dtype is not object and dtype != "object":
        if not isinstance(dtype, str):
            refuse("a kernel's columns can be changed only to float, int, bool or object")
        leave_to_python()
    return OBJECT


@bulky
def rounded(column: Any, decimals: int) -> Any:
    if column.dtype != FLOAT:
        if decimals < 0:
            leave_to_python()
        return column.copy()
    made, scale = new_column(FLOAT, column.size), 10.0 ** abs(decimals)
    for at in range(column.size):
        x = as_float(column.at(at))
        made.push(c_rint(x * scale) / scale if decimals >= 0 else c_rint(x / scale) * scale)
    return made


@bulky
def clipped(column: Any, lower: Any, upper: Any) -> Any:
    low = -math.inf if is_missing(lower) else as_float(lower)
    high = math.inf if is_missing(upper) else as_float(upper)
    if low > high or not is_numeric(column.dtype):
        leave_to_python()
    made = column.copy()
    for at in range(column.size):
        x = as_float(column.at(at))
        if x < low or x > high:
            bound = low if x < low else high
            if not bound.is_integer():
                made.widen(FLOAT)
            made.put(at, bound)
    return made


@bulky
def shifted(column: Any, periods: int) -> Any:
    sources = range(-periods, column.size - periods)
    made = column.take([at if 0 <= at < column.size else GAP for at in sources])
    for at in range(column.size if column.dtype == OBJECT else 0):
        if not 0 <= at - periods < column.size:
            made.put(at, None)
    return made


@bulky
def differences(column: Any, periods: int) -> Any:
    if not is_numeric(column.dtype):
        leave_to_python()
    return converted(_subtracted(column, shifted(column, periods)), FLOAT)


@bulky
def filled_positions(column: Any) -> Any:
    return [at for at in range(column.size) if not is_missing(column.at(at))]


@bulky
def running_sums(column: Any) -> Any:
    if column.dtype == TEXT and not IS_PANDAS_2:
        leave_to_python()
    made = new_column(max(column.dtype, INT), column.size)
    total: Any = 0
    for at in range(column.size):
        item = column.at(at)
        if column.dtype == OBJECT and not (is_numeric(dtype_of(item)) and not is_missing(item)):
            leave_to_python()
        term = 0.0 if is_missing(item) else item if isinstance(item, float) else as_int(item)
        total = total + term if at else term
        made.push(math.nan if is_missing(item) else total)
    return made
