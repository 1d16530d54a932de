"""Launching a kernel's rows on a GPU, so that each launch is brief and the host seldom waits.

The host *watches* a launch unless earlier ones show that it will be brief: it waits for it, times
it, and launches again any rows that it left. Other launches finish all their rows by themselves.
"""

import math
import time
from collections import deque
from typing import Any, Protocol

import numpy as np

from simopt._compiler.emitting import device
from simopt._core.arrays import Array, HostArray, to_host
from simopt._core.backend import Backend
from simopt._simulators.kernel import layout
from simopt._simulators.kernel.arenas import Arenas, ArenaSize

TOO_SLOW = -1  # as a halt: a replication takes longer than a card with a display allows

_LAUNCH_SECONDS = 0.5  # that a launch is planned to take, at most
_TIMES_QUICKEST = 4  # or this, since slow replications would otherwise never fill the card
_UNWATCHED_SECONDS = 0.25  # past this, a wait costs next to nothing
_IN_FLIGHT = 2  # launches: enough to keep the card busy, and few to have too small an arena
_DISPLAY_NANOSECONDS, _NO_LIMIT = 1_600_000_000, 2**62


class GpuKernel(Protocol):
    """`arena_size` is None for code that needs no memory of its own.

    Lanes that keep in step gain much if their words are interleaved, since a warp then reads
    neighbouring ones. Numba's arrays can't lie so, and a model that `has_events` gains nothing.
    """

    arena_size: ArenaSize | None
    has_events: bool
    is_interleaved: bool

    def launch(
        self,
        backend: Backend,
        points: Array,
        ids: Array,
        key: int,
        out: Array,
        blocks: int,
        arguments: device.Launch,
    ) -> None:
        """A replication that doesn't return leaves its row of `out` as it was."""


class Launcher:
    def __init__(self, kernel: GpuKernel, backend: Backend, key: int) -> None:
        import cupy
        import cupyx

        self._kernel, self._backend, self._key = kernel, backend, key
        self.card = layout.Card.of(backend.device)
        self._arenas = Arenas(backend, kernel.arena_size) if kernel.arena_size else None
        self._board = backend.xp.zeros(device.BOARD_WORDS, dtype=np.int64)
        self._signals = cupyx.zeros_pinned(device.SIGNAL_WORDS, np.int64)
        self._launches = 0
        self._timed: tuple[int, float] | None = None  # the latest watched launch's rows and seconds
        self._quickest = math.inf  # seconds, of the watched launches that left no row
        self._stream = cupy.cuda.get_current_stream()
        self._events: deque[Any] = deque(maxlen=_IN_FLIGHT)  # each is done when its launch is

    @property
    def most_rows(self) -> int:
        """For one launch. Time grows no faster than the rows, so this errs on the brief side."""
        if self._timed is None:
            return self.card.spread_rows
        (rows, seconds), planned = self._timed, _LAUNCH_SECONDS
        if not self.card.has_display and self._quickest < math.inf:
            planned = max(planned, _TIMES_QUICKEST * self._quickest)
        return max(self.card.spread_rows, int(rows * planned / seconds))

    @property
    def halt(self) -> int:
        """What has ended the run, as far as the device has come; 0 if nothing has."""
        return int(self._signals[device.HALT])

    def fill(self, points: Array, ids: Array, out: Array) -> None:
        """Run every row, unless the run halts."""
        if len(self._events) == _IN_FLIGHT:
            _wait_for(self._events[0])
        if self._may_queue(ids.shape[0]):
            self._launch(points, ids, out, None)
            return
        left, is_spread = self._watched(points, ids, out), False
        while len(left) and not self.halt:
            rows, later = np.split(left, [self.card.spread_rows if is_spread else self.most_rows])
            index = self._backend.indices(rows)
            part = out[index]
            again = rows[self._watched(points[index], ids[index], part)]
            out[index] = part
            left = np.concatenate([again, later])
            was_cut_off = self.card.has_display and self._signals[device.WAS_OVERDUE]
            if was_cut_off and len(again) == len(rows):
                if len(rows) <= self.card.spread_rows:  # so each had a warp to itself
                    self._signals[device.HALT] = TOO_SLOW
                is_spread = True

    def wait(self) -> None:
        if self._events:
            _wait_for(self._events[-1])

    def stop(self) -> None:
        """Make overdue launches end. Any thread may call this."""
        self._signals[device.MUST_STOP] = 1

    def close(self) -> None:
        """The device writes to the signals, so they must outlive its last launch."""
        self.stop()
        self._stream.synchronize()  # Ctrl-C may have come between a launch and its event
        self._learn_needs()
        self._arenas = None

    def _may_queue(self, rows: int) -> bool:
        """Whether to launch these rows unwatched."""
        may_hang = self._arenas is not None and not self.card.lanes_may_wait
        has_news = self._signals[device.WAS_OVERDUE] or self._signals[device.NEEDS :].any()
        if self._timed is None or self.card.has_display or may_hang or has_news:
            return False
        seen_rows, seen_seconds = self._timed
        return seen_seconds * max(1, rows / seen_rows) <= _UNWATCHED_SECONDS

    def _watched(self, points: Array, ids: Array, out: Array) -> HostArray:
        """Launch these rows and wait. Returns those that were left."""
        self.wait()
        self._learn_needs()
        self._signals[[device.WAS_OVERDUE, device.HAS_LEFT_ROWS]] = 0
        is_left, began = self._backend.xp.zeros(ids.shape[0], dtype=np.int8), time.perf_counter()
        self._launch(points, ids, out, is_left)
        self._stream.synchronize()
        seconds = time.perf_counter() - began
        left = np.flatnonzero(to_host(is_left) if self._signals[device.HAS_LEFT_ROWS] else [])
        self._timed = max(1, ids.shape[0] - len(left)), seconds
        if not len(left):
            self._quickest = min(self._quickest, seconds)
        self._learn_needs()
        return left

    def _learn_needs(self) -> None:
        """The device must be idle, or a signal could be lost."""
        needs = self._signals[device.NEEDS :]
        if self._arenas and needs.any():
            self._arenas.size.allow_for(2 ** int(np.flatnonzero(needs)[-1]))
        needs[:] = 0

    def _launch(self, points: Array, ids: Array, out: Array, is_left: Array | None) -> None:
        rows, arenas = ids.shape[0], self._arenas
        most_threads = arenas.most_threads if arenas else 2**31
        chosen = layout.choose_layout(self.card, rows, most_threads, self._kernel.has_events)
        spares, first = arenas.addresses(chosen.blocks * chosen.lanes) if arenas else (0, 0)
        self._launches += 1
        arguments = device.Launch(
            rows=rows,
            lanes=chosen.lanes,
            stride=chosen.lanes if self._kernel.is_interleaved else 1,
            arenas=first,
            fixed_size=arenas.size.fixed if arenas else 0,
            room=arenas.size.room if arenas else 0,
            spares=spares,
            spare_size=arenas.size.spare if arenas else 0,
            is_left=0 if is_left is None else is_left.data.ptr,
            board=self._board.data.ptr,
            signals=self._signals.ctypes.data,
            number=self._launches,
            most_nanoseconds=_DISPLAY_NANOSECONDS if self.card.has_display else _NO_LIMIT,
        )
        self._kernel.launch(self._backend, points, ids, self._key, out, chosen.blocks, arguments)
        self._events.append(self._stream.record())


def _wait_for(event: Any) -> None:
    if not event.done:
        event.synchronize()
