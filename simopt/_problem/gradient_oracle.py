"""True derivatives of the objective, for the published methods."""

from typing import Any

from simopt._core.arrays import Array
from simopt._problem.account import Account
from simopt._problem.costs import Goal
from simopt._sampling.gradients import sample_gradient
from simopt._sampling.sampler import Sampler


class GradientOracle:
    """The simulator's own derivatives, each at the cost of one replication.

    Attributes:
        has_pullback, has_proximal_point: Whether those methods may be called.
    """

    def __init__(self, sampler: Sampler, goal: Goal, account: Account) -> None:
        self._sampler, self._sign, self._account = sampler, goal.sign, account
        self.has_pullback = sampler.pullbacks is not None
        has_gradient = sampler.gradient_source is not None
        self.has_proximal_point = has_gradient and hasattr(goal.simulator, "proximal_point")

    @property
    def has_been_used(self) -> bool:
        """Whether any true derivative has been worked out."""
        return self._sampler.gradients > 0

    def mean(self, x: Array, samples: Array, before: Array | None = None) -> Array:
        """The mean gradient at `x`, less that at `before` on the same samples."""
        self._account.require(samples.shape[1] * (1 if before is None else 2))
        sampler = self._sampler
        if sampler.gradient_source is None:
            raise ValueError("this simulator has no gradient: check problem.has_gradient")
        if sampler.bounded:
            x, before = sampler.project(x), None if before is None else sampler.project(before)
        mean = sample_gradient(sampler, sampler.gradient_source, x, before, samples)
        return mean if self._sign > 0 else -mean

    def pullback(self, x: Array, u: Array, samples: Array) -> Array:
        """The mean gradient of ``u @ g(x)``, for a compositional oracle's inner function `g`."""
        sampler = self._sampler
        both = sampler.backend.xp.concat([sampler.project(x), u], axis=1)
        return sample_gradient(sampler, sampler.pullbacks, both, None, samples)  # type: ignore[arg-type]

    def proximal_point(self, x: Array, samples: Array, step: Array | float) -> Array:
        """The minimum of one term plus ``|u - x|**2 / (2 * step)``."""
        self._account.require(1)
        terms: Any = self._sampler.terms
        if self._sign < 0:
            raise ValueError("prox-point can only minimize")
        self._sampler.charge(1, gradients=True)
        return terms.oracle.proximal_point(x, terms.index(samples), step)
