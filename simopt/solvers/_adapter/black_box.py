"""One run's problem, as an optimizer with a loop of its own sees it."""

import reprlib
from collections.abc import Callable
from typing import Any

import numpy as np

from simopt._core.arrays import HostArray
from simopt._space.space import Space

OPEN_SIDE = 4  # scales from the start


class BlackBox:
    """A cost to minimize, in NumPy. Call it at a point for a float, or at rows for an array.

    Each point is a *trial*, which is moved to keep the bounds, the integers and the rules. A trial
    whose failure is skipped costs infinity. The coordinates are those of `simopt.Problem`, without
    any parameter that its bounds fix. An optimizer that chooses its own common random numbers
    passes `sample`, an int: trials with the same one share them.

    Attributes:
        x0: The start, ``(dim,)``.
        low, high: The bounds, which are infinite where a side is open.
        finite_low, finite_high: The same, with each open side closed four scales from the start.
        scale: A typical distance for each parameter.
        integer, unordered: Which parameters are whole numbers, and which of those stand for three
            or more choices in no order.
        trials: How many the budget pays for. A call that goes past them ends the optimizer.
        limits: The number of limits on outputs.
        seed: For the optimizer's own randomness. The global generators are seeded with it.
    """

    def __init__(
        self,
        space: Space,
        start: HostArray,
        scale: HostArray,
        trials: int,
        limits: int,
        seed: int,
        measure: Callable[[HostArray, int | None], HostArray],
    ) -> None:
        self._free = free = np.broadcast_to(space.low < space.high, space.dim)
        self._start, self._measure = start, measure
        self.x0, self.scale = start[free], scale[free]
        self.low, self.high, self.integer = space.low[free], space.high[free], space.integer[free]
        self.unordered = (space.unordered & (space.high - space.low > 1))[free]
        reach = OPEN_SIDE * self.scale
        reach = np.where(self.integer, np.ceil(reach), reach)
        self.finite_low = np.where(np.isfinite(self.low), self.low, self.x0 - reach)
        self.finite_high = np.where(np.isfinite(self.high), self.high, self.x0 + reach)
        self.trials, self.limits, self.seed = trials, limits, seed
        self._recommended: HostArray | None = None
        self._best, self._best_merit = start, (np.inf, np.inf)

    def __call__(self, x: Any, *, sample: int | None = None) -> Any:
        return self.with_limits(x, sample=sample)[0]

    def with_limits(self, x: Any, *, sample: int | None = None) -> tuple[Any, HostArray]:
        """The cost, and along a last axis the excess over each limit, which should be at most 0."""
        points = self._whole_points(x)
        rows = self._measure(points, sample) if len(points) else np.zeros((0, 1 + self.limits))
        costs, excesses = rows[:, 0], rows[:, 1:]
        if self._recommended is None:
            self._keep_best(points, costs, excesses)
        return (costs, excesses) if np.ndim(x) == 2 else (float(costs[0]), excesses[0])

    def recommend(self, x: Any) -> None:
        """Make this point the answer so far. Until the first call, that is the best trial."""
        is_point = all(map(np.isscalar, x)) if isinstance(x, list | tuple) else np.ndim(x) == 1
        if not is_point:
            raise ValueError(
                f"an optimizer's answer must be one point, as an array of {len(self.x0)} numbers, "
                f"not {reprlib.repr(x)}"
            )
        self._recommended = self._whole_points(x)[0]

    def __reduce__(self) -> Any:
        raise TypeError(
            "a black box can't go to another process: give the optimizer no workers of its own, "
            "and pass workers= to simopt"
        )

    @property
    def _answer(self) -> HostArray:
        return self._best if self._recommended is None else self._recommended

    def _whole_points(self, x: Any) -> HostArray:
        """As rows, with the fixed parameters put back."""
        given = np.atleast_2d(np.asarray(x, dtype=float))
        if given.shape[1:] != self.x0.shape:
            raise ValueError(
                f"a point has {len(self.x0)} numbers here, but the optimizer gave an array of "
                f"shape {np.shape(x)}"
            )
        points = np.tile(self._start, (len(given), 1))
        points[:, self._free] = given
        return points

    def _keep_best(self, points: HostArray, costs: HostArray, excesses: HostArray) -> None:
        violations = np.maximum(excesses, 0).sum(axis=1)
        for row in np.lexsort((costs, violations))[:1]:
            if (violations[row], costs[row]) < self._best_merit:
                self._best, self._best_merit = points[row], (violations[row], costs[row])
