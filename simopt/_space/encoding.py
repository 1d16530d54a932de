"""The one place where the user's parameters become the simple box that solvers search."""

import dataclasses

import numpy as np

from simopt._core.arrays import Array, HostArray, Resident, namespace
from simopt._space.space import Space


class Encoding:
    """In `searched`, each parameter is an integer or lies on a linear scale.

    One with steps is their count, and a choice is its index. One on a log scale is the logarithm
    of its ratio to the start, so that the start comes back exactly; it is rounded only afterwards.
    """

    def __init__(self, space: Space) -> None:
        self.space, self.searched, self.is_identity = space, space, True
        self._step = Resident(space.step)
        if not space.has_steps and not space.log.any():
            return
        self.is_identity, self._has_log = False, bool(space.log.any())
        self._log, self._unit = (
            Resident(space.log),
            Resident(np.where(space.log, space.start[0], 1)),
        )
        integer = (space.step > 0) & ~space.log
        # Up to half a step past an end still rounds to it, which gives the ends their full share.
        margin = np.where(space.log, np.minimum(space.step, space.low) * 0.49, 0)
        margin *= space.low < space.high
        low, high, start = (
            np.where(integer, np.round(code), code)
            for code in map(self.encode, (space.low - margin, space.high + margin, space.start))
        )
        self.searched = dataclasses.replace(
            space,
            low=low,
            high=high,
            start=start,
            integer=integer,
            step=integer * 1.0,
            log=np.zeros_like(integer),
            given_scale=self._given_scale(),
        )

    def _given_scale(self) -> HostArray | None:
        """In steps; or on a log scale, the ratio by which such a move raises the start."""
        space = self.space
        if space.given_scale is None:
            return None
        distance = np.maximum(space.given_scale, space.step)
        counted = distance / np.where(space.step > 0, space.step, 1)
        return np.where(space.log, np.log1p(distance / self._unit.host), counted)

    def encode(self, values: Array) -> Array:
        if self.is_identity:
            return values
        xp, counts = namespace(values), self.space.grid.count(values)
        if not self._has_log:
            return counts
        log = self._log.like(values)
        return xp.where(log, xp.log(xp.where(log, values, 1.0) / self._unit.like(values)), counts)

    def steps(self, codes: Array) -> Array:
        """The way up to each parameter's next value; zero for one without steps."""
        step = self._step.like(codes)
        return namespace(codes).where(step > 0, self.encode(self.decode(codes) + step) - codes, 0.0)

    def decode(self, codes: Array) -> Array:
        """Not yet rounded to any steps."""
        if self.is_identity:
            return codes
        xp, values = namespace(codes), self.space.grid.value(codes)
        if not self._has_log:
            return values
        log = self._log.like(codes)
        return xp.where(log, self._unit.like(codes) * xp.exp(xp.where(log, codes, 0.0)), values)
