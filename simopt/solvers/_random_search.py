"""Pure random search."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from simopt._core.arrays import Array
from simopt._core.checks import whole_number
from simopt._problem.full import FullProblem
from simopt.solvers._step_width import step_width


class _State(NamedTuple):
    x: Array
    value: Array | None  # the mean at x, (runs, 1)
    samples: Array


@dataclass(frozen=True, kw_only=True)
class RandomSearch:
    """Baseline: draw points at random, and keep the best mean on common samples.

    A parameter with two bounds is drawn uniformly between them. Any other is drawn around the
    best point so far, at a distance from 0.01 to 10 times its scale.

    Args:
        replications: For each point. By default this grows with the budget.

    >>> import simopt
    >>> solver = simopt.solvers.RandomSearch(replications=5)
    >>> f = lambda x, rng: (x[0] - rng.normal(2.0, 0.1)) ** 2
    >>> round(float(simopt.minimize(f, bounds=[(0, 10)], solver=solver, seed=0).x[0]))
    2
    """

    replications: int | None = None

    def __post_init__(self) -> None:
        if self.replications is not None:
            count = whole_number("replications", self.replications, 1, 10**7)
            object.__setattr__(self, "replications", count)

    def init(self, problem: FullProblem) -> _State:
        count = self.replications or max(
            round((problem.budget + problem.account.reserve) ** (1 / 3)),
            min(problem.evaluator.statistic.samples_a_step, problem.budget // 20),
            1,
        )
        return _State(problem.x0, None, problem.new_samples(count))

    def step(self, problem: FullProblem, state: _State) -> _State:
        xp, runs, dim = problem.xp, problem.runs, problem.dim
        repeats = state.samples.shape[1]
        wanted = (
            min(
                problem.batch_size or int(2 * step_width(problem.budget)),
                2**20 // dim,
                problem.remaining,
            )
            // repeats
        )
        candidates = self._draw(problem, state.x, max(1, wanted))
        if state.value is None:
            candidates = xp.concat([state.x[:, None, :], candidates], axis=1)
        values, _ = problem.evaluator.race(candidates, state.samples)
        unpenalized = values - problem.penalty(candidates)[:, :, None]
        problem.evaluator.note(xp.reshape(unpenalized, (runs, -1)))
        means = _mean_with_failures(problem, values)
        if state.value is not None:
            candidates = xp.concat([state.x[:, None, :], candidates], axis=1)
            means = xp.concat([state.value, means], axis=1)
        best = xp.argmin(means, axis=1, keepdims=True)
        x = xp.take_along_axis(
            candidates, xp.broadcast_to(best[:, :, None], (runs, 1, dim)), axis=1
        )
        return _State(x[:, 0, :], xp.min(means, axis=1, keepdims=True), state.samples)

    def _draw(self, problem: FullProblem, x: Array, count: int) -> Array:
        xp, rng, scale = problem.xp, problem.rng, problem.scale[:, None, :]
        span = problem.high - problem.low
        bounded = span <= 2 * scale  # a shorter scale, which only a user gives, keeps it near
        margin = 0.5 * problem.backend.cast(problem.integer)  # gives the ends their full share
        low = xp.where(bounded, problem.low, 0.0) - margin
        inside = low + (xp.where(bounded, span, 0.0) + 2 * margin) * rng.random(
            size=(count, problem.dim)
        )
        reach = scale * 10 ** rng.uniform(-2, 1, size=(count, 1))
        around = x[:, None, :] + reach * rng.normal(size=(count, problem.dim))
        return problem.domain.feasible(xp.where(bounded, inside, around))


def _mean_with_failures(problem: FullProblem, values: Array) -> Array:
    """The mean of what worked, or infinity where most failed."""
    xp = problem.xp
    worked = xp.isfinite(values)
    share = xp.mean(problem.backend.cast(worked), axis=2)
    mean = problem.backend.ratio(xp.mean(xp.where(worked, values, 0.0), axis=2), share)
    return xp.where(share >= 0.5, mean, math.inf)
