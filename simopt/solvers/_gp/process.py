"""The posterior of a Gaussian process for one output."""

from typing import NamedTuple

import numpy as np

from simopt._core.arrays import HostArray
from simopt.solvers._gp.likelihood import JITTER, Fit, correlations, quadratic


class Posterior(NamedTuple):
    points: HostArray
    mean: HostArray
    deviation: HostArray
    whitened: HostArray  # the covariances with the data


class Process:
    """Of the output's mean over all samples.

    Attributes:
        values, fitted: The data as modelled, and the posterior mean there.
        noise: The variance of one replication that no other point shares.
    """

    def __init__(self, points: HostArray, fit: Fit) -> None:
        unrelated, _, _, self._trend_size, _ = np.exp(2 * fit.settings.logs)
        self._points, self._fit, self._trend_map = points, fit, fit.trend_map
        self.values, self.noise = fit.values, unrelated * fit.variance
        self.fitted = fit.level + self._prior(points, points) @ fit.weights

    def predict(self, points: HostArray) -> Posterior:
        fit, covariances = self._fit, self._prior(points, self._points)
        whitened, squares = covariances @ fit.whitener.T, _squares(points @ self._trend_map)
        variances = 1 + self._trend_size * squares * (1 + squares) - _squares(whitened)
        deviations = np.sqrt(fit.variance * np.maximum(variances, 1e-14))
        return Posterior(points, fit.level + covariances @ fit.weights, deviations, whitened)

    def covariances(self, a: Posterior, b: Posterior) -> HostArray:
        explained = a.whitened @ b.whitened.T
        return np.asarray(self._fit.variance * (self._prior(a.points, b.points) - explained))

    def expect(self, point: HostArray, count: int) -> None:
        """Take it that `point` will be run `count` times, and show what is expected of it."""
        fit, at, size = self._fit, self.predict(point[None]), len(self._points)
        root = np.sqrt((at.deviation**2 + self.noise / count) / fit.variance + JITTER)
        whitener = np.zeros((size + 1, size + 1))
        whitener[:size, :size] = fit.whitener
        whitener[size] = np.append(-at.whitened @ fit.whitener, 1) / root
        self._fit = fit._replace(whitener=whitener, weights=np.append(fit.weights, 0))
        self._points = np.concatenate([self._points, at.points])

    def _prior(self, a: HostArray, b: HostArray) -> HostArray:
        metric, trend_map = self._fit.settings.metric.T, self._trend_map
        trend = self._trend_size * quadratic(a @ trend_map, b @ trend_map)
        return np.asarray(correlations(a @ metric, b @ metric) + trend)


def _squares(rows: HostArray) -> HostArray:
    return np.asarray(np.einsum("ij,ij->i", rows, rows))
