"""Kernel simulators on the CPU's cores."""

import math
import os
import time
from concurrent.futures import Future, ThreadPoolExecutor, wait
from pathlib import Path
from typing import Any

import numpy as np

from simopt._compiler.emitting.machine import host
from simopt._core.arrays import Array, HostArray
from simopt._core.stopping import Stopped, flag_raised
from simopt._simulators.forms import Kernel
from simopt._simulators.kernel.compilation import Compiler, SentModel, Target, compilation_of
from simopt._simulators.kernel.left_to_python import ends_run
from simopt._simulators.kernel.model import Halted, ModelOnCpu
from simopt._simulators.kernel.rows import Rows
from simopt._simulators.oracle import Batch, Job, Oracle

_CHUNK_SECONDS = 0.25  # so that the progress bar moves, and a journal keeps up
_PIECES = 16  # of a chunk, for each thread
_THREAD_SECONDS = 1e-4  # about what waking a thread costs
_MOST_ENTRIES = 2**22  # in the arrays of a chunk
_FIRST_ROOM = 2**14  # entries; enough that few kernels must run their first rows twice


class _Chunk:
    """The rows of one call, and the tasks that share them."""

    def __init__(self, points: HostArray, ids: HostArray, outputs: int) -> None:
        self.given_points, self.points = points, points.copy(order="C")  # a kernel may change x
        self.ids, self.out = ids.astype(np.uint64), np.full((len(ids), outputs), math.nan)
        self.errors: dict[int, BaseException] = {}
        self.tasks: list[Future[float]] = []
        self.is_abandoned = False

    def abandon(self) -> None:
        self.is_abandoned = True
        if not all(task.done() for task in self.tasks):
            with flag_raised():
                wait(self.tasks)


class KernelOracle(Oracle):
    """Python threads, not Numba's parallel loops: those lose exceptions and aren't fork-safe."""

    def __init__(
        self, kernel: Kernel | SentModel, job: Job, first: Compiler = Compiler.OURS
    ) -> None:
        space = job.space

        def by_numba(function: Any, file: Path | None, error_model: str) -> Any:
            from simopt._simulators.kernel.cpu_compiler import cached_or_compiled

            return cached_or_compiled(function, space, file, error_model)

        target = Target("cpu", host, by_numba, lambda model: ModelOnCpu(model, kernel.__name__))
        self.compilation = compilation_of(kernel, space, target, first)
        self._compiled = self.compilation.compiled
        self._rows = Rows(self.compilation, job, np, _FIRST_ROOM)
        self._job = job
        self._threads = job.workers if isinstance(job.workers, int) else _cores()
        self._pool = ThreadPoolExecutor(self._threads)
        self._chunk: _Chunk | None = None
        self.seconds_per_row = math.inf
        self._most_rows = max(self._threads, min(2**16, 2**20 // space.dim))
        self._max_rows = min(4 * self._threads, self._most_rows)

    @property  # type: ignore[misc]
    def max_rows(self) -> int:
        return min(self._max_rows, max(self._threads, self._rows.most_rows(_MOST_ENTRIES)))

    def run(self, points: Array, ids: Array) -> Batch:
        points, ids = self._job.on_host(points, ids)
        errors: dict[int, BaseException] = {}

        def filled(inputs: HostArray, width: int) -> HostArray:
            chunk = self._chunk = _Chunk(inputs, ids, width)
            self._share_out(chunk)
            errors.update(chunk.errors)
            return chunk.out

        outputs = self._rows.outputs(points, filled)
        self._job.advance(len(ids))
        with np.errstate(over="ignore"):
            outputs = {name: self._job.backend.reals(values) for name, values in outputs.items()}
        is_model = isinstance(self._compiled, ModelOnCpu)
        return Batch(outputs, errors, self._compiled.branches_taken() if is_model else None)

    def _share_out(self, chunk: _Chunk) -> None:
        rows = len(chunk.ids)
        worthwhile = rows * self.seconds_per_row / _THREAD_SECONDS
        threads = max(1, int(min(self._threads, rows, worthwhile)))
        size = math.ceil(rows / max(threads, min(threads * _PIECES, worthwhile / 5)))
        starts = iter(range(0, rows, size))  # shared, so that a slow core just takes fewer

        def work() -> float:
            return sum(self._fill(chunk, start, min(start + size, rows)) for start in starts)

        # A kernel that may never end is left to other threads, so that this one hears Ctrl-C.
        takes_part = not self._compiled.may_not_end
        try:
            chunk.tasks.extend(self._pool.submit(work) for _ in range(threads - takes_part))
            seconds = (work() if takes_part else 0.0) + sum(task.result() for task in chunk.tasks)
        except BaseException:
            chunk.abandon()
            raise
        self.seconds_per_row = max(seconds / rows, 1e-9)
        paced = int(_CHUNK_SECONDS / self.seconds_per_row)
        self._max_rows = min(self._most_rows, self._threads * max(1, paced))

    def _fill(self, chunk: _Chunk, start: int, stop: int) -> float:
        began, key = time.perf_counter(), np.uint64(self._job.key)
        cursor = np.full(16, start)  # padded, so that two threads never share a cache line
        while cursor[0] < stop:
            if chunk.is_abandoned:
                raise Stopped
            try:
                self._compiled.loop(chunk.points, chunk.ids[:stop], key, chunk.out, cursor)
            except Stopped:  # if that was meant for another run, the row begins again
                chunk.points[cursor[0]] = chunk.given_points[cursor[0]]
            except Halted as halt:
                point = chunk.given_points[cursor[0], : self._job.space.dim]
                halt.replication = point, int(chunk.ids[cursor[0]])
                raise
            except Exception as error:
                chunk.errors[int(cursor[0])] = error
                chunk.out[cursor[0]] = math.nan
                cursor[0] = stop if ends_run(self._job, error) else cursor[0] + 1
        return time.perf_counter() - began

    def close(self) -> None:
        self._pool.shutdown(wait=False)
        if self._chunk is not None:  # which another thread may still be waiting for
            self._chunk.abandon()
        self._pool.shutdown()
        if isinstance(self._compiled, ModelOnCpu):
            self._compiled.release()


def _cores() -> int:
    """By Numba's rule, since a model needn't wait for Numba to be imported."""
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return int(os.environ.get("NUMBA_NUM_THREADS") or usable or 1)
