"""What a solver sees, and what it must offer."""

import math
from typing import Any, Protocol

import numpy as np

from simopt._backend import Array
from simopt._estimate import sample_blocks
from simopt._sampler import Sampler
from simopt._streams.address import Role
from simopt._streams.batch_rng import BatchRng, draws_for


class BudgetSpent(BaseException):
    """A request didn't fit. It is no `Exception`, so that a solver can't swallow it."""

    def __init__(self, needed: int) -> None:
        self.needed = needed


class Problem:
    """A minimization, as a solver sees it. Every array has a leading axis of `runs`.

    Attributes:
        xp, device, dtype: The array namespace, and where and how to make arrays.
        runs, dim: The number of runs in lock-step, and of parameters.
        x0: The start, ``(runs, dim)``.
        low, high, integer: Bounds (infinite where open) and the integer mask, ``(dim,)``.
        scale: A typical distance for each parameter, ``(runs, dim)``; zero for a fixed one.
        budget: Replications that each run may spend. The final estimate is already set aside.
        rng: The solver's own randomness; ``rng.normal(size=k)`` has shape ``(runs, k)``.
    """

    def __init__(self, sampler: Sampler, budget: int, sign: float) -> None:
        backend, space, runs = sampler.backend, sampler.space, sampler.runs
        self._sampler, self._backend, self._space, self._sign = sampler, backend, space, sign
        self.xp, self.device, self.dtype = backend.xp, backend.device, backend.dtype
        self.runs, self.dim, self.budget = runs, space.dim, budget
        self.x0 = self.xp.astype(sampler.start, self.dtype, copy=True)
        self.low, self.high, self.integer = sampler.low, sampler.high, sampler.integer
        self.scale = backend.reals(np.broadcast_to(space.scale(), (runs, space.dim)))
        ids = sampler.streams.ids(backend, Role.DIRECTIONS, runs, 0, 1)[:, 0]
        self.rng = BatchRng(draws_for(backend, sampler.streams.key), ids)
        self._issued = {Role.SEARCH: 0, Role.SELECTION: 0}
        self._seen_total = self._seen_count = backend.full((runs,), 0.0)

    @property
    def remaining(self) -> int:
        """Replications that each run has left."""
        return self.budget - self._sampler.count

    def new_samples(self, count: int) -> Array:
        """Ids of `count` samples not used before, ``(runs, count)``."""
        first = self._issue(Role.SEARCH, count)
        return self._sampler.streams.ids(self._backend, Role.SEARCH, self.runs, first, count)

    def evaluate(self, points: Array, samples: Array | None = None) -> Array:
        """Values ``(runs, m)`` at `points` ``(runs, m, dim)``, at a cost of `m`.

        Points with the same id in `samples`, which broadcasts to ``(runs, m)``, get common
        random numbers; without it each gets a new sample. Points are clipped to the bounds and
        integers rounded. A skipped failure has the value infinity. A request that doesn't fit
        the budget ends the search, at the last complete step.
        """
        xp = self.xp
        if points.ndim != 3 or (points.shape[0], points.shape[2]) != (self.runs, self.dim):
            raise ValueError(
                f"points must have shape (runs, m, dim) = ({self.runs}, m, {self.dim}), "
                f"not {tuple(points.shape)}"
            )
        count = points.shape[1]
        self._require(count)
        samples = self.new_samples(count) if samples is None else samples
        ids = xp.broadcast_to(samples, (self.runs, count))
        values = self._sampler.sample(self._backend.cast(points), ids)
        failed = xp.isnan(values)
        self._seen_total = self._seen_total + xp.sum(xp.where(failed, 0.0, values), axis=1)
        self._seen_count = self._seen_count + xp.sum(self._backend.cast(~failed), axis=1)
        return xp.where(failed, math.inf, self._sign * values)

    def _race(self, candidates: Array, count: int) -> Array:
        """Values `(runs, k, count)` of `k` candidates, on common samples kept for selection."""
        self._require(candidates.shape[1] * count)
        first = self._issue(Role.SELECTION, count)
        blocks = sample_blocks(self._sampler, candidates, Role.SELECTION, first, first + count)
        values = self.xp.concat(list(blocks), axis=2)
        return self.xp.where(self.xp.isnan(values), math.inf, self._sign * values)

    def _take_mean_seen(self) -> Array:
        """The mean value of the search's replications since the last call; NaN without any."""
        total, count = self._seen_total, self._seen_count
        self._seen_total = self._seen_count = self.xp.zeros_like(count)
        return total / self.xp.where(count > 0, count, math.nan)

    def _require(self, count: int) -> None:
        if count > self.remaining:
            raise BudgetSpent(self._sampler.count + count)

    def _issue(self, role: Role, count: int) -> int:
        self._issued[role] += count
        return self._issued[role] - count


class Solver(Protocol):
    """An immutable configuration. The state is any object whose `x`, ``(runs, dim)``, is the
    recommendation so far. The search ends with the budget, or with a step that spends nothing.
    """

    def init(self, problem: Problem, /) -> Any:
        """The state before the first step."""

    def step(self, problem: Problem, state: Any, /) -> Any:
        """The state after one more step."""
