"""The one place that calls an oracle: bounds, chunks, counts and failures."""

import math
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import closing, contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from simopt._backend import Array, Backend, HostArray, to_host
from simopt._checks import whole_number
from simopt._errors import SimulationError
from simopt._progress import progress_bar
from simopt._simulators import make_oracle
from simopt._simulators.base import Batch, Job, Oracle
from simopt._space import Space
from simopt._streams.address import Streams

MAX_WORKERS = 4096


@dataclass(frozen=True)
class Execution:
    """How replications are run, as the user asked."""

    objective: str | None
    workers: int | Executor | None
    on_error: str
    progress: bool | None

    def __post_init__(self) -> None:
        if self.on_error not in ("raise", "skip"):
            raise ValueError(f"on_error must be 'raise' or 'skip', not {self.on_error!r}")
        if not isinstance(self.objective, str | None):
            raise ValueError(f"objective must be the name of an output, not {self.objective!r}")
        if not isinstance(self.workers, Executor | None):
            count = whole_number("workers", self.workers, 1, MAX_WORKERS)
            object.__setattr__(self, "workers", count)


class Sampler:
    """Failures on a device are noted there, and come to light at the next `check`."""

    def __init__(self, oracle: Oracle, job: Job, streams: Streams, runs: int) -> None:
        self.space, self.backend, self.streams, self.runs = job.space, job.backend, streams, runs
        self._oracle = oracle
        self._job = job
        backend, space = job.backend, job.space
        low, high = space.bounds_in(backend.precision)
        largest = np.finfo(backend.precision).max
        self.low, self.high = backend.reals(low), backend.reals(high)
        self._finite_low = backend.reals(np.maximum(low, -largest))
        self._finite_high = backend.reals(np.minimum(high, largest))
        self.integer = backend.flags(space.integer)
        self._any_integer = bool(space.integer.any())
        start = backend.clip(backend.reals(space.start), self.low, self.high)
        self.start = backend.xp.broadcast_to(start, (runs, space.dim))
        self.count = 0
        self.failures = backend.indices([0] * runs)
        self.first_failure: SimulationError | None = None
        # Whether any row has failed, then the first such row's point, sample id and value.
        self._noted = (backend.flags([False]), start[:1, :], self.failures[:1], start[0, :1])

    def project(self, points: Array) -> Array:
        """The nearest points that the simulator may be called at. NaN goes to the start."""
        xp = self.backend.xp
        if self._any_integer:
            points = xp.where(self.integer, xp.round(points), points)
        points = self.backend.clip(points, self._finite_low, self._finite_high)
        return xp.where(xp.isnan(points), self.start[0, :], points)

    def sample(self, points: Array, ids: Array) -> Array:
        """Values `(runs, m)` at points `(runs, m, d)`, with NaN for each failure."""
        xp, shape = self.backend.xp, tuple(ids.shape)
        points = xp.reshape(self.project(points), (-1, self.space.dim))
        ids = xp.reshape(ids, (-1,))
        chunks, start = [], 0
        while start < ids.shape[0]:
            rows = slice(start, min(start + self._oracle.max_rows, ids.shape[0]))
            chunks.append(self._chunk(points[rows, :], ids[rows]))
            start = rows.stop
        values = xp.reshape(chunks[0] if len(chunks) == 1 else xp.concat(chunks), shape)
        self.count += shape[1]
        if self.first_failure is not None or not self.backend.is_host:
            worked = xp.isfinite(values)
            self.failures = self.failures + xp.sum(xp.astype(~worked, xp.int64), axis=1)
            values = xp.where(worked, values, math.nan)
        return values

    def failures_on_host(self) -> HostArray:
        if self.first_failure is None:
            return np.zeros(self.runs, dtype=np.int64)
        return np.asarray(to_host(self.failures))

    def check(self) -> None:
        """Wait for the device, and act on any failure that it noted."""
        found, point, sample, value = self._noted
        if self.first_failure is None and not self.backend.is_host and to_host(found)[0]:
            self._fail(point[0, :], sample, f"returned {to_host(value)[0]}", None)

    def _chunk(self, points: Array, ids: Array) -> Array:
        batch = self._oracle.run(points, ids)
        values = self._objective(batch, ids.shape[0])
        if self.first_failure is not None:
            return values
        xp = self.backend.xp
        failed = ~xp.isfinite(values)
        if not self.backend.is_host and not batch.errors:
            row = xp.argmax(xp.astype(failed, xp.int8), keepdims=True)
            here = [xp.take(array, row, axis=0) for array in (failed, points, ids, values)]
            found = self._noted[0]
            self._noted = tuple(
                xp.where(found, *pair) for pair in zip(self._noted, here, strict=True)
            )
        elif batch.errors or failed.any():
            self.check()
            row = int(np.argmax(to_host(failed))) if batch.outputs else min(batch.errors)
            error = batch.errors.get(row)
            cause = f"returned {to_host(values)[row]}" if error is None else _raised(error)
            self._fail(points[row, :], ids[row : row + 1], cause, error)
        return values

    def _objective(self, batch: Batch, rows: int) -> Array:
        if not batch.outputs:
            return self.backend.full((rows,), math.nan)
        return batch.outputs[(self._job.needed or tuple(batch.outputs))[0]]

    def _fail(self, point: Array, sample: Array, cause: str, error: BaseException | None) -> None:
        if self.first_failure is None:
            seed = self.streams.replay_seed(int(to_host(sample)[0]))
            self.first_failure = SimulationError(cause, self.space.describe(to_host(point)), seed)
            self.first_failure.__cause__ = error
        if self._job.stop_on_failure:
            raise self.first_failure


def _raised(error: BaseException) -> str:
    return f"raised {type(error).__name__}" + (f" ({error})" if str(error) else "")


@contextmanager
def open_sampler(
    simulator: Any,
    space: Space,
    backend: Backend,
    streams: Streams,
    execution: Execution,
    runs: int,
    budget: int,
) -> Iterator[Sampler]:
    bar = progress_bar(execution.progress, runs * budget, "replications")
    with backend.activated(), bar as advance:
        needed = () if execution.objective is None else (execution.objective,)
        stop = execution.on_error == "raise"
        job = Job(space, backend, streams.key, needed, stop, execution.workers, advance)
        with closing(make_oracle(simulator, job)) as oracle:
            yield Sampler(oracle, job, streams, runs)
