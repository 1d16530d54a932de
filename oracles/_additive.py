"""A sparse additive model, on uniform features and a cosine basis."""

import math
from typing import Any

import numpy as np

import simopt
from simopt._toolkit import Array, Resident, namespace

_SMOOTHING = 1e-6  # keeps the slope of the root finite at a function that has vanished


def additive_model(truth: Any, weight: float, noise: float) -> simopt.Compositional:
    """``E(Y - sum h_j)**2 + weight * sum sqrt(E h_j**2)``; `truth` has a row for each `j`."""
    target, frequencies = Resident(truth), Resident(math.pi * np.arange(1, truth.shape[1] + 1))

    def sampled(x: Array, rng: Any) -> tuple[Array, Array, Array]:
        xp = namespace(x)
        basis = math.sqrt(2) * xp.cos(rng.random(size=(len(truth), 1)) * frequencies.like(x))
        parts = xp.sum(xp.reshape(x, basis.shape) * basis, axis=2)
        response = xp.sum(target.like(x) * basis, axis=(1, 2)) + rng.normal(0, noise)
        return basis, parts, (xp.sum(parts, axis=1) - response)[:, None]

    def inner(x: Array, rng: Any) -> Array:
        _, parts, miss = sampled(x, rng)
        return namespace(x).concat([miss, parts], axis=1) ** 2

    def inner_vjp(x: Array, u: Array, rng: Any) -> Array:
        basis, parts, miss = sampled(x, rng)
        slopes = 2 * (u[:, :1] * miss + u[:, 1:] * parts)
        return namespace(x).reshape(slopes[:, :, None] * basis, x.shape)

    def roots(y: Array) -> Array:
        return namespace(y).sqrt(namespace(y).maximum(y[:, 1:], 0.0) + _SMOOTHING)

    def outer(y: Array) -> Array:
        return y[:, 0] + weight * namespace(y).sum(roots(y), axis=1)

    def outer_gradient(y: Array) -> Array:
        xp = namespace(y)
        return xp.concat([xp.ones_like(y[:, :1]), weight / (2 * roots(y))], axis=1)

    functions: list[Any] = [inner, outer, inner_vjp, outer_gradient]
    return simopt.Compositional(*map(simopt.batched, functions))
