"""Replications on the user's executor or Dask cluster, which does all the scheduling."""

import copy
import math
import os
import queue
import secrets
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any

from simopt._core.arrays import HostArray
from simopt._core.errors import ReplicationFailed
from simopt._execution.cluster_task import Guest, leave, run_task
from simopt._execution.options import Workers
from simopt._execution.parcel import Parcel, unpacked
from simopt._execution.pool import group_size
from simopt._execution.work import Deliver, Work

_GROUP_SECONDS = 1.0  # a scheduler takes milliseconds over each task
_QUEUED = 3  # tasks for each worker; later ones can then be sized by the times of the first


class Cluster:
    def __init__(
        self,
        work: Work,
        workers: Workers,
        executor: Executor,
        timeout: float | None,
        patience: float,
    ) -> None:
        self._group_seconds = min(_GROUP_SECONDS, patience)
        self._work, self._executor, self._seconds_per_row = work, executor, math.inf
        self._client = workers if hasattr(workers, "get_executor") else None
        self._guest = Guest(work, timeout, self._client is not None)
        self._token = secrets.token_hex(8)
        self._payload: Any = self._guest
        if not isinstance(executor, ThreadPoolExecutor):
            self._payload = Parcel(self._guest, work.function, travel=True)
        if self._client is not None:  # sent once; Dask makes it again if its worker is lost
            self._payload = self._client.submit(copy.copy, self._payload, pure=False)

    def replicate(self, points: HostArray, ids: HostArray, deliver: Deliver) -> None:
        finished: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
        running: dict[Future[Any], slice] = {}

        def submit(rows: slice) -> None:
            future = self._executor.submit(
                run_task, self._token, self._payload, points[rows], ids[rows]
            )
            running[future] = rows
            future.add_done_callback(finished.put)

        start, width = 0, self._width()
        try:
            while running or start < len(ids):
                while start < len(ids) and len(running) < _QUEUED * width:
                    size = group_size(
                        len(ids), start, width, self._group_seconds / self._seconds_per_row
                    )
                    submit(slice(start, start := start + size))
                rows = running.pop(future := finished.get())
                if type(future.exception()).__name__ != "KilledWorker":
                    outcomes, seconds = future.result()
                    self._seconds_per_row = max(seconds / len(outcomes), 1e-7)
                elif rows.stop - rows.start == 1:
                    outcomes = [ReplicationFailed("killed each worker that it ran on")]
                else:  # Dask has retried the group; find the row at fault
                    for row in range(rows.start, rows.stop):
                        submit(slice(row, row + 1))
                    continue
                for row, outcome in enumerate(map(unpacked, outcomes), rows.start):
                    deliver(row, outcome)
                    if self._work.stop_on_failure and not isinstance(outcome, dict):
                        return
        finally:
            for future in running:
                future.cancel()

    def close(self) -> None:
        self._guest.close()
        if self._client is not None:
            with suppress(OSError):  # a cluster that is gone has nothing left to close
                self._client.run(leave, self._token, on_error="ignore")

    def _width(self) -> int:
        if self._client is not None:
            return max(1, sum(self._client.nthreads().values()))
        return int(getattr(self._executor, "_max_workers", None) or os.cpu_count() or 1)
