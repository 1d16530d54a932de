"""The problem `min f(E g(x)) + h(x)` as a compositional method sees it."""

import math

from simopt._core.arrays import Array, mean_of_known
from simopt._problem.full import Problem
from simopt._problem.objective_formulas import OfMeans, Spread, Tail
from simopt._sampling.gradients import sample_gradient
from simopt._simulators.structured.array_function import ArrayFunction
from simopt._simulators.structured.compositional import Compositional
from simopt.solvers._first_order.gradient_view import Batch, Composite


class _Pullback:
    """A source of gradients whose points are `x` followed by the vector to pull back."""

    def __init__(self, function: ArrayFunction, dim: int) -> None:
        self._function, self.term_size = function, dim

    def mean_gradient(self, x: Array, before: Array | None, ids: Array) -> Array:
        return self._function.mean([x[:, : self.term_size], x[:, self.term_size :]], ids)


class Nested(Composite):
    """`y` is `(runs, 1, k)`. For a mean and spread, `g` is the output and its square, both taken
    from the first mean seen, so that a large mean cancels no digits.
    """

    def __init__(
        self,
        problem: Problem,
        estimator: str | None,
        width: float | None,
        rescale: bool,
        entropy: bool,
    ) -> None:
        oracle, self._statistic = problem._goal.simulator, problem._goal.statistic
        if isinstance(self._statistic, Tail):
            raise ValueError("CVaR is no smooth function of means: use the solver auto")
        self._vjp = None
        if estimator is None and isinstance(oracle, Compositional) and oracle.inner_vjp is not None:
            self._vjp = ArrayFunction(
                oracle.inner_vjp, 2, problem._backend, problem._sampler.streams.key
            )
        exact = self._vjp is not None or problem.has_gradient
        super().__init__(
            problem, estimator or (None if exact else "sphere"), width, rescale, entropy
        )
        self._origin: Array = None
        self._y: Array = None
        self._slope: Array = None

    @property
    def affordable(self) -> int:
        return self.problem.remaining // (self.cost + 1)

    def inner_mean(self, x: Array, batch: Batch) -> Array:
        problem = self.problem
        points = problem.xp.broadcast_to(
            self.outer(x)[:, None, :], (problem.runs, batch.size, problem.dim)
        )
        return mean_of_known(self._inner_values(points, batch.samples), 1)

    def pullback(self, x: Array, y: Array, batch: Batch) -> Array:
        """``grad g(x).T @ grad f(y)``, over the batch."""
        xp = self.problem.xp
        self._y = xp.where(xp.isnan(y), 0.0, y)
        self._slope = self._outer_gradient(self._y)
        return super().gradient(x, batch)

    def gradient(self, x: Array, batch: Batch, before: Array | None = None) -> Array:
        """For the pilot: at the batch's own inner mean."""
        mean = self.pullback(x, self.inner_mean(x, batch), batch)
        return mean if before is None else mean - self.gradient(before, batch)

    def _true_gradient(self, x: Array, before: Array | None, samples: Array) -> Array:
        if self._vjp is None:
            return super()._true_gradient(x, before, samples)
        source = _Pullback(self._vjp, x.shape[1])
        both = self.problem.xp.concat(
            [self.problem._sampler.project(x), self._slope[:, 0, :]], axis=1
        )
        return sample_gradient(self.problem._sampler, source, both, None, samples)

    def _evaluate(self, points: Array, samples: Array) -> Array:
        xp = self.problem.xp
        values = xp.sum((self._inner_values(points, samples) - self._y) * self._slope, axis=2)
        return xp.where(xp.isnan(values), math.inf, values)

    def _inner_values(self, points: Array, samples: Array) -> Array:
        xp = self.problem.xp
        g = self.problem._goal.stacked(self.problem._outputs(points, samples))
        if not isinstance(self._statistic, Spread):
            return g
        if self._origin is None:
            self._origin = xp.where(xp.isnan(mean := mean_of_known(g, 1)), 0.0, mean)
        return xp.concat([g - self._origin, (g - self._origin) ** 2], axis=2)

    def _outer_gradient(self, y: Array) -> Array:
        xp, statistic = self.problem.xp, self._statistic
        if isinstance(statistic, OfMeans):
            return statistic.gradient(y, xp.mean(xp.abs(y), axis=2, keepdims=True) * 1e-3)
        if isinstance(statistic, Spread):
            variance = y[:, :, 1:] - y[:, :, :1] ** 2
            is_real = variance > 100 * self.problem._backend.epsilon * y[:, :, 1:]
            weight = statistic.variance_slope(xp.where(is_real, variance, 0.0))
            return xp.concat([1 - 2 * weight * y[:, :, :1], weight], axis=2)
        return xp.ones_like(y)
