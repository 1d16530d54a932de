"""NumPy's sums, means, quantiles and orderings."""

import bisect
import collections
import itertools
import math
from typing import Any

import numpy as np

from simopt._compiler.runtime.arrays.array import (
    Array,
    array,
    asarray,
    flat,
    is_many,
    is_table,
    mapped,
    of_list,
)
from simopt._compiler.runtime.arrays.functions import is_whole, larger, smaller
from simopt._compiler.runtime.containers.sorting import sorting_order
from simopt._compiler.runtime.primitives import (
    as_float,
    as_numpys,
    from_c,
    halt,
    ieee_ratio,
    refuse,
    shared,
)
from simopt._compiler.runtime.stand_ins import replaces

_c_sqrt = from_c("sqrt")
_LANES, _BLOCK = 8, 128  # of NumPy's pairwise sum, which is followed to get the same last digit


@shared
def _float_sum(items: Any) -> float:
    if len(items) <= _BLOCK:
        return _block_sum(items, 0, len(items))
    waiting, sums = [len(items)], []  # lengths to sum next, or 0 to add the last two sums
    start = 0
    while waiting:
        count = waiting.pop()
        if count > _BLOCK:
            half = (count >> 1) - (count >> 1) % _LANES
            waiting.extend((0, count - half, half))
        elif count:
            sums.append(_block_sum(items, start, count))
            start += count
        else:
            sums.append(sums.pop(-2) + sums.pop())
    return sums[0]


@shared
def _block_sum(items: Any, start: int, count: int) -> float:
    whole = start + count - count % _LANES
    total = pair = four = 0.0
    for lane in range(_LANES):
        own, at = 0.0, start + lane
        while at < whole:
            own, at = own + as_float(items._at(at)), at + _LANES
        pair += own
        if lane & 1:
            four, pair = four + pair, 0.0
        if lane & 3 == 3:
            total, four = total + four, 0.0
    for at in range(whole, start + count):
        total += as_float(items._at(at))
    return total


def _total(items: Any) -> Any:
    whole = 0
    for item in items:
        if not isinstance(item, int):
            return _float_sum(items)
        whole += item
    return whole if len(items) or is_whole(items) else 0.0


def _mean(items: Any) -> Any:
    return ieee_ratio(_float_sum(items), len(items))


def _best(better: Any) -> Any:
    def best(items: Any) -> Any:
        if not len(items):
            raise ValueError("an empty array has no least or greatest item")
        found = items._at(0)
        for item in items:
            found = better(found, item)
        return found

    return best


def _place_of(best: Any) -> Any:
    def place(items: Any) -> int:
        found, at = best(items), 0
        while items._at(at) != found and not math.isnan(items._at(at)):
            at += 1
        return at

    return place


def _ascending(items: Any) -> Any:
    """The positions, with NaN last."""
    order = sorting_order([math.inf if item != item else item for item in items], False)
    return [at for at in order if items[at] == items[at]] + [
        at for at in order if items[at] != items[at]
    ]


def _quantile_of(ordered: Any, share: float) -> Any:
    if not 0 <= share <= 1:
        raise ValueError("the quantile is out of range")
    place = (len(ordered) - 1) * share
    below = math.floor(place)
    low, high, part = ordered[below], ordered[min(below + 1, len(ordered) - 1)], place - below
    if math.isnan(ordered[-1]):
        return math.nan
    return low + (high - low) * part if part < 0.5 else high - (high - low) * (1.0 - part)


def _sorted(items: Any) -> Any:
    return [items[at] for at in _ascending(items)] if any(x != x for x in items) else sorted(items)


def _median(items: Any) -> Any:
    ordered, middle = _sorted(items), len(items) >> 1
    if not ordered or math.isnan(ordered[-1]):
        return math.nan
    return float(ordered[middle]) if len(items) & 1 else (ordered[middle - 1] + ordered[middle]) / 2


def _along(summary: Any, a: Any, axis: Any) -> Any:
    if axis is None or not is_table(a):
        return as_numpys(summary(flat(a)))
    return array([summary(line) for line in (asarray(a).T if axis == 0 or axis == -2 else a)])


def _summary(of_items: Any, skips_nan: bool) -> Any:
    def without_nan(items: Any) -> Any:
        kept = [item for item in items if item == item]
        return of_items(kept) if kept or of_items is _total else math.nan

    def summary(a: Any, axis: Any = None) -> Any:
        return _along(without_nan if skips_nan else of_items, a, axis)

    return summary


@replaces(np.var)
def var(a: Any, axis: Any = None, ddof: int = 0) -> Any:
    def of_items(items: Any) -> Any:
        centre = _mean(items)
        squares = [(item - centre) * (item - centre) for item in items]
        return ieee_ratio(_float_sum(squares), max(len(items) - ddof, 0))

    return _along(of_items, a, axis)


@replaces(np.std)
def std(a: Any, axis: Any = None, ddof: int = 0) -> Any:
    return mapped(_c_sqrt, var(a, axis, ddof))


@replaces(np.quantile)
def quantile(a: Any, q: Any) -> Any:
    ordered = _sorted(flat(a))
    return mapped(lambda share: float(_quantile_of(ordered, share)), q)


@replaces(np.percentile)
def percentile(a: Any, q: Any) -> Any:
    return quantile(a, mapped(lambda percent: percent / 100, q))


@replaces(np.average)
def average(a: Any, axis: Any = None, weights: Any = None) -> Any:
    if weights is None:
        return np.mean(a, axis)
    if axis is not None:
        refuse("a kernel's np.average takes weights only without an axis; use np.dot")
    return _float_sum(flat(asarray(a) * weights)) / _float_sum(flat(weights))


@replaces(np.dot, np.matmul)
def dot(a: Any, b: Any) -> Any:
    if not is_many(a) or not is_many(b):
        return asarray(a) * b
    if is_many(b[0]):
        columns = asarray(b).T
        if is_many(a[0]):
            return array([[_inner(row, column) for column in columns] for row in a])
        return array([_inner(a, column) for column in columns])
    return array([_inner(row, b) for row in a]) if is_many(a[0]) else _inner(a, b)


def _inner(a: Any, b: Any) -> Any:
    return sum(x * y for x, y in zip(a, b, strict=True))


@replaces(np.linalg.norm)
def norm(x: Any) -> Any:
    return _c_sqrt(_inner(flat(x), flat(x)))


@replaces(np.cumsum)
def cumsum(a: Any) -> Any:
    return array(list(itertools.accumulate(item + 0 for item in flat(a))))


@replaces(np.diff)
def diff(a: Any) -> Any:
    return array([later - earlier for earlier, later in itertools.pairwise(_line(a))])


def _line(a: Any) -> Any:
    if is_table(a):
        refuse("in a kernel, this takes an array of one dimension; call it for each row")
    return a


@replaces(np.sort)
def sort(a: Any) -> Any:
    return array(_sorted(_line(a)))


@replaces(np.argsort)
def argsort(a: Any, kind: Any = None) -> Any:
    order = _ascending(_line(a))
    if kind != "stable" and any(a[one] == a[other] for one, other in itertools.pairwise(order)):
        halt('NumPy\'s order of equal items differs between machines; pass kind="stable"')
    return of_list(order)


@replaces(np.searchsorted)
def searchsorted(a: Any, v: Any, side: str = "left") -> Any:
    find = bisect.bisect_left if side == "left" else bisect.bisect_right
    return mapped(lambda value: find(a, value), v)


@replaces(np.unique)
def unique(a: Any, return_counts: bool = False) -> Any:
    counts = collections.Counter(_sorted(flat(a)))
    return (
        (array(list(counts)), array(list(counts.values())))
        if return_counts
        else array(list(counts))
    )


@replaces(np.bincount)
def bincount(x: Any, minlength: int = 0) -> Any:
    counts = [0] * max(minlength, max(x, default=-1) + 1)
    for item in x:
        if item < 0:
            raise ValueError("bincount needs numbers that aren't negative")
        counts[item] += 1
    return of_list(counts)


@replaces(np.trapezoid)
def trapezoid(y: Any, x: Any) -> Any:
    return np.sum(diff(x) * (asarray(y)[1:] + asarray(y)[:-1]) / 2.0)


def _sort_in_place(a: Any) -> None:
    a.fill(sort(a))


_least, _greatest = _best(smaller), _best(larger)
_SUMMARIES: dict[str, Any] = {
    **{"sum": _total, "mean": _mean, "median": _median, "min": _least, "max": _greatest},
    **{"argmin": _place_of(_least), "argmax": _place_of(_greatest)},
    **{"prod": math.prod, "any": any, "all": all},
    "count_nonzero": lambda items: sum(bool(item) for item in items),
}
_METHODS: dict[str, Any] = {"std": std, "var": var, "cumsum": cumsum, "dot": dot}
_METHODS |= {"argsort": argsort, "sort": _sort_in_place}
for _name, _of_items in _SUMMARIES.items():
    _METHODS[_name] = replaces(getattr(np, _name))(_summary(_of_items, False))
for _name in ("sum", "mean", "median", "min", "max"):
    replaces(getattr(np, f"nan{_name}"))(_summary(_SUMMARIES[_name], True))
replaces(np.amin)(_METHODS["min"])
replaces(np.amax)(_METHODS["max"])
for _name, _method in _METHODS.items():
    setattr(Array, _name, _method)
