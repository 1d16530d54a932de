"""Plain simulators: any Python function, one replication a call."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from simopt._backend import HostArray
from simopt._errors import ReplicationFailed
from simopt._journal import Outcome
from simopt._simulators.base import Job
from simopt._simulators.compositional import read_vector
from simopt._simulators.mixed_vector import MixedVector
from simopt._simulators.outputs import UNNAMED, read_number, read_outputs
from simopt._simulators.rows import Deliver, RowOracle, unless_failed
from simopt._simulators.signature import Convention, read_convention
from simopt._streams.plain_rng import PlainRng, globals_restored, seed_globals


@dataclass(frozen=True, eq=False)
class Replicator:
    """Runs replications one after another. It is all that a worker needs."""

    function: Callable[..., Any]
    convention: Convention
    key: int
    names: tuple[str, ...] | None
    integer: HostArray
    needed: tuple[str, ...] | None
    stop_on_failure: bool
    vector: bool

    @classmethod
    def of(cls, function: Callable[..., Any], job: Job) -> "Replicator":
        space, convention = job.space, read_convention(function, job.space.names)
        settings = (job.needed, job.stop_on_failure, job.vector)
        return cls(function, convention, job.key, space.names, space.integer, *settings)

    def outcomes(
        self,
        rng: PlainRng,
        points: HostArray,
        ids: HostArray,
        seed: Callable[[int], Any] = seed_globals,
    ) -> Iterator[Outcome]:
        """Each row's outcome, up to a failure that ends the run. `seed` sets the globals."""
        call, function, needed = self.convention.call, self.function, self.needed
        for point, sample in zip(self._arguments(points), ids.tolist(), strict=True):
            seed(number := rng.restart(sample))
            outcome: Outcome
            try:
                returned = call(function, point, rng.generator, number)
            except (Exception, SystemExit) as error:
                outcome = error
            else:
                outcome = (
                    _checked_vector(returned) if self.vector else checked_outputs(returned, needed)
                )
            yield outcome
            if self.stop_on_failure and type(outcome) is not dict:
                return

    def _arguments(self, points: HostArray) -> Iterable[Any]:
        if self.names is not None:
            kinds = [int if whole else float for whole in self.integer]
            return (
                {name: kind(v) for name, kind, v in zip(self.names, kinds, row, strict=True)}
                for row in points.tolist()
            )
        if self.integer.any():
            return (MixedVector.of(row, self.integer) for row in points.copy())
        return points.copy()


def checked_outputs(returned: Any, needed: tuple[str, ...] | None) -> Outcome:
    if isinstance(returned, float) and not needed and math.isfinite(returned):
        return {UNNAMED: returned}
    return unless_failed(read_outputs(returned, needed, read_number, "a number"), needed)


def _checked_vector(returned: Any) -> Outcome:
    vector = read_vector(returned)
    return (
        {UNNAMED: vector} if np.isfinite(vector).all() else ReplicationFailed(f"returned {vector}")
    )


class PlainOracle(RowOracle):
    def __init__(self, function: Callable[..., Any], job: Job) -> None:
        super().__init__(job)
        self._replicator, self._rng = Replicator.of(function, job), PlainRng(job.key)

    def replicate(
        self, points: HostArray, ids: HostArray, positions: HostArray, deliver: Deliver
    ) -> None:
        with globals_restored():
            for row, outcome in enumerate(self._replicator.outcomes(self._rng, points, ids)):
                deliver(row, outcome)
