"""Gaussian processes for the cost, for each limit and for failure, on the points near a centre."""

import numpy as np

from simopt._core.arrays import HostArray
from simopt.solvers._gp.likelihood import Data, Likelihood, Settings
from simopt.solvers._gp.observations import Observations, is_forbidden
from simopt.solvers._gp.process import Process

_MOST_FITTED = 150
_EXACT_POINTS_A_COORDINATE = 10
_EVALUATIONS = 4  # of the likelihood in each fit, which goes on from the last
_TURNS_A_FRESH_FIT = 6
_LEAST_DOUBT = 0.003  # of the nearby excesses, since no kernel is quite the right one


class Surrogate:
    """Its processes take offsets from `origin`.

    Attributes:
        worked: The places of the observations behind `cost` and `limits`, which need at least one.
        failing: Positive where the simulator fails; None if it has not failed nearby.
        costs: The best estimate at each of `worked`, in the units of `cost`.
    """

    def __init__(self, seen: Observations, leeways: HostArray) -> None:
        self._seen, self._leeways, self.fits = seen, leeways, 0
        self._settings = [Settings.first(seen.points.shape[1])] * (2 + len(leeways))
        self.worked = np.zeros(0, int)

    @property
    def metric(self) -> HostArray:
        """The cost's metric; or under limits, one with every coordinate that some output feels."""
        if not len(self._leeways):
            return self._settings[0].metric
        lengths = np.array([np.linalg.norm(s.metric, axis=0) for s in self._settings[:-1]])
        return np.diag(np.sqrt(np.mean(lengths**2, axis=0)))

    @property
    def risks(self) -> list[Process]:
        """All that must stay below zero."""
        return self.limits if self.failing is None else [*self.limits, self.failing]

    def fit(self, places: HostArray, origin: HostArray) -> None:
        seen, most, self.origin = self._seen, _MOST_FITTED, origin
        if seen.is_exact:
            most = min(most, _EXACT_POINTS_A_COORDINATE * (len(origin) + 1))
        distances = np.linalg.norm((seen.points[places] - origin) @ self.metric.T, axis=1)
        places = places[np.argsort(distances, kind="stable")]
        has_failed = is_forbidden(seen.rows[places, 0])
        near, marks = places[:most], has_failed[:most] - 0.5
        self.failing = self._process(-1, near, marks) if marks.max() > 0 else None
        self.worked = worked = places[~has_failed][:most]
        if len(worked):
            self.cost = self._process(0, worked, seen.rows[worked, 0])
            self.limits = [
                self._process(number, worked, excesses)
                for number, excesses in enumerate(seen.rows[worked, 1:].T, 1)
            ]
            self.costs = self.cost.values if seen.is_exact else self.cost.fitted
        self.fits += 1

    def misses(self, points: HostArray, caution: float) -> HostArray:
        """How far each point is from being inside every limit by `caution` deviations."""
        misses = np.zeros(len(points))
        for process, leeway in zip(self.limits, self._leeways, strict=True):
            at = process.predict(points - self.origin)
            unit = np.abs(process.values).mean() or 1.0
            margin = np.minimum(caution * (at.deviation + _LEAST_DOUBT * unit), leeway / 2)
            misses += np.maximum(at.mean + margin, 0) / unit
        return misses

    def margins(self, caution: float) -> HostArray:
        """For each limit, so many deviations at the point where it is known best."""
        offsets = self._seen.points[self.worked] - self.origin
        least = np.array([process.predict(offsets).deviation.min() for process in self.limits])
        return np.asarray(np.minimum(caution * least, self._leeways / 2))

    def best_seen(self, caution: float) -> tuple[int, bool]:
        """The best point's place in `worked`, and whether it keeps the limits with that caution."""
        if self._seen.is_exact:
            misses = np.maximum(self._seen.rows[self.worked, 1:], 0).sum(1)
        else:
            misses = self.misses(self._seen.points[self.worked], caution)
        best = int(np.lexsort((self.costs, misses))[0])
        return best, not misses[best]

    def _process(self, output: int, places: HostArray, values: HostArray) -> Process:
        """Fit one output's process: 0 is the cost, -1 failure. Limits take turns to be tuned."""
        seen, is_limit = self._seen, output > 0
        # What a sample does to an event of 0 or 1 is nothing like a normal shift.
        is_event = output < 0 or (is_limit and seen.is_event[output - 1])
        blocks = places if seen.is_exact or is_event else seen.blocks[places]
        data = Data(seen.points[places] - self.origin, values, blocks, seen.counts[places])
        turn, rest = divmod(self.fits - output, len(self._leeways)) if is_limit else (self.fits, 0)
        evaluations = 3 * _EVALUATIONS
        if self.fits:
            evaluations = 0 if rest else _EVALUATIONS
        fit = Likelihood(data, self._settings[output], not output).best(evaluations)
        # Surprising points can drive the settings to a poor maximum, such as one that takes the
        # noise for detail, which no gradient leads out of.
        if evaluations and not seen.is_exact and turn % _TURNS_A_FRESH_FIT == 0:
            settings = Settings.noisy(data.points)
            for _ in range(2):
                fresh = Likelihood(data, settings, not output).best(2 * _EVALUATIONS)
                settings = fresh.settings
            fit = min(fit, fresh, key=lambda each: each.negative_log_posterior)
        if evaluations:
            self._settings[output] = fit.settings
        return Process(data.points, fit)
