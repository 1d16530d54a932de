"""The guard's check: running some points and a base on common samples, to see what they gain."""

import math
from typing import NamedTuple

from simopt._core.arrays import Array
from simopt._problem.full import FullProblem
from simopt._statistics.paired import paired_gains, standard_error
from simopt._streams.address import Role, term_ids
from simopt.solvers._pairs import FAILURE_PENALTY

_SHORT_SUM = 10  # times the samples
_MOST_ERROR = 6  # of a loss, in the base's own: 2 for points that are alike, and a margin


class Progress(NamedTuple):
    """Mean gains and their standard errors, `(runs, k)`. Failing far more often loses infinitely.

    `is_partial` where the gain is finite, and more samples could still change it.
    """

    means: Array
    errors: Array
    is_partial: Array

    def less_errors(self, count: float) -> Array:
        return self.means - count * self.errors


def check_progress(problem: FullProblem, base: Array, points: list[Array], budget: int) -> Progress:
    """Compare `k` points with `base`, each `(runs, dim)`, for `budget` of the reserve."""
    xp, backend = problem.xp, problem.backend
    samples, unseen = _samples(problem, budget // (len(points) + 1))
    candidates = problem.domain.feasible(xp.stack([base, *points], axis=1))
    with problem.account.on_reserve():
        costs, _ = problem.evaluator.race(candidates, samples)
    at_base = costs[:, :1, :]
    gains = paired_gains(backend, costs[:, 1:, :], at_base, FAILURE_PENALTY)
    means = xp.where(gains.extra_failures > 0.5, -math.inf, gains.means)
    # One huge loss would swell its own error, and so hide a disaster.
    most = _MOST_ERROR * standard_error(backend, xp.where(xp.isinf(at_base), 0.0, at_base))
    errors = xp.where(means < 0, xp.minimum(gains.errors, most), gains.errors)
    return Progress(means, errors * unseen**0.5, xp.isfinite(means) & (unseen > 0))


def _samples(problem: FullProblem, count: int) -> tuple[Array, float]:
    """At most `count` samples, and the share of all that they leave out.

    The terms of a short finite sum are drawn without replacement.
    """
    terms = problem.evaluator.terms
    if terms is None or terms > _SHORT_SUM * count:
        return problem.evaluator.new_ids(Role.SELECTION, count), 1.0
    count = min(count, terms)
    order = problem.xp.argsort(problem.rng.random(size=terms), axis=1)
    return term_ids(order[:, :count]), 1 - count / terms
