"""Plain simulators on a pool of workers."""

import functools
import math
import os
import pickle
import time
import traceback
from collections.abc import Callable
from concurrent.futures import Executor, ThreadPoolExecutor
from typing import Any

import cloudpickle

from simopt._backend import HostArray
from simopt._errors import SimulatorError
from simopt._simulators.base import Job
from simopt._simulators.plain import Outcome, PlainOracle, Replicator
from simopt._streams.plain_rng import PlainRng, globals_restored

_TASK_SECONDS = 0.05  # long enough that handing a task over costs little


class WorkerTraceback(Exception):
    """The text of a traceback, which can't itself leave its process."""


class PoolOracle(PlainOracle):
    def __init__(self, function: Callable[..., Any], job: Job) -> None:
        super().__init__(function, job)
        self._seconds_per_row = math.inf
        in_process = isinstance(job.workers, ThreadPoolExecutor)
        self._payload = self.replicator if in_process else _pack(self.replicator)
        if isinstance(job.workers, Executor):
            self._executor = job.workers
            self._width = getattr(job.workers, "_max_workers", None) or os.cpu_count() or 1
        else:
            from loky import ProcessPoolExecutor

            self._executor = ProcessPoolExecutor(job.workers)
            self._width = job.workers

    def replicate(self, points: HostArray, ids: HostArray) -> list[Outcome]:
        rows = len(ids)
        size = max(
            1, min(math.ceil(rows / self._width), int(_TASK_SECONDS / self._seconds_per_row))
        )
        outcomes: list[Outcome] = []
        seconds = 1e-9
        with globals_restored():  # threads share this process's generators
            futures = [
                self._executor.submit(
                    _work, self._payload, self.job.key, points[i : i + size], ids[i : i + size]
                )
                for i in range(0, rows, size)
            ]
            try:
                for future in futures:
                    finished, taken, stopped = future.result()
                    outcomes += map(_unpack_error, finished)
                    seconds += taken
                    self.job.advance(len(finished))
                    if stopped:
                        break
            finally:
                for future in futures:
                    future.cancel()
        self._seconds_per_row = seconds / len(outcomes)
        return outcomes

    def close(self) -> None:
        if self._executor is not self.job.workers:
            self._executor.shutdown(kill_workers=True)  # type: ignore[call-arg]


def _pack(replicator: Replicator) -> bytes:
    try:
        return bytes(cloudpickle.dumps(replicator))
    except (TypeError, RuntimeError, pickle.PicklingError) as error:
        raise SimulatorError(
            f"the simulator can't be sent to workers ({error}); "
            "open files, locks and connections inside it, or leave workers out"
        ) from error


_unpack: Callable[[bytes], Replicator] = functools.lru_cache(maxsize=1)(pickle.loads)


def _work(
    payload: bytes | Replicator, key: int, points: HostArray, ids: HostArray
) -> tuple[list[Any], float, bool]:
    replicator = _unpack(payload) if isinstance(payload, bytes) else payload
    passed: list[int] = []
    began = time.perf_counter()
    outcomes = replicator(PlainRng(key), points, ids, passed.append)
    taken = time.perf_counter() - began
    return list(map(_pack_error, outcomes)), taken, len(passed) < len(ids)


def _pack_error(outcome: Outcome) -> Any:
    if isinstance(outcome, dict):
        return outcome
    text = "".join(traceback.format_exception(outcome))
    try:
        packed = cloudpickle.dumps(outcome)
        pickle.loads(packed)
    except Exception:  # many exception classes don't survive pickling
        packed = pickle.dumps(RuntimeError(f"{type(outcome).__name__}: {outcome}"))
    return packed, text


def _unpack_error(outcome: Any) -> Outcome:
    if isinstance(outcome, dict):
        return outcome
    packed, text = outcome
    error: BaseException = pickle.loads(packed)
    error.__cause__ = WorkerTraceback(f"\n{text}")
    return error
