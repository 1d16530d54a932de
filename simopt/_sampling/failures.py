"""Failed replications: counting them, and reporting the first."""

import math
import re
from typing import Any

import numpy as np

from simopt._core.arrays import Array, HostArray, to_host
from simopt._core.errors import ReplicationFailed, SimulationError, cause_of
from simopt._core.formatting import MOST_SHOWN
from simopt._fusion.fused import fused
from simopt._simulators.dispatch import takes_seed
from simopt._simulators.oracle import Job
from simopt._space.params import params_at, records_of
from simopt._streams.address import Streams
from simopt._streams.plain_rng import PlainRng

# Libraries refuse a large seed by its name, as an overflow, or by showing it or their limit.
_MAY_BLAME_SEED = re.compile(r"(?i)seed|random.?state|overflow|2(\*\*|\^)\d\d|(?<![.\d])\d{10}")


class Failures:
    """Those on a device are noted there, and come to light at the next `check`."""

    is_traceable = True

    def __init__(self, simulator: Any, job: Job, streams: Streams, runs: int) -> None:
        self._job, self._streams, backend = job, streams, job.backend
        self._simulator = simulator
        self.backend, self.counts = backend, backend.indices([0] * runs)
        self._earlier: list[int] = []
        self._checked_counts = self.counts
        self.first: SimulationError | None = None
        # Whether any row has failed, then the first such row's point, sample id and value.
        point = backend.full((1, 1 if backend.is_host else job.space.dim), 0.0)
        self._noted = [backend.flags([False]), point, backend.indices([0]), point[0, :1]]

    @property
    def possible(self) -> bool:
        return self.first is not None or not self.backend.is_host

    def on_host(self) -> HostArray:
        if self.first is None:
            return np.zeros(self.counts.shape, dtype=np.int64)
        return np.asarray(to_host(self.counts))

    def restart(self, earlier: list[int]) -> None:
        """Count afresh, for a leg that comes after these failures."""
        self.counts = self._checked_counts = self.counts * 0
        self._earlier = earlier

    def in_all(self) -> HostArray:
        return np.asarray(self.on_host() + np.array(self._earlier or 0))

    def inspect(
        self, points: Array, ids: Array, values: Array, errors: dict[int, BaseException]
    ) -> None:
        """Look at one chunk, in which a row has failed if its value isn't finite."""
        if self.first is not None:
            return
        if not self.backend.is_host and not errors:
            self._noted = self._with_first(self._noted, points, ids, values)
        elif errors or not np.isfinite(values).all():
            self.check()
            first = min(errors) if errors else int(np.argmin(np.isfinite(values)))
            error = errors.get(first)
            cause = f"returned {to_host(values)[first]}" if error is None else cause_of(error)
            self.report(points[first, :], ids[first : first + 1], cause, error)

    @fused
    def _with_first(self, noted: list[Array], *chunk: Array) -> list[Array]:
        xp = self.backend.xp
        failed = ~xp.isfinite(chunk[-1])
        row = xp.argmax(xp.astype(failed, xp.int8), keepdims=True)
        here = [xp.take(array, row, axis=0) for array in (failed, *chunk)]
        return [xp.where(noted[0], *pair) for pair in zip(noted, here, strict=True)]

    def masked(self, outputs: dict[str, Array], values: Array) -> dict[str, Array]:
        """Count the failures among `values`, `(runs, m)`, and make every output NaN there."""
        xp, worked = self.backend.xp, self.backend.xp.isfinite(values)
        self.counts = self.counts + xp.count_nonzero(~worked, axis=1)
        return {
            name: xp.where(worked[(..., *[None] * (output.ndim - 2))], output, math.nan)
            for name, output in outputs.items()
        }

    def check(self) -> None:
        """Wait for the device, and act on any failure that it noted."""
        found, point, sample, value = self._noted
        is_new = self.first is None and not self.backend.is_host and to_host(found)[0]
        try:
            for check_halt in self._job.halt_checks if is_new or self.first else ():
                check_halt()
        except KeyboardInterrupt:  # the rows that it cut off are NaN too, but did not fail
            self.counts = self._checked_counts
            raise
        self._checked_counts = self.counts
        if is_new:
            self.report(point[0, :], sample, f"returned {to_host(value)[0]}", None)

    def report(self, point: Array, sample: Array, cause: str, error: BaseException | None) -> None:
        if self.first is None:
            sample_id = int(to_host(sample)[0])
            seed = self._streams.replay_seed(sample_id)
            space, point = self._job.space, to_host(point)
            is_typed = space.trees or space.types or space.dim > MOST_SHOWN
            text = "error.params" if is_typed else str(records_of(space, point[None])[0])
            shown = [text, ", fixed=..." if space.fixed else ""]
            remark = ""
            if error is not None and takes_seed(self._simulator, space):
                remark = _seed_remark(PlainRng(self._job.key).restart(sample_id), cause)
            params = params_at(space, point)
            self.first = SimulationError(cause, params, seed, *shown, remark=remark)
            self.first.__cause__ = None if isinstance(error, ReplicationFailed) else error
        if self._job.stop_on_failure:
            raise self.first


def _seed_remark(seed: int, cause: str) -> str:
    """Say which seed the simulator got, and how to shrink it if it may have been too large."""
    remark = f"it was given the seed {seed}, and simopt's seeds go up to 2**31 - 2"
    if _MAY_BLAME_SEED.search(cause):
        remark += (
            ". If that, or a number made from it, is too large for a generator, take the "
            "remainder by the generator's limit, as in seed * 3 % 2**31"
        )
    return f" ({remark})"
