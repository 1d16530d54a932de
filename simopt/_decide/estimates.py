"""Means with intervals at any level, for many claims that must all hold together."""

from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv, ndtri, stdtrit

from simopt._core.arrays import HostArray

RISK = 0.05
_BORROWED = 4  # degrees of freedom
# A small sample hides much of a long tail. So its skewness is raised by this many of a normal
# sample's standard errors, and more for each unit that shows; measured on lognormal noise.
_HIDDEN_SKEWNESS, _HIDDEN_A_UNIT = 1.0, 6.0


class Estimates(NamedTuple):
    mean: HostArray
    low: HostArray
    high: HostArray
    deviation: HostArray  # of one value

    @classmethod
    def unknown(cls, size: int) -> "Estimates":
        return cls(*np.full((4, size), np.nan))

    def put(self, places: HostArray, others: "Estimates") -> None:
        for own, other in zip(self, others, strict=True):
            own[places] = other

    def at(self, place: int, sign: float = 1.0) -> tuple[float, tuple[float, float]]:
        """One mean and its interval; `sign` turns a cost back into the objective."""
        low, high = sorted(float(sign * end[place] + 0) for end in (self.low, self.high))
        return float(sign * self.mean[place] + 0), (low, high)

    def in_errors(self, excesses: HostArray, counts: HostArray) -> HostArray:
        """Rough scores that steer the sampling. A spread from few samples leans on the others'."""
        with np.errstate(all="ignore"):
            unit = np.fmax.reduce(self.deviation)
            variances = np.nan_to_num(self.deviation / unit) ** 2
            pooled = (counts - 1) * variances + _BORROWED * np.median(variances)
            errors = unit * np.sqrt(pooled / (counts - 1 + _BORROWED) / counts)
            return np.asarray(np.nan_to_num(excesses / errors))


def means(values: HostArray, tail: float, rounding: HostArray | float = 0.0) -> Estimates:
    """Along the last axis, leaving out NaN. Each end is wrong with a chance of about `tail`.

    The interval is Student's. On the side of the longer tail it grows by the first term of the
    Cornish-Fisher expansion (Johnson, 1978), and on both by the values' `rounding` error.
    """
    is_known = ~np.isnan(values)
    count = is_known.sum(axis=-1)
    size = np.maximum(count, 2)
    # Measured from one of the values, so that identical ones have no spread at all.
    first = np.take_along_axis(values, is_known.argmax(axis=-1)[..., None], axis=-1)
    offsets = np.where(is_known, values - first, 0)
    centre = offsets.sum(axis=-1) / np.maximum(count, 1)
    offsets = np.where(is_known, offsets - centre[..., None], 0)
    unit = np.abs(offsets).max(axis=-1)  # keeps the powers in range
    offsets /= np.where(unit > 0, unit, 1)[..., None]
    squares = offsets * offsets
    variance = squares.sum(axis=-1) / (size - 1)
    third = (squares * offsets).sum(axis=-1) * size / ((size - 1) * np.maximum(size - 2, 1))
    skewness = third / np.maximum(variance, 1e-100) ** 1.5
    mean, deviation = first[..., 0] + centre, unit * np.sqrt(variance)
    sizes, places = np.unique(size, return_inverse=True)
    student, shift = -stdtrit(sizes - 1, tail)[places], (2 * ndtri(tail) ** 2 + 1) / 6 / size**0.5
    shown = np.maximum([-skewness, skewness], 0)
    feared = shown + np.sqrt(6 / size) * (_HIDDEN_SKEWNESS + _HIDDEN_A_UNIT * shown)
    reaches = (student + shift * feared) * deviation / size**0.5 + rounding
    below, above = np.where(count > 1, reaches, np.inf)
    return Estimates(mean, mean - below, mean + above, deviation)


def shares(events: HostArray, tail: float) -> Estimates:
    """The same for values of 0 and 1, by Clopper and Pearson: it has a width with no event seen."""
    count, hits = np.sum(~np.isnan(events), axis=-1), np.nansum(events, axis=-1)
    low = np.where(hits > 0, betaincinv(np.maximum(hits, 1), count - hits + 1, tail), 0.0)
    high = np.where(hits < count, betaincinv(hits + 1, np.maximum(count - hits, 1), 1 - tail), 1.0)
    mean = hits / np.where(count > 0, count, np.nan)
    return Estimates(mean, low, high, np.sqrt((hits + 1) * (count - hits + 1)) / (count + 2))
