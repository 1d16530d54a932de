"""Means and confidence intervals from fresh samples, in constant memory."""

import numpy as np

from simopt._core.arrays import HostArray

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
