"""Kernel simulators on the CPU's cores."""

import math
import os
import time
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path
from typing import Any

import numpy as np

from simopt._compiler.emitting.machine import host
from simopt._core.arrays import Array, HostArray
from simopt._core.errors import SimulatorError
from simopt._simulators.forms import Kernel
from simopt._simulators.kernel.compilation import Target, compilation_of
from simopt._simulators.kernel.model import ModelOnCpu
from simopt._simulators.oracle import Batch, Job, Oracle

_CHUNK_SECONDS = 0.25  # compiled code can't be interrupted, so it must come back often
_PIECES = 16  # of a chunk, for each thread
_THREAD_SECONDS = 1e-4  # about what waking a thread costs


class KernelOracle(Oracle):
    """Python threads, not Numba's parallel loops: those lose exceptions and aren't fork-safe."""

    def __init__(self, kernel: Kernel, job: Job) -> None:
        space = job.space

        def by_numba(file: Path | None, parts: dict[str, bytes] | None) -> Any:
            from simopt._simulators.kernel.cpu_compiler import cached_or_compiled

            return cached_or_compiled(kernel.function, space, file, parts)

        target = Target(
            "cpu", host, by_numba, lambda model: ModelOnCpu(model, kernel.function.__name__)
        )
        self.compilation = compilation_of(kernel, space, target)
        self._compiled = self.compilation.compiled
        job.needed.check(self._compiled.names)
        self._job = job
        self._threads = job.workers if isinstance(job.workers, int) else _cores()
        self._pool = ThreadPoolExecutor(self._threads)
        self._seconds_per_row = math.inf
        self._most_rows = max(self._threads, min(2**16, 2**20 // space.dim))
        self.max_rows = min(4 * self._threads, self._most_rows)

    def run(self, points: Array, ids: Array) -> Batch:
        points, ids = self._job.on_host(points, ids)
        points, ids = np.ascontiguousarray(points), ids.astype(np.uint64)
        rows = len(ids)
        out = np.full((rows, len(self._compiled.names)), math.nan)
        errors: dict[int, BaseException] = {}
        worthwhile = rows * self._seconds_per_row / _THREAD_SECONDS
        threads = max(1, int(min(self._threads, rows, worthwhile)))
        size = math.ceil(rows / max(threads, min(threads * _PIECES, worthwhile / 5)))
        starts = iter(range(0, rows, size))  # shared, so that a slow core just takes fewer

        def work() -> float:
            return sum(self._fill(points, ids, out, errors, i, min(i + size, rows)) for i in starts)

        # A model that may never end is left to other threads, so that this one can hear Ctrl-C.
        is_model = isinstance(self._compiled, ModelOnCpu)
        takes_part = not is_model or self._seconds_per_row < _CHUNK_SECONDS
        futures = [self._pool.submit(work) for _ in range(threads - takes_part)]
        try:
            seconds = (work() if takes_part else 0.0) + sum(future.result() for future in futures)
        except BaseException:
            while is_model and wait(futures, timeout=0.01).not_done:
                self._compiled.stop()
            raise
        self._seconds_per_row = max(seconds / rows, 1e-9)
        paced = int(_CHUNK_SECONDS / self._seconds_per_row)
        self.max_rows = min(self._most_rows, self._threads * max(1, paced))
        self._job.advance(rows)
        with np.errstate(over="ignore"):
            columns = [self._job.backend.reals(column) for column in out.T]
        return Batch(dict(zip(self._compiled.names, columns, strict=True)), errors)

    def _fill(
        self,
        points: HostArray,
        ids: HostArray,
        out: HostArray,
        errors: dict[int, BaseException],
        start: int,
        stop: int,
    ) -> float:
        began = time.perf_counter()
        cursor = np.full(16, start)  # padded, so that two threads never share a cache line
        while cursor[0] < stop:
            try:
                self._compiled.loop(points, ids[:stop], np.uint64(self._job.key), out, cursor)
            except SimulatorError as error:
                raise SimulatorError(" of shape ".join(map(str, error.args))) from None
            except Exception as error:
                errors[int(cursor[0])] = error
                out[cursor[0]] = math.nan
                cursor[0] = stop if self._job.stop_on_failure else cursor[0] + 1
        return time.perf_counter() - began

    def close(self) -> None:
        self._pool.shutdown()
        if isinstance(self._compiled, ModelOnCpu):
            self._compiled.release()


def _cores() -> int:
    """By Numba's rule, since a model needn't wait for Numba to be imported."""
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return int(os.environ.get("NUMBA_NUM_THREADS") or usable or 1)
