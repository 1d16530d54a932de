"""Summaries of a column that skip its gaps, with pandas's order of summation.

Each takes a column, a number such as `ddof`, and whether pandas would add its floats pairwise.
"""

import math
import sys
from typing import Any

import numpy as np

from simopt._compiler.runtime.arrays.array import Array
from simopt._compiler.runtime.arrays.dtypes import FLOAT as FLOAT_UNIT
from simopt._compiler.runtime.memory import new_block
from simopt._compiler.runtime.primitives import (
    as_numpys,
    as_pythons,
    is_numpys,
    leave_to_python,
    write,
)
from simopt._compiler.runtime.tables.columns import (
    BOOL,
    FLOAT,
    INT,
    IS_PANDAS_2,
    IS_SINCE_3_1,
    OBJECT,
    as_float,
    as_int,
    bulky,
    is_missing,
    new_column,
)
from simopt._compiler.runtime.tables.labels import as_label, new_labels

DESCRIBED = "count", "mean", "std", "min", "25%", "50%", "75%", "max"
HAS_BOTTLENECK = "bottleneck" in sys.modules  # pandas imports and uses it, if it is installed


@bulky
def _floats(column: Any, keeps_gaps: bool) -> Any:
    """An array of its numbers, with a zero for each gap that is kept."""
    if column.dtype > OBJECT:
        leave_to_python()
    items, count = new_block(column.size), 0
    for at in range(column.size):
        number = as_float(column.at(at))
        if number == number or keeps_gaps:
            write(items, count, as_numpys(number if number == number else 0.0))
            count += 1
    return Array(items, 0, count, 1, FLOAT_UNIT)


@bulky
def _sum_of(floats: Any, is_pairwise: bool) -> Any:
    if is_pairwise:
        return float(np.sum(floats))
    found = 0.0
    for number in floats:
        found += float(number)
    return found


@bulky
def total(column: Any, _: Any, is_pairwise: bool) -> Any:
    if column.dtype == FLOAT:
        return _sum_of(_floats(column, True), is_pairwise)
    if column.dtype > OBJECT:
        leave_to_python()
    found: Any = 0
    for at in range(column.size):
        item = column.at(at)
        if column.dtype != OBJECT:
            found += as_int(item)
        elif isinstance(item, (int, float)) and item == item:
            if at and isinstance(found, bool) and isinstance(item, bool):
                if is_numpys(found, item):
                    leave_to_python()
                found = int(found)
            found = found + item if at else item
        elif is_missing(item):
            found += 0
        else:
            leave_to_python()
    return as_pythons(found)


@bulky
def mean(column: Any, _: Any, is_pairwise: bool) -> Any:
    if column.dtype == OBJECT and not IS_SINCE_3_1:
        whole = as_float(total(column, 0, False))
    else:
        whole = _sum_of(_floats(column, True), is_pairwise)
    return whole / column.count() if column.count() else math.nan


@bulky
def variance(column: Any, ddof: Any, is_pairwise: bool) -> Any:
    if column.dtype == OBJECT and not IS_SINCE_3_1:
        leave_to_python()
    floats, count = _floats(column, True), column.count()
    if count <= ddof or not count:
        return math.nan
    is_pairwise = (is_pairwise or column.dtype == FLOAT) and not HAS_BOTTLENECK  # floats are copied
    centre = _sum_of(floats, is_pairwise) / count
    for at in range(column.size):
        deviation = 0.0 if is_missing(column.at(at)) else centre - floats._at(at)
        write(floats._items, at, as_numpys(deviation * deviation))
    return _sum_of(floats, is_pairwise) / (count - ddof)


@bulky
def deviation(column: Any, ddof: Any, is_pairwise: bool) -> Any:
    return math.sqrt(variance(column, ddof, is_pairwise))


@bulky
def median(column: Any, _: Any, __: bool) -> Any:
    for at in range(column.size if column.dtype == OBJECT else 0):
        if isinstance(column.at(at), bool):
            leave_to_python()
    return float(np.median(_floats(column, False)))


@bulky
def quantile(column: Any, share: Any, _: bool) -> Any:
    floats = _floats(column, False)
    if column.dtype == BOOL or not 0 <= share <= 1:
        leave_to_python()
    share = share * 100.0 / 100 if IS_PANDAS_2 else float(share)  # by way of a percentile
    return float(np.quantile(floats, share)) if len(floats) else math.nan


@bulky
def place_of_best(column: Any, sign: int) -> Any:
    """The first position of the least number, or with the sign -1 of the greatest; -1 if none."""
    found, best = -1, 0.0
    for at in range(column.size):
        item = column.at(at)
        number = sign * as_float(item)
        if isinstance(item, int) and abs(number) >= 2.0**53:
            leave_to_python()
        if number == number and (found < 0 or number < best):
            found, best = at, number
    return found


def place_of_some_best(column: Any, sign: int) -> Any:
    at = place_of_best(column, sign)
    if at < 0 or column.dtype > FLOAT:
        leave_to_python()
    return at


@bulky
def _best(column: Any, sign: int) -> Any:
    at = place_of_best(column, sign)
    item = math.nan if at < 0 else column.at(at)
    return item if isinstance(item, (int, float)) else math.nan


def least(column: Any, _: Any, __: bool) -> Any:
    return _best(column, 1)


def greatest(column: Any, _: Any, __: bool) -> Any:
    return _best(column, -1)


@bulky
def has_truth(column: Any, wanted: bool) -> bool:
    for at in range(column.size):
        if not is_missing(column.at(at)) and (as_float(column.at(at)) != 0) == wanted:
            return True
    return False


@bulky
def description(column: Any) -> Any:
    """A column of what `DESCRIBED` names."""
    if column.dtype != FLOAT and column.dtype != INT:
        leave_to_python()
    made = new_column(FLOAT, 0)
    for found in (column.count(), mean(column, 0, True), deviation(column, 1, True)):
        made.add(found)
    made.add(_best(column, 1))
    for share in (0.25, 0.5, 0.75):
        made.add(quantile(column, share, True))
    made.add(_best(column, -1))
    return made


@bulky
def distinct(column: Any) -> Any:
    """Labels for its different items in the order in which they appear, and the rows of each."""
    places: Any = {}
    firsts: list[int] = []
    groups: list[list[int]] = []
    for at in range(column.size):
        item = column.at(at)
        if not is_missing(item):
            if column.dtype == OBJECT and isinstance(item, bool):
                leave_to_python()
            place = places.setdefault(as_label(item), len(groups))
            if place == len(groups):
                firsts.append(at)
                groups.append([])
            groups[place].append(at)
    return new_labels(column.take(firsts), None), groups


def count_distinct(column: Any, _: Any, __: bool) -> int:
    return len(distinct(column)[1])


OF_COLUMNS: dict[str, Any] = {
    **{"sum": total, "mean": mean, "median": median, "min": least, "max": greatest},
    "count": lambda column, _, __: column.count(),
    "nunique": count_distinct,
    "any": lambda column, _, __: has_truth(column, True),
    "all": lambda column, _, __: not has_truth(column, False),
    **{"std": deviation, "var": variance, "quantile": quantile},
}
