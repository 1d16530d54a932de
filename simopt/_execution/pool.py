"""Replications on workers of our own."""

import math
import queue
import time
from collections import deque
from collections.abc import Iterator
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

    def __init__(self, work: Work, count: int, timeout: float | None) -> None:
        self._work, self._count, self._seconds_per_row = work, count, math.inf
        self._threads, self._workers = ThreadPoolExecutor(count), []
        self._children = work.programs or Children()
        if work.programs is None:
            parcel = Parcel(work)
            self._workers = [Worker(parcel, timeout, self._children) for _ in range(count)]

    def replicate(self, points: HostArray, ids: HostArray, deliver: Deliver) -> None:
        waiting = deque(_groups(len(ids), self._count, _GROUP_SECONDS / self._seconds_per_row))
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

        began, busy = time.perf_counter(), min(self._count, len(waiting))
        attending = [self._threads.submit(attend, number) for number in range(busy)]
        try:
            for _ in range(len(ids)):
                row, outcome = arrivals.get()
                if row is None:
                    raise outcome
                deliver(row, outcome)
                if self._work.stop_on_failure and not isinstance(outcome, dict):
                    return
        finally:
            waiting.clear()
        for future in attending:
            future.result()
        self._seconds_per_row = (time.perf_counter() - began) * busy / len(ids)

    def close(self) -> None:
        self._children.close()
        self._threads.shutdown()
        for worker in self._workers:
            worker.close()

    def _outcomes(self, number: int, points: HostArray, ids: HostArray) -> Iterator[Outcome]:
        if self._workers:
            return self._workers[number].outcomes(points, ids, self._work.stop_on_failure)
        return self._work.outcomes(PlainRng(self._work.key), points, ids, seed=None)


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
