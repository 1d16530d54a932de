"""The prior covariance of an output's mean, and its derivatives in the hyperparameters."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from simopt._core.arrays import HostArray
from simopt._problem.chart import Chart
from simopt.solvers._gp.likelihood import correlations

_WAVES = np.arange(1, 9)
_MOST_BRANCHES = 8
_LEVEL = 4.0  # the variance of the constant


class Located(NamedTuple):
    """Points, with what every output's kernel needs of them.

    Attributes:
        scaled: Coordinates in which the data span about 1.
        features: A line, a parabola and cosines along each coordinate, `(m, size, 2 + waves)`.
        branches: 1 for each point, and then 1 for each value of a choice that it has.
        keys: A number that is the same for points with the same discrete parameters.
    """

    points: HostArray
    scaled: HostArray
    features: HostArray
    branches: HostArray
    keys: HostArray

    def take(self, places: HostArray) -> "Located":
        return Located(*(field[places] for field in self))


class Frame:
    """The box around some data, whose offsets may then be multiplied by a matrix, the `turn`."""

    def __init__(self, chart: Chart, points: HostArray, turn: HostArray | None = None) -> None:
        self._turn = turn
        low, high = points.min(axis=0), points.max(axis=0)
        self._middle = (low + high) / 2
        self.spans = np.where(high > low, high - low, 1.0)
        self._is_discrete, self._branching = chart.is_discrete, branching(chart)

    def zoomed(self, at: Located) -> HostArray:
        """The real coordinates as shares of the box, and the others of their ranges."""
        return np.where(self._is_discrete, at.points, at.scaled)

    def locate(self, points: HostArray) -> Located:
        scaled = (points - self._middle) / self.spans
        scaled = scaled if self._turn is None else scaled @ self._turn
        angles = np.pi * (0.8 * np.clip(scaled, -0.625, 0.625) + 0.5)
        polynomials = np.stack([2 * scaled, 4 * scaled**2], axis=2)
        features = np.concatenate([polynomials, np.cos(angles[:, :, None] * _WAVES)], axis=2)
        branches = np.column_stack([np.ones(len(points)), points[:, self._branching]])
        return Located(points, scaled, features, branches, keys_of(points * self._is_discrete))


def keys_of(points: HostArray) -> HostArray:
    """A number that tells each point from others, since no two weights are in proportion."""
    return np.asarray(np.sum(points * np.exp(np.sqrt(np.arange(points.shape[1])) / np.pi), axis=1))


def branching(chart: Chart) -> HostArray:
    """The values of choices, if they are few enough for each to have a process of its own."""
    return np.asarray(chart.is_choice & (chart.is_choice.sum() <= _MOST_BRANCHES))


class Kernel:
    """The sum of a function of each coordinate, a quadratic, a joint function, one for each value
    of a choice, and a constant for each setting of the discrete parameters.

    The hyperparameters are logarithms. A value of a choice has its own lengths, so it can ignore
    the settings of other values.
    """

    def __init__(self, vector: HostArray, size: int) -> None:
        line, parabola, self._decay, self._nugget, self._twist = np.exp(vector[:5])
        shape = np.concatenate([[line, parabola], _WAVES ** -(2 + self._decay)])
        self._spectrum = np.exp(vector[5 : 5 + size, None]) * shape
        joint = np.exp(vector[5 + size :]).reshape(-1, 1 + size)
        self._amplitudes, self._inverse_lengths = joint[:, 0], joint[:, 1:]

    @staticmethod
    def prior(chart: Chart) -> tuple[HostArray, HostArray]:
        """The hyperparameters' mean and covariance. Those of the coordinates move together."""
        size, terms = chart.size, 1 + branching(chart).sum()
        joint = [-2.0, *[np.log(3 / size**0.5)] * size]
        means = np.concatenate(
            [
                [0, 0, 0.5, -8, 1 - 2 * np.log(size / 2)],
                np.full(size, -1 - np.log(size)),
                joint * terms,
            ]
        )
        own_lengths = [9.0, 0.25 + 1.5 * np.eye(size)] * (terms - 1)
        blocks = [np.diag([4.0, 4, 0.5, 6, 6]), 6 + 3 * np.eye(size), 9.0, 0.3 + 0.6 * np.eye(size)]
        return means, block_diag(*blocks, *own_lengths)

    def __call__(self, a: Located, b: Located, parts: list[HostArray] | None = None) -> HostArray:
        """The covariances. The joint terms' correlations are added to `parts`, for `gradient`."""
        features = (a.features * self._spectrum).reshape(len(a.keys), -1)
        total = features @ b.features.reshape(len(b.keys), -1).T
        total += _LEVEL + self._twist * (a.scaled @ b.scaled.T) ** 2
        total[a.keys[:, None] == b.keys] += self._nugget
        for term, inverse in enumerate(self._inverse_lengths):
            rows, columns = _members(a, term), _members(b, term)
            near = correlations(a.scaled[rows] * inverse, b.scaled[columns] * inverse)
            total[_cells(rows, columns)] += self._amplitudes[term] * near
            if parts is not None:
                parts.append(near)
        return np.asarray(total)

    def variances(self, a: Located) -> HostArray:
        additive = (a.features**2).reshape(len(a.keys), -1) @ self._spectrum.ravel()
        additive += self._twist * np.sum(a.scaled**2, axis=1) ** 2
        return np.asarray(_LEVEL + self._nugget + additive + a.branches @ self._amplitudes)

    def gradient(self, a: Located, parts: list[HostArray], weights: HostArray) -> HostArray:
        """Of the sum of the covariances among `a`, each times its entry of symmetric `weights`."""
        flat = a.features.reshape(len(a.keys), -1)
        by_feature = np.sum(flat * (weights @ flat), axis=0).reshape(self._spectrum.shape)
        by_feature *= self._spectrum
        by_shape = by_feature.sum(axis=0)
        by_decay = -self._decay * by_shape[2:] @ np.log(_WAVES)
        by_nugget = self._nugget * weights[a.keys[:, None] == a.keys].sum()
        by_twist = self._twist * np.vdot(weights, (a.scaled @ a.scaled.T) ** 2)
        found = [[*by_shape[:2], by_decay, by_nugget, by_twist], by_feature.sum(axis=1)]
        for term, near in enumerate(parts):
            rows = _members(a, term)
            own = self._amplitudes[term] * weights[_cells(rows, rows)] * near
            pulls, at = own * near, a.scaled[rows] * self._inverse_lengths[term]
            found += [[own.sum()], 2 * (np.sum(at * (pulls @ at), axis=0) - pulls.sum(1) @ at**2)]
        return np.concatenate(found)


def _members(points: Located, term: int) -> HostArray | slice:
    return np.flatnonzero(points.branches[:, term]) if term else slice(None)


def _cells(rows: HostArray | slice, columns: HostArray | slice) -> tuple[HostArray | slice, ...]:
    return (rows if isinstance(rows, slice) else rows[:, None]), columns
