"""Means and confidence intervals from fresh samples, in constant memory."""

import warnings
from collections.abc import Iterator

import numpy as np

from simopt._backend import Array, HostArray
from simopt._errors import SimoptWarning
from simopt._sampler import Sampler
from simopt._streams.address import Role


class Moments:
    """Running mean and spread for each run, leaving out NaN."""

    def __init__(self, runs: int) -> None:
        self.count = np.zeros(runs, dtype=np.int64)
        self._mean = np.zeros(runs)
        self._spread = np.zeros(runs)  # the root of the sum of squared deviations

    def add(self, values: HostArray) -> None:
        valid = ~np.isnan(values)
        count = valid.sum(axis=1)
        # Measured from one of the values, so that identical ones have no spread at all.
        first = np.take_along_axis(values, valid.argmax(axis=1)[:, None], axis=1)
        first = np.nan_to_num(first).astype(np.float64)
        offsets = np.where(valid, values - first, 0)
        centre = offsets.sum(axis=1) / np.maximum(count, 1)
        deviations = np.where(valid, offsets - centre[:, None], 0)
        unit = np.abs(deviations).max(axis=1, keepdims=True)  # keeps the squares in range
        spread = unit[:, 0] * np.linalg.norm(deviations / np.where(unit > 0, unit, 1), axis=1)
        share = count / np.maximum(self.count + count, 1)
        shift = first[:, 0] + centre - self._mean
        self._spread = np.hypot(np.hypot(self._spread, spread), shift * np.sqrt(self.count * share))
        self._mean = self._mean + shift * share
        self.count = self.count + count

    @property
    def mean(self) -> HostArray:
        return np.where(self.count > 0, self._mean, np.nan)

    @property
    def constant(self) -> HostArray:
        return np.asarray((self.count > 1) & (self._spread == 0))

    def interval(self) -> HostArray:
        """Student's 95% interval, `(runs, 2)`. One value bounds nothing."""
        from scipy.special import stdtrit

        count = np.maximum(self.count, 2)
        half = stdtrit(count - 1, 0.975) * self._spread / np.sqrt(count * (count - 1.0))
        half = np.where(self.count > 1, half, np.inf)
        return np.stack([self.mean - half, self.mean + half], axis=1)


def sample_blocks(
    sampler: Sampler, points: Array, role: Role, start: int, stop: int
) -> Iterator[Array]:
    """Values `(runs, k, m)` of `k` points `(runs, k, d)` on common samples, a block at a time."""
    backend, xp = sampler.backend, sampler.backend.xp
    runs, k, dim = points.shape
    size = max(
        1, min(2**13 if backend.is_host else 2**20, backend.chunk_elements // (runs * k * dim))
    )
    for first in range(start, stop, size):
        m = min(size, stop - first)
        ids = sampler.streams.ids(backend, role, runs, first, m)
        ids = xp.reshape(xp.broadcast_to(ids[:, None, :], (runs, k, m)), (runs, k * m))
        repeated = xp.broadcast_to(points[:, :, None, :], (runs, k, m, dim))
        values = sampler.sample(xp.reshape(repeated, (runs, k * m, dim)), ids)
        yield xp.reshape(values, (runs, k, m))


def warn_identical(stacklevel: int) -> None:
    warnings.warn(
        "the replications are identical, so the interval has no width. If the simulator should "
        "be random, draw from its rng, and remove any fixed seed such as random.seed(42)",
        SimoptWarning,
        stacklevel=stacklevel + 1,
    )
