"""The kernel of a Gaussian process, and the likeliest settings for it."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import minimize

from simopt._core.arrays import HostArray

JITTER, _ROUNDING = 1e-10, 1e-12  # on the diagonal: in all, and as a share of each entry
_MOST_ROTATED = 12  # coordinates; with more, each has only a length of its own
# The logarithms of: the deviations of the unrelated noise, of a sample's common effect, of its
# effect that varies with the point, and of the quadratic trend, all relative to the process's own;
# and the root of the warp's knee. Each has a normal prior.
_PRIOR_MEANS = np.array([-5.0, -4.0, -4.0, -3.0, 0.0])
_PRIOR_DEVIATIONS = np.array([4.0, 3.0, 3.0, 4.0, 2.5])
_LOWEST, _HIGHEST = np.array([-12.0, -12.0, -12.0, -8.0, -6.0]), np.array([3.0, 3.0, 3.0, 6.0, 6.0])
# In one fit, of those and of the metric's entries. A leap can land where no gradient leads back.
_MOST_CHANGE, _MOST_STRETCH = 2.0, 1.5
_POINTS_A_STEP = 10


class Data(NamedTuple):
    """Points as offsets from the centre. Those of one `block` share their `counts` samples."""

    points: HostArray
    values: HostArray
    blocks: HostArray
    counts: HostArray


class Settings(NamedTuple):
    """The hyperparameters. `metric` is lower triangular, and maps offsets to kernel distances."""

    metric: HostArray
    logs: HostArray

    @classmethod
    def first(cls, size: int) -> "Settings":
        return cls(2 * np.eye(size), np.maximum(_PRIOR_MEANS, -4.0))

    @classmethod
    def noisy(cls, points: HostArray) -> "Settings":
        """With the lengths that the prior expects, and enough of each noise to show a gradient."""
        metric = np.exp(_usual_log(points)) * np.eye(points.shape[1])
        return cls(metric, np.maximum(_PRIOR_MEANS, -1.0))


class Fit(NamedTuple):
    """The data's covariance, over `variance`, has the inverse ``whitener.T @ whitener``."""

    settings: Settings
    values: HostArray  # as modelled
    level: float
    variance: float
    whitener: HostArray
    weights: HostArray
    trend_map: HostArray  # from offsets to the points of the quadratic trend's kernel
    negative_log_posterior: float


def squared_distances(a: HostArray, b: HostArray) -> HostArray:
    squares = (-2 * a) @ b.T
    squares += np.einsum("ij,ij->i", a, a)[:, None]
    squares += np.einsum("ij,ij->i", b, b)
    return np.asarray(np.maximum(squares, 0, out=squares))


def correlations(a: HostArray, b: HostArray) -> HostArray:
    """Rational quadratic, as in BADS."""
    return np.asarray(2 / (2 + squared_distances(a, b)))


def quadratic(a: HostArray, b: HostArray) -> HostArray:
    products = a @ b.T
    return np.asarray(products * (1 + products))


def _usual_log(points: HostArray) -> float:
    """Of the metric's scale that puts such points at a distance of about 1."""
    spans = np.sqrt((points**2).mean(0))
    spans = spans[spans > 0] if spans.any() else np.ones(1)
    return float(-np.log(spans).mean() - np.log(points.shape[1]) / 2)


class Likelihood:
    """Samples enter the kernel as in Pearce, Poloczek and Branke (2022). With `warps`, it models
    ``log(1 + height / knee)`` above the lowest value (Snelson, Rasmussen and Ghahramani, 2004),
    which a large knee makes linear. Unless it `rotates`, each coordinate has only a length.
    """

    def __init__(self, data: Data, first: Settings, warps: bool, rotates: bool = True) -> None:
        self._counts, self._warps, self._first = data.counts, warps, first
        size = data.points.shape[1]
        values = data.values - data.values.min() if warps else data.values
        self._unit = np.median(np.abs(values)) or np.abs(values).max() or 1.0
        self._heights, self._located = values / self._unit, data.points @ first.metric.T
        self._shared = (data.blocks[:, None] == data.blocks) / data.counts
        self._trend_map = first.metric.T / (np.sqrt((self._located**2).sum(1).mean()) or 1.0)
        self._trend = quadratic(*[data.points @ self._trend_map] * 2)
        self._usual_log = _usual_log(data.points)
        self._free = (np.tri if rotates and size <= _MOST_ROTATED else np.eye)(size, dtype=bool)
        self._least = np.inf
        self._best: Fit

    def best(self, evaluations: int) -> Fit:
        """Fit the likeliest settings that so many evaluations reach from the first."""
        vector = np.concatenate([self._first.logs, np.zeros(self._free.sum())])
        if evaluations:
            logs = self._first.logs
            ends = np.clip([logs - _MOST_CHANGE, logs + _MOST_CHANGE], _LOWEST, _HIGHEST)
            bounds = [*ends.T, *[(-_MOST_STRETCH, _MOST_STRETCH)] * self._free.sum()]
            options = {"maxfun": evaluations, "maxiter": evaluations}
            minimize(self._scaled, vector, (), "L-BFGS-B", True, bounds=bounds, options=options)
        while self._least == np.inf:
            self._negative_log_posterior(vector)
            vector[0] += 1  # more noise makes any matrix definite
            if vector[0] > 100:
                raise FloatingPointError("no Gaussian process fits these values")
        return self._best

    def _scaled(self, vector: HostArray) -> tuple[float, HostArray]:
        """Scale the loss down, or over many points L-BFGS's first step would leap to a corner."""
        loss, gradient = self._negative_log_posterior(vector)
        scale = max(1, len(self._heights) / _POINTS_A_STEP)
        return loss / scale, gradient / scale

    def _negative_log_posterior(self, vector: HostArray) -> tuple[float, HostArray]:
        """The negative log posterior and its gradient. The best fit so far is kept."""
        logs, heights, count = vector[:5], self._heights, len(self._heights)
        stretch = np.zeros(self._free.shape)
        stretch[self._free] = vector[5:]
        np.fill_diagonal(stretch, np.exp(stretch.diagonal()))
        located, metric = self._located @ stretch.T, stretch @ self._first.metric
        unrelated, common, varying, trend, knee = np.exp(2 * logs)
        near, sizes = correlations(located, located), 1 + varying * self._shared
        matrix = near * sizes + common * self._shared + trend * self._trend
        jitter = JITTER + _ROUNDING * matrix.diagonal()
        matrix.flat[:: count + 1] += unrelated / self._counts + jitter
        root, is_singular = lapack.dpotrf(matrix, lower=1)
        if is_singular:
            return min(self._least, 1e6) + 1e3, 0 * vector
        whitener = lapack.dtrtri(root, lower=1)[0]
        values = np.log1p(heights / knee) if self._warps else heights
        # Solving with the inverse itself would square the rounding error.
        ones, whitened = whitener.sum(1), whitener @ values
        level = ones @ whitened / (ones @ ones)
        residuals = whitened - level * ones
        weights, variance = residuals @ whitener, max(residuals @ residuals / count, 1e-30)
        loss = count / 2 * np.log(variance) + np.log(root.diagonal()).sum()

        excess = whitener.T @ whitener - np.outer(weights, weights / variance)
        shared, by_knee = excess * self._shared, 0.0
        if self._warps:
            loss += np.log(heights + knee).sum()
            by_knee = 2 * np.sum((knee - heights * weights / variance) / (heights + knee))
        by_logs = [
            unrelated * excess.diagonal() @ (1 / self._counts),
            common * shared.sum(),
            varying * np.vdot(shared, near),
            trend * np.vdot(excess, self._trend),
            by_knee,
        ]
        pulls = excess * sizes * near**2
        by_stretch = located.T @ (pulls @ self._located - pulls.sum(1)[:, None] * self._located)

        surprise, by_metric = self._metric_prior(metric)
        scores = (logs - _PRIOR_MEANS) / _PRIOR_DEVIATIONS
        loss += surprise + scores @ scores / 2
        by_stretch += by_metric @ self._first.metric.T
        np.fill_diagonal(by_stretch, by_stretch.diagonal() * stretch.diagonal())
        if loss < self._least:
            unit, self._least = 1.0 if self._warps else self._unit, loss
            scaled = (unit * values, unit * level, unit**2 * variance)
            settings = Settings(metric, logs.copy())
            self._best = Fit(settings, *scaled, whitener, unit * weights, self._trend_map, loss)
        return loss, np.concatenate([by_logs + scores / _PRIOR_DEVIATIONS, by_stretch[self._free]])

    def _metric_prior(self, metric: HostArray) -> tuple[float, HostArray]:
        """Lengths are log-normal around the data's own, and little turned (Lewandowski, Kurowicka
        and Joe's prior). The negative logarithm of that, and its gradient.
        """
        squares = (metric * metric).sum(0)
        logs = np.log(squares) / 2
        apart, off = logs - logs.mean(), logs.mean() - self._usual_log
        surprise = (apart @ apart + off**2) / 2 + logs.sum() - np.log(metric.diagonal()).sum()
        gradient = metric * ((apart + off / len(logs) + 1) / squares)
        return surprise, gradient - np.diag(1 / metric.diagonal())
