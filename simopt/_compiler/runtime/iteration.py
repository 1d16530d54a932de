"""Python's built-in functions on iterables."""

import builtins
import math
import sys
from typing import Any

from simopt._compiler.runtime.containers.set_like import in_any_order
from simopt._compiler.runtime.primitives import apart, as_float, leave_to_python, shared
from simopt._compiler.runtime.protocols import Iterator, as_generator
from simopt._compiler.runtime.stand_ins import replaces, replaces_starred
from simopt._compiler.territory import MISSING

_COMPENSATES = sys.version_info >= (3, 12)  # as Python's own `sum` has done since then


@replaces(builtins.len)
def len_(items: Any) -> Any:
    return items.__len__()


@replaces(builtins.iter)
def iter_(items: Any) -> Any:
    items = items.__iter__()
    return items if isinstance(items, Iterator) else as_generator(items)


@replaces(builtins.next)
def next_(items: Any, default: Any = MISSING) -> Any:
    if default is MISSING:
        return items.__next__()
    return items._at(0) if items._has(0) else default


@replaces(builtins.sum)
def sum_(items: Any, start: Any = 0) -> Any:
    total, lost = start, 0.0
    for item in items:
        if _COMPENSATES and isinstance(total, float) and isinstance(item, float):
            lost += rounding_error(total, item)
        total = total + item
    return total + lost if _COMPENSATES and lost and math.isfinite(lost) else total


def rounding_error(a: Any, b: Any) -> Any:
    """What `a + b` loses."""
    return (a - (a + b)) + b if abs(a) >= abs(b) else (b - (a + b)) + a


@replaces(math.fsum)
def fsum(items: Any) -> Any:
    return sum_in_two_parts(items)[0]


def sum_in_two_parts(items: Any) -> Any:
    """The exact sum, rounded, and what that rounding lost."""
    total = lost = unbounded = 0.0
    spilled, has_nan = [], False  # few sums need more than two floats
    for item in items:
        term = as_float(item)
        if not math.isfinite(term):
            unbounded, has_nan = unbounded + term, has_nan or term != term
            continue
        error = rounding_error(total, term)
        if spill := rounding_error(lost, error):
            spilled.append(spill)
        total, lost = total + term, lost + error
    if unbounded != unbounded and not has_nan:
        raise ValueError("-inf + inf in fsum")
    if not math.isfinite(total):
        leave_to_python()
    if unbounded:
        return unbounded, 0.0
    if spilled:
        return _exact_sum([*spilled, lost, total])
    return total + lost, rounding_error(total, lost)


@shared
@apart
def _exact_sum(terms: Any) -> Any:
    """Shewchuk's method: `parts` rise in size, never overlap, and add up to the sum exactly."""
    parts: list[float] = []
    for term in terms:
        kept = []
        for part in parts:
            if error := rounding_error(term, part):
                kept.append(error)
            term += part
        parts = [*kept, term]
    total, lost = parts.pop(), 0.0
    while parts and not lost:
        part = parts.pop()
        total, lost = total + part, rounding_error(total, part)
    is_tie = (total + 2 * lost) - total == 2 * lost
    if parts and is_tie and (parts[-1] < 0) == (lost < 0):
        total, lost = total + 2 * lost, -lost
    return total, lost + sum(parts)


@replaces(math.prod)
def prod(items: Any, start: Any = 1) -> Any:
    for item in items:
        start = start * item
    return start


def _replace_extreme(original: Any, is_max: bool) -> None:
    def among(items: Any, key: Any, default: Any) -> Any:
        best = best_key = MISSING
        for item in in_any_order(items) if key is None else items:
            own = item if key is None else key(item)
            if best_key is MISSING or (own > best_key if is_max else own < best_key):
                best, best_key = item, own
        if best is not MISSING:
            return best
        if default is MISSING:
            raise ValueError("min and max need at least one item")
        return default

    def min_or_max(
        a: Any, b: Any = MISSING, c: Any = MISSING, d: Any = MISSING, e: Any = MISSING,
        f: Any = MISSING, g: Any = MISSING, h: Any = MISSING,
        key: Any = None, default: Any = MISSING,
    ) -> Any:  # fmt: skip
        if b is MISSING:
            return among(a, key, default)
        if key is not None or d is not MISSING:
            return among([x for x in (a, b, c, d, e, f, g, h) if x is not MISSING], key, default)
        best = b if (b > a if is_max else b < a) else a
        return c if c is not MISSING and (c > best if is_max else c < best) else best

    def of_starred(items: Any, key: Any = None) -> Any:
        if len(items) < 2:
            leave_to_python()  # which looks into a single argument
        return among(items, key, MISSING)

    replaces(original)(min_or_max)
    replaces_starred(original)(of_starred)


_replace_extreme(builtins.min, False)
_replace_extreme(builtins.max, True)


@replaces(builtins.any)
def any_(items: Any) -> bool:
    for item in in_any_order(items):  # noqa: SIM110
        if item:
            return True
    return False


@replaces(builtins.all)
def all_(items: Any) -> bool:
    for item in in_any_order(items):  # noqa: SIM110
        if not item:
            return False
    return True


@replaces(builtins.sorted)
def sorted_(items: Any, key: Any = None, reverse: bool = False) -> Any:
    listed = list(in_any_order(items) if key is None else items)
    listed.sort(key=key, reverse=reverse)
    return listed


@replaces(builtins.reversed)
def reversed_(items: Any) -> Any:
    items = items if hasattr(items, "$at") else list(items)
    return _backwards(items, len(items))


def _backwards(items: Any, size: int) -> Any:
    for index in range(size - 1, -1, -1):
        if index >= len(items):
            return
        yield items._at(index)


@replaces(builtins.enumerate)
def enumerate_(items: Any, start: int = 0) -> Any:
    for item in items:
        yield start, item
        start += 1


@replaces(builtins.zip)
def zip_(
    a: Any, b: Any = None, c: Any = None, d: Any = None,
    e: Any = None, f: Any = None, g: Any = None, h: Any = None, strict: bool = False,
) -> Any:  # fmt: skip
    """Each item of a tuple keeps a type of its own."""
    if b is None:
        return ((item,) for item in a)
    if e is None:
        return _zipped(a, b, c, d, strict)
    pairs = _zipped(
        _zipped(a, b, c, d, strict), zip_(e, f, g, h, strict=strict), None, None, strict
    )
    if f is None:
        return ((p[0], p[1], p[2], p[3], q[0]) for p, q in pairs)
    if g is None:
        return ((p[0], p[1], p[2], p[3], q[0], q[1]) for p, q in pairs)
    return (p + q for p, q in pairs)


@replaces_starred(builtins.zip)
def columns_of(rows: Any, strict: bool = False) -> Any:
    return _columns([row.__iter__() for row in rows], strict)


def _columns(sources: Any, strict: bool) -> Any:
    at = 0
    while sources:
        column: list[Any] = []
        for source in sources:
            if not source._has(at):
                if strict and (column or any(other._has(at) for other in sources[1:])):
                    raise ValueError("zip's arguments differ in length")
                return
            column.append(source._at(at))
        yield tuple(column)
        at += 1


def _zipped(a: Any, b: Any, c: Any, d: Any, strict: bool) -> Any:
    first, second = a.__iter__(), b.__iter__()
    third, fourth = None if c is None else c.__iter__(), None if d is None else d.__iter__()
    at = 0
    while first._has(at):
        one = first._at(at)
        if not second._has(at):
            break
        two = second._at(at)
        if third is None:
            yield one, two
        elif not third._has(at):
            break
        elif fourth is None:
            yield one, two, third._at(at)
        else:
            three = third._at(at)
            if not fourth._has(at):
                break
            yield one, two, three, fourth._at(at)
        at += 1
    else:
        if not (strict and (second._has(at) or _has(third, at) or _has(fourth, at))):
            return
    if strict:
        raise ValueError("zip's arguments differ in length")


def _has(items: Any, at: int) -> Any:
    return items is not None and items._has(at)


@replaces(builtins.map)
def map_(
    function: Any, items: Any, b: Any = None, c: Any = None, d: Any = None, e: Any = None
) -> Any:
    if b is None:
        for item in items:
            yield function(item)
    else:
        for row in zip_(items, b, c, d, e):
            yield function(*row)


@replaces(builtins.filter)
def filter_(function: Any, items: Any) -> Any:
    for item in items:
        if item if function is None else function(item):
            yield item
