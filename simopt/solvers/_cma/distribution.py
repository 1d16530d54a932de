"""The normal distribution that CMA-ES samples, and its update."""

import math
from typing import NamedTuple

from simopt._core.arrays import Array
from simopt._problem.full import FullProblem

_MOST_CORRELATED = 48  # coordinates; with more, each has only a deviation of its own
_HASTE = (1.5, 2.0)  # on the published rank-one and rank-mu rates, which suit far larger budgets
_MOST_CHANGE = 0.8  # of the root in one generation, as a Frobenius norm


class Distribution(NamedTuple):
    """A standard normal `z` gives the point ``mean + deviations * (root @ z)``."""

    mean: Array  # (runs, size), as are the next three
    deviations: Array
    step_path: Array
    shape_path: Array
    root: Array | None  # (runs, size, size), of the correlation matrix
    inverse: Array | None  # of the root

    @classmethod
    def round(cls, problem: FullProblem, mean: Array, deviation: Array) -> "Distribution":
        xp, size, zero, root = problem.xp, mean.shape[1], problem.xp.zeros_like(mean), None
        if 1 < size <= _MOST_CORRELATED:
            root = xp.eye(size, dtype=problem.dtype, device=problem.device) + zero[:, :, None]
        return cls(mean, zero + deviation, zero, zero, root, root)

    def offsets(self, z: Array) -> Array:
        return self.deviations[:, None, :] * (z if self.root is None else z @ self.root.mT)


class Weights(NamedTuple):
    """Of each draw, `(runs, population)`; and the share of the full update to make, `(runs, 1)`."""

    for_mean: Array
    for_shape: Array
    pace: Array


class Rates(NamedTuple):
    """Hansen's (2016) for the step size, and Akimoto and Hansen's (2020) for the shape."""

    step_path: float
    damping: float
    shape_path: float
    matrix: tuple[float, float]  # of the rank-one update, and of the rank-mu update
    diagonal: tuple[float, float]

    @classmethod
    def of(cls, size: int, population: int) -> "Rates":
        parents = 0.26 * population + 0.6  # the effective number, under logarithmic weights

        def pair(freedom: float) -> tuple[float, float]:
            one = 1 / (2 * (freedom / size + 1) * (size + 1) ** 0.75 + parents / 2)
            mu = (parents + 1 / parents - 2 + population / (2 * population + 10)) * one
            return _HASTE[0] * one, min(_HASTE[1] * mu, 1 - one)

        matrix, diagonal = pair(size * (size + 1) / 2), pair(size)
        path = (parents + 2) / (size + parents + 5)
        damping = 1 + path + 2 * max(0, math.sqrt((parents - 1) / (size + 1)) - 1)
        first = matrix[0] if size <= _MOST_CORRELATED else diagonal[0]
        return cls(path, damping, min(0.6 * math.sqrt(parents * first), 1), matrix, diagonal)


def updated(problem: FullProblem, old: Distribution, z: Array, weights: Weights) -> Distribution:
    """The distribution after the draws `z`, `(runs, population, size)`."""
    xp, backend, size = problem.xp, problem.backend, z.shape[2]
    rates, move = Rates.of(size, z.shape[1]), weights.for_mean[:, None, :] @ z
    standard = backend.ratio(move[:, 0, :], backend.norm(weights.for_mean))
    step_path, shape_path = (
        (1 - rate) * path + math.sqrt(rate * (2 - rate)) * standard
        for rate, path in ((rates.step_path, old.step_path), (rates.shape_path, old.shape_path))
    )
    usual = math.sqrt(size) * (1 - 1 / (4 * size) + 1 / (21 * size**2))
    length = xp.linalg.vector_norm(step_path, axis=1, keepdims=True)
    growth = xp.minimum(rates.step_path / rates.damping * (length / usual - 1), 1.0)
    new = old._replace(
        mean=old.mean + weights.pace * old.offsets(move)[:, 0, :],
        deviations=old.deviations * xp.exp(weights.pace * growth),
        step_path=step_path,
        shape_path=shape_path,
    )
    return _reshaped(problem, new, z, weights, rates)


def _reshaped(
    problem: FullProblem, old: Distribution, z: Array, weights: Weights, rates: Rates
) -> Distribution:
    """The root is multiplied by a matrix exponential, as in xNES, so it is never factorized."""
    xp, size, path = problem.xp, z.shape[2], old.shape_path
    total = xp.sum(weights.for_shape, axis=1, keepdims=True)
    # A bad draw counts at the usual length, so that a long one can't flatten a direction.
    shares = weights.for_shape * xp.where(weights.for_shape < 0, size / xp.sum(z * z, axis=2), 1.0)

    def stretched(by_axis: Array) -> Array:
        return old.deviations * xp.exp(weights.pace * problem.backend.clip(by_axis / 2, -0.5, 0.5))

    if old.root is None or old.inverse is None:
        rank_mu = (shares[:, None, :] @ (z * z))[:, 0, :] - total
        by_axis = rates.diagonal[0] * (path**2 - 1) + rates.diagonal[1] * rank_mu
        return old._replace(deviations=stretched(by_axis))

    identity = xp.eye(size, dtype=problem.dtype, device=problem.device)
    rank_one = path[:, :, None] * path[:, None, :] - identity
    rank_mu = (z * shares[:, :, None]).mT @ z - total[:, :, None] * identity
    fast, slow = ((one * rank_one + mu * rank_mu) / 2 for one, mu in (rates.diagonal, rates.matrix))
    # Stretching an axis turns a narrow valley, so it slows as the correlations grow.
    by_axis = xp.sum((old.root @ fast) * old.inverse.mT, axis=2)
    by_axis = by_axis / xp.sum(old.inverse**2, axis=1) ** 1.5
    change = weights.pace[:, :, None] * slow
    norm = xp.sqrt(xp.sum(change**2, axis=(1, 2), keepdims=True))
    change = change / xp.maximum(norm / _MOST_CHANGE, 1.0)
    even = identity + change @ change / 2
    root, inverse = old.root @ (even + change), (even - change) @ old.inverse
    lengths = xp.linalg.vector_norm(root, axis=2)
    root, inverse = root / lengths[:, :, None], inverse * lengths[:, None, :]
    inverse = 2 * inverse - inverse @ (root @ inverse)  # Newton's step keeps it the inverse
    return old._replace(deviations=lengths * stretched(by_axis), root=root, inverse=inverse)
