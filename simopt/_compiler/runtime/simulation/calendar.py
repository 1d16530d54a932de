"""The events of later times, in a binary heap. Of two at one time, the older comes first."""

from typing import Any

from simopt._compiler.runtime.memory import enlarged, new_block
from simopt._compiler.runtime.primitives import apart, minus, plus, read, right, times, write

_WIDTH = 3  # words in an entry: its time, its number and its event


class Calendar:
    _count: int
    _room: int
    _numbers: float

    def __init__(self) -> None:
        self._entries, self._count, self._room, self._numbers = new_block(8 * _WIDTH), 0, 8, 0.0

    def _first_time(self) -> Any:
        return _time(self._entries, 0)

    def _first(self) -> Any:
        return _event(self._entries, 0)

    def _add(self, event: Any, time: float) -> None:
        at = self._count
        if at == self._room:
            self._make_room()
        entries, number = self._entries, self._numbers
        self._count, self._numbers = plus(at, 1), number + 1.0
        while at and time < _time(entries, parent := right(minus(at, 1), 1)):
            _move(entries, parent, at)
            at = parent
        _set(entries, at, time, number, event)

    @apart
    def _make_room(self) -> None:
        self._room *= 2
        self._entries = enlarged(self._entries, 0, self._count * _WIDTH, self._room * _WIDTH, 0)

    def _take(self) -> Any:
        entries, last = self._entries, minus(self._count, 1)
        first = _event(entries, 0)
        self._count, at, child = last, 0, 1
        while child < last:
            # The last entry may serve as a right child, since it then just stays where it is.
            child = plus(child, _precedes(entries, plus(child, 1), child))
            if not _precedes(entries, child, last):
                break
            _move(entries, child, at)
            at, child = child, plus(plus(child, child), 1)
        _move(entries, last, at)
        return first


def _time(entries: Any, at: int) -> Any:
    return read(entries, times(at, _WIDTH), "time")


def _number(entries: Any, at: int) -> Any:
    return read(entries, plus(times(at, _WIDTH), 1), "number")


def _event(entries: Any, at: int) -> Any:
    return read(entries, plus(times(at, _WIDTH), 2), "event")


def _precedes(entries: Any, one: int, other: int) -> Any:
    time, other_time = _time(entries, one), _time(entries, other)
    if time == other_time:
        return _number(entries, one) < _number(entries, other)
    return time < other_time


def _set(entries: Any, at: int, time: float, number: float, event: Any) -> None:
    first = times(at, _WIDTH)
    write(entries, first, time, "time")
    write(entries, plus(first, 1), number, "number")
    write(entries, plus(first, 2), event, "event")


def _move(entries: Any, source: int, target: int) -> None:
    _set(entries, target, _time(entries, source), _number(entries, source), _event(entries, source))
