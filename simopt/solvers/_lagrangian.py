"""The augmented Lagrangian, by which `cma-es` and `probes` keep to limits on outputs.

It is ``cost + sum(max(0, multiplier + penalty * violation)**2) / (2 * penalty)``, and each
multiplier moves along its violation (Arnold and Porter, 2015). A solver measures the cost and each
violation in units of its own, such that a multiplier near 1 balances them.
"""

from dataclasses import dataclass
from typing import NamedTuple

from simopt._core.arrays import Array
from simopt._problem.full import FullProblem

_RATE = 0.15  # a multiplier's step for each unit of violation
_DEARER = -0.02  # the cost's weight far outside: if no limit shows a way, dearer is the best guess


class LagrangianState(NamedTuple):
    """The Lagrangian at the current iterate. All but `cost_weight` are `(runs, limits)`."""

    multipliers: Array  # for the next iterate
    violations: Array
    pulls: Array  # the slope of each limit's term; negative where the term is flat
    cost_weight: Array  # (runs, 1)

    def slopes(self, problem: FullProblem) -> Array:
        """The derivatives by the cost and by each violation, `(runs, 1 + limits)`."""
        return problem.xp.concat([self.cost_weight, problem.xp.maximum(self.pulls, 0.0)], axis=1)


@dataclass(frozen=True, kw_only=True)
class AugmentedLagrangian:
    """Each solver has its own settings, since their units and their steps differ.

    On the contest's tasks with limits, either solver loses under the other's settings.

    Args:
        penalty: The weight of the squared violation.
        multipliers: The first, and the largest.
        steps: The least and the most violation that counts in a multiplier's step.
        far: The violation at which any greater one is capped.
        fading: The violation at which the cost has ceased to count, and how steeply it ceases.
        rests_when_far: Whether a multiplier stays put while its limit is far off or out of sight,
            where it would only wind up, and overshoot later.
    """

    penalty: float
    multipliers: tuple[float, float]
    steps: tuple[float, float]
    far: float
    fading: tuple[float, float]
    rests_when_far: bool

    def init(self, problem: FullProblem) -> LagrangianState:
        zero = problem.backend.full((problem.runs, problem.limits), 0.0)
        cost_weight = problem.backend.full((problem.runs, 1), 1.0)
        return LagrangianState(zero + self.multipliers[0], zero, zero, cost_weight)

    def update(
        self, problem: FullProblem, state: LagrangianState, excesses: Array, units: Array
    ) -> LagrangianState:
        """Move to an iterate with these `excesses` over the limits, which include any margin."""
        xp, backend, sizes = problem.xp, problem.backend, problem.xp.abs(excesses)
        violations = backend.ratio(excesses, xp.maximum(units, sizes / self.far))
        # The floor keeps the sign where a unit is zero, and lies beyond any step.
        steps = backend.ratio(excesses, xp.maximum(units, sizes / (2 * self.steps[1])))
        steps = backend.clip(steps, *self.steps)
        if self.rests_when_far:
            is_far = xp.abs(violations + state.violations) > 1.9 * self.far
            steps = xp.where(is_far | (units == 0), 0.0, steps)
        (faded, steepness), worst = self.fading, xp.max(violations, axis=1, keepdims=True)
        return LagrangianState(
            multipliers=backend.clip(state.multipliers + _RATE * steps, 0.0, self.multipliers[1]),
            violations=violations,
            pulls=state.multipliers + self.penalty * violations,
            cost_weight=backend.clip(steepness * (1 - worst / faded) + _DEARER, _DEARER, 1.0),
        )

    def terms(self, problem: FullProblem, state: LagrangianState, moves: Array) -> Array:
        """Each limit's term at points whose violations are `moves` above the iterate's.

        `moves` is `(runs, groups, points, limits)`, as is the result.
        """
        pulls = state.pulls[:, None, None, :] + self.penalty * moves
        return problem.xp.maximum(pulls, 0.0) ** 2 / (2 * self.penalty)
