"""The running moments of samples, from which every interval is made."""

import math
from typing import Self

import numpy as np

from simopt._core.arrays import HostArray

_PIECE = 2**17  # numbers that are merged at once, which stay in the cache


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

    def add(self, values: HostArray) -> None:
        """Take a block, whose last axis has more of each sample."""
        for first in range(0, values.shape[-1], _PIECE):
            self._merge(np.asarray(values[..., first : first + _PIECE], np.float64))

    @np.errstate(invalid="ignore")  # an infinite value leaves the mean unknown
    def _merge(self, values: HostArray) -> None:
        """By the formulas of Chan, Golub and LeVeque, as Pébay extends them."""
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


class EntryMoments:
    """The moments of each entry of an array output, for each run.

    Rows are merged in pieces of one size however they arrive, so that rounding is always the same.
    """

    def __init__(self, runs: int, shape: tuple[int, ...]) -> None:
        self.shape, width = shape, math.prod(shape)
        self._moments = [Moments(width) for _ in range(runs)]
        self._waiting = [np.empty((0, width))] * runs
        self._piece = max(8, _PIECE // (runs * width))

    def add(self, run: int, values: HostArray) -> None:
        """Take rows, `(m, *shape)`."""
        rows = values.reshape(len(values), -1)
        while len(rows) >= (room := self._piece - len(self._waiting[run])):
            self._moments[run].add(np.concatenate([self._waiting[run], rows[:room]]).T)
            self._waiting[run], rows = self._waiting[run][:0], rows[room:]
        self._waiting[run] = np.concatenate([self._waiting[run], rows])

    def by_run(self) -> list[Moments]:
        """Each run's moments so far, with the entries in one row."""
        for run, rows in enumerate(self._waiting):
            if len(rows):
                self._moments[run].add(rows.T)
                self._waiting[run] = rows[:0]
        return self._moments


class GroupSums:
    """All that a jackknife needs of its samples. Sample `i` belongs to group ``i % groups``."""

    def __init__(self, runs: int, groups: int, width: int) -> None:
        self._sums, self._sizes = np.zeros((runs, groups, width)), np.zeros((runs, groups, 1))

    def add(self, values: HostArray, first: int) -> None:
        """Take samples, `(runs, m, width)`, from number `first` on. A failure has NaN."""
        groups, start = self._sums.shape[1], 0
        while start < values.shape[1]:
            group = (first + start) % groups
            part = values[:, start : start + groups - group]
            worked = ~np.isnan(part).any(axis=2, keepdims=True)
            self._sums[:, group : group + part.shape[1]] += np.where(worked, part, 0)
            self._sizes[:, group : group + part.shape[1]] += worked
            start += part.shape[1]

    def means(self, count: int) -> tuple[HostArray, HostArray]:
        """After `count` samples: the mean of all, and the mean without each group."""
        sums, sizes = self._sums[:, :count], self._sizes[:, :count]
        size = sizes.sum(axis=1, keepdims=True)
        whole = sums.sum(axis=1, keepdims=True) / np.where(size > 0, size, np.nan)
        return whole, whole - (sums - sizes * whole) / np.maximum(size - sizes, 1)
