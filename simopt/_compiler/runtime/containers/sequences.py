"""Tuples, lists, deques and ranges."""

import collections
from typing import Any

from simopt._compiler.runtime import words
from simopt._compiler.runtime.arithmetic import require_whole
from simopt._compiler.runtime.containers.hashing import hash_of
from simopt._compiler.runtime.containers.sorting import sorting_order
from simopt._compiler.runtime.limits import RANGE_TOO_LONG
from simopt._compiler.runtime.memory import enlarged, new_block
from simopt._compiler.runtime.primitives import (
    apart,
    by_owner,
    halt,
    is_below,
    is_constant,
    leave_to_python,
    minus,
    plus,
    read,
    read_raw,
    times,
    write,
    write_raw,
)
from simopt._compiler.runtime.protocols import (
    Iterable,
    is_identical,
    plain,
    reflected,
)
from simopt._compiler.runtime.stand_ins import replaces


@replaces(range)
class Range(Iterable):
    start: int
    stop: int
    step: int

    def __init__(self, start: int, stop: Any = None, step: int = 1) -> None:
        if step == 0:
            raise ValueError("range's step must not be zero")
        if stop is None:
            start, stop = 0, start
        shifted = plus(start, words.SMALL) | plus(stop, words.SMALL) | plus(step, words.SMALL)
        if not is_below(shifted, 2 * words.SMALL):
            halt(RANGE_TOO_LONG)
        self.start, self.stop, self.step = start, stop, step

    def _has(self, index: int) -> bool:
        value = self._at(index)
        return bool(value < self.stop if self.step > 0 else value > self.stop)

    def _at(self, index: int) -> Any:
        return plus(self.start, times(index, self.step))

    def __len__(self) -> int:
        return max(-((self.start - self.stop) // self.step), 0)

    def __getitem__(self, index: int) -> Any:
        return self._at(position_in(len(self), index))

    def __eq__(self, other: Any) -> bool:
        return isinstance(other, Range) and list(self) == list(other)


@replaces(slice)
class Slice:
    def __init__(self, start: Any, stop: Any, step: Any = None) -> None:
        self.start, self.stop, self.step = start, stop, step

    def _positions(self, size: int) -> Any:
        step = 1 if self.step is None else self.step
        low, high = (0, size) if step > 0 else (-1, size - 1)
        start = _clamped(self.start, size, low, high, low if step > 0 else high)
        return range(start, _clamped(self.stop, size, low, high, high if step > 0 else low), step)


def _clamped(end: Any, size: int, low: int, high: int, default: int) -> Any:
    require_whole(end)
    return default if end is None else min(max(end + size if end < 0 else end, low), high)


def position_in(size: int, index: Any) -> Any:
    index = plain(index)
    position = plus(index, size if index < 0 else 0)
    if not is_below(position, size):
        raise IndexError("index out of range")
    return position


class Sequence(Iterable):
    """Its items lie in a block from `_start` on, so that the first one is quick to remove."""

    _family: str
    _items: Any
    _start: int
    _size: int

    def __len__(self) -> int:
        return self._size

    def _has(self, index: int) -> bool:
        return index < self._size

    def _at(self, index: int) -> Any:
        return read(self._items, plus(self._start, index), index)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, Slice):
            return self._like([self._at(at) for at in index._positions(self._size)])
        return read(self._items, plus(self._start, position_in(self._size, index)), index)

    def _like(self, items: Any) -> Any:
        return items

    def index(self, wanted: Any, start: int = 0) -> int:
        for index in Slice(start, None)._positions(self._size):
            item = self._at(index)
            if is_identical(item, wanted) or item == wanted:
                return index  # type: ignore[no-any-return]
        raise ValueError("the item is not in the list")

    def count(self, wanted: Any) -> int:
        count = 0
        for item in self:
            count += is_identical(item, wanted) or item == wanted
        return count

    def _is_like(self, other: Any) -> bool:
        return isinstance(other, Sequence) and self._family is other._family

    def __add__(self, other: Any) -> Any:
        if not self._is_like(other):
            return reflected(other, "__radd__", self)
        return self._like([*self, *other])

    def __mul__(self, count: Any) -> Any:
        if hasattr(count, "$stride"):
            return count.__rmul__(self)
        items: list[Any] = []
        for _ in range(count):
            items.extend(self)
        return self._like(items)

    __rmul__ = __mul__

    def _first_difference(self, other: Any) -> int:
        index = 0
        while index < self._size and index < other._size:
            if self._differs_at(other, index):
                break
            index = plus(index, 1)
        return index

    def _differs_at(self, other: Any, index: int) -> bool:
        own, theirs = self._at(index), other._at(index)
        return not (is_identical(own, theirs) or own == theirs)

    def __eq__(self, other: Any) -> Any:
        if hasattr(other, "$stride"):
            return other == self
        if not self._is_like(other):
            return False
        return self._size == other._size and self._first_difference(other) == self._size

    def __lt__(self, other: Any) -> Any:
        if not self._is_like(other):
            return reflected(other, "__gt__", self)
        index = self._first_difference(other)
        if index < self._size and index < other._size:
            return self._at(index) < other._at(index)
        return self._size < other._size

    def __le__(self, other: Any) -> Any:
        if not self._is_like(other):
            return reflected(other, "__ge__", self)
        index = self._first_difference(other)
        if index < self._size and index < other._size:
            return self._at(index) <= other._at(index)
        return self._size <= other._size

    def __gt__(self, other: Any) -> Any:
        return other < self if self._is_like(other) else reflected(other, "__lt__", self)

    def __ge__(self, other: Any) -> Any:
        return other <= self if self._is_like(other) else reflected(other, "__le__", self)


@replaces(tuple)
class Tuple(Sequence):
    _family = "tuple"

    def __init__(self, items: Any = ()) -> None:
        listed: Any = list(items)
        self._items, self._start, self._size = listed._items, listed._start, listed._size

    def _like(self, items: Any) -> Any:
        return tuple(items)

    def _pairs_with(self, other: Any) -> Any:
        """Whether both are sure to have two items, or three. Keys mostly do, and are compared
        faster at written positions, where each item has a type of its own.
        """
        if not (isinstance(other, Tuple) and is_constant(len(self)) and is_constant(len(other))):
            return False
        return len(self) == len(other) and (len(self) == 2 or len(self) == 3)

    def __eq__(self, other: Any) -> Any:
        if not self._pairs_with(other):
            return Sequence.__eq__(self, other)
        if self._differs_at(other, 0) or self._differs_at(other, 1):
            return False
        return len(self) == 2 or not self._differs_at(other, 2)

    def __lt__(self, other: Any) -> Any:
        if not self._pairs_with(other):
            return Sequence.__lt__(self, other)
        if self._differs_at(other, 0):
            return self._at(0) < other._at(0)
        if self._differs_at(other, 1):
            return self._at(1) < other._at(1)
        return len(self) == 3 and self._differs_at(other, 2) and self._at(2) < other._at(2)

    def _hashed(self) -> Any:
        mixed = 0
        for item in self:
            mixed = plus(times(mixed, 1_000_003), hash_of(item))
        return mixed


class Growing(Sequence):
    _room: int

    def __init__(self, items: Any = ()) -> None:
        self._items, self._start, self._size, self._room = new_block(4), 0, 0, 4
        self.extend(items)

    def _put(self, index: int, item: Any) -> None:
        write(self._items, plus(self._start, index), item)

    def _push(self, item: Any) -> None:
        if self._start + self._size == self._room:
            self._make_room(0)
        size = self._size
        self._put(size, item)
        self._size = size + 1

    append = _push

    @by_owner
    @apart
    def _make_room(self, in_front: int) -> None:
        self._room = in_front + 2 * self._size + 8
        self._items = enlarged(self._items, self._start, self._size, self._room, in_front)
        self._start = in_front

    def extend(self, items: Any) -> None:
        for item in list(self) if items is self else items:
            self.append(item)

    @by_owner
    def _shift(self, start: int, stop: int, by: int) -> None:
        """Move these items one place, up or down."""
        items, at = self._items, plus(self._start, start if by < 0 else minus(stop, 1))
        while start < stop:
            write_raw(items, plus(at, by), read_raw(items, at))
            at, start = minus(at, by), plus(start, 1)

    @by_owner
    def _delete(self, index: int) -> None:
        size = self._size - 1
        if size == 0:
            self._start = 0
        elif index == 0:
            self._start += 1
        else:
            self._shift(plus(index, 1), plus(size, 1), -1)
        self._size = size

    def insert(self, index: int, item: Any) -> None:
        size = self._size
        index = _clamped(index, size, 0, size, 0)
        self._push(item)
        self._shift(index, size, 1)
        self._put(index, item)

    def pop(self, index: int = -1) -> Any:
        index = position_in(self._size, index)
        item = self._at(index)
        self._delete(index)
        return item

    def remove(self, item: Any) -> None:
        if not self._discard(item):
            raise ValueError("the item is not in the list")

    @by_owner
    def _discard(self, wanted: Any) -> bool:
        index = 0
        while index < self._size:
            item = self._at(index)
            if is_identical(item, wanted) or item == wanted:
                self._delete(index)
                return True
            index = plus(index, 1)
        return False

    def clear(self) -> None:
        self._start = self._size = 0

    def reverse(self) -> None:
        for index in range(self._size >> 1):
            self[index], self[-1 - index] = self[-1 - index], self[index]

    def __setitem__(self, index: Any, item: Any) -> None:
        if not isinstance(index, Slice):
            self._put(position_in(self._size, index), item)
            return
        new, positions = list(item), index._positions(self._size)
        if positions.step == 1:
            new.extend(self[positions.start + len(positions) :])
            self._size = positions.start
            self.extend(new)
        elif len(positions) != len(new):
            raise ValueError("the extended slice and its new items differ in length")
        else:
            for at in range(len(new)):
                self._put(positions._at(at), new[at])

    def __delitem__(self, index: Any) -> None:
        if isinstance(index, Slice):
            for at in sorted(index._positions(self._size), reverse=True):
                self._delete(at)
        else:
            self._delete(position_in(self._size, index))

    def __iadd__(self, items: Any) -> Any:
        if hasattr(items, "$stride"):
            return self + items
        self.extend(items)
        return self

    def __imul__(self, count: Any) -> Any:
        self[:] = self * count
        return self


@replaces(list)
class List(Growing):
    _family = "list"

    def copy(self) -> Any:
        return list(self)

    def extend(self, items: Any) -> None:
        """As in Python, a subclass's own `append` is not called."""
        for item in list(self) if items is self else items:
            self._push(item)

    def sort(self, *, key: Any = None, reverse: bool = False) -> None:
        items = list(self)
        keys = items if key is None else [key(item) for item in items]
        if len(keys) > 2:
            for each in keys:
                _require_order(each)
        position = 0
        for index in sorting_order(keys, reverse):
            self._put(position, items[index])
            position += 1  # noqa: SIM113


def _require_order(key: Any) -> None:
    """Without a total order, the result depends on the very comparisons that Python makes."""
    if not isinstance(key, Sequence):
        _require_comparable(key)
        return
    for part in key:  # its calls nest no deeper than those of `<`, since a GPU has no recursion
        if isinstance(part, Sequence):
            _require_order(part)
        else:
            _require_comparable(part)


def _require_comparable(key: Any) -> None:
    if isinstance(key, float) and key != key:
        leave_to_python()
    if isinstance(key, (set, frozenset)):
        leave_to_python()


@replaces(collections.deque)
class Deque(Growing):
    _family = "deque"

    def __init__(self, iterable: Any = (), maxlen: Any = None) -> None:
        if maxlen is not None and maxlen < 0:
            raise ValueError("maxlen must not be negative")
        self.maxlen = maxlen
        super().__init__(iterable)

    def _like(self, items: Any) -> Any:
        return collections.deque(items, self.maxlen)

    def insert(self, index: int, item: Any) -> None:
        if self.maxlen is not None and self._size == self.maxlen:
            raise IndexError("the deque is full")
        super().insert(index, item)

    def append(self, item: Any) -> None:
        self._push(item)
        if self.maxlen is not None and self._size > self.maxlen:
            self._delete(0)

    def appendleft(self, item: Any) -> None:
        if self._start == 0:
            self._make_room(self._size + 4)
        self._start -= 1
        self._size += 1
        self._put(0, item)
        if self.maxlen is not None and self._size > self.maxlen:
            self._size -= 1

    def extendleft(self, items: Any) -> None:
        for item in list(items):
            self.appendleft(item)

    def popleft(self) -> Any:
        return self.pop(0)

    def rotate(self, steps: int = 1) -> None:
        for _ in range(-steps % self._size if self._size else 0):
            self.append(self.popleft())

    def copy(self) -> Any:
        return self._like(self)
