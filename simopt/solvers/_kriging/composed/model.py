"""The model of a vector of outputs, on the same process and noise as that of one number."""

import numpy as np

from simopt._core.arrays import HostArray
from simopt._problem.chart import Chart
from simopt.solvers._kriging.composed.cloud import Cloud
from simopt.solvers._kriging.composed.link import Links
from simopt.solvers._kriging.composed.loudness import Loudness
from simopt.solvers._kriging.composed.slots import Slots
from simopt.solvers._kriging.kernel import Frame
from simopt.solvers._kriging.noise import Noise
from simopt.solvers._kriging.process import EVALUATIONS, FIRST_EVALUATIONS, Belief, Process

_SPAN = 6.0  # of the data, in the cloud's deviations
_MOST_COLUMNS = 4  # that the outputs count for, since those of a series move together


class VectorModel(Process):
    """Each output is a column of the process, in units of its own spread.

    The columns share the kernel and the noise, so a fit costs little more for 10,000 than for one.
    """

    def __init__(self, chart: Chart) -> None:
        super().__init__(chart)
        self._chart, self._evaluations, self._power = chart, FIRST_EVALUATIONS, 1.0

    def fit(self, slots: Slots, cloud: Cloud) -> None:
        """A fit of the slots' logarithms neglects rare costly days. So it only shows where to
        linearize the logarithm for a second fit, in which the data enter as they are.
        """
        turn = np.pad(cloud.inverse, [(0, 0), (0, self._size - len(cloud.axes))]) / _SPAN
        self._frame = Frame(self._chart, cloud.centre[None], turn)
        self._at, self._cloud = self._frame.locate(slots.points), cloud
        self._links = Links.of(self._at.scaled, slots.means)
        self._fit_around(slots.means, slots, self._evaluations)
        is_log, self._evaluations = self._links.is_log, EVALUATIONS
        self._logs = self._origin[is_log], self._loadings[:, is_log]
        if is_log.any():
            self._fit_around(
                np.maximum(self.means(slots.points), slots.means.min(axis=0)), slots, 0
            )

    def means(self, points: HostArray) -> HostArray:
        covariances = self._kernel(self._frame.locate(points), self._at)
        logs = self._logs[0] + covariances @ self._logs[1]
        return self._links.means(self._origin + covariances @ self._loadings, logs)

    def units_at(self, point: HostArray) -> HostArray:
        """What a unit of the model's own scale comes to in each output, near this point."""
        means = self.means(point[None])
        return np.asarray(self._units / self._links.tangents(means, means)[1][0])

    def belief(self, points: HostArray) -> Belief:
        return self.predict(self._frame.locate(points))

    def noise(self, points: HostArray) -> HostArray:
        """The covariances of one common sample at these points, on the model's scale."""
        if self._noise is None:
            return np.zeros((len(points),) * 2)
        at = self._frame.locate(points)
        deviations = self._noise.deviations(self._loudness.at(points))
        return np.asarray(np.outer(deviations, deviations) * self._noise.correlations(at.scaled))

    def _fit_around(self, fitted: HostArray, slots: Slots, evaluations: int) -> None:
        values, slopes = self._links.tangents(slots.means, fitted)
        slots = slots._replace(residuals=slots.residuals * slopes[:, None, :])
        self._origin = np.average(values, axis=0, weights=slots.counts)
        offsets = values - self._origin
        spreads = np.sqrt(np.mean(offsets**2, axis=0) + slots.variances())
        varies = spreads > 1e-14 * np.abs(self._origin)
        units = np.where(varies, spreads, np.inf)
        units *= max(np.sqrt(np.mean((offsets / units) ** 2)), 1e-9)
        self._units = np.where(varies, units, 0.0)
        self._fit_noise(slots, units)
        # The likelihood needs only the products of the rows, which a narrower matrix has too.
        self._columns = int(np.clip(varies.sum(), 1, _MOST_COLUMNS))
        scaled = offsets / units * (self._columns / len(units)) ** 0.5
        self._values = np.transpose(np.linalg.qr(scaled.T, mode="r"))
        self._search(evaluations)
        self._loadings = self._whitener.T @ (self._whitener @ offsets)

    def _fit_noise(self, slots: Slots, units: HostArray) -> None:
        """A regression of the slots' variances stands in for the height of one number's mean."""
        tally, size = slots.tally(units), len(slots.points)
        self._noise, self._errors = None, np.zeros((size, size))
        if tally.is_exact:
            return
        self._loudness = Loudness(slots, units, self._cloud)
        heights = self._loudness.at(slots.points)
        self._noise = Noise(tally, self._at.scaled, heights, 0.1, self._power, is_limit=False)
        self._power = self._noise.power
        # The tally has only the first few replications of each slot.
        shares = np.sqrt(slots.worked.sum(axis=1) / slots.counts)
        is_pair = (tally.counts[:, :, None] > 0) & (tally.counts[:, None, :] > 0)
        rows, columns = np.broadcast_arrays(tally.places[:, :, None], tally.places[:, None, :])
        self._errors[rows[is_pair], columns[is_pair]] = self._noise.errors()[is_pair]
        self._errors *= np.outer(shares, shares)

    def _loss(self, vector: HostArray, with_gradient: bool) -> tuple[float, HostArray]:
        """The negative log posterior, scaled for L-BFGS."""
        trial = self._trial(vector, self._values, self._errors, with_gradient, self._columns)
        return trial.loss / (3 * self._columns), trial.gradient / (3 * self._columns)
