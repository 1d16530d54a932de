"""Reading the hash table of one of Python's own sets, which decides the order of its members."""

import ctypes
import datetime
import enum
import sys
from typing import Any, NamedTuple

UNUSED, FULL, DELETED = range(3)


class Layout(NamedTuple):
    """A mark for each slot, and the slot at which `pop` looks first."""

    marks: list[int]
    finger: int


class _Header(ctypes.Structure):
    """What follows the common head of objects in CPython's `PySetObject`."""

    _fields_ = [
        (name, ctypes.c_ssize_t) for name in ("fill", "used", "mask", "table", "hash", "finger")
    ]


def layout_of(members: Any) -> Layout | None:
    """None if the order changes from process to process anyway, as that of texts does."""
    if any(map(_hash_varies, members)):
        return None
    header = _Header.from_address(id(members) + object.__basicsize__)
    entries = (ctypes.c_ssize_t * (2 * header.mask + 2)).from_address(header.table)
    marks = [
        UNUSED if not address else DELETED if code == -1 else FULL
        for address, code in zip(entries[::2], entries[1::2], strict=True)
    ]
    return Layout(marks, header.finger)


def _hash_varies(key: Any) -> bool:
    if isinstance(key, tuple):
        return any(map(_hash_varies, key))
    if key is None:
        return sys.version_info < (3, 12)
    is_salted = isinstance(key, str | bytes | datetime.date | datetime.time)
    method: Any = type(key).__hash__
    return is_salted or method in (object.__hash__, enum.Enum.__hash__)
