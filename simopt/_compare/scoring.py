"""Scoring recommendations, off the solver's budget."""

import dataclasses
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from simopt._api.scenario import Scenario
from simopt._core.arrays import HostArray, mean_of_known, to_host
from simopt._execution.options import Execution
from simopt._problem.costs import Goal
from simopt._problem.proximal import Proximal
from simopt._sampling.sampler import Sampler, open_sampler
from simopt._space.declaration import make_space
from simopt._space.placing import placed
from simopt._statistics.intervals import of_difference
from simopt._statistics.moments import Moments
from simopt._streams.address import Role, Streams


class Scorer:
    """Exactly where the scenario can. Otherwise on samples that all points of a run share, under
    every solver, and that differ from run to run, so that intervals include their error.
    """

    def __init__(
        self, scenario: Scenario, seed: int, samples: int, runs: int, options: dict[str, Any]
    ) -> None:
        self._scenario, self._samples, self._options = scenario, samples, options
        self._streams = Streams(seed)
        space = make_space(scenario.x0, scenario.bounds, runs, scenario.fixed)
        keywords = map(options.get, ("backend", "device", "dtype"))
        space, self._backend = placed(space, *keywords)
        self.starts = np.broadcast_to(space.start, (runs, space.dim))
        self._space = dataclasses.replace(space, start=space.start[:1])
        self._judges_limits = bool(scenario.constraints) and (
            scenario.quality is None or "feasible" not in scenario.quality(self._space.start)
        )
        self.is_exact = scenario.mean is not None and not self._judges_limits

    def warm_up(self) -> None:
        """Compile a kernel now, so that the first solver's time doesn't include it."""
        with self._opened(workers=None):
            pass

    def __call__(self, points: HostArray) -> tuple[HostArray, HostArray]:
        """The objective and the feasibility of points `(runs, k, d)`, as `(runs, k)` each."""
        runs, count, dim = points.shape
        owners = np.repeat(np.arange(runs), count) * (not self.is_exact)
        rows = np.column_stack([owners, points.reshape(-1, dim)])
        # Most recommendations repeat the one before. Raw bytes compare far faster than wide rows.
        keys = np.ascontiguousarray(rows).view(f"V{rows.itemsize * (dim + 1)}")[:, 0]
        _, first, places = np.unique(keys, return_index=True, return_inverse=True)
        scenario, distinct = self._scenario, rows[first, 1:]
        feasible = np.ones(len(distinct), dtype=bool)
        if self.is_exact and scenario.mean is not None:
            with np.errstate(all="ignore"):
                values = np.asarray(scenario.mean(distinct), dtype=float)
            if values.shape != (len(distinct),):
                raise ValueError("the scenario's mean must take points (..., d) to values (...)")
        else:
            values, feasible = self._sampled(distinct, owners[first])
        if scenario.constraints and scenario.quality and not self._judges_limits:
            feasible = np.asarray(scenario.quality(distinct)["feasible"], dtype=bool)
        return values[places].reshape(runs, count), feasible[places].reshape(runs, count)

    @contextmanager
    def _opened(self, workers: Any) -> Iterator[tuple[Goal, Sampler]]:
        scenario, options = self._scenario, self._options
        sign = -1.0 if scenario.maximize else 1.0
        goal = Goal(scenario.simulator, scenario.objective, scenario.constraints, sign)
        execution = Execution(workers, "skip", False, options.get("timeout"))
        where = (scenario.simulator, self._space, self._backend, self._streams)
        with open_sampler(*where, goal.needed, execution, 1, 0) as sampler:
            goal.bind(sampler)
            yield goal, sampler

    def _sampled(self, points: HostArray, owners: HostArray) -> tuple[HostArray, HostArray]:
        n, (_, dim), values, feasible = self._samples, points.shape, [], []
        with self._opened(self._options.get("workers")) as (goal, sampler):
            backend, xp = sampler.backend, sampler.backend.xp
            proximal = Proximal(self._scenario.regularizer, self._space, backend)
            samples = self._streams.ids(backend, Role.EVALUATION, int(owners.max()) + 1, 0, n)
            shapes = sampler.job.shapes

            def most() -> int:
                if goal.needed.arrays and not shapes.names:  # their size is not yet known
                    return 1
                return max(1, backend.chunk_elements // (4 * n * max(dim, shapes.width)))

            for part in sampler.job.clock.chunks(len(points), most):
                x = backend.reals(sampler.encoding.encode(points[part]))
                ids = xp.take(samples, backend.indices(owners[part]), axis=0)
                outputs = sampler.sample_each(x[None, ...], ids[None, ...])
                costs = mean_of_known(goal.statistic.pseudo_values(goal.stacked(outputs)), 2)
                values.append(goal.sign * to_host(costs[0, :, 0] + proximal.value(x)))
                excesses = (
                    to_host(goal.excesses(outputs))[0]
                    if goal.sides
                    else np.zeros((len(values[-1]), 1, 1))
                )
                excess = of_difference(Moments.of(np.moveaxis(excesses, 1, 2)))
                feasible.append(np.all(excess.low <= 0, axis=1))
        return np.concatenate(values), np.concatenate(feasible)
