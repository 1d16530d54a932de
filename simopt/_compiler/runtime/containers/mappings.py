"""Dicts, and those of `collections`."""

import collections
import types
from typing import Any

from simopt._compiler.runtime import words
from simopt._compiler.runtime.containers.hashing import hash_of, own_hash
from simopt._compiler.runtime.containers.views import KEYS, VALUES, ItemsView, KeysView, View
from simopt._compiler.runtime.memory import enlarged, new_block, new_raw_block
from simopt._compiler.runtime.primitives import (
    apart,
    by_owner,
    leading_zeros,
    leave_to_python,
    left,
    plus,
    read,
    read_raw,
    refuse,
    right,
    times,
    write,
    write_raw,
)
from simopt._compiler.runtime.protocols import is_identical, reflected
from simopt._compiler.runtime.stand_ins import replaces
from simopt._compiler.territory import MISSING

_MOST_SCANNED = 12  # entries; a larger dict has a hash table
_GOLDEN = words.signed(0x9E3779B97F4A7C15)


@replaces(dict, types.MappingProxyType)
class Dict:
    """Entries lie in the order of their insertion. One that was deleted has an unset key."""

    _keys: Any
    _values: Any
    _size: int
    _used: int
    _room: int
    _table: Any = None  # for each hash, one more than the position of an entry

    def __init__(self, items: Any = None, **named: Any) -> None:
        self._keys, self._values = new_block(4), new_block(4)
        self._size, self._used, self._room = 0, 0, 4
        self.update(items, **named)

    def _is_kept(self, at: int) -> Any:
        return read_raw(self._keys, at) != words.UNSET

    def _holds(self, at: int, key: Any) -> Any:
        if not self._is_kept(at):
            return False
        own = read(self._keys, at)
        return is_identical(own, key) or (own == key and own_hash(own) == own_hash(key))

    @by_owner
    def _find(self, key: Any) -> int:
        """The entry's position, or -1."""
        if isinstance(key, (list, dict, collections.deque)):
            raise TypeError("a list or a dict can't be a key")
        if self._used > _MOST_SCANNED:
            return self._look_up(key)
        at = 0
        while at < self._used:
            if self._holds(at, key):
                return at
            at = plus(at, 1)
        return -1

    @apart
    def _look_up(self, key: Any) -> int:
        if self._table is None:
            self._table = new_raw_block(left(1, 65 - leading_zeros(self._room)))
            for at in range(self._used):
                self._enter(at)
        slot = self._first_slot(key)
        while (entry := read_raw(self._table, slot)) and not self._holds(entry - 1, key):
            slot = self._next_slot(slot)
        return entry - 1  # type: ignore[no-any-return]

    def _first_slot(self, key: Any) -> Any:
        return right(times(hash_of(key), _GOLDEN), leading_zeros(self._room) - 1)

    def _next_slot(self, slot: int) -> Any:
        return plus(slot, 1) & right(-1, leading_zeros(self._room) - 1)

    @by_owner
    @apart
    def _enter(self, at: int) -> None:
        table = self._table
        if table is not None and self._is_kept(at):
            slot = self._first_slot(read(self._keys, at))
            while read_raw(table, slot):
                slot = self._next_slot(slot)
            write_raw(table, slot, at + 1)

    @by_owner
    @apart
    def _make_room(self) -> None:
        kept = 0
        for at in range(self._used):
            if self._is_kept(at):
                write_raw(self._keys, kept, read_raw(self._keys, at))
                write_raw(self._values, kept, read_raw(self._values, at))
                kept += 1
        self._used, self._room, self._table = kept, 2 * kept + 4, None
        self._keys = enlarged(self._keys, 0, kept, self._room, 0)
        self._values = enlarged(self._values, 0, kept, self._room, 0)

    def __len__(self) -> int:
        return self._size

    def __contains__(self, key: Any) -> bool:
        return self._find(key) >= 0

    def __getitem__(self, key: Any) -> Any:
        at = self._find(key)
        return read(self._values, at, key) if at >= 0 else self.__missing__(key)

    def __missing__(self, key: Any) -> Any:
        raise KeyError("the dict has no such key")

    def get(self, key: Any, default: Any = None) -> Any:
        at = self._find(key)
        return read(self._values, at, key) if at >= 0 else default

    def __setitem__(self, key: Any, value: Any) -> None:
        at = self._find(key)
        if at < 0:
            if self._used == self._room:
                self._make_room()
            at = self._used
            write(self._keys, at, key)
            self._used, self._size = at + 1, self._size + 1
            if self._table is not None:
                self._enter(at)
        write(self._values, at, value, key)

    def setdefault(self, key: Any, default: Any = None) -> Any:
        if key not in self:
            self[key] = default
        return self[key]

    def pop(self, key: Any, default: Any = MISSING) -> Any:
        at = self._find(key)
        if at < 0:
            if default is MISSING:
                raise KeyError("the dict has no such key")
            return default
        write_raw(self._keys, at, words.UNSET)
        self._size -= 1
        return read(self._values, at, key)

    def __delitem__(self, key: Any) -> None:
        self.pop(key)

    def popitem(self, last: bool = True) -> Any:
        if not self:
            raise KeyError("the dict is empty")
        key = list(self)[-1] if last else next(iter(self))
        return key, self.pop(key)

    def clear(self) -> None:
        self._size, self._used, self._table = 0, 0, None

    def update(self, items: Any = None, **named: Any) -> None:
        if items is not None:
            for key, value in items.items() if hasattr(items, "keys") else items:
                self[key] = value
        for key in named:
            self[key] = named[key]

    def copy(self) -> Any:
        return self._like(self)

    def _like(self, items: Any) -> Any:
        return dict(items)

    @classmethod
    def fromkeys(cls, keys: Any, value: Any = None) -> Any:
        made = cls()
        for key in keys:
            made[key] = value
        return made

    def __iter__(self) -> Any:
        return self._entries(KEYS, self._size, self._used)

    def _entries(self, part: str, size: int, used: int) -> Any:
        at = 0
        while self._size == size and self._used == used:
            if at == used:
                return
            if self._is_kept(at):
                if part is KEYS:
                    yield read(self._keys, at)
                elif part is VALUES:
                    yield read(self._values, at)
                else:
                    yield read(self._keys, at), read(self._values, at)
            at += 1
        if self._size == size:
            leave_to_python()
        raise RuntimeError("the dict changed size during iteration")

    def keys(self) -> Any:
        return KeysView(self, KEYS)

    def values(self) -> Any:
        return View(self, VALUES)

    def items(self) -> Any:
        return ItemsView(self, "items")

    def __or__(self, other: Any) -> Any:
        if not isinstance(other, Dict):
            return reflected(other, "__ror__", self)
        kind: Any = type(self)
        has_say = kind is dict and isinstance(other, (OrderedDict, DefaultDict))
        merged = other._like(self) if has_say else self._like(self)
        merged.update(other)
        return merged

    def __ior__(self, other: Any) -> Any:
        self.update(other)
        return self

    def __eq__(self, other: Any) -> bool:
        if not isinstance(other, Dict) or len(self) != len(other):
            return False
        return all(
            key in other and (is_identical(value, other[key]) or value == other[key])
            for key, value in self.items()
        )


@replaces(collections.OrderedDict)
class OrderedDict(Dict):
    def _like(self, items: Any) -> Any:
        return OrderedDict(items)

    def move_to_end(self, key: Any) -> None:
        at = self._find(key)
        if at < 0:
            raise KeyError("the dict has no such key")
        own = read(self._keys, at)  # which may be 1 where `key` is 1.0
        self[own] = self.pop(own)

    def __eq__(self, other: Any) -> bool:
        if not super().__eq__(other):
            return False
        return not isinstance(other, OrderedDict) or list(self) == list(other)


@replaces(collections.defaultdict)
class DefaultDict(Dict):
    def __init__(self, default_factory: Any = None, items: Any = None) -> None:
        self.default_factory = default_factory
        super().__init__(items)

    def __missing__(self, key: Any) -> Any:
        if self.default_factory is None:
            raise KeyError("the dict has no such key")
        self[key] = value = self.default_factory()
        return value

    def _like(self, items: Any) -> Any:
        return DefaultDict(self.default_factory, items)


@replaces(collections.Counter)
class Counter(Dict):
    def __missing__(self, key: Any) -> int:
        return 0

    def update(self, items: Any = None, **named: Any) -> None:
        if isinstance(items, Dict) and not self:
            super().update(items)
        elif isinstance(items, Dict):
            for key, count in items.items():
                self[key] += count
        elif items is not None:
            for key in items:
                self[key] += 1
        for key in named:
            self[key] += named[key]

    def __delitem__(self, key: Any) -> None:
        self.pop(key, None)

    def total(self) -> Any:
        return sum(self.values())

    def most_common(self, n: Any = None) -> Any:
        ranked = sorted(self.items(), key=lambda entry: entry[1], reverse=True)
        return ranked if n is None else ranked[: max(n, 0)]

    def copy(self) -> Any:
        return Counter(self)

    def __or__(self, other: Any) -> Any:
        refuse("a kernel has no | between counters; use a loop")

    __ior__ = __or__

    def __eq__(self, other: Any) -> bool:
        if not isinstance(other, Counter):
            return super().__eq__(other)
        return all(self[key] == other[key] for key in [*self, *other])
