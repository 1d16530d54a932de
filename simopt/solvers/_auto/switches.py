"""Choices under constraints, in `auto`.

A choice that eases a limit is worth what the other parameters could then save. A race by
feasibility can't see that, and the multipliers can. So the search by slopes stops a few times, to
compare the choices by its Lagrangian.
"""

import math

import numpy as np

from simopt._core.arrays import Array
from simopt._problem.full import FullProblem
from simopt._streams.address import Role
from simopt.solvers._auto.balance import Balance
from simopt.solvers._auto.racing import is_switching
from simopt.solvers._pairs import difference

_SHARE, _MOST_RACES, _MOST_REPLICATIONS, _MOST_ELEMENTS = 0.2, 4, 2**15, 2**20
_WANTED_SAMPLES, _LEAST_SAMPLES = 10, 2
_EVIDENCE = 0.7  # standard errors


def plan_switches(problem: FullProblem) -> tuple[int, int]:
    """The number of races, and the cost of one."""
    budget = int(_SHARE * problem.budget) * is_switching(problem)
    if budget < 2 * _LEAST_SAMPLES:
        return 0, 0
    others = problem.space.high[problem.space.unordered].sum()
    count = int(np.clip(budget // (_WANTED_SAMPLES * (others + 1)), 2, _MOST_RACES))
    count = min(count, budget // (2 * _LEAST_SAMPLES))
    return count, min(budget // count, _MOST_REPLICATIONS)


def switched(problem: FullProblem, x: Array, balance: Balance, budget: int, number: int) -> Array:
    """`x` with each choice at its best value, where that is clear. If there are too many values,
    race `number` tries the next part of them.
    """
    xp, backend, space = problem.xp, problem.backend, problem.space
    counts = np.where(space.unordered, space.high, 0).astype(np.int64)
    most = min(counts.sum(), budget // _LEAST_SAMPLES - 1, max(1, _MOST_ELEMENTS // problem.dim))
    part = (number * most + np.arange(most)) % counts.sum()
    columns = np.repeat(np.arange(problem.dim), counts)[part]
    shifts = backend.reals((1 + part - (np.cumsum(counts) - counts)[columns])[:, None])
    is_moved, here = backend.flags(columns[:, None] == np.arange(problem.dim)), x[:, None, :]
    sizes = backend.reals(counts + 1)
    others = xp.where(is_moved, (xp.round(here) + shifts) % sizes, here)
    candidates = problem.feasible(xp.concat([here, others], axis=1))
    samples = problem.new_ids(Role.SELECTION, int(budget // (most + 1)))
    values, excesses = problem.race(candidates, samples)

    multipliers = xp.maximum(balance.integral + balance.violation, 0.0)
    weights = xp.concat([xp.ones_like(x[:, :1]), multipliers], axis=1)
    weights = backend.ratio(weights, backend.norm(balance.normals)[:, :, 0])
    parts = xp.concat([values[:, :, :, None], excesses], axis=3)
    merits = xp.sum(xp.where(xp.isfinite(parts), parts, 0.0) * weights[:, None, None, :], axis=3)
    penalty = 1 + 3 * xp.max(xp.abs(merits), axis=(1, 2), keepdims=True)
    merits = xp.where(xp.isinf(values), math.inf, merits)
    lead = difference(problem, merits[:, :1, :], merits[:, 1:, :], penalty)
    error = xp.std(lead, axis=2, correction=1) / lead.shape[2] ** 0.5
    scores = xp.where(is_moved, (xp.mean(lead, axis=2) - _EVIDENCE * error)[:, :, None], 0.0)
    best = xp.take_along_axis(
        candidates[:, 1:, :], xp.argmax(scores, axis=1, keepdims=True), axis=1
    )
    return xp.where(xp.max(scores, axis=1) > 0, best[:, 0, :], x)
