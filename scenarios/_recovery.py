"""Recovering a signal from quadratic measurements. The published sizes `(d, m)` are (10, 30),
(20, 60) and (40, 120).
"""

from typing import Any

import numpy as np

from oracles._recovery import BlindDeconvolution, PhaseRetrieval
from scenarios._common import Measure, at_each, exact_mean, generator, measures, size, unit_vector
from simopt import Scenario

_LARGEST_ENVELOPE = 200  # for `d` and `m`, since each point takes hundreds of linear solves


def _envelope_gradient(left: Any, right: Any, b: Any, concavity: float) -> Measure:
    """The norm of the gradient of the Moreau envelope of ``mean|(left x) (right x) - b|``, for the
    step ``1 / (2 * concavity)``, where `concavity` is the constant of its weak convexity.

    With a weight from -1 to 1 in place of each absolute value, the prox is a linear solve. The
    right weights maximize the dual, which is smooth.
    """

    def at(x: Any) -> Any:
        from scipy.optimize import minimize

        def prox(weights: Any) -> Any:
            half = left.T @ (weights[:, None] * right) / len(b)
            return np.linalg.solve(np.eye(len(x)) + (half + half.T) / (2 * concavity), x)

        def negative_dual(weights: Any) -> tuple[Any, Any]:
            y = prox(weights)
            misses = ((left @ y) * (right @ y) - b) / len(b)
            return -weights @ misses - concavity * np.sum((y - x) ** 2), -misses

        if not np.isfinite(x).all():
            return np.nan
        box, options = [(-1, 1)] * len(b), {"ftol": 0, "gtol": 1e-10}
        best = minimize(negative_dual, 0 * b, jac=True, bounds=box, options=options).x
        return 2 * concavity * np.linalg.norm(x - prox(best))

    return at_each(at)


def _quality(error: Measure, envelope_gradient: Measure, d: int, m: int) -> Any:
    more = {"envelope_gradient": envelope_gradient} if max(d, m) <= _LARGEST_ENVELOPE else {}
    return measures(error=error, **more)


def phase_retrieval(d: int = 10, m: int = 30, values_only: bool = False, seed: int = 0) -> Scenario:
    d, m = size("d", d), size("m", m)
    rng = generator(seed, d * m)
    a, target, start = rng.normal(size=(m, d)), unit_vector(rng, d), unit_vector(rng, d)
    oracle = PhaseRetrieval(a, b := (a @ target) ** 2)

    def envelope_gradient(x: Any) -> Any:
        return _envelope_gradient(a, a, b, 2 * np.linalg.norm(a, 2) ** 2 / m)(x)

    def error(x: Any) -> Any:
        return np.minimum(*(np.linalg.norm(x - sign * target, axis=-1) for sign in (1, -1)))

    return Scenario(
        description="A signal from the squares of its measurements",
        simulator=oracle.values_only() if values_only else oracle,
        x0=start,
        budget=100_000,
        mean=exact_mean(oracle),
        quality=_quality(error, envelope_gradient, d, m),
        find_optimum=target.copy,
    )


def blind_deconvolution(
    d: int = 10, m: int = 60, values_only: bool = False, seed: int = 0
) -> Scenario:
    """There are `2 d` unknowns, so the default has twice the measurements of phase retrieval."""
    d, m = size("d", d), size("m", m)
    rng = generator(seed, 2 * d * m)
    u, v = rng.normal(size=(2, m, d))
    x_true, y_true, *start = (unit_vector(rng, d) for _ in range(4))
    oracle = BlindDeconvolution(u, v, b := (u @ x_true) * (v @ y_true))

    def envelope_gradient(point: Any) -> Any:
        left, right = np.hstack([u, 0 * v]), np.hstack([0 * u, v])
        concavity = np.linalg.norm(u, 2) * np.linalg.norm(v, 2) / m
        return _envelope_gradient(left, right, b, float(concavity))(point)

    def error(point: Any) -> Any:
        """Between the outer products, which a scale moved from `x` to `y` doesn't change."""
        product = point[..., :d, None] * point[..., None, d:]
        return np.linalg.norm(product - np.outer(x_true, y_true), axis=(-2, -1))

    return Scenario(
        description="Two signals from the products of their measurements",
        simulator=oracle.values_only() if values_only else oracle,
        x0=np.concatenate(start),
        budget=400_000,
        mean=exact_mean(oracle),
        quality=_quality(error, envelope_gradient, d, m),
        find_optimum=lambda: np.concatenate([x_true, y_true]),
    )
