"""A Gaussian process for the logarithm of one output's mean."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag, lapack
from scipy.optimize import minimize

from simopt._core.arrays import HostArray
from simopt._problem.chart import Chart
from simopt.solvers._kriging.kernel import Frame, Kernel, Located
from simopt.solvers._kriging.noise import Noise
from simopt.solvers._kriging.rounds import Tally

_FIRST_EVALUATIONS, _EVALUATIONS = 25, 4  # of the likelihood
# Of the knee's logarithm, in typical heights. How far below a limit a mean is matters little.
_KNEE_VARIANCE, _LEAST_KNEE, _LEAST_KNEE_AT_A_LIMIT = 6.0, -6.0, -1.5
_MOST_CHANGE, _MOST_SURPRISE = 2.5, 3.5  # of a hyperparameter: in one fit; in prior deviations
_LEAST_SIGNAL = 0.3  # in standard errors
_LUCK = 2.0  # standard errors
_JITTER = 1e-9


class Belief(NamedTuple):
    """At some points, on the model's own scale. `whitened` are their covariances with the data."""

    at: Located
    means: HostArray
    variances: HostArray
    whitened: HostArray


class _Link(NamedTuple):
    """From the height of a mean to the model's scale. A large knee makes it linear."""

    knee: float
    gain: float
    origin: float

    @classmethod
    def of(cls, knee: float, heights: HostArray, unit: float) -> "_Link":
        """Its slopes at these heights multiply to a constant, so that likelihoods compare."""
        origin = np.log(heights + knee).mean()
        return cls(knee, np.exp(origin) / unit, origin)

    def __call__(self, heights: HostArray) -> HostArray:
        return np.asarray(
            self.gain * (np.log(np.maximum(heights + self.knee, 1e-300)) - self.origin)
        )

    def heights(self, values: HostArray) -> HostArray:
        return np.asarray(np.exp(np.minimum(values / self.gain + self.origin, 600)) - self.knee)

    def slopes(self, heights: HostArray) -> HostArray:
        return np.asarray(self.gain / (heights + self.knee))


class MeanModel:
    """Stochastic kriging (Ankenman, Nelson and Staum, 2010), with common samples in its noise.

    It models ``log(height + knee)``, where the height is that of the mean above the lowest
    replication. The logarithm is linearized around the fitted mean, as in a generalized linear
    model, so the data enter as they are: a mean of logarithms would neglect a rare costly day.
    """

    def __init__(self, chart: Chart, is_limit: bool) -> None:
        means, covariance = Kernel.prior(chart)
        covariance = block_diag(covariance, _KNEE_VARIANCE)
        self._prior_means = self._vector = np.append(means, 0.0)
        self._prior_deviations = np.sqrt(covariance.diagonal())
        self._prior_precision = np.linalg.inv(covariance)
        self._size, self._is_limit, self._power = chart.size, is_limit, 1.0
        self._noise: Noise | None = None
        self._fitted: dict[int, float] = {}  # the mean at each point's place, from the last fit

    def fit(self, tally: Tally, frame: Frame, at: Located, places: HostArray) -> None:
        """Fit the points `at`, going on from the last fit. `places` tell which points they are."""
        plain = tally.by_point(len(places))
        expected = self._expected(tally, at.points, plain)
        self._frame, self._at, self._floor = frame, at, tally.lowest.min()
        self._data = self._heights = plain - self._floor
        self._typical = np.median(self._data[self._data > 0]) if self._data.any() else 1.0
        self._least_knee = _LEAST_KNEE
        if self._is_limit and self._floor < 0:
            self._typical, self._least_knee = -self._floor, _LEAST_KNEE_AT_A_LIMIT
        self._noise, self._errors = None, np.zeros((len(places),) * 2)
        if not tally.is_exact:
            means = np.array(list(map(self._fitted.get, places.tolist(), expected)))
            self._heights = np.maximum(means - self._floor, 0)
            self._noise = Noise(
                tally,
                self._frame.zoomed(at),
                self._heights,
                self._typical,
                self._power,
                self._is_limit,
            )
            self._power = self._noise.power
            self._data, self._errors = self._noise.pooled(len(places), self._floor)
            self._tune(0)
        self._tune(_EVALUATIONS if self._fitted else _FIRST_EVALUATIONS)
        self._fitted |= zip(places.tolist(), self._heights + self._floor, strict=True)

    def scaled(self, value: float) -> float:
        """Where a mean of this value lies on the model's scale."""
        return float(self._link(np.array(value - self._floor)))

    def predict(self, at: Located) -> Belief:
        covariances = self._kernel(at, self._at)
        whitened = covariances @ self._whitener.T
        variances = self._kernel.variances(at) - np.einsum("ij,ij->i", whitened, whitened)
        return Belief(at, covariances @ self._weights, np.maximum(variances, 1e-14), whitened)

    def covariances(self, a: Belief, b: Belief) -> HostArray:
        return np.asarray(self._kernel(a.at, b.at) - a.whitened @ b.whitened.T)

    def noise(self, belief: Belief) -> HostArray:
        """The covariances of one common sample at these points, on the model's scale."""
        if self._noise is None:
            return np.zeros((len(belief.means),) * 2)
        deviations = self._deviations(belief, self._noise)
        correlations = self._noise.correlations(self._frame.zoomed(belief.at))
        return np.asarray(np.outer(deviations, deviations) * correlations)

    def evidence(self, belief: Belief) -> HostArray:
        """How many replications at each point would say as much as the model knows of it."""
        if self._noise is None:
            return np.full(len(belief.means), np.inf)
        return np.asarray(self._deviations(belief, self._noise) ** 2 / belief.variances)

    def _deviations(self, belief: Belief, noise: Noise) -> HostArray:
        heights = np.maximum(self._link.heights(belief.means), 0)
        return np.asarray(noise.deviations(heights) * self._link.slopes(heights))

    def _expected(self, tally: Tally, points: HostArray, plain: HostArray) -> HostArray:
        """The plain means, but a low one is raised towards the last fit, as far as luck explains.

        A point that missed a rare costly day would otherwise seem both cheap and free of noise.
        """
        if self._noise is None:
            return plain
        heights = np.maximum(self._link.heights(self.predict(self._frame.locate(points)).means), 0)
        counts = tally.counts_by_point(len(points))
        luck = _LUCK * self._noise.deviations(heights) / np.sqrt(counts)
        return np.asarray(np.clip(heights + self._floor, plain, plain + luck))

    def _tune(self, evaluations: int) -> None:
        """Tune the hyperparameters, and take one step of Newton's method for the fitted means."""
        vector, heights, self._least = self._vector, self._heights, np.inf
        self._unit = float(np.std(self._linked(vector[-1], 1.0)[0](heights))) or 1.0
        if self._noise is not None:  # the means may all lie within the noise
            self._unit = max(self._unit, _LEAST_SIGNAL * np.median(self._errors.diagonal()) ** 0.5)
        if evaluations:
            reach = _MOST_SURPRISE * self._prior_deviations
            ends = [vector - _MOST_CHANGE, vector + _MOST_CHANGE]
            bounds = np.clip(ends, self._prior_means - reach, self._prior_means + reach).T
            bounds[-1] = np.maximum(bounds[-1], self._least_knee)
            options = {"maxfun": evaluations, "maxiter": evaluations}
            minimize(self._loss, vector, (True,), "L-BFGS-B", True, bounds=bounds, options=options)
        else:
            self._loss(vector, False)
        link = self._link
        growths = np.maximum(1 + (self._prior @ self._weights - link(heights)) / link.gain, 0.2)
        self._heights = np.maximum((heights + link.knee) * growths - link.knee, 0)

    def _linked(self, log_knee: float, unit: float) -> tuple[_Link, HostArray, HostArray]:
        """The link, its slopes at the fitted means, and the data along those tangents."""
        link = _Link.of(self._typical * np.exp(log_knee), self._heights, unit)
        slopes = link.slopes(self._heights)
        return link, slopes, link(self._heights) + slopes * (self._data - self._heights)

    def _loss(self, vector: HostArray, with_gradient: bool) -> tuple[float, HostArray]:
        """The negative log posterior, scaled for L-BFGS. The best fit so far is kept."""
        kernel, parts = Kernel(vector[:-1], self._size), list[HostArray]()
        link, slopes, values = self._linked(vector[-1], self._unit)
        prior, errors = kernel(self._at, self._at, parts), self._errors * np.outer(slopes, slopes)
        matrix, jitter, is_singular = prior + errors, _JITTER, True
        while is_singular:
            matrix.flat[:: len(matrix) + 1] *= 1 + jitter
            (root, is_singular), jitter = lapack.dpotrf(matrix, lower=1), 100 * jitter
            if jitter > 1e6:
                raise FloatingPointError("no Gaussian process fits these values")
        whitener = lapack.dtrtri(root, lower=1)[0]
        whitened = whitener @ values
        weights, pulls = whitened @ whitener, self._prior_precision @ (vector - self._prior_means)
        loss = (whitened @ whitened + pulls @ (vector - self._prior_means)) / 2
        loss += np.log(root.diagonal()).sum()
        if loss < self._least:
            self._least, self._vector, self._kernel, self._link = loss, vector.copy(), kernel, link
            self._prior, self._whitener, self._weights = prior, whitener, weights
        if not with_gradient:
            return loss, pulls
        excess = (whitener.T @ whitener - np.outer(weights, weights)) / 2
        _, nudged_slopes, nudged = self._linked(vector[-1] + 1e-4, self._unit)
        by_knee = weights @ (nudged - values)
        by_knee += 2 * np.log(nudged_slopes / slopes) @ np.sum(excess * errors, axis=1)
        gradient = np.append(kernel.gradient(self._at, parts, excess), by_knee / 1e-4) + pulls
        return loss / 3, gradient / 3


class Formula:
    """An output without noise that is a sum of a parabola in each coordinate, as a wage bill is."""

    def __init__(self, coefficients: HostArray, rounding: float) -> None:
        self._coefficients, self._rounding = coefficients, rounding

    @classmethod
    def of(cls, tally: Tally, at: Located, rounding: float) -> "Formula | None":
        """None unless the output is one, by several more points than it takes to fit it."""
        if not tally.is_exact:
            return None
        terms, values = cls._terms(at), tally.by_point(len(at.keys))
        coefficients, _, rank, _ = np.linalg.lstsq(terms, values, rcond=1e-9)
        rounding *= np.abs(values).max()
        fits = np.abs(terms @ coefficients - values).max() <= rounding < np.ptp(values)
        return cls(coefficients, rounding) if fits and len(values) > rank + 3 else None

    def scaled(self, value: float) -> float:
        return value + self._rounding

    def predict(self, at: Located) -> Belief:
        means = self._terms(at) @ self._coefficients
        return Belief(at, means, np.zeros(len(means)), np.zeros((len(means), 0)))

    def covariances(self, a: Belief, b: Belief) -> HostArray:
        return np.zeros((len(a.means), len(b.means)))

    def noise(self, belief: Belief) -> HostArray:
        return self.covariances(belief, belief)

    def evidence(self, belief: Belief) -> HostArray:
        return np.full(len(belief.means), np.inf)

    @staticmethod
    def _terms(at: Located) -> HostArray:
        return np.column_stack([np.ones(len(at.keys)), at.scaled, at.scaled**2])
