"""A parametric bootstrap: fit each replication at the answer as if it were the data.

The fits are made on the solver's model of the outputs, so they cost no replications.
"""

from typing import NamedTuple

import numpy as np

from simopt._core.arrays import HostArray
from simopt._problem.chart import Chart
from simopt._problem.misfit import Misfit
from simopt.solvers._kriging.composed.cloud import Cloud
from simopt.solvers._kriging.composed.model import VectorModel
from simopt.solvers._kriging.composed.slots import Slots

_LATEST, _WIDENING = 0.4, 1.3  # the share of the slots that show the cloud; its width over theirs
_SECANT, _REACH, _STEPS = 0.5, 5.0, 8  # in the cloud's deviations; of Gauss and Newton
_FLAT = 0.3  # the deviation of a parameter that may lie anywhere in its range
_DOUBT = 3.0  # standard deviations of what the model's own errors add to the squared slopes
_LEAST_DRAWS = 200


class Refits(NamedTuple):
    """Offsets are from the answer, in the chart's coordinates.

    Attributes:
        fitted: The outputs' means at the answer.
        data: The observed values, and then each set of data that the fitted model could have given.
        offsets, residuals: For each of those: its fit, and what is left in standard deviations.
        straight: The offsets that a linear model would give, which no bound cuts short.
        flat: Directions along which the data say nothing, each as long as the ranges.
        ranges: The length of each coordinate's range, or of what stands in for an open one.
        is_exact: Whether nothing says how far off the data may be.
    """

    fitted: HostArray
    data: HostArray
    offsets: HostArray
    residuals: HostArray
    straight: HostArray
    flat: HostArray
    ranges: HostArray
    is_exact: bool


def refitted(
    misfit: Misfit, chart: Chart, slots: Slots, answer: HostArray, replications: HostArray
) -> Refits:
    ranges = np.where(chart.is_closed, 1.0, np.maximum(np.abs(answer - slots.points[0]), 1.0))
    cloud, model = _cloud_of(slots, answer), VectorModel(chart)
    slots = slots.near(cloud)
    for _ in range(3):  # each fit tunes the kernel further
        model.fit(slots, cloud)
    scatter = slots.variances()
    weights, fitted = misfit.variances(scatter) ** -0.5, model.means(answer[None])[0]
    slopes, own_errors = _slopes(model, cloud, weights)
    doubt = 1 + _DOUBT * np.sqrt(2 / _freedoms(replications * weights))
    shapes, flat = _directions(slopes @ slopes.T - doubt * own_errors, cloud, ranges)
    solving = np.linalg.pinv(shapes @ slopes) @ shapes @ cloud.axes

    observed, errors = map(misfit.layout.stacked, (misfit.observed, misfit.errors))
    is_exact = bool(
        np.all(np.isnan(errors)) and not np.ptp(replications, axis=0)[weights > 0].any()
    )
    if is_exact:  # as in plain least squares, the residuals stand in for the errors
        squares = np.nansum(((observed - fitted) * weights) ** 2)
        errors = np.sqrt(squares / max(np.count_nonzero(weights) - len(shapes), 1)) / weights
    data = np.vstack([np.nan_to_num(observed), _possible_data(replications, fitted, errors, slots)])
    offsets, residuals = np.zeros((len(data), chart.size)), (data - fitted) * weights
    straight, shares = residuals @ solving, np.ones((len(data), 1))
    for _ in range(_STEPS):
        points = answer + offsets + shares * (residuals @ solving)
        points = (
            answer + (points - answer) / np.maximum(cloud.distances(points) / _REACH, 1)[:, None]
        )
        points = points.clip(chart.low, chart.high)
        left = (data - model.means(points)) * weights
        gains = np.sum(left**2, axis=1) < np.sum(residuals**2, axis=1)
        offsets[gains], residuals[gains] = points[gains] - answer, left[gains]
        shares[~gains] /= 3
    return Refits(fitted, data, offsets, residuals, straight, flat, ranges, is_exact)


def _cloud_of(slots: Slots, answer: HostArray) -> Cloud:
    """The spread of the latest points. It lacks any direction that a rule keeps them from."""
    offsets = slots.points[-max(int(_LATEST * len(slots.points)), 3 * len(answer)) :] - answer
    _, widths, directions = np.linalg.svd(offsets / len(offsets) ** 0.5, full_matrices=False)
    is_kept = widths > max(1e-5 * widths[0], 1e-300)
    return Cloud.of(answer, _WIDENING * widths[is_kept, None] * directions[is_kept])


def _slopes(model: VectorModel, cloud: Cloud, weights: HostArray) -> tuple[HostArray, HostArray]:
    """The weighted outputs' slopes along each axis, and what their errors add to their products."""
    points, size = cloud.cross(_SECANT), len(cloud.axes)
    secants = np.column_stack([np.zeros(size), np.eye(size), -np.eye(size)]) / (2 * _SECANT)
    belief, scale = model.belief(points), np.sum((weights * model.units_at(cloud.centre)) ** 2)
    errors = scale * secants @ model.covariances(belief, belief) @ secants.T
    return secants @ model.means(points) * weights, errors


def _freedoms(replications: HostArray) -> float:
    """How many independent numbers the noise of one replication is worth (Satterthwaite, 1946)."""
    noises = replications[:_LEAST_DRAWS] - replications.mean(axis=0)
    squares = np.linalg.svd(noises, compute_uv=False) ** 2
    return float(squares.sum() ** 2 / np.sum(squares**2)) if squares.any() else 1.0


def _directions(
    information: HostArray, cloud: Cloud, ranges: HostArray
) -> tuple[HostArray, HostArray]:
    """Those that the data show, in the cloud's deviations; and the flat ones, in the chart."""
    directions, widths, turn = np.linalg.svd(cloud.axes / ranges, full_matrices=False)
    unit = directions / widths  # each column makes a move as long as the ranges
    sizes, vectors = np.linalg.eigh(unit.T @ information @ unit)
    is_flat = sizes < _FLAT**-2
    return (unit @ vectors[:, ~is_flat]).T, vectors[:, is_flat].T @ turn * ranges


def _possible_data(
    replications: HostArray, fitted: HostArray, errors: HostArray, slots: Slots
) -> HostArray:
    """The replications themselves; or for a value whose error is given, the mean plus such an
    error, and plus that of the mean, for which only some of the search's replications count.
    """
    if np.isnan(errors).all():
        return replications
    replications = np.tile(replications, (-(-_LEAST_DRAWS // len(replications)), 1))
    own = (replications - replications.mean(axis=0)) * np.sqrt(4 / slots.counts.sum())
    draws = np.random.default_rng(0).normal(size=replications.shape)
    return np.where(np.isnan(errors), replications, fitted + own + errors * draws)
