"""The augmented Lagrangian, by which `cma-es` and `probes` keep to limits on outputs.

It minimizes ``cost + sum(max(0, multiplier + PENALTY * violation)**2) / (2 * PENALTY)``, and moves
each multiplier along its violation (Arnold and Porter, 2015). The solver measures the cost and each
limit in units of its own, so that a multiplier near 1 balances them.
"""

from typing import NamedTuple

from simopt._core.arrays import Array
from simopt._problem.full import FullProblem

_PENALTY = 0.5
_RATE, _MOST = 0.15, 10.0  # a multiplier's longest step, and its largest value
_FAR = 6.0  # units from a limit, at which a violation is capped


class AugmentedLagrangian(NamedTuple):
    """The Lagrangian around the current iterate, and the multipliers for the next.

    Attributes:
        multipliers: `(runs, limits)`.
        pulls: Each limit's slope at the iterate, `(runs, limits)`; negative where it has none.
        cost_weight: `(runs, 1)`.
    """

    multipliers: Array
    pulls: Array
    cost_weight: Array

    @classmethod
    def first(cls, problem: FullProblem) -> "AugmentedLagrangian":
        ones = problem.backend.full((problem.runs, 1 + problem.limits), 1.0)
        return cls(ones[:, 1:], ones[:, 1:], ones[:, :1])

    def updated(
        self, problem: FullProblem, excesses: Array, margins: Array, units: Array
    ) -> "AugmentedLagrangian":
        """Move to an iterate with these mean `excesses` over the limits, `(runs, limits)`.

        It aims inside each limit by its margin, as far as a limit on the other side leaves room.
        """
        xp, backend = problem.xp, problem.backend
        margins = xp.minimum(margins, backend.reals(problem.leeways) / 2)
        excesses = xp.where(xp.isnan(excesses), 0.0, excesses) + margins
        violations = backend.ratio(excesses, xp.maximum(units, xp.abs(excesses) / _FAR))
        # Far outside, only getting back counts. If no limit shows a way, dearer is the best guess.
        worst = xp.max(violations, axis=1, keepdims=True)
        cost_weight = backend.clip(3 * (1 - worst / _FAR) - 0.02, -0.02, 1.0)
        # Far from its limit a multiplier would only wind up or down, and overshoot later.
        steps = xp.where(xp.abs(violations) > 0.95 * _FAR, 0.0, backend.clip(violations, -1.0, 1.0))
        multipliers = backend.clip(self.multipliers + _RATE * steps, 0.0, _MOST)
        pulls = self.multipliers + _PENALTY * violations
        return AugmentedLagrangian(multipliers, pulls, cost_weight)

    def slopes(self, problem: FullProblem) -> Array:
        """Its derivatives by the cost and by each excess, `(runs, 1 + limits)`."""
        return problem.xp.concat([self.cost_weight, problem.xp.maximum(self.pulls, 0.0)], axis=1)

    def penalties(self, problem: FullProblem, moves: Array) -> Array:
        """Each limit's term at points whose excesses are `moves` units above the iterate's.

        `moves` is `(runs, groups, points, limits)`, as is the result.
        """
        pulls = self.pulls[:, None, None, :] + _PENALTY * moves
        return problem.xp.maximum(pulls, 0.0) ** 2 / (2 * _PENALTY)
