"""The first step of `auto` in few dimensions: a look around, for a better basin."""

import numpy as np

from simopt._core.arrays import Array
from simopt._problem.full import FullProblem
from simopt._streams.address import Role
from simopt.solvers._auto.selection import ranking, take, winner

_SHARE = 0.15
_MOST_DIM, _LEAST_BUDGET, _MOST_POINTS = 6, 60, 2048
_FACTOR = 3.0


def survey_points(problem: FullProblem, free: int) -> int:
    """How many points to try. The whole survey costs three replications for each."""
    is_plain = problem.statistic.is_mean and not problem.limits and problem.proximal.term is None
    if not is_plain or not 0 < free <= _MOST_DIM or problem.budget < _LEAST_BUDGET * (1 + free):
        return 0
    return int(min(_SHARE * problem.budget / 3, 16 * 2**free, _MOST_POINTS, 2**20 // problem.dim))


def among_leads(problem: FullProblem, budget: int) -> Array:
    """A warm start's best two points, by this simulator's word. The usual start always runs."""
    leads: Array = problem.leads and problem.leads.points
    count = min(leads.shape[1], budget // 3)
    leads = problem.xp.concat([leads[:, : count - 1, :], leads[:, -1:, :]], axis=1)
    return take(problem, leads, ranking(problem, leads, budget, 1.0)[:, :2])


def survey(problem: FullProblem, x0: Array, count: int) -> Array:
    """The best of evenly spread points, by successive halving, if it clearly beats `x0`."""
    xp, backend = problem.xp, problem.backend
    spread = (
        backend.reals(_kronecker(problem, count)) + problem.rng.random(size=(1, problem.dim))
    ) % 1
    spread, scale = 0.02 + 0.96 * spread, problem.scale[:, None, :]
    # With an open side, by a factor on the start's size, which also keeps its sign.
    around = x0 + scale * xp.where(
        x0 < 0, 1 - _FACTOR ** (2 * spread - 1), _FACTOR ** (2 * spread - 1) - 1
    )
    around = xp.where(x0 == 0, scale * (2 * spread - 1), around)
    around = xp.where((around < problem.low) | (around > problem.high), 2 * x0 - around, around)
    bounded = xp.isfinite(problem.high - problem.low)
    points = xp.where(bounded, xp.where(bounded, problem.low, 0.0) + spread * scale, around)
    # Far from a good start in every parameter is nearly always worse, so a third move only one.
    free = np.flatnonzero(problem.space.low < problem.space.high)
    number = np.arange(count)[:, None]
    alone = np.arange(problem.dim) == free[number // 3 % len(free)]
    points = xp.where(backend.flags(alone | (number % 3 > 0)), points, x0)
    points = problem.project(points)

    first, _ = problem.race(points, problem.new_ids(Role.SELECTION, 1))
    points = take(
        problem, points, xp.argsort(first[:, :, 0], axis=1, stable=True)[:, : max(1, count // 3)]
    )
    second, _ = problem.race(points, problem.new_ids(Role.SELECTION, 3))
    best = xp.argsort(xp.mean(second, axis=2), axis=1, stable=True)[:, : min(points.shape[1], 2)]
    finalists = xp.concat([x0, take(problem, points, best)], axis=1)
    return winner(problem, finalists, count, 0.5)


def _kronecker(problem: FullProblem, count: int) -> Array:
    """Multiples of the powers of a generalized golden ratio, which fill a box evenly."""
    free = problem.space.low < problem.space.high
    ratio = 2.0
    for _ in range(30):
        ratio = (1 + ratio) ** (1 / (max(1, free.sum()) + 1))
    return np.arange(count)[:, None] * ratio ** -np.cumsum(free).astype(float) % 1
