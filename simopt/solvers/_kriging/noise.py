"""The size of one output's noise, and how much of it common samples share."""

import numpy as np
from scipy.optimize import nnls

from simopt._core.arrays import HostArray
from simopt.solvers._gp.likelihood import squared_distances
from simopt.solvers._kriging.rounds import Tally

_MOST_WEIGHT = 10  # degrees of freedom, so that no one slot decides a pooled figure
_SAMPLES_A_KURTOSIS = 10  # from which a block's own covariance counts as much as the pooled one
_POWERS, _POWER_PRIOR = np.linspace(0, 3, 31), 1.0
_QUIETEST_COSTS = 0.25  # the share of the replications below whose heights noise falls no further
_LOUDEST_AT_A_LIMIT = 0.75  # the quantile of the blocks' variances past which none counts more
_LEAST_UNSHARED = 1e-8
# Noise that seems wholly shared could be cancelled out of a level, if its size were known exactly.
# For a cost, only the part of its size that differs within a block is in doubt.
_UNSHARED_AT_A_LIMIT, _UNSHARED = 0.03, 0.5


class Noise:
    """Its deviation is a power of the mean's height, and its correlation falls with distance.

    Both are pooled over all rounds. A block's own scatter counts only once it has many samples:
    otherwise a block with a rare costly day would get less weight, and bias the mean.
    """

    def __init__(
        self,
        tally: Tally,
        points: HostArray,
        heights: HostArray,
        typical: float,
        power: float,
        is_limit: bool,
    ) -> None:
        """`heights` are the fitted means at `points`, and `power` is that of the last fit."""
        self._tally, self._shift, self._is_limit = tally, 0.1 * typical, is_limit
        freedoms = np.maximum(tally.counts - 1, 0)
        self._variances = tally.products.diagonal(axis1=1, axis2=2) / np.maximum(freedoms, 1)
        self._weights = np.minimum(freedoms, _MOST_WEIGHT)
        self._jump = _jump(tally)
        self._fit_power(np.log(heights + self._shift)[tally.places], power)
        self._deviations = self.deviations(heights)[tally.places]
        pairs = tally.places[:, :, None], tally.places[:, None, :]
        self._shapes = _shapes(_squares(points)[pairs])
        self._shares = self._fit_shares()

    def deviations(self, heights: HostArray) -> HostArray:
        """Of one replication, where the mean has these heights."""
        if self._jump:
            heights = np.clip(heights, 0, self._jump)
            return np.asarray(
                np.sqrt((heights + self._shift) * (self._jump - heights + self._shift))
            )
        logs = np.clip(np.log(np.maximum(heights, 0) + self._shift), *self._ends)
        return np.asarray(np.sqrt(self._level * np.exp(self.power * (logs - self._ends[1]))))

    def correlations(self, points: HostArray) -> HostArray:
        """Between these points, on one sample."""
        return self._correlations(_shapes(_squares(points)))

    def errors(self) -> HostArray:
        """The covariances among the means of each round's slots; 1 for a slot that is unused.

        The bias from a block's own scatter cancels in a difference, but not in a limit's level.
        There it must stay below the error of all the slots together.
        """
        tally, counts, deviations = self._tally, self._tally.counts, self._deviations
        sizes, is_limit = np.maximum(counts, 1), self._is_limit
        needed = max(_SAMPLES_A_KURTOSIS, int(np.sum(counts > 0)) * is_limit) * self._kurtosis()
        own = (counts / (counts + needed)) ** 0.5
        rest = deviations * (1 - own**2) ** 0.5 / sizes
        covariances = _outer(rest) * tally.overlaps * self._correlations(self._shapes)
        covariances += _outer(own / sizes) * tally.products
        is_used, slots = counts > 0, np.arange(counts.shape[1])
        covariances[:, slots, slots] *= 1 + _LEAST_UNSHARED
        mates = tally.overlaps > 0
        usual = (mates @ rest[:, :, None])[:, :, 0] / np.maximum(mates.sum(axis=2), 1)
        doubts = _UNSHARED_AT_A_LIMIT * rest**2 if is_limit else _UNSHARED * (rest - usual) ** 2
        covariances[:, slots, slots] += ~is_used + doubts * sizes
        return np.asarray(covariances)

    def pooled(self, points: int, origin: float) -> tuple[HostArray, HostArray]:
        """Each point's mean above `origin` by generalized least squares, and their covariance."""
        tally = self._tally
        precisions = np.linalg.inv(self.errors()) * _outer(tally.counts > 0)
        cells = tally.places[:, :, None] * points + tally.places[:, None, :]
        precision = np.bincount(cells.ravel(), precisions.ravel(), points**2).reshape(points, -1)
        plain = tally.by_point(points)
        pulls = precisions @ (tally.means - plain[tally.places])[:, :, None]
        covariance = np.linalg.inv(precision)
        shifts = covariance @ np.bincount(tally.places.ravel(), pulls.ravel(), points)
        return plain - origin + shifts, (covariance + covariance.T) / 2

    def _fit_power(self, logs: HostArray, former: float) -> None:
        """By the likelihood of gamma distributions, with a free scale for each block.

        Across blocks, a rare costly day would raise the fitted mean and the variance together,
        which passes for a steep power. A block counts by its share of the variance; but at a limit,
        one wild block would then hide how quiet the points well inside it are.
        """
        weights = self._weights
        known, counts = logs[weights > 0], self._tally.counts[weights > 0]
        # A cost that is low by luck would otherwise seem sure as well, and become the answer.
        share = 0.0 if self._is_limit else _QUIETEST_COSTS
        self._ends = np.quantile(known, share, weights=counts, method="inverted_cdf"), known.max()
        logs = np.clip(logs, *self._ends) - self._ends[1]
        mates = (self._tally.overlaps > 0) * weights[:, None, :]
        mates /= np.maximum(mates.sum(axis=2, keepdims=True), 1)

        def scales(powers: HostArray) -> HostArray:
            shares = self._variances[:, :, None] * np.exp(-logs[:, :, None] * powers)
            return np.asarray(mates @ shares)

        levels = scales(np.array([former]))[:, :, 0]
        loudest = np.quantile(levels[levels > 0], _LOUDEST_AT_A_LIMIT if self._is_limit else 1.0)
        stakes = weights * np.minimum(levels, loudest)
        stakes *= stakes.sum() / np.sum(stakes**2 / np.maximum(weights, 1))
        losses = np.log(scales(_POWERS) + 1e-300) + logs[:, :, None] * _POWERS
        best = _POWERS[
            np.argmin(np.tensordot(stakes, losses, 2) + _POWER_PRIOR * (_POWERS - 1) ** 2)
        ]
        self.power = (former + best) / 2
        self._level = np.average(self._variances * np.exp(-self.power * logs), weights=weights)

    def _fit_shares(self) -> HostArray:
        """The share of the variance that has each of the shapes, from the variogram."""
        tally, freedoms = self._tally, self._tally.overlaps - 1
        is_pair = np.triu(freedoms > 0, 1)
        if not is_pair.any():
            return np.eye(1, len(self._shapes)).ravel()
        squares = self._variances / self._deviations**2
        cross = tally.products / np.maximum(freedoms, 1) / _outer(self._deviations)
        halves = np.maximum((squares[:, :, None] + squares[:, None, :]) / 2 - cross, 0)[is_pair]
        basis, roots = (
            1 - self._shapes[:, is_pair].T,
            freedoms[is_pair].clip(0, _MOST_WEIGHT) ** 0.5,
        )
        weights = roots
        for _ in range(2):
            shares = nnls(basis * weights[:, None], halves * weights, maxiter=100)[0]
            weights = roots / (basis @ shares + 0.1 * halves.mean() + _LEAST_UNSHARED)
        return np.asarray(shares / max(shares.sum(), 1))

    def _correlations(self, shapes: HostArray) -> HostArray:
        return np.asarray(1 - self._shares.sum() + np.tensordot(self._shares, shapes, 1))

    def _kurtosis(self) -> float:
        """Allowing for each slot's own mean, which shrinks its residuals."""
        n = np.maximum(self._tally.counts, 1)
        fourths = self._tally.fourths / self._deviations**4 - 3 * (n - 1) * (2 * n - 3) / n**2
        return float(max(3, fourths.sum() / np.sum((n - 1) * (n * n - 3 * n + 3) / n**2)))


def _jump(tally: Tally) -> float:
    """The distance between the output's two values, such as 0 and 1; or zero if it has more."""
    counts = tally.counts
    heights = (tally.means - tally.lowest.min()) * (counts > 0)
    squares = tally.products.diagonal(axis1=1, axis2=2) + counts * heights**2
    jump = squares.sum() / np.sum(counts * heights)
    return (
        float(jump) if np.allclose(squares / jump**2, counts * heights / jump, 1e-5, 1e-9) else 0.0
    )


def _squares(points: HostArray) -> HostArray:
    squares = squared_distances(*[points - points[0]] * 2) / points.shape[1]
    np.fill_diagonal(squares, 0)
    return np.asarray(squares)


def _shapes(squares: HostArray) -> HostArray:
    """Correlations of noise that is unrelated between points, rough at two scales, and smooth."""
    distances = np.sqrt(squares)
    rough = [np.exp(-distances / length) for length in (0.03, 0.3)]
    return np.array([squares == 0, *rough, np.exp(-squares / 0.1)])


def _outer(rows: HostArray) -> HostArray:
    return rows[:, :, None] * rows[:, None, :]
