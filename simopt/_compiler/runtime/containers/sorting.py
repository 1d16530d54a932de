"""Sorting, heaps and bisection, with ties in Python's order."""

import bisect
import heapq
from typing import Any

from simopt._compiler.runtime.stand_ins import replaces

_RUN = 8  # items that are sorted by insertion, before merging begins


def sorting_order(keys: Any, reverse: bool) -> Any:
    """A stable merge sort of the positions."""
    count = len(keys)
    order: Any = list(range(count))
    for end in range(count):
        at = end
        while at & (_RUN - 1) and _precedes(keys, end, order._at(at - 1), reverse):
            order._put(at, order._at(at - 1))
            at -= 1
        order._put(at, end)
    width = _RUN
    while width < count:
        merged: Any = []
        for start in range(0, count, 2 * width):
            middle, end = min(start + width, count), min(start + 2 * width, count)
            first, second = start, middle
            while first < middle or second < end:
                if first == middle or (
                    second < end and _precedes(keys, order._at(second), order._at(first), reverse)
                ):
                    merged.append(order._at(second))
                    second += 1
                else:
                    merged.append(order._at(first))
                    first += 1
        order, width = merged, 2 * width
    return order


def _precedes(keys: Any, one: int, other: int, reverse: bool) -> Any:
    if reverse:
        one, other = other, one
    return keys._at(one) < keys._at(other)


def _rise(heap: Any, at: int, item: Any, top: int) -> None:
    while at > top and item < heap._at((at - 1) >> 1):
        heap._put(at, heap._at((at - 1) >> 1))
        at = (at - 1) >> 1
    heap._put(at, item)


def _sink(heap: Any, top: int, item: Any) -> None:
    """As `heapq` does it: the gap goes down to a leaf, and the item rises from there."""
    at, child = top, 2 * top + 1
    while child < len(heap):
        if child + 1 < len(heap) and not heap._at(child) < heap._at(child + 1):
            child += 1
        heap._put(at, heap._at(child))
        at, child = child, 2 * child + 1
    _rise(heap, at, item, top)


@replaces(heapq.heappush)
def heappush(heap: Any, item: Any) -> None:
    list.append(heap, item)  # even if a subclass has its own
    _rise(heap, len(heap) - 1, item, 0)


@replaces(heapq.heappop)
def heappop(heap: Any) -> Any:
    last = list.pop(heap)
    return heapreplace(heap, last) if heap else last


@replaces(heapq.heapreplace)
def heapreplace(heap: Any, item: Any) -> Any:
    least = heap[0]
    _sink(heap, 0, item)
    return least


@replaces(heapq.heappushpop)
def heappushpop(heap: Any, item: Any) -> Any:
    return heapreplace(heap, item) if heap and heap[0] < item else item


@replaces(heapq.heapify)
def heapify(heap: Any) -> None:
    for top in range((len(heap) >> 1) - 1, -1, -1):
        _sink(heap, top, heap[top])


def _first_sorted(n: int, items: Any, key: Any, reverse: bool) -> Any:
    if n <= 0:
        return []
    if key is None:
        return sorted(items, reverse=reverse)[:n]
    keyed = [(key(item), item) for item in items]
    keyed.sort(key=lambda pair: pair[0], reverse=reverse)
    return [item for _, item in keyed[:n]]


@replaces(heapq.nsmallest)
def nsmallest(n: int, iterable: Any, key: Any = None) -> Any:
    return _first_sorted(n, iterable, key, False)


@replaces(heapq.nlargest)
def nlargest(n: int, iterable: Any, key: Any = None) -> Any:
    return _first_sorted(n, iterable, key, True)


def _bisected(items: Any, x: Any, low: int, high: Any, key: Any, after: bool) -> int:
    if low < 0:
        raise ValueError("lo must not be negative")
    high = len(items) if high is None else high
    while low < high:
        middle = (low + high) >> 1
        item = items[middle] if key is None else key(items[middle])
        if not x < item if after else item < x:
            low = middle + 1
        else:
            high = middle
    return low


@replaces(bisect.bisect_right)
def bisect_right(a: Any, x: Any, lo: int = 0, hi: Any = None, key: Any = None) -> int:
    return _bisected(a, x, lo, hi, key, True)


@replaces(bisect.bisect_left)
def bisect_left(a: Any, x: Any, lo: int = 0, hi: Any = None, key: Any = None) -> int:
    return _bisected(a, x, lo, hi, key, False)


@replaces(bisect.insort_right)
def insort_right(a: Any, x: Any, lo: int = 0, hi: Any = None, key: Any = None) -> None:
    a.insert(_bisected(a, x if key is None else key(x), lo, hi, key, True), x)


@replaces(bisect.insort_left)
def insort_left(a: Any, x: Any, lo: int = 0, hi: Any = None, key: Any = None) -> None:
    a.insert(_bisected(a, x if key is None else key(x), lo, hi, key, False), x)
