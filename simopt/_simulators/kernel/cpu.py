"""Kernel simulators on the CPU's cores."""

import math
import time
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np

from simopt._core.arrays import Array, HostArray
from simopt._core.errors import SimulatorError
from simopt._simulators.forms import Kernel
from simopt._simulators.kernel.compilation import compilation_of
from simopt._simulators.kernel.cpu_compiler import compile_for_cpu
from simopt._simulators.oracle import Batch, Job, Oracle

_CHUNK_SECONDS = 0.25  # compiled code can't be interrupted, so it must come back often
_PIECES = 16  # of a chunk, for each thread
_THREAD_SECONDS = 1e-4  # about what waking a thread costs


class KernelOracle(Oracle):
    """Python threads, not Numba's parallel loops: those lose exceptions and aren't fork-safe."""

    def __init__(self, kernel: Kernel, job: Job) -> None:
        space = job.space
        self.compilation = compilation_of(
            kernel, "cpu", space, lambda: compile_for_cpu(kernel.function, space)
        )
        self._compiled = self.compilation.compiled
        job.needed.check(self._compiled.names)
        self._job = job
        cores: int = numba.config.NUMBA_NUM_THREADS
        self._threads = job.workers if isinstance(job.workers, int) else cores
        self._pool = ThreadPoolExecutor(max(1, self._threads - 1))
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

        futures = [self._pool.submit(work) for _ in range(threads - 1)]
        seconds = work() + sum(future.result() for future in futures)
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
