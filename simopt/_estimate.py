"""Means and confidence intervals from fresh samples, in constant memory."""

import warnings
from collections import defaultdict
from functools import partial

import numpy as np

from simopt._backend import Backend, HostArray, to_host
from simopt._errors import SimoptWarning
from simopt._goal import Goal
from simopt._objectives import Constraint
from simopt._result import ConstraintResult

_Z = 1.959963984540054


class Moments:
    """Running mean and spread for each run, leaving out NaN.

    With `exact`, the values are a whole population, and their mean has no error.
    """

    def __init__(self, runs: int, exact: bool = False, sign: float = 1.0) -> None:
        self.exact, self._sign = exact, sign
        self.binary = np.ones(runs, dtype=bool)
        self.skewness: HostArray | None = None
        self.offset: HostArray | float = 0.0
        self.count = np.zeros(runs, dtype=np.int64)
        self._mean = np.zeros(runs)
        self._spread = np.zeros(runs)  # the root of the sum of squared deviations

    def add(self, values: HostArray) -> None:
        valid = np.isfinite(values)
        self.binary &= np.all(~valid | (values == 0) | (values == self._sign), axis=1)
        count = valid.sum(axis=1)
        # Measured from one of the values, so that identical ones have no spread at all.
        first = np.take_along_axis(values, valid.argmax(axis=1)[:, None], axis=1)
        first = np.where(np.isfinite(first), first, 0).astype(np.float64)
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
        return np.where(self.count > 0, self._mean + self.offset, np.nan)

    @property
    def constant(self) -> HostArray:
        return np.asarray((self.count > 1) & (self._spread == 0))

    @property
    def mixed(self) -> HostArray:
        """Whether both 0 and 1 were seen, and nothing else: then the mean is a probability."""
        return np.asarray(self.binary & (self._spread > 0))

    def interval(self) -> HostArray:
        """Student's 95% interval, `(runs, 2)`, with Hall's (1992) correction for `skewness`."""
        from scipy.special import stdtrit

        count = np.maximum(self.count, 2)[:, None]
        t = stdtrit(count - 1, 0.975) * np.array([1, -1])
        if self.skewness is not None:
            # Held to where the transformation still has a moderate slope.
            a = np.clip(self.skewness[:, None] / (6 * np.sqrt(count)), -0.065, 0.065)
            root = np.cbrt(1 + 6 * a * (t - a))
            t = 3 * (t - a) / (root * root + root + 1)
        reach = -t * self._spread[:, None] / np.sqrt(count * (count - 1.0))
        reach = np.where(self.count[:, None] > 1, reach, [-np.inf, np.inf])
        return np.asarray(self.mean[:, None] + (np.zeros(2) if self.exact else reach))

    def probability_interval(self, where: HostArray | bool = True) -> HostArray:
        """Wilson's interval where every value is 0 or 1: it has a width even with no event seen."""
        count, share = (
            np.maximum(self.count, 1)[:, None],
            np.clip(self._sign * self._mean, 0, 1)[:, None],
        )
        reach = (
            _Z * np.sqrt(share * (1 - share) / count + (_Z / count) ** 2 / 4) * np.array([-1, 1])
        )
        wilson = np.clip((share + _Z**2 / (2 * count) + reach) / (1 + _Z**2 / count), 0, 1)
        wilson = np.sort(self._sign * wilson, axis=1) + np.reshape(self.offset, (-1, 1))
        return np.where(
            (self.binary & where & (self.count > 1))[:, None] & (not self.exact),
            wilson,
            self.interval(),
        )


class Summary:
    """The replications at one point. Only an objective that is no plain mean keeps them all."""

    def __init__(self, goal: Goal, backend: Backend, runs: int, exact: bool = False) -> None:
        self._goal, self._backend, self._runs = goal, backend, runs
        self._outputs: dict[str, Moments] = defaultdict(partial(Moments, runs, exact))
        self._first = Moments(runs, exact, goal.sign)  # of the objective's first output, as a cost
        self._kept: list[HostArray] = []
        self._varies = False

    def add(self, outputs: dict[str, HostArray]) -> HostArray:
        """Take outputs of shape `(runs, m)`, and return them as costs."""
        for name, values in outputs.items():
            if name:
                self._outputs[name].add(values)
        y = self._goal.stacked(outputs)
        self._first.add(y[:, :, 0])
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
        same = all(moments.constant.all() for moments in (self._first, *limited))
        return same and not self._varies and not self._first.exact

    def means(self) -> dict[str, HostArray]:
        return {name: moments.mean for name, moments in self._outputs.items()}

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


def warn_identical(stacklevel: int) -> None:
    warnings.warn(
        "the replications are identical, so the interval has no width. If the simulator should "
        "be random, draw from its rng, and remove any fixed seed such as random.seed(42)",
        SimoptWarning,
        stacklevel=stacklevel + 1,
    )
