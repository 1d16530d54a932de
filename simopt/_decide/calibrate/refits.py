"""A parametric bootstrap: fit each replication at the answer as if it were the data.

The fits are made on the solver's model of the outputs, so they cost no replications.
"""

import numpy as np

from simopt._core.arrays import HostArray
from simopt._decide.calibrate.jumps import clearest_jump
from simopt._decide.calibrate.probes import slope_probes
from simopt._problem.chart import Chart
from simopt._problem.misfit import Misfit
from simopt.solvers._kriging.composed.cloud import Cloud
from simopt.solvers._kriging.composed.loudness import Loudness
from simopt.solvers._kriging.composed.model import VectorModel
from simopt.solvers._kriging.composed.slots import Slots

_LATEST, _WIDENING = 0.4, 1.3  # the share of the slots that show the cloud; its width over theirs
_LAST, _LEFT = 16, 3.0  # slots that show where the search ended; in their deviations
_REACH = 5.0  # in the cloud's deviations
_FURTHER = np.array([-2, -1, 1, 2.0])  # in those too: the moves along a flat direction
_UNSEEN = 2.0  # standard deviations of the data, by which a change may pass unnoticed
_STEPS = 8  # of Gauss and Newton
_FLAT = 0.3  # the deviation of a parameter that may lie anywhere in its range
_OPEN = 10.0  # what an open range counts for in that, times the way from the start
_DOUBT = 3.0  # standard deviations of what the model's own errors add to the squared slopes
_LEAST_DRAWS = 200


class Refits:
    """Offsets are from the answer, in the chart's coordinates.

    Attributes:
        fitted: The outputs' means at the answer.
        data: The observed values, and then each set of data that the fitted model could have given.
        offsets, residuals: For each of those: its fit, and what is left in standard deviations.
        straight: The offsets that a linear model would give, which no bound cuts short.
        flat: Directions along which the data say nothing, each as long as the ranges.
        compensations: The offsets that would hide a move along those. The first is zero.
        ranges: The length of each coordinate's range, or of what stands in for an open one.
        is_exact: Whether nothing says how far off the data may be.
        jump: Where the outputs were seen to jump, which spoils the fits; or None.
    """

    def __init__(
        self, misfit: Misfit, chart: Chart, slots: Slots, answer: HostArray, replications: HostArray
    ) -> None:
        self.chart, self._answer, self.fitted = chart, answer, replications.mean(axis=0)
        self.ranges = np.where(chart.is_closed, 1, np.maximum(np.abs(answer - slots.points[0]), 1))
        self._cloud, self._model = _cloud_of(slots, answer), VectorModel(chart)
        slots = slots.near(self._cloud)
        observed, errors = map(misfit.layout.stacked, (misfit.observed, misfit.errors))
        self._weights = weights = misfit.variances(slots.variances()) ** -0.5
        costs = np.nansum(((slots.means - observed) * weights) ** 2, axis=1)
        slots = slots.take(~slots.are_penalties(costs))
        for _ in range(3):  # each fit tunes the kernel further
            self._model.fit(slots, self._cloud)
        counts = np.isnan(errors) & (weights > 0)  # whose own scatter counts
        self._loudness = None
        if slots.variances()[counts].any():
            self._loudness = Loudness(slots, 1 / (weights * counts), self._cloud)
        probes = slope_probes(self._cloud, slots.points, chart.is_discrete)
        solving, slopes = self._solving(
            probes, (replications[:_LEAST_DRAWS] - self.fitted) * weights
        )

        self.is_exact = self._loudness is None and bool(np.all(counts == (weights > 0)))
        if self.is_exact:  # as in plain least squares, the residuals stand in for the errors
            freedoms = max(np.count_nonzero(weights) - len(self._cloud.axes) + len(self.flat), 1)
            errors = (
                np.sqrt(np.nansum(((observed - self.fitted) * weights) ** 2) / freedoms) / weights
            )
        elif not np.ptp(replications, axis=0)[counts].any():  # as where a rate is zero
            errors = 1 / weights
        self.data = np.vstack([np.nan_to_num(observed), _possible_data(replications, errors)])
        self.jump = clearest_jump(slots, ~chart.is_discrete, weights, self.data[1:])
        self.compensations = self._compensations(solving, slopes)
        self._fit(solving)

    def scatter_at(self, offsets: HostArray) -> HostArray:
        """The data's standard deviations if the truth were there, over those at the answer."""
        if self._loudness is None:
            return np.ones(len(offsets))
        points = (self._answer + offsets).clip(self.chart.low, self.chart.high)
        return np.asarray(
            np.sqrt(self._loudness.at(points) / self._loudness.at(self._answer[None]))
        )

    def _solving(self, probes: HostArray, noises: HostArray) -> tuple[HostArray, HostArray]:
        """The matrix that turns residuals into a step, which never goes along a flat direction;
        and the slopes, which turn a step into residuals.
        """
        cloud, model = self._cloud, self._model
        secants = np.linalg.pinv(cloud.deviations(probes[1:]))
        secants = np.column_stack([-secants.sum(axis=1), secants])
        slopes = secants @ model.means(probes) * self._weights
        # The model's own errors make any direction look steep, the more so with many outputs.
        belief = model.belief(probes)
        own = secants @ model.covariances(belief, belief) @ secants.T
        own *= np.sum((self._weights * model.units_at(cloud.centre)) ** 2)
        information = slopes @ slopes.T - _doubt(noises, slopes) * own

        lengths = self.ranges * np.where(self.chart.is_closed, 1, _OPEN)
        left, widths, _ = np.linalg.svd(cloud.axes / lengths, full_matrices=False)
        sizes, turn = np.linalg.eigh((left / widths).T @ information @ (left / widths))
        directions, is_flat = (left / widths @ turn).T, sizes < _FLAT**-2
        flat, shown = directions[is_flat] @ cloud.axes, directions[~is_flat]
        self.flat = flat / np.linalg.norm(flat / self.ranges, axis=1, keepdims=True)
        return np.linalg.pinv(shown @ slopes) @ shown @ cloud.axes, cloud.inverse @ slopes

    def _compensations(self, solving: HostArray, slopes: HostArray) -> HostArray:
        """A direction that is flat here may not be further on, as where a logarithm leaves zero.

        The other parameters then make up for it, until what they can't make up for would show.
        """
        answer, chart = self._answer, self.chart
        units = self.flat / self._cloud.distances(answer + self.flat)[:, None]
        ways = np.multiply.outer(_FURTHER, units).reshape(-1, chart.size)
        means = self._model.means(np.vstack([answer, answer + ways]).clip(chart.low, chart.high))
        changes = (means - means[0]) * self._weights
        left = changes - changes @ solving @ slopes
        unseen = _UNSEEN * np.std(self.data[1:] * self._weights @ left.T, axis=0)
        shares = np.minimum(unseen / (np.sum(left**2, axis=1) + 1e-300), 1)
        return np.asarray(-shares[:, None] * changes @ solving)

    def _fit(self, solving: HostArray) -> None:
        """The model gives only the changes from the answer, whose own means are known better."""
        answer, cloud, chart = self._answer, self._cloud, self.chart
        targets = self.data - self.fitted + self._model.means(answer[None])
        self.residuals = (self.data - self.fitted) * self._weights
        self.straight, self.offsets = self.residuals @ solving, np.zeros((len(targets), chart.size))
        shares = np.ones((len(targets), 1))
        for _ in range(_STEPS):
            offsets = self.offsets + shares * (self.residuals @ solving)
            offsets /= np.maximum(cloud.distances(answer + offsets) / _REACH, 1)[:, None]
            points = (answer + offsets).clip(chart.low, chart.high)
            left = (targets - self._model.means(points)) * self._weights
            gains = np.sum(left**2, axis=1) < np.sum(self.residuals**2, axis=1)
            self.offsets[gains], self.residuals[gains] = points[gains] - answer, left[gains]
            shares[~gains] /= 3


def _cloud_of(slots: Slots, answer: HostArray) -> Cloud:
    """The spread of the latest points, but for those of a place that the search has since left."""
    last = max(3 * len(answer), _LAST)
    points = slots.points[-max(int(_LATEST * len(slots.points)), last) :]
    return _spread(points[_spread(points[-last:], answer).distances(points) < _LEFT], answer)


def _spread(points: HostArray, answer: HostArray) -> Cloud:
    """It lacks any direction that a rule keeps the points from."""
    offsets = points - answer
    _, widths, directions = np.linalg.svd(offsets / len(offsets) ** 0.5, full_matrices=False)
    is_kept = widths > max(1e-5 * widths[0], 1e-300)
    return Cloud.of(answer, _WIDENING * widths[is_kept, None] * directions[is_kept])


def _doubt(noises: HostArray, slopes: HostArray) -> float:
    """A factor on what the model's errors add to the weakest direction, that is seldom passed.

    Noise that looks like a move in the stronger directions doesn't count. The rest is worth so many
    independent numbers (Satterthwaite, 1946).
    """
    stronger = np.linalg.svd(slopes, full_matrices=False)[2][:-1]
    squares = np.linalg.svd(noises - noises @ stronger.T @ stronger, compute_uv=False) ** 2
    if not squares.any():
        return 1 + _DOUBT * 2**0.5
    return float((squares.sum() + _DOUBT * np.sqrt(2 * np.sum(squares**2))) / np.sum(noises**2))


def _possible_data(replications: HostArray, errors: HostArray) -> HostArray:
    """The replications, or their mean plus the error where one is given. The mean's own error,
    which the observed values meet too, is added to both.
    """
    count, mean = len(replications), replications.mean(axis=0)
    noises = (replications - mean) * np.sqrt((np.isnan(errors) * count + 1) / (count - 1))
    if np.isnan(errors).all():
        return np.asarray(mean + noises)
    noises = np.tile(noises, (-(-_LEAST_DRAWS // count), 1))
    draws = np.random.default_rng(0).normal(size=noises.shape)
    return np.asarray(mean + noises + np.nan_to_num(errors, posinf=0) * draws)
