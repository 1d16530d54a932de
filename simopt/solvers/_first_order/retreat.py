"""Keeping a first-order method out of regions where the simulator fails.

Inside one, every difference is zero, and the method would never leave.
"""

import math

from simopt._core.arrays import Array
from simopt._core.backend import Backend


class Retreat:
    """Remembers the last point that worked, and limits moves after each one that didn't."""

    def __init__(self, backend: Backend, start: Array) -> None:
        self._backend, self._safe = backend, start
        self._reach = backend.full((start.shape[0], 1), math.inf)
        self._lost = self.wary = self.working = self._reach < 0

    def observe(self, x: Array, probe: Array, values: Array) -> None:
        """Take the `values` seen around `x`, the first of which vouches for `probe`."""
        xp, failed = self._backend.xp, self._backend.xp.isinf(values)
        self._lost = xp.all(failed, axis=1, keepdims=True)
        self.working = xp.mean(self._backend.cast(failed), axis=1, keepdims=True) < 0.5
        jump = xp.linalg.vector_norm(x - self._safe, axis=1, keepdims=True)
        self._reach = xp.where(self._lost & (jump > 0), jump / 4, 2 * xp.minimum(self._reach, 1e30))
        self._safe = xp.where(self.working & ~failed[:, :1], probe, self._safe)
        self.wary = self.wary | ~self.working

    def limited(self, x: Array, moved: Array) -> Array:
        xp = self._backend.xp
        length = xp.linalg.vector_norm(moved - x, axis=1, keepdims=True)
        moved = x + (moved - x) / xp.maximum(length / self._reach, 1.0)
        return xp.where(self._lost, self._safe, moved)

    def trusted(self, x: Array) -> Array:
        """A new iterate is untried, so after any failed one, recommend the last that worked."""
        return self._backend.xp.where(self.wary, self._safe, x)
