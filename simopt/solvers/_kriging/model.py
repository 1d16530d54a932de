"""A Gaussian process for the logarithm of one output's mean."""

from typing import NamedTuple

import numpy as np

from simopt._core.arrays import HostArray
from simopt._problem.chart import Chart
from simopt.solvers._kriging.kernel import Frame, Located
from simopt.solvers._kriging.noise import Noise
from simopt.solvers._kriging.process import EVALUATIONS, FIRST_EVALUATIONS, Belief, Process
from simopt.solvers._kriging.rounds import Tally

# Of the knee's logarithm, in typical heights. How far below a limit a mean is matters little.
_KNEE_VARIANCE, _LEAST_KNEE, _LEAST_KNEE_AT_A_LIMIT = 6.0, -6.0, -1.5
_LEAST_SIGNAL = 0.3  # in standard errors
_LUCK = 2.0  # standard errors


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


class MeanModel(Process):
    """The model of an output that is one number.

    It models ``log(height + knee)``, where the height is that of the mean above the lowest
    replication. The logarithm is linearized around the fitted mean, as in a generalized linear
    model, so the data enter as they are: a mean of logarithms would neglect a rare costly day.
    """

    def __init__(self, chart: Chart, is_limit: bool) -> None:
        super().__init__(chart, _KNEE_VARIANCE)
        self._is_limit, self._power = is_limit, 1.0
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
        self._tune(EVALUATIONS if self._fitted else FIRST_EVALUATIONS)
        self._fitted |= zip(places.tolist(), self._heights + self._floor, strict=True)

    def scaled(self, value: float) -> float:
        """Where a mean of this value lies on the model's scale."""
        return float(self._link(np.array(value - self._floor)))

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
        vector, heights = self._vector, self._heights
        self._unit = float(np.std(self._linked(vector[-1], 1.0)[0](heights))) or 1.0
        if self._noise is not None:  # the means may all lie within the noise
            self._unit = max(self._unit, _LEAST_SIGNAL * np.median(self._errors.diagonal()) ** 0.5)
        self._search(evaluations, self._least_knee)
        link = self._link = self._linked(self._vector[-1], self._unit)[0]
        growths = np.maximum(1 + (self._prior @ self._weights - link(heights)) / link.gain, 0.2)
        self._heights = np.maximum((heights + link.knee) * growths - link.knee, 0)

    def _linked(self, log_knee: float, unit: float) -> tuple[_Link, HostArray, HostArray]:
        """The link, its slopes at the fitted means, and the data along those tangents."""
        link = _Link.of(self._typical * np.exp(log_knee), self._heights, unit)
        slopes = link.slopes(self._heights)
        return link, slopes, link(self._heights) + slopes * (self._data - self._heights)

    def _loss(self, vector: HostArray, with_gradient: bool) -> tuple[float, HostArray]:
        """The negative log posterior, scaled for L-BFGS."""
        _, slopes, values = self._linked(vector[-1], self._unit)
        errors = self._errors * np.outer(slopes, slopes)
        loss, weights, gradient, excess = self._trial(vector, values, errors, with_gradient)
        if with_gradient:
            _, nudged_slopes, nudged = self._linked(vector[-1] + 1e-4, self._unit)
            by_knee = weights @ (nudged - values)
            by_knee += 2 * np.log(nudged_slopes / slopes) @ np.sum(excess * errors, axis=1)
            gradient[-1] += by_knee / 1e-4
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
