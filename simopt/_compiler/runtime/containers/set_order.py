"""The order in which CPython gives a set's members, which is that of the slots of its hash table.

It depends on the members' hashes and on the set's whole history, so the table is kept as CPython
would keep it.
"""

import datetime
import math
import sys
from typing import Any

from simopt._compiler.runtime import words
from simopt._compiler.runtime.memory import address_of, enlarged, new_block
from simopt._compiler.runtime.primitives import (
    apart,
    bits_of,
    block_at,
    by_owner,
    leave_to_python,
    left,
    plus,
    read,
    read_raw,
    remainder,
    right,
    shared,
    times,
    write,
    write_raw,
)
from simopt._compiler.runtime.protocols import plain
from simopt._compiler.set_layout import DELETED, FULL, UNUSED

_LEAST_SLOTS = 8
_NEIGHBOURS = 9  # slots that are tried after each jump
_MODULUS = 2**61 - 1  # of a number's hash
_HASH_OF_NONE = hash(None) if sys.version_info >= (3, 12) else None  # before, its address
# A tuple's hash is xxHash.
_PRIME_1, _PRIME_2 = words.signed(0x9E3779B185EBCA87), words.signed(0xC2B2AE3D27D4EB4F)
_PRIME_5 = 0x27D4EB2F165667C5


def pythons_hash(key: Any) -> Any:
    """Python's own hash, or None if that changes from process to process."""
    key = plain(key)
    if isinstance(key, int):
        return _valid(remainder(key, _MODULUS))
    if isinstance(key, float):
        return _hash_of_float(key)
    if key is None:
        return _HASH_OF_NONE
    if isinstance(key, tuple):
        return _hash_of_tuple(key)
    if isinstance(key, (str, datetime.date, datetime.time)) or callable(key):
        return None
    if hasattr(key, "__eq__") or hasattr(key, "__hash__"):
        leave_to_python()
    return None


def _valid(code: int) -> int:
    return -2 if code == -1 else code


@shared
def _hash_of_float(number: float) -> int:
    """Its exact value modulo 2**61 - 1, where doubling rotates the 61 bits."""
    if number != number:
        leave_to_python()
    exponent, digits = right(bits_of(number), 52) & 0x7FF, bits_of(number) & (2**52 - 1)
    if exponent:
        digits |= 2**52
    turn = (max(exponent, 1) - 1075) % 61
    code = (left(digits, turn) & _MODULUS) | right(digits, 61 - turn)
    if math.isinf(number):
        code = 314159
    return _valid(-code if number < 0 else code)


def _hash_of_tuple(items: Any) -> Any:
    mixed = _PRIME_5
    for item in items:
        code = pythons_hash(item)
        if code is None:
            return None
        mixed = plus(mixed, times(code, _PRIME_2))
        mixed = times(left(mixed, 31) | right(mixed, 33), _PRIME_1)
    mixed = plus(mixed, len(items) ^ _PRIME_5 ^ 3527539)
    return 1546275796 if mixed == -1 else mixed


@shared
def _probes(mask: int, code: int) -> Any:
    """The slots in which a member with this hash is sought, in turn."""
    first, rest = code & mask, code
    while True:
        slot, last = first, first + _NEIGHBOURS if first + _NEIGHBOURS <= mask else first
        while slot <= last:
            yield slot
            slot += 1
        rest = right(rest, 5)
        first = plus(5 * first + 1, rest) & mask


@shared
def _free_slot(marks: int, mask: int, code: int) -> Any:
    """The last deleted slot on the way to an unused one, or else that."""
    block, free = block_at(marks), -1
    if read_raw(block, code & mask) & 3 == UNUSED:
        return code & mask
    for slot in _probes(mask, code):
        mark = read_raw(block, slot) & 3
        if mark == UNUSED:
            return slot if free < 0 else free
        if mark == DELETED:
            free = slot
    return free


class Slots:
    """A set's table. A deleted member's slot stays marked until it is reused or all are rebuilt."""

    _marks: Any  # UNUSED, FULL or DELETED
    _keys: Any
    _mask: int
    _size: int
    _taken: int  # slots that are full or deleted
    _finger: int  # where `pop` looks first

    def __init__(self) -> None:
        self._marks, self._keys = new_block(_LEAST_SLOTS), new_block(_LEAST_SLOTS)
        self._mask = _LEAST_SLOTS - 1
        self._size = self._taken = self._finger = 0

    def _mark(self, slot: int) -> Any:
        return read_raw(self._marks, slot) & 3

    def _key(self, slot: int) -> Any:
        return read(self._keys, slot)

    @by_owner
    def _fill(self, slot: int, key: Any) -> None:
        self._taken += self._mark(slot) == UNUSED
        self._size += 1
        write_raw(self._marks, slot, FULL)
        write(self._keys, slot, key)

    def _free_slot(self, code: int) -> Any:
        return _free_slot(address_of(self._marks), self._mask, code)

    @by_owner
    def _add(self, key: Any, code: int) -> None:
        """It must not be a member yet."""
        taken = self._taken
        self._fill(self._free_slot(code), key)
        if self._taken > taken and 5 * self._taken >= 3 * self._mask:
            self._regrow()

    @by_owner
    def _remove(self, key: Any) -> None:
        """It must be a member."""
        code = pythons_hash(key)
        if code is None:  # an object that claims to equal a number
            leave_to_python()
        for slot in _probes(self._mask, code):
            if self._mark(slot) == FULL and self._key(slot) == key:
                break
        write_raw(self._marks, slot, DELETED)
        self._size -= 1

    def _next_to_pop(self) -> Any:
        slot = self._finger & self._mask
        while self._mark(slot) != FULL:
            slot = (slot + 1) & self._mask
        self._finger = slot + 1
        return self._key(slot)

    def _clear(self) -> None:
        self._size = 0
        self._rebuild(0)

    def _reserve(self, count: int) -> None:
        """Make room for this many more at once, as before a set or a dict is merged in."""
        if 5 * (self._taken + count) >= 3 * self._mask:
            self._rebuild(2 * (self._size + count))

    def _tidy(self) -> None:
        if self._taken - self._size > self._mask >> 2:
            self._regrow()

    def _regrow(self) -> None:
        self._rebuild(self._size * (2 if self._size > 50_000 else 4))

    @by_owner
    @apart
    def _rebuild(self, least: int) -> None:
        count, size = _LEAST_SLOTS, self._size
        while count <= least:
            count *= 2
        if size and count == self._mask + 1 == _LEAST_SLOTS and size == self._taken:
            return
        marks, keys, slot = self._marks, self._keys, 0
        self._marks, self._keys = new_block(count), enlarged(keys, 0, 0, count, 0)
        self._mask, self._size, self._taken = count - 1, 0, 0
        while self._size < size:
            if read_raw(marks, slot) & 3 == FULL:
                key = read(keys, slot)
                self._fill(self._free_slot(pythons_hash(key)), key)
            slot += 1

    def _can_mirror(self, other: Any) -> Any:
        """Whether the other's members keep their very slots when they are merged in."""
        return not self._taken and self._mask == other._mask and other._taken == other._size

    @by_owner
    def _mirror(self, other: Any) -> None:
        for slot in range(other._mask + 1):
            if other._mark(slot) == FULL:
                self._fill(slot, other._key(slot))
            elif other._mark(slot) == DELETED:
                write_raw(self._marks, slot, DELETED)
                self._taken += 1
