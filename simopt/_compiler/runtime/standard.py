"""The rest of the standard library that models use: `statistics`, and helpers for functions."""

import builtins
import functools
import logging
import math
import operator
import statistics
import sys
import typing
import warnings
from typing import Any

import numpy as np

from simopt._compiler.runtime.containers.hashing import identity_of
from simopt._compiler.runtime.iteration import rounding_error, sum_in_two_parts
from simopt._compiler.runtime.primitives import from_c, leave_to_python
from simopt._compiler.runtime.protocols import ARITHMETIC, COMPARISONS, ignored
from simopt._compiler.runtime.stand_ins import replaces
from simopt._compiler.territory import MISSING

_c_fma = from_c("fma", 3)


def _listed(data: Any, least: int) -> Any:
    items = data if isinstance(data, (list, tuple)) else list(data)
    if len(items) < least:
        raise statistics.StatisticsError("there are too few data")
    return items


@replaces(statistics.mean)
def mean(data: Any) -> Any:
    """Python's is exact, so this is worked out in twice the precision."""
    items = _listed(data, 1)
    if any(isinstance(x, int) and abs(x) > 2**53 for x in items):
        leave_to_python()
    if not all(math.isfinite(x) for x in items):
        return sum(x for x in items if not math.isfinite(x))
    (total, lost), count = sum_in_two_parts(items), len(items)
    rough = total / count
    small = (_c_fma(-rough, count, total) + lost) / count
    found, rest = rough + small, rounding_error(rough, small)
    if rest and (found + 2 * rest) - found == 2 * rest:  # a tie, which the least term may decide
        product = found * count
        beyond = math.fsum([*items, -product, -_c_fma(found, count, -product), -rest * count])
        if beyond and (beyond < 0) == (rest < 0):
            found += 2 * rest
    return int(found) if found.is_integer() and all(isinstance(x, int) for x in items) else found


@replaces(statistics.fmean)
def fmean(data: Any) -> Any:
    items = _listed(data, 1)
    return math.fsum(items) / len(items)


@replaces(statistics.median)
def median(data: Any) -> Any:
    items = sorted(_listed(data, 1))
    middle = len(items) >> 1
    return items[middle] if len(items) & 1 else (items[middle - 1] + items[middle]) / 2


def _spread(lost_freedom: int, is_root: bool) -> Any:
    def spread(data: Any) -> Any:
        """In twice the precision, since Python's is exact."""
        items = _listed(data, 1 + lost_freedom)
        centre, count = float(mean(items)), len(items) - lost_freedom
        total = lost = drift = 0.0
        for item in items:
            gap, rest = item - centre, rounding_error(float(item), -centre)
            square = gap * gap
            lost += rounding_error(total, square) + _c_fma(gap, gap, -square) + 2 * gap * rest
            total, drift = total + square, drift + gap + rest
        rough = total / count
        small = (_c_fma(-rough, count, total) + lost - drift * drift / len(items)) / count
        if not is_root or rough + small <= 0:
            return max(rough + small, 0.0)
        root = math.sqrt(rough + small)
        return root + (_c_fma(-root, root, rough) + small) / (2 * root)

    return spread


replaces(statistics.variance)(_spread(1, False))
replaces(statistics.stdev)(_spread(1, True))
replaces(statistics.pvariance)(_spread(0, False))
replaces(statistics.pstdev)(_spread(0, True))


@replaces(statistics.quantiles)
def quantiles(data: Any, n: int = 4, method: str = "exclusive") -> Any:
    items, cuts = sorted(_listed(data, 2)), []
    for part in range(1, n):
        if method == "inclusive":
            below, share = divmod(part * (len(items) - 1), n)
        else:
            below = min(max(part * (len(items) + 1) // n, 1), len(items) - 1) - 1
            share = part * (len(items) + 1) - (below + 1) * n
        cuts.append((items[below] * (n - share) + items[below + 1] * share) / n)
    return cuts


@replaces(functools.partial)
class Partial:
    def __init__(self, func: Any, /, *args: Any, **keywords: Any) -> None:
        self.func, self.args, self.keywords = func, args, keywords

    def __call__(self, *args: Any, **keywords: Any) -> Any:
        return self.func(*self.args, *args, **self.keywords, **keywords)


@replaces(functools.wraps)
def wraps(function: Any) -> Any:
    return _unchanged


def _unchanged(function: Any) -> Any:
    return function


def cached(function: Any, maxsize: int | None, typed: bool) -> Any:
    """In place of `functools.lru_cache`. Like any global, the cache lasts for one replication."""
    results: dict[Any, Any] = {}

    def look_up(*arguments: Any, **keywords: Any) -> Any:
        key: Any = (arguments, tuple(keywords.items())) if len(keywords) else arguments
        if typed:
            key = key, tuple([type(each) for each in (*arguments, *keywords.values())])
        elif len(arguments) == 1 and not len(keywords) and type(arguments[0]) is int:
            key = arguments[0]  # so that Python tells 3 from 3.0 here
        if key not in results:
            results[key] = function(*arguments, **keywords)
        if maxsize is None:
            return results[key]
        results[key] = result = results.pop(key)  # which makes it the latest
        if len(results) > maxsize:
            del results[next(iter(results))]
        return result

    return look_up


@replaces(typing.cast)
def cast(typ: Any, val: Any) -> Any:
    return val


@replaces(np.errstate, np.seterr)
class ErrorState:
    """Compiled code gives no warnings, so only a request for errors matters."""

    def __init__(self, **treatments: str) -> None:
        for treatment in treatments.values():
            if treatment != "ignore" and treatment != "warn":
                leave_to_python()

    __enter__ = __exit__ = ignored


@replaces(functools.reduce)
def reduce(function: Any, items: Any, initial: Any = MISSING) -> Any:
    for item in items:
        initial = item if initial is MISSING else function(initial, item)
    if initial is MISSING:
        raise TypeError("reduce needs at least one item")
    return initial


@replaces(operator.itemgetter)
def itemgetter(key: Any, *others: Any) -> Any:
    if len(others):
        return lambda item: (item[key], *[item[other] for other in others])
    return lambda item: item[key]


@replaces(operator.attrgetter)
def attrgetter(name: str, *others: str) -> Any:
    if len(others):
        return lambda item: (getattr(item, name), *[getattr(item, other) for other in others])
    return lambda item: getattr(item, name)


for _name, _function in (ARITHMETIC | COMPARISONS).items():
    replaces(getattr(operator, f"__{_name}__"))(_function)
replaces(builtins.id)(identity_of)


@replaces(logging.Logger, logging.RootLogger)
class Logger:
    debug = info = warning = error = exception = critical = log = setLevel = ignored

    def isEnabledFor(self, level: int) -> bool:
        return False


@replaces(logging.getLogger)
def get_logger(name: Any = None) -> Logger:
    return Logger()


replaces(builtins.print, warnings.warn, logging.basicConfig, logging.log, logging.debug)(ignored)
replaces(logging.info, logging.warning, logging.error, logging.critical)(ignored)


def without_bar(iterable: Any, desc: Any = None, **options: Any) -> Any:
    """In place of tqdm."""
    return iterable


@replaces(sys.exit, *(vars(builtins)[name] for name in ("exit", "quit") if name in vars(builtins)))
def exit_(status: Any = None) -> None:
    raise SystemExit
