"""Gradients from values. Both points of each difference share a sample."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from simopt._core.arrays import Array
from simopt._core.backend import Backend
from simopt._streams.batch_rng import BatchRng


class Probes(NamedTuple):
    """Offsets in units of the width, `(B, k, d)` each: `k` differences for each of `B` samples.

    The estimate is the sum of ``(F(x + width * plus) - F(x + width * minus)) / width * weight``.
    """

    plus: Array
    minus: Array
    weight: Array


def _gaussian(backend: Backend, rng: BatchRng, rows: int, dim: int, inner: Any) -> Probes:
    v = rng.normal(size=(1, dim))
    return Probes(v, backend.xp.zeros_like(v), v)


def _central(backend: Backend, rng: BatchRng, rows: int, dim: int, inner: Any) -> Probes:
    v = rng.normal(size=(1, dim))
    return Probes(v, -v, v / 2)


def _sphere(backend: Backend, rng: BatchRng, rows: int, dim: int, inner: Any) -> Probes:
    v = rng.normal(size=(1, dim))
    v = v / backend.xp.linalg.vector_norm(v, axis=2, keepdims=True)
    return Probes(v, -v, v * (dim / 2))


def _rademacher(backend: Backend, rng: BatchRng, rows: int, dim: int, inner: Any) -> Probes:
    v = 2 * backend.cast(rng.random(size=(1, dim)) < 0.5) - 1
    return Probes(v, -v, v / 2)


def _orthogonal(backend: Backend, rng: BatchRng, rows: int, dim: int, inner: Any) -> Probes:
    """A whole basis: Hartley's, under random signs and a random reflection."""
    xp, index = backend.xp, backend.arange(0, dim)
    basis = hartley(backend, index[:, None], index, dim) / math.sqrt(dim)
    v = reflected(
        xp, xp.where(rng.random(size=(1, dim)) < 0.5, -basis, basis), rng.normal(size=(1, dim))
    )
    return Probes(v, -v, v / 2)


def _coordinate(backend: Backend, rng: BatchRng, rows: int, dim: int, inner: Any) -> Probes:
    xp = backend.xp
    v = xp.eye(dim, dtype=backend.dtype, device=backend.device)
    v = xp.broadcast_to(v, (rows, dim, dim))
    return Probes(v, -v, v / 2)


def _double_smoothing(backend: Backend, rng: BatchRng, rows: int, dim: int, inner: Any) -> Probes:
    """Duchi, Jordan, Wainwright and Wibisono (2015). `inner` is the second width over the first."""
    outer, v = rng.normal(size=(1, dim)), rng.normal(size=(1, dim))
    return Probes(outer + inner * v, outer, v / inner)


def hartley(backend: Backend, rows: Array, columns: Array, size: int) -> Array:
    """Entries of the Hartley matrix, whose rows are orthogonal, with entries of mean square 1."""
    angle = backend.cast((rows * columns) % size) * (2 * math.pi / size)
    return backend.xp.cos(angle) + backend.xp.sin(angle)


def reflected(xp: Any, vectors: Array, normal: Array) -> Array:
    along = xp.sum(vectors * normal, axis=-1, keepdims=True)
    return vectors - along * (2 * normal / xp.sum(normal * normal, axis=-1, keepdims=True))


ESTIMATORS: dict[str, Callable[[Backend, BatchRng, int, int, Any], Probes]] = {
    "gaussian": _gaussian,
    "central": _central,
    "sphere": _sphere,
    "rademacher": _rademacher,
    "orthogonal": _orthogonal,
    "coordinate": _coordinate,
    "double-smoothing": _double_smoothing,
}
WHOLE_BASIS = ("orthogonal", "coordinate")
MAX_BASIS_DIM = 4096
