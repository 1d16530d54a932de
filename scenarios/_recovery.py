"""Recovering a signal from quadratic measurements. The published sizes `(d, m)` are (10, 30),
(20, 60) and (40, 120).
"""

from typing import Any

import numpy as np

from oracles._recovery import BlindDeconvolution, PhaseRetrieval
from scenarios._common import exact_mean, generator, measures, size, unit_vector
from simopt import Scenario


def phase_retrieval(d: int = 10, m: int = 30, values_only: bool = False, seed: int = 0) -> Scenario:
    d, m = size("d", d), size("m", m)
    rng = generator(seed, d * m)
    a, target, start = rng.normal(size=(m, d)), unit_vector(rng, d), unit_vector(rng, d)
    oracle = PhaseRetrieval(a, (a @ target) ** 2)

    def error(x: Any) -> Any:
        return np.minimum(*(np.linalg.norm(x - sign * target, axis=-1) for sign in (1, -1)))

    return Scenario(
        description="A signal from the squares of its measurements",
        simulator=oracle.values_only() if values_only else oracle,
        x0=start,
        budget=100_000,
        mean=exact_mean(oracle),
        quality=measures(error=error),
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
    oracle = BlindDeconvolution(u, v, (u @ x_true) * (v @ y_true))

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
        quality=measures(error=error),
        find_optimum=lambda: np.concatenate([x_true, y_true]),
    )
