"""`itertools`."""

import itertools
from typing import Any

from simopt._compiler.runtime.primitives import shared
from simopt._compiler.runtime.protocols import Iterator, is_identical
from simopt._compiler.runtime.stand_ins import replaces, replaces_starred
from simopt._compiler.territory import MISSING


@replaces(itertools.count)
class Count(Iterator):
    def __init__(self, start: Any = 0, step: Any = 1) -> None:
        self._following, self._step = start, step

    def _has(self, _: int) -> bool:
        return True

    def _at(self, _: int) -> Any:
        value = self._following
        self._following = value + self._step
        return value


@replaces(itertools.cycle)
def cycle(items: Any) -> Any:
    seen = []
    for item in items:
        seen.append(item)
        yield item
    while seen:
        yield from seen


@replaces(itertools.repeat)
def repeat(item: Any, times: Any = None) -> Any:
    for _ in itertools.count() if times is None else range(times):
        yield item


@replaces(itertools.chain)
def chain(*parts: Any) -> Any:
    return from_iterable(parts)


@replaces_starred(itertools.chain)
def from_iterable(parts: Any) -> Any:
    for part in parts:
        for item in part:  # noqa: UP028
            yield item


@replaces(itertools.accumulate)
def accumulate(items: Any, func: Any = None, initial: Any = None) -> Any:
    total = initial
    if total is not None:
        yield total
    for item in items:
        total = item if total is None else total + item if func is None else func(total, item)
        yield total


@replaces(itertools.pairwise)
def pairwise(items: Any) -> Any:
    last = MISSING
    for item in items:
        if last is not MISSING:
            yield last, item
        last = item


@replaces(itertools.islice)
def islice(items: Any, start: Any, stop: Any = MISSING) -> Any:
    start, stop = (0, start) if stop is MISSING else (start, stop)
    start = 0 if start is None else start
    if start < 0 or (stop is not None and stop < 0):
        raise ValueError("islice's positions must not be negative")
    return _from(start, itertools.count() if stop is None else range(max(start, stop)), items)


def _from(start: int, positions: Any, items: Any) -> Any:
    for index, item in zip(positions, items, strict=False):
        if index >= start:
            yield item


@replaces(itertools.product)
def product(
    first: Any, second: Any = None, third: Any = None, *more: Any, repeat: Any = None
) -> Any:
    """The items of two or three factors keep a type each."""
    if second is None:
        return product_of([first], 1 if repeat is None else repeat)
    if repeat is not None or len(more):
        factors = [first, second] if third is None else [first, second, third, *more]
        return product_of(factors, 1 if repeat is None else repeat)
    outer, inner = list(first), list(second)
    if third is None:
        return ((one, two) for one in outer for two in inner)
    last = list(third)
    return ((one, two, three) for one in outer for two in inner for three in last)


@replaces_starred(itertools.product)
def product_of(factors: Any, repeat: int = 1) -> Any:
    pools = [list(factor) for factor in factors] * _not_negative(repeat)
    return (
        tuple([pools[at][places[at]] for at in range(len(pools))])
        for places in _odometer([len(pool) for pool in pools])
    )


def _not_negative(count: int) -> int:
    if count < 0:
        raise ValueError("the count must not be negative")
    return count


@shared
def _odometer(sizes: Any) -> Any:
    """All lists of places below these sizes, the last place turning fastest. It is one list."""
    places = [0] * len(sizes)
    if any(size <= 0 for size in sizes):
        return
    while True:
        yield places
        at = len(sizes) - 1
        while at >= 0 and places[at] == sizes[at] - 1:
            places[at], at = 0, at - 1
        if at < 0:
            return
        places[at] += 1


@shared
def _rising(size: int, count: int, step: int) -> Any:
    """Likewise, with each place at least `step` above the one before."""
    places = [step * at for at in range(count)]
    if places and places[-1] >= size:
        return
    while True:
        yield places
        at = count - 1
        while at >= 0 and places[at] == size - 1 - step * (count - 1 - at):
            at -= 1
        if at < 0:
            return
        places[at] += 1
        for later in range(at + 1, count):
            places[later] = places[later - 1] + step


def _picked(pool: Any, choices: Any) -> Any:
    for places in choices:
        yield tuple([pool[at] for at in places])


@replaces(itertools.combinations)
def combinations(iterable: Any, r: int) -> Any:
    pool = list(iterable)
    return _picked(pool, _rising(len(pool), _not_negative(r), 1))


@replaces(itertools.combinations_with_replacement)
def combinations_with_replacement(iterable: Any, r: int) -> Any:
    pool = list(iterable)
    return _picked(pool, _rising(len(pool), _not_negative(r), 0))


@replaces(itertools.permutations)
def permutations(iterable: Any, r: Any = None) -> Any:
    pool = list(iterable)
    count = len(pool) if r is None else _not_negative(r)
    return _arranged(pool, _odometer([len(pool) - at for at in range(count)]))


def _arranged(pool: Any, choices: Any) -> Any:
    """Each place counts among the items that are still left."""
    for places in choices:
        left = list(pool)
        yield tuple([left.pop(at) for at in places])


@replaces(itertools.zip_longest)
def zip_longest(first: Any, second: Any, *more: Any, fillvalue: Any = None) -> Any:
    if len(more):
        return zip_longest_of([first, second, *more], fillvalue)
    return _longest_of_two(iter(first), iter(second), fillvalue)


def _longest_of_two(first: Any, second: Any, fill: Any) -> Any:
    for one in first:
        if not second._has(0):
            yield one, fill
            for other in first:
                yield other, fill
            return
        yield one, second._at(0)
    for two in second:
        yield fill, two


@replaces_starred(itertools.zip_longest)
def zip_longest_of(rows: Any, fillvalue: Any = None) -> Any:
    return _longest([iter(row) for row in rows], fillvalue)


def _longest(sources: Any, fill: Any) -> Any:
    while True:
        column, is_over = [], True
        for source in sources:
            if source._has(0):
                column.append(source._at(0))
                is_over = False
            else:
                column.append(fill)
        if is_over:
            return
        yield tuple(column)


@replaces(itertools.groupby)
class Groups(Iterator):
    """A group shares the source with all others, so it ends once the next one is asked for."""

    _count: int

    def __init__(self, iterable: Any, key: Any = None) -> None:
        self._source, self._key, self._count = iter(iterable), key, 0
        self._is_holding = False  # an item that no group has given yet

    def _holds(self) -> bool:
        if not self._is_holding and self._source._has(0):
            item = self._item = self._source._at(0)
            self._item_key = item if self._key is None else self._key(item)
            self._is_holding = True
        return self._is_holding

    def _is_in_group(self) -> Any:
        return is_identical(self._group_key, self._item_key) or self._group_key == self._item_key

    def _has(self, _: int) -> bool:
        self._count += 1
        if self._count == 1:
            return self._holds()
        while self._holds() and self._is_in_group():
            self._is_holding = False
        return self._is_holding

    def _at(self, _: int) -> Any:
        self._group_key = self._item_key
        return self._item_key, self._group(self._count)

    def _group(self, number: int) -> Any:
        while self._count == number and self._holds() and self._is_in_group():
            self._is_holding = False
            yield self._item


@replaces(itertools.takewhile)
def takewhile(predicate: Any, items: Any) -> Any:
    for item in items:
        if not predicate(item):
            return
        yield item


@replaces(itertools.dropwhile)
def dropwhile(predicate: Any, items: Any) -> Any:
    is_dropping = True
    for item in items:
        if not (is_dropping and predicate(item)):
            is_dropping = False
            yield item


@replaces(itertools.filterfalse)
def filterfalse(predicate: Any, items: Any) -> Any:
    for item in items:
        if not (item if predicate is None else predicate(item)):
            yield item


@replaces(itertools.starmap)
def starmap(function: Any, rows: Any) -> Any:
    for row in rows:
        yield function(*row)


@replaces(itertools.compress)
def compress(data: Any, selectors: Any) -> Any:
    for item, is_selected in zip(data, selectors, strict=False):
        if is_selected:
            yield item
