"""Each objective as a statistic of the outputs, in array calls. Lower is better throughout.

`pseudo_values` turns samples at one point into values whose mean is the estimate, and which can be
treated as independent: for an interval, or for a paired difference. `linearized` gives values
whose gradient is the objective's, near the point where the means are those tracked.
"""

import math
from collections.abc import Callable
from statistics import NormalDist
from typing import NamedTuple

from simopt._core.arrays import Array, HostArray, mean_of_known, namespace

MOST_GROUPS = 50
_MANY_OUTPUTS = 100


class Anchor(NamedTuple):
    """Where the outputs stand near the iterate: `(runs, 1, k)` each."""

    mean: Array
    spread: Array
    quantile: Array  # in spreads above the mean
    inflation: float = 1.0  # Bessel's correction, when the mean is the batch's own


class Statistic:
    """The mean. `y` is `(..., n, k)`: `n` samples of the `k` outputs in use."""

    is_mean = True
    samples_a_step = 1  # that a solver should average, if it can
    centred_from = math.inf  # samples, from which a batch is measured against its own mean
    first_quantile = 0.0
    is_random = False  # whether `outer` is
    least_rise = (
        0.0  # of the objective, between a model's answer and the points that it is fitted to
    )

    def pseudo_values(self, y: Array) -> Array:
        return y[..., 0]

    def linearized(self, y: Array, anchor: Anchor) -> Array:
        return y[..., 0]

    def inner(self, y: Array) -> Array:
        """The vectors, `(..., n, k)`, of whose mean the objective is the function `outer`."""
        return y

    def outer(self, means: Array, own_samples: bool) -> Array:
        return means[..., 0]

    def rescale(self, variances: Callable[[], HostArray]) -> None:
        """Take note of how much one replication's `inner` vector varies near the answer."""

    def quantile_error(self, y: Array, anchor: Anchor) -> Array | float:
        return 0.0


class Spread(Statistic):
    is_mean = False
    samples_a_step = 6
    centred_from = 2

    def __init__(self, weight: float, squared: bool) -> None:
        self._weight, self._squared = weight, squared

    def pseudo_values(self, y: Array) -> Array:
        squares = self._squares(y)
        return self._combined(y, squares, namespace(y).sqrt(mean_of_known(squares, -2)))

    def inner(self, y: Array) -> Array:
        return namespace(y).concat([y, self._squares(y)], axis=-1)

    def outer(self, means: Array, own_samples: bool) -> Array:
        variance = means[..., 1]
        spread = variance if self._squared else namespace(means).maximum(variance, 0.0) ** 0.5
        return means[..., 0] + self._weight * spread

    def linearized(self, y: Array, anchor: Anchor) -> Array:
        return self._combined(y, anchor.inflation * (y - anchor.mean) ** 2, anchor.spread)

    def variance_slope(self, variance: Array) -> Array:
        xp = namespace(variance)
        if self._squared:
            return xp.full_like(variance, self._weight)
        return self._weight / (2 * xp.where(variance > 0, xp.sqrt(variance), math.inf))

    @staticmethod
    def _squares(y: Array) -> Array:
        count = max(y.shape[-2], 2)
        return (y - mean_of_known(y, -2)) ** 2 * (count / (count - 1))

    def _combined(self, y: Array, squares: Array, spread: Array) -> Array:
        if not self._squared:
            squares = (spread + squares / namespace(y).where(spread > 0, spread, math.inf)) / 2
        return (y + self._weight * squares)[..., 0]


class Tail(Statistic):
    """CVaR as ``t + E(y - t)+ / (1 - level)`` at the quantile `t` (Rockafellar and Uryasev)."""

    is_mean = False
    centred_from = 16

    def __init__(self, level: float) -> None:
        self._level = level
        self.samples_a_step = math.ceil(2 / (1 - level))
        self.first_quantile = NormalDist().inv_cdf(level)

    def pseudo_values(self, y: Array) -> Array:
        xp = namespace(y)
        known = ~xp.isnan(y)
        count = xp.sum(xp.astype(known, y.dtype), axis=-2, keepdims=True)
        # One below the usual rank, so that even a small sample has some tail to show its scatter.
        rank = xp.astype(xp.maximum(xp.floor(self._level * count) - 1, 0.0), xp.int64)
        ordered = xp.sort(xp.where(known, y, math.inf), axis=-2)
        return self._above(y, xp.take_along_axis(ordered, rank, axis=-2))

    def linearized(self, y: Array, anchor: Anchor) -> Array:
        return self._above(y, anchor.mean + anchor.spread * anchor.quantile)

    def quantile_error(self, y: Array, anchor: Anchor) -> Array:
        xp = namespace(y)
        above = xp.astype(y > anchor.mean + anchor.spread * anchor.quantile, y.dtype)
        share = mean_of_known(xp.where(xp.isnan(y), y, above), -2)
        return (share - (1 - self._level)) / NormalDist().pdf(self.first_quantile)

    def _above(self, y: Array, threshold: Array) -> Array:
        xp = namespace(y)
        threshold = xp.where(xp.isinf(threshold), 0.0, threshold)  # no sample worked
        return (threshold + xp.maximum(y - threshold, 0.0) / (1 - self._level))[..., 0]


class OfMeans(Statistic):
    """`outer(means, group)` takes `(..., g, k)` to `(..., g)`. Where it is random, `group` says
    whether each of the `g` gets its own samples, or all share them.
    """

    is_mean = False
    samples_a_step = 4

    def __init__(
        self,
        outer: Callable[[Array, bool], Array],
        gradient: Callable[[Array], Array] | None = None,
        is_random: bool = False,
    ) -> None:
        self._outer, self._gradient, self.is_random = outer, gradient, is_random

    def outer(self, means: Array, own_samples: bool) -> Array:
        return self._outer(means, own_samples)

    def pseudo_values(self, y: Array) -> Array:
        """The jackknife over groups of samples, which also removes the bias of plugging in."""
        xp, count = namespace(y), y.shape[-2]
        groups = min(count, MOST_GROUPS)
        whole = mean_of_known(y, -2)
        padding = xp.full_like(y[..., : -count % groups, :], math.nan)
        offsets = xp.concat([y - whole, padding], axis=-2)
        offsets = xp.reshape(offsets, (*y.shape[:-2], -1, groups, y.shape[-1]))
        known = ~xp.isnan(offsets)
        sizes = xp.sum(xp.astype(known, y.dtype), axis=-3)
        others = xp.maximum(xp.sum(sizes, axis=-2, keepdims=True) - sizes, 1.0)
        without = whole - xp.sum(xp.where(known, offsets, 0.0), axis=-3) / others
        return self.jackknife(whole, without)

    def jackknife(self, whole: Array, without: Array) -> Array:
        """From the means of all samples, `(..., 1, k)`, and without each group, `(..., g, k)`."""
        groups = without.shape[-2]
        at_whole = self.outer(namespace(whole).broadcast_to(whole, without.shape), True)
        return at_whole + (groups - 1) * (at_whole - self.outer(without, True))

    def linearized(self, y: Array, anchor: Anchor) -> Array:
        xp, offsets, count = namespace(y), y - anchor.mean, y.shape[1]
        if self._gradient is None and y.shape[2] > max(count, _MANY_OUTPUTS):
            # A difference along each sample then takes fewer calls than one along each output.
            share = float(xp.finfo(y.dtype).eps) ** (1 / 4)
            ends = self.outer(anchor.mean + share * xp.concat([offsets, -offsets], axis=1), False)
            ahead, behind = ends[:, :count], ends[:, count:]
            return self.outer(anchor.mean, False) + (ahead - behind) / (2 * share)
        slope = self.gradient(anchor.mean, anchor.spread)
        return self.outer(anchor.mean, False) + xp.sum(slope * offsets, axis=-1)

    def gradient(self, means: Array, spread: Array | float) -> Array:
        """At `(runs, 1, k)`; by central differences, unless there is a formula."""
        if self._gradient is not None:
            return self._gradient(means)
        xp, k = namespace(means), means.shape[-1]
        width = xp.finfo(means.dtype).eps ** (1 / 3) * (xp.abs(means) + spread)
        width = xp.where(width > 0, width, 1e-6)
        offsets = width * xp.eye(k, dtype=means.dtype, device=means.device)
        values = self.outer(xp.concat([means + offsets, means - offsets], axis=1), False)
        return (values[:, None, :k] - values[:, None, k:]) / (2 * width)
