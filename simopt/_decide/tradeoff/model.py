"""Gaussian processes for the two costs, for each limit and for failure."""

from typing import NamedTuple

import numpy as np

from simopt._core.arrays import HostArray
from simopt.solvers._gp.likelihood import Data, Fit, Likelihood, Settings
from simopt.solvers._gp.process import Process

_MOST_FITTED, _MOST_FOR_SETTINGS = 900, 450  # points
_EVALUATIONS = 8  # of the likelihood in each fit, which goes on from the last
_ROUNDS_A_FRESH_FIT = 3
_DETAIL = 5  # by which every other fresh fit starts with shorter lengths
# Bounds on the settings' logarithms. With no noise, a fit swings wildly between points that nearly
# coincide; and a large effect of the samples would explain away all that one round has found.
_LOWEST, _HIGHEST = [-7.0, *[-np.inf] * 4], [np.inf, np.inf, -1.0, np.inf, np.inf]


class Seen(NamedTuple):
    """`rows` has the two costs and then the excess over each limit; NaN where most runs failed.

    Points with the same number in `blocks` were run on the same `counts` samples.
    """

    points: HostArray
    rows: HostArray
    blocks: HostArray
    counts: HostArray

    def joined(self, more: "Seen") -> "Seen":
        return Seen(*map(np.concatenate, zip(self, more, strict=True)))


class Forecast(NamedTuple):
    """Costs as they are and as modelled, with a blow-up flattened; and how far past a limit."""

    costs: HostArray
    flattened: HostArray
    misses: HostArray


class _Output:
    def __init__(self, data: Data, settings: Settings) -> None:
        fit = Likelihood(data, settings, warps=True).best(0)
        self.process, self._lowest = Process(data.points, fit), data.values.min()
        highest = data.values.argmax()
        self._top = fit.values[highest]
        self._knee = np.ptp(data.values) / np.expm1(self._top) if self._top else 0.0

    def unwarped(self, modelled: HostArray) -> HostArray:
        return np.asarray(self._lowest + self._knee * np.expm1(np.minimum(modelled, self._top + 1)))

    def past_zero(self, modelled: HostArray) -> HostArray:
        """How far the value is above zero, on the scale of the model."""
        if not self._knee:
            return np.full(len(modelled), float(self._lowest > 0))
        height = -self._lowest / self._knee
        zero = np.log1p(height) if height > 0 else height
        return np.asarray(np.maximum(modelled - zero, 0) / self._top)


class FrontModel:
    """It takes points in a chart's coordinates."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng, self._fits = rng, 0
        self._settings: dict[int, Settings] = {}

    def fit(self, seen: Seen) -> None:
        self._origin = seen.points.mean(axis=0)
        order = self._rng.permutation(len(seen.rows))
        has_failed: HostArray = np.isnan(seen.rows[:, 0])
        worked = order[~has_failed[order]]
        self._outputs = [self._output(n, seen, worked, v) for n, v in enumerate(seen.rows.T)]
        if has_failed.any():
            self._outputs.append(self._output(-1, seen, order, np.where(has_failed, 0.5, -0.5)))
        self._fits += 1

    def predict(self, points: HostArray, hope: float, caution: float) -> Forecast:
        """With costs lower by `hope` deviations, and excesses higher by `caution`."""
        flattened, misses = np.zeros((len(points), 2)), np.zeros(len(points))
        for number, output in enumerate(self._outputs):
            at = output.process.predict(points - self._origin)
            if number < 2:
                flattened[:, number] = at.mean - hope * at.deviation
            else:
                misses += output.past_zero(at.mean + caution * at.deviation)
        costs = [self._outputs[number].unwarped(flattened[:, number]) for number in range(2)]
        return Forecast(np.column_stack(costs), flattened, misses)

    def _output(self, number: int, seen: Seen, places: HostArray, values: HostArray) -> _Output:
        def data(own: HostArray) -> Data:
            return Data(
                seen.points[own] - self._origin, values[own], seen.blocks[own], seen.counts[own]
            )

        places = places[:_MOST_FITTED]
        some = data(places[:_MOST_FOR_SETTINGS])
        fits = []
        if number in self._settings:
            fits.append(_improved(some, self._settings[number]))
        if not fits or self._fits % _ROUNDS_A_FRESH_FIT == 0:  # a way out of a poor maximum
            settings = Settings.noisy(some.points)
            if self._fits % (2 * _ROUNDS_A_FRESH_FIT):  # what seems noise may be detail
                settings = settings._replace(metric=_DETAIL * settings.metric)
            for _ in range(3):
                fresh = _improved(some, settings)
                settings = fresh.settings
            fits.append(fresh)
        self._settings[number] = min(fits, key=lambda fit: fit.negative_log_posterior).settings
        return _Output(data(places), self._settings[number])


def _improved(data: Data, settings: Settings) -> Fit:
    """A rotated metric has too many entries to learn from noisy means."""
    fit = Likelihood(data, settings, warps=True, rotates=False).best(_EVALUATIONS)
    logs = np.clip(fit.settings.logs, _LOWEST, _HIGHEST)
    return fit._replace(settings=fit.settings._replace(logs=logs))
