"""What the replications at one point say of the objective and the constraints."""

from collections import defaultdict
from functools import partial

import numpy as np

from simopt._core.arrays import HostArray, to_host
from simopt._core.backend import Backend
from simopt._problem.costs import Goal
from simopt._problem.objectives import Constraint
from simopt._results.result import ConstraintResult
from simopt._sampling.moments import Moments

IDENTICAL = (
    "the replications are identical, so the interval has no width. If the simulator should "
    "be random, draw from its rng, and remove any fixed seed such as random.seed(42)"
)


class Summary:
    """The replications at one point. Only an objective that is no plain mean keeps them all."""

    def __init__(self, goal: Goal, backend: Backend, runs: int, exact: bool = False) -> None:
        self._goal, self._backend, self._runs = goal, backend, runs
        self._outputs: dict[str, Moments] = defaultdict(partial(Moments, runs, exact))
        self._first = Moments(runs, exact, goal.sign)  # of the objective's first output, as a cost
        self._kept: list[HostArray] = []
        self._varies, self.tried = False, 0

    def add(self, outputs: dict[str, HostArray]) -> HostArray:
        """Take outputs of shape `(runs, m)`, and return them as costs."""
        for name, values in outputs.items():
            if name:
                self._outputs[name].add(values)
        y = self._goal.stacked(outputs)
        self._first.add(y[:, :, 0])
        self.tried += y.shape[1]
        if not self._goal.statistic.is_mean:
            self._kept.append(y)
            self._varies |= bool(np.any(np.abs(y - y[:, :1]) > 0))
        return np.asarray(y[:, :, 0], dtype=np.float64)

    @property
    def count(self) -> HostArray:
        return self._first.count

    @property
    def constant(self) -> bool:
        limited = [self._outputs[constraint.output] for constraint in self._goal.constraints]
        limited += list(self._outputs.values()) * self._goal.needed.is_any
        same = all(moments.constant.all() for moments in (self._first, *limited))
        return same and not self._varies and not self._first.exact

    def means(self) -> dict[str, HostArray]:
        return {name: moments.mean for name, moments in self._outputs.items()}

    def intervals(self) -> dict[str, HostArray]:
        return {name: m.probability_interval(m.mixed) for name, m in self._outputs.items()}

    def gaps(self, run: int) -> list[str]:
        """A sentence for each output that only some of the replications that worked gave."""
        return [
            f"Only {moments.count[run]:,} of {self.count[run]:,} replications gave a number for "
            f"{name!r}, and its mean is over those."
            for name, moments in self._outputs.items()
            if 0 < moments.count[run] < self.count[run]
        ]

    def pseudo_values(self) -> HostArray:
        y = np.concatenate(self._kept, axis=1)
        if self._goal.needs_backend:
            return np.asarray(
                to_host(self._goal.statistic.pseudo_values(self._backend.reals(y))), float
            )
        return np.asarray(self._goal.statistic.pseudo_values(y.astype(np.float64)))

    def cost(self, penalty: HostArray | float) -> Moments:
        moments = self._first
        if self._kept:
            moments, values = Moments(self._runs), self.pseudo_values()
            moments.add(values)
            deviations = np.nan_to_num(values - moments.mean[:, None])
            deviations /= np.maximum(np.abs(deviations).max(axis=1, keepdims=True), 1e-300)
            second, third = (np.mean(deviations**power, axis=1) for power in (2, 3))
            moments.skewness = third / np.maximum(second, 1e-100) ** 1.5
        moments.offset = penalty
        return moments

    def check(self, constraint: Constraint) -> ConstraintResult:
        moments, (lower, upper) = (
            self._outputs[constraint.output],
            (constraint.lower, constraint.upper),
        )
        interval = moments.probability_interval()
        # An output without noise can only be brought close to its limit, not exactly onto it.
        slack = 1e-4 * np.maximum(np.abs(moments.mean), 1e-4) * moments.constant
        holds = (interval[:, 1] + slack >= (-np.inf if lower is None else lower)) & (
            interval[:, 0] - slack <= (np.inf if upper is None else upper)
        )
        return ConstraintResult(constraint.output, lower, upper, moments.mean, interval, holds)
