"""Replications on workers of our own."""

import math
import queue
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from simopt._core.arrays import HostArray
from simopt._core.errors import Outcome
from simopt._execution.children import Children
from simopt._execution.parcel import Parcel
from simopt._execution.work import Deliver, Work
from simopt._execution.worker import Worker
from simopt._streams.plain_rng import PlainRng

_GROUP_SECONDS = 0.5  # long enough that handing a group over costs little


class Pool:
    """A thread looks after each worker. An external program needs only the thread."""

    def __init__(self, work: Work, count: int, timeout: float | None, patience: float) -> None:
        """A group of rows, which can't be called back, takes at most about `patience` seconds."""
        self._group_seconds = min(_GROUP_SECONDS, patience)
        self._work, self._count, self._seconds_per_row = work, count, math.inf
        self._threads, self._workers = ThreadPoolExecutor(count), []
        self._children = work.programs or Children()
        if work.programs is None:
            parcel = Parcel(work, *work.models)
            self._workers = [Worker(parcel, timeout, self._children) for _ in range(count)]

    def replicate(self, points: HostArray, ids: HostArray, deliver: Deliver) -> None:
        waiting = deque(_groups(len(ids), self._count, self._group_seconds / self._seconds_per_row))
        arrivals: queue.SimpleQueue[Any] = queue.SimpleQueue()

        def attend(number: int) -> None:
            try:
                while waiting and (rows := _take(waiting)):
                    for row, outcome in enumerate(
                        self._outcomes(number, points[rows], ids[rows]), rows.start
                    ):
                        arrivals.put((row, outcome))
            except BaseException as error:
                arrivals.put((None, error))
            arrivals.put((None, None))

        began, busy = time.perf_counter(), min(self._count, len(waiting))
        for number in range(busy):
            self._threads.submit(attend, number)
        attending, done = busy, 0
        try:
            while attending:
                row, outcome = next_from(arrivals)
                if row is None:
                    if outcome is not None:
                        raise outcome
                    attending -= 1
                    continue
                done += 1
                if not deliver(row, outcome):
                    waiting.clear()
                if self._work.stop_on_failure and not isinstance(outcome, dict):
                    return
        finally:
            waiting.clear()
        self._seconds_per_row = (time.perf_counter() - began) * busy / done

    def close(self) -> None:
        self._children.close()
        self._threads.shutdown()
        for worker in self._workers:
            worker.close()

    def _outcomes(self, number: int, points: HostArray, ids: HostArray) -> Iterator[Outcome]:
        if self._workers:
            return self._workers[number].outcomes(points, ids, self._work.stop_on_failure)
        return self._work.outcomes(PlainRng(self._work.key), points, ids, seed=None)


def next_from(arrivals: queue.SimpleQueue[Any], meanwhile: Callable[[], Any] = bool) -> Any:
    """In short waits, since on Windows Ctrl-C can't end one."""
    while True:
        try:
            return arrivals.get(timeout=0.25)
        except queue.Empty:
            meanwhile()


def group_size(rows: int, start: int, workers: int, most: float) -> int:
    """At most `most` rows, and fewer towards the end, so that the workers end together."""
    wanted = min(most, max((rows - start) / workers / 2, most / 20), rows / workers)
    return max(1, min(int(wanted), rows - start))


def _groups(rows: int, workers: int, most: float) -> Iterator[slice]:
    start = 0
    while start < rows:
        yield slice(start, start := start + group_size(rows, start, workers, most))


def _take(waiting: deque[slice]) -> slice | None:
    try:
        return waiting.popleft()
    except IndexError:  # another thread was quicker
        return None
