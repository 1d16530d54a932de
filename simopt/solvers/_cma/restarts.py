"""What the descents have found, and when one of them is over."""

import math
from typing import NamedTuple

from simopt._core.arrays import Array
from simopt._problem.full import FullProblem
from simopt.solvers._cma.generation import Generation
from simopt.solvers._race.standing import take

_LEVEL_RATE = 0.3
_LEAST_AGE = 10  # generations
_PATIENCE_GROWTH = 1.5  # with each restart
_QUIET = 0.05  # a share of noise
_NOISY_UNTIL = 0.4  # of the budget; later, a noisy descent is better averaged than ended
_COST_TOLERANCE, _STEP_TOLERANCE = 1e-11, 1e-10
_HOPELESS = 300  # spreads behind an earlier descent


class Descent(NamedTuple):
    """Each is `(runs, 1)`. Only generations in which enough points keep the limits count."""

    age: Array
    level: Array  # the running lower quartile of the costs
    spread: Array  # from there to the best of the last generation; infinite if that didn't count
    lowest: Array  # of the levels
    stalled: Array  # generations since then

    @classmethod
    def first(cls, problem: FullProblem) -> "Descent":
        zero = problem.backend.full((problem.runs, 1), 0.0)
        return cls(zero, zero, zero + math.inf, zero + math.inf, zero)


class Best(NamedTuple):
    x: Array
    cost: Array  # (runs, 1)

    def against(self, problem: FullProblem, x: Array, cost: Array) -> "Best":
        xp = problem.xp
        return Best(xp.where(cost < self.cost, x, self.x), xp.minimum(cost, self.cost))


def observed(
    problem: FullProblem, descent: Descent, luckiest: Best, generation: Generation
) -> tuple[Descent, Best]:
    """The descent after this generation, and the point with the best single value so far."""
    xp, rows = problem.xp, problem.xp.reshape(generation.rows, (*generation.z.shape[:2], -1))
    costs, place = rows[:, :, 0], rows.shape[1] // 4
    if problem.limits:
        costs = xp.where(xp.all(rows[:, :, 1:] <= 0, axis=2), costs, math.inf)
    lucky = take(problem, generation.points, xp.argmin(costs, axis=1, keepdims=True))[:, 0, :]
    costs = xp.sort(costs, axis=1)
    least, quartile = costs[:, :1], costs[:, place : place + 1]

    counts = xp.isfinite(quartile)
    quartile = xp.where(counts, quartile, descent.level)
    level = descent.level + _LEVEL_RATE * (quartile - descent.level)
    level = xp.where(descent.age > 0, level, quartile)
    spread, age = (
        xp.where(counts, quartile - least, math.inf),
        descent.age + problem.backend.cast(counts),
    )
    has_stalled = counts & (level + 1e-3 * spread >= descent.lowest)
    lowest = xp.where(age > 0, xp.minimum(level, descent.lowest), math.inf)
    stalled = xp.where(has_stalled, descent.stalled + 1, 0.0)
    return Descent(age, level, spread, lowest, stalled), luckiest.against(problem, lucky, least)


def patience(problem: FullProblem, population: int, restarts: Array) -> Array:
    """Generations without progress: Hansen's (2009) number, and more after each restart."""
    return (10 + 30 * problem.domain.chart.size / population) * _PATIENCE_GROWTH**restarts


def is_early(problem: FullProblem) -> bool:
    """Whether a descent that has stalled in noise may still be given up."""
    return problem.remaining > (1 - _NOISY_UNTIL) * problem.budget and not problem.limits


def is_over(
    problem: FullProblem,
    descent: Descent,
    patience: Array,
    deviations: Array,
    noise_share: Array,
    earlier: Best,
    is_early: bool,
) -> Array:
    """Whether it has stalled, has converged, or can no longer catch up with an earlier one."""
    xp, is_discrete, is_quiet = problem.xp, problem.domain.chart.is_discrete, noise_share < _QUIET
    has_converged = descent.spread <= _COST_TOLERANCE * xp.abs(descent.level)
    if not is_discrete.all():
        is_fine = (deviations < _STEP_TOLERANCE) | problem.backend.flags(is_discrete)
        has_converged = has_converged | xp.all(is_fine, axis=1, keepdims=True)
    is_behind = descent.spread < (descent.level - earlier.cost) / _HOPELESS
    is_spent = is_quiet & (descent.age > _LEAST_AGE) & (has_converged | is_behind)
    return is_spent | ((descent.stalled > patience) & (is_quiet | is_early))
