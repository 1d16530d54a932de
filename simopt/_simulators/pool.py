"""Plain simulators on workers of our own."""

import math
import queue
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from simopt._backend import HostArray
from simopt._journal import Outcome
from simopt._simulators.base import Job
from simopt._simulators.command import Launcher
from simopt._simulators.plain import Replicator
from simopt._simulators.processes import Children
from simopt._simulators.remote import Parcel
from simopt._simulators.rows import Deliver, RowOracle
from simopt._simulators.worker import Worker
from simopt._streams.plain_rng import PlainRng

_GROUP_SECONDS = 0.5  # long enough that handing a group over costs little


class PoolOracle(RowOracle):
    """A thread looks after each worker. An external program needs only the thread."""

    def __init__(self, function: Callable[..., Any], job: Job) -> None:
        super().__init__(job)
        self._replicator, self._seconds_per_row = Replicator.of(function, job), math.inf
        self._count: int = job.workers or 1
        self._threads, self._workers = ThreadPoolExecutor(self._count), []
        if isinstance(function, Launcher):
            self._children = function.children
        else:
            self._children, parcel = Children(), Parcel(self._replicator)
            self._workers = [
                Worker(parcel, job.timeout, self._children) for _ in range(self._count)
            ]

    def replicate(
        self, points: HostArray, ids: HostArray, positions: HostArray, deliver: Deliver
    ) -> None:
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
                if self.job.stop_on_failure and not isinstance(outcome, dict):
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
            return self._workers[number].outcomes(points, ids, self.job.stop_on_failure)
        return self._replicator.outcomes(PlainRng(self.job.key), points, ids, seed=None)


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
