"""Deshmukh's block lassos. The published size is `blocks=500, scales=3, d=3`."""

from typing import Any

import numpy as np

from oracles._blocks import BlockLeastSquares
from scenarios._common import (
    exact_mean,
    generator,
    l1_minimum,
    measures,
    size,
    sparse_vector,
    squared_mapping,
)
from simopt import L1, Scenario


def _lasso(
    description: str,
    matrices: Any,
    rng: np.random.Generator,
    weight: float,
    values_only: bool,
    density: float,
    noise: float,
) -> Scenario:
    if not (isinstance(density, int | float) and 0 < density < 1):
        raise ValueError(f"density must be a share between 0 and 1, not {density!r}")
    if not (isinstance(noise, int | float) and 0 <= noise < np.inf):
        raise ValueError(f"noise must be a number >= 0, not {noise!r}")
    blocks, _, dim = matrices.shape
    truth = sparse_vector(rng, rng.uniform(-10, 10, dim), density)
    targets = matrices @ truth + noise * rng.normal(size=matrices.shape[:2])
    oracle, regularizer = BlockLeastSquares(matrices, targets), L1(weight)
    rows = matrices.reshape(-1, dim)

    def squares(x: Any) -> tuple[Any, Any]:
        residual = rows @ x - targets.ravel()
        return residual @ residual, 2 * residual @ rows

    return Scenario(
        description=description,
        simulator=oracle.values_only() if values_only else oracle,
        x0=np.zeros(dim),
        regularizer=regularizer,
        budget=500 * blocks,
        mean=exact_mean(oracle, regularizer),
        quality=measures(
            error=lambda x: np.linalg.norm(x - truth, axis=-1) / np.linalg.norm(truth),
            zeros_found=lambda x: np.mean(x[..., truth == 0] == 0, axis=-1),
            squared_gradient=squared_mapping(oracle, regularizer, 0.1 / blocks),
        ),
        find_optimum=lambda: l1_minimum(squares, weight, dim),
    )


def block_lasso(
    blocks: int = 40,
    scales: int = 1,
    d: int = 3,
    weight: float = 0.01,
    values_only: bool = False,
    seed: int = 0,
    density: float = 0.1,
    noise: float = 0.1,
) -> Scenario:
    shape = (size("blocks", blocks), size("d", d), size("blocks", blocks) * size("scales", scales))
    rng = generator(seed, shape[0] * shape[1] * shape[2])
    matrices = rng.normal(size=shape)
    matrices /= np.linalg.norm(matrices, axis=1, keepdims=True)
    return _lasso(
        "Sparse least squares over Gaussian blocks",
        matrices,
        rng,
        weight,
        values_only,
        density,
        noise,
    )


def vector_field(
    blocks: int = 40,
    scales: int = 1,
    d: int = 3,
    weight: float = 0.01,
    values_only: bool = False,
    seed: int = 0,
    density: float = 0.1,
    noise: float = 0.1,
) -> Scenario:
    """Points are uniform in the unit cube, and the scales double from their typical spacing."""
    blocks, scales, d = size("blocks", blocks), size("scales", scales, 30), size("d", d, 30)
    rng = generator(seed, blocks * blocks * scales * d)
    points, power = rng.random((blocks, d)), d + 1
    widths = blocks ** (-1 / d) * 2.0 ** np.arange(scales) / 2
    offsets = (points[:, None] - points).transpose(0, 2, 1)[..., None]
    z = np.linalg.norm(offsets, axis=1, keepdims=True) / widths
    matrices = power * z ** (power - 2) / (1 + z**power) ** 2 * offsets / widths**2
    description = "A vector field as a sparse sum of radial bumps"
    return _lasso(
        description, matrices.reshape(blocks, d, -1), rng, weight, values_only, density, noise
    )
