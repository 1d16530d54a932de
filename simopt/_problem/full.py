"""What a solver sees, and what it must offer."""

import math
from collections import Counter
from typing import Any, Protocol

import numpy as np

from simopt._core.arrays import Array
from simopt._problem.costs import Goal
from simopt._problem.proximal import Proximal
from simopt._problem.tracker import Tracker
from simopt._sampling.gradients import sample_gradient
from simopt._sampling.sampler import Outputs, Sampler
from simopt._streams.address import Role
from simopt._streams.batch_rng import BatchRng, draws_for

_GIVE_UP_AFTER = 100  # replications, when all of them have failed


class BudgetSpent(BaseException):
    """A request didn't fit. It is no `Exception`, so that a solver can't swallow it."""

    def __init__(self, needed: int) -> None:
        self.needed = needed


class Hopeless(BaseException):
    """So many replications have all failed that the search should end."""


class Problem:
    """`min f(x) + h(x)`, as a solver sees it. Every array has a leading axis of `runs`.

    Attributes:
        xp, device, dtype: The array namespace, and where and how to make arrays.
        runs, dim: The number of runs in lock-step, and of parameters.
        x0: The start, ``(runs, dim)``.
        low, high, integer: Bounds (infinite where open) and the integer mask, ``(dim,)``.
        scale: A typical distance for each parameter, ``(runs, dim)``; zero for a fixed one.
        budget: Replications that each run may spend. The final estimate is already set aside.
        rng: The solver's own randomness; ``rng.normal(size=k)`` has shape ``(runs, k)``.
        batch_size: The replications a step that the user asked for, or None.
        has_gradient: Whether `gradient` may be called.
    """

    def __init__(
        self,
        sampler: Sampler,
        goal: Goal,
        proximal: Proximal,
        budget: int,
        batch_size: int | None = None,
    ) -> None:
        backend, space, runs = sampler.backend, proximal.space, sampler.runs
        self._sampler, self._backend, self._space = sampler, backend, space
        self._goal, self._proximal, self.batch_size = goal, proximal, batch_size
        self.xp, self.device, self.dtype = backend.xp, backend.device, backend.dtype
        self.runs, self.dim, self.budget = runs, space.dim, budget
        self.x0 = self.xp.astype(sampler.start, self.dtype, copy=True)
        self.low, self.high, self.integer = proximal.low, proximal.high, sampler.integer
        self.scale = backend.reals(np.broadcast_to(space.scale(), (runs, space.dim)))
        ids = sampler.streams.ids(backend, Role.DIRECTIONS, runs, 0, 1)[:, 0]
        self.rng = BatchRng(draws_for(backend, sampler.streams.key), ids)
        self.has_gradient = sampler.gradient_source is not None and goal.statistic.is_mean
        self._issued: Counter[Role] = Counter()
        self._tracker, self._tracked, self._fresh = Tracker(goal.statistic, backend), 0, 1
        self._seen_total = self._seen_count = backend.full((runs,), 0.0)

    @property
    def remaining(self) -> int:
        """Replications that each run has left."""
        return self.budget - self._sampler.count

    def new_samples(self, count: int) -> Array:
        """Ids of `count` samples not used before, ``(runs, count)``."""
        return self._new_ids(Role.SEARCH, count)

    def evaluate(self, points: Array, samples: Array | None = None) -> Array:
        """Samples of `f`, ``(runs, m)``, at `points` ``(runs, m, dim)``, at a cost of `m`.

        Points with the same id in `samples`, which broadcasts to ``(runs, m)``, get common
        random numbers; without it each gets a new sample. Points are clipped to the bounds and
        integers rounded. A skipped failure has the value infinity. A request that doesn't fit
        the budget ends the search, at the last complete step. An objective that is no plain mean
        is linearized around the recent requests, so compare only points near each other.
        """
        return self._values(self._outputs(points, samples))

    def gradient(self, x: Array, samples: Array) -> Array:
        """The mean gradient of `f` at `x`, ``(runs, dim)``, over `samples`; each costs one."""
        return self._gradient(x, None, samples)

    def penalty(self, x: Array) -> Array:
        """The regularizer `h` at ``(..., dim)``; zero if there is none, or it is a set."""
        return self._proximal.value(x)

    def prox(self, x: Array, step: Array | float) -> Array:
        """The proximal operator of ``step * h`` within the bounds; `step` is ``(runs, 1)``."""
        return self._proximal.prox(x, step)

    def _feasible(self, x: Array) -> Array:
        """The nearest points on the lattice, within the bounds and in the regularizer's set."""
        x = self._sampler.project(x)
        return x if self._proximal.is_plain else self._proximal.project(x)

    def _outputs(self, points: Array, samples: Array | None) -> Outputs:
        if points.ndim != 3 or (points.shape[0], points.shape[2]) != (self.runs, self.dim):
            raise ValueError(
                f"points must have shape (runs, m, dim) = ({self.runs}, m, {self.dim}), "
                f"not {tuple(points.shape)}"
            )
        count = points.shape[1]
        self._require(count)
        samples = self.new_samples(count) if samples is None else samples
        ids = self.xp.broadcast_to(samples, (self.runs, count))
        if self._backend.is_host:
            self._give_up_if_hopeless()
        return self._sampler.sample(self._backend.cast(points), ids)

    def _give_up_if_hopeless(self) -> None:
        failures, spent = self._sampler.failures, self._sampler.count
        failures.check()
        enough = failures.first is not None and spent >= min(_GIVE_UP_AFTER, self.budget // 3)
        if enough and np.all(failures.on_host() == spent):
            raise Hopeless

    def _values(self, outputs: Outputs) -> Array:
        y, issued = self._goal.stacked(outputs), self._issued[Role.SEARCH]
        if self._goal.statistic.is_mean:
            return self._noted(y[:, :, 0])
        # A batch that is used again must be treated as it was before, or the two won't subtract.
        self._fresh, self._tracked = issued - self._tracked or self._fresh, issued
        return self._noted(self._tracker.linearize(y, min(self._fresh, y.shape[1])))

    def _noted(self, values: Array) -> Array:
        """Add values to the history's trace, and turn failures into infinity."""
        xp = self.xp
        worked = xp.isfinite(values)
        self._seen_total = self._seen_total + xp.sum(xp.where(worked, values, 0.0), axis=1)
        self._seen_count = self._seen_count + xp.sum(self._backend.cast(worked), axis=1)
        return xp.where(worked, values, math.inf)

    def _gradient(self, x: Array, before: Array | None, samples: Array) -> Array:
        self._require(samples.shape[1] * (1 if before is None else 2))
        sampler = self._sampler
        if sampler.gradient_source is None:
            raise ValueError("this simulator has no gradient: check problem.has_gradient")
        if sampler.bounded:
            x, before = sampler.project(x), None if before is None else sampler.project(before)
        mean = sample_gradient(sampler, sampler.gradient_source, x, before, samples)
        return mean if self._goal.sign > 0 else -mean

    def _proximal_point(self, x: Array, samples: Array, step: Array | float) -> Array:
        self._require(1)
        terms: Any = self._sampler.terms
        if self._goal.sign < 0:
            raise ValueError("prox-point can only minimize")
        self._sampler.charge(1, gradients=True)
        return terms.oracle.proximal_point(x, terms.index(samples), step)

    def _race(self, candidates: Array, samples: Array) -> tuple[Array, Array | None]:
        """Pseudo-values of `f + h`, `(runs, k, n)`, for `k` points however far apart, on common
        samples; and with constraints, each sample's excess over each limit, `(runs, k, m, sides)`.
        """
        xp, goal, count = self.xp, self._goal, samples.shape[1]
        self._require(candidates.shape[1] * count)
        blocks = list(
            self._sampler.sample_blocks(candidates, lambda i, m: samples[:, i : i + m], count)
        )
        names = [name for name in blocks[0] if all(name in block for block in blocks)]
        outputs = {name: xp.concat([block[name] for block in blocks], axis=2) for name in names}
        values = goal.statistic.pseudo_values(goal.stacked(outputs))
        values = values + self.penalty(candidates)[:, :, None]
        excesses = goal.excesses(outputs) if goal.sides else None
        return xp.where(xp.isfinite(values), values, math.inf), excesses

    def _take_mean_seen(self) -> Array:
        """The mean value of the search's replications since the last call; NaN without any."""
        total, count = self._seen_total, self._seen_count
        self._seen_total = self._seen_count = self.xp.zeros_like(count)
        return total / self.xp.where(count > 0, count, math.nan)

    def _require(self, count: int) -> None:
        if count > self.remaining:
            raise BudgetSpent(self._sampler.count + count)

    def _new_ids(self, role: Role, count: int) -> Array:
        first = self._issued[role]
        self._issued[role] += count
        return self._sampler.streams.ids(self._backend, role, self.runs, first, count)


class Solver(Protocol):
    """An immutable configuration. The state is any object whose `x`, ``(runs, dim)``, is the
    recommendation so far. The search ends with the budget, or with a step that spends nothing.
    """

    def init(self, problem: Problem, /) -> Any:
        """The state before the first step."""

    def step(self, problem: Problem, state: Any, /) -> Any:
        """The state after one more step."""
