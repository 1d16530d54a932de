"""Plain simulators: any Python function, one replication a call."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from simopt._backend import Array, HostArray
from simopt._simulators.base import Batch, Job, Oracle
from simopt._simulators.compositional import read_vector
from simopt._simulators.mixed_vector import MixedVector
from simopt._simulators.outputs import UNNAMED, read_number, read_outputs
from simopt._simulators.signature import Convention, read_convention
from simopt._streams.plain_rng import PlainRng, globals_restored, seed_globals

Outcome = dict[str, Any] | BaseException


@dataclass(frozen=True, eq=False)
class Replicator:
    """Runs replications one after another. It is all that a worker needs."""

    function: Callable[..., Any]
    convention: Convention
    names: tuple[str, ...] | None
    integer: HostArray
    needed: tuple[str, ...] | None
    stop_on_failure: bool
    vector: bool

    def __call__(
        self, rng: PlainRng, points: HostArray, ids: HostArray, advance: Callable[[int], None]
    ) -> list[Outcome]:
        """The outcome of each row, up to the first failure if that ends the run."""
        outcomes: list[Outcome] = []
        call, function, needed = self.convention.call, self.function, self.needed
        with globals_restored():
            for point, sample in zip(self._arguments(points), ids.tolist(), strict=True):
                seed = rng.restart(sample)
                seed_globals(seed)
                try:
                    returned = call(function, point, rng.generator, seed)
                except (Exception, SystemExit) as error:
                    outcomes.append(error)
                    failed = True
                else:
                    if self.vector:
                        outcomes.append({UNNAMED: (vector := read_vector(returned))})
                        failed = not np.isfinite(vector).all()
                    elif isinstance(returned, float) and not needed:
                        outcomes.append({UNNAMED: returned})
                        failed = not math.isfinite(returned)
                    else:
                        outputs = read_outputs(returned, needed, read_number, "a number")
                        outcomes.append(outputs)
                        failed = not all(math.isfinite(outputs[n]) for n in needed or outputs)
                if failed and self.stop_on_failure:
                    break
                advance(1)
        return outcomes

    def _arguments(self, points: HostArray) -> Iterable[Any]:
        if self.names is not None:
            kinds = [int if whole else float for whole in self.integer]
            return (
                {name: kind(v) for name, kind, v in zip(self.names, kinds, row, strict=True)}
                for row in points.tolist()
            )
        if self.integer.any():
            return (MixedVector.of(row, self.integer) for row in points)
        return points


class PlainOracle(Oracle):
    def __init__(self, function: Callable[..., Any], job: Job) -> None:
        space = job.space
        convention = read_convention(function, space.names)
        self.job = job
        self.replicator = Replicator(
            function,
            convention,
            space.names,
            space.integer,
            job.needed,
            job.stop_on_failure,
            job.vector,
        )
        self.max_rows = max(1, min(2**15, 2**20 // space.dim))
        self._rng = PlainRng(job.key)

    def run(self, points: Array, ids: Array) -> Batch:
        outcomes = self.replicate(*self.job.on_host(points, ids))
        errors = {row: got for row, got in enumerate(outcomes) if isinstance(got, BaseException)}
        rows = [got if isinstance(got, dict) else {} for got in outcomes]
        rows += [{}] * (ids.shape[0] - len(rows))
        missing = {name: value * math.nan for row in rows for name, value in row.items()}
        columns = {name: [row.get(name, nan) for row in rows] for name, nan in missing.items()}
        with np.errstate(over="ignore"):  # too large for float32 is infinity, a failure
            return Batch({n: self.job.backend.reals(c) for n, c in columns.items()}, errors)

    def replicate(self, points: HostArray, ids: HostArray) -> list[Outcome]:
        return self.replicator(self._rng, points, ids, self.job.advance)
