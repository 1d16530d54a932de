"""The running moments of samples, from which every interval is made."""

from typing import Self

import numpy as np

from simopt._core.arrays import HostArray


class Moments:
    """Of an array of samples, which grow a block at a time in constant memory. NaN is left out.

    Attributes:
        count, lowest, highest: Of each sample's values.
        is_binary: Whether each has had no value but 0 and 1.
    """

    def __init__(self, shape: int | tuple[int, ...]) -> None:
        self.count, self.is_binary = np.zeros(shape, np.int64), np.ones(shape, bool)
        self.lowest, self.highest = np.full(shape, np.nan), np.full(shape, np.nan)
        self._mean = np.zeros(shape)
        # Sums of the deviations' powers, in a unit that keeps them in range.
        self._unit, self._squares, self._cubes = np.zeros((3, *self._mean.shape))

    @classmethod
    def of(cls, values: HostArray) -> Self:
        """Each sample lies along the last axis."""
        moments = cls(values.shape[:-1])
        moments.add(values)
        return moments

    @np.errstate(invalid="ignore")  # an infinite value leaves the mean unknown
    def add(self, values: HostArray) -> None:
        """Merge a block, by the formulas of Chan, Golub and LeVeque as Pébay extends them."""
        values = np.asarray(values, np.float64)
        is_known = ~np.isnan(values)
        count = is_known.sum(axis=-1)
        lowest, highest = np.fmin.reduce(values, axis=-1), np.fmax.reduce(values, axis=-1)
        self.lowest, self.highest = np.fmin(self.lowest, lowest), np.fmax(self.highest, highest)
        self.is_binary &= np.all(~is_known | (values == 0) | (values == 1), axis=-1)

        # Measured from one of the values, so that identical ones have no spread at all.
        first = np.take_along_axis(values, is_known.argmax(axis=-1)[..., None], axis=-1)
        offsets = np.where(is_known, values - first, 0)
        centre = offsets.sum(axis=-1) / np.maximum(count, 1)
        deviations = np.where(is_known, offsets - centre[..., None], 0)
        shift = np.where(count > 0, first[..., 0] + centre - self._mean, 0)
        share = count / np.maximum(self.count + count, 1)
        self._mean = self._mean + shift * share

        shift = np.where(self.count > 0, shift, 0)
        unit = np.maximum.reduce([self._unit, abs(deviations).max(axis=-1), abs(shift)])
        divisor = np.where(unit > 0, unit, 1)
        deviations /= divisor[..., None]
        shift, ratio, weight = shift / divisor, self._unit / divisor, self.count * share
        squared = deviations * deviations
        earlier, added = self._squares * ratio**2, squared.sum(axis=-1)
        self._cubes = (
            self._cubes * ratio**3
            + (squared * deviations).sum(axis=-1)
            + weight * (1 - 2 * share) * shift**3
            + 3 * shift * ((1 - share) * added - share * earlier)
        )
        self._squares = earlier + added + weight * shift**2
        self._unit, self.count = unit, self.count + count

    @property
    def mean(self) -> HostArray:
        return np.where(self.count > 0, self._mean, np.nan)

    @property
    def deviation(self) -> HostArray:
        """The standard deviation of one value."""
        return np.asarray(self._unit * np.sqrt(self._squares / np.maximum(self.count - 1, 1)))

    @property
    def widest(self) -> HostArray:
        """The largest distance of a value from the mean."""
        return np.asarray(np.fmax(self.highest - self._mean, self._mean - self.lowest))

    @property
    def skewness(self) -> HostArray:
        """With the usual correction for a small sample, so at most the root of the count."""
        size = np.maximum(self.count, 2)
        third = self._cubes * size / ((size - 1) * np.maximum(size - 2, 1))
        return np.asarray(third / np.maximum(self._squares / (size - 1), 1e-100) ** 1.5)

    @property
    def is_constant(self) -> HostArray:
        return np.asarray((self.count > 1) & (self.lowest == self.highest))
