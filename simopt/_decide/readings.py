"""What common samples say of each point, and of the gaps between points."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from simopt._core.arrays import HostArray
from simopt._decide.common_samples import CommonSamples
from simopt._decide.estimates import Estimates, means, shares
from simopt._decide.study import Outputs
from simopt._problem.costs import Goal
from simopt._simulators.outputs import UNNAMED

_LEAST_IDENTICAL = 10  # differences; fewer may well be the same by chance
_FEW_EVENTS = 4  # which say too little of their size
_ROUNDINGS = 8


class Tier(NamedTuple):
    """The first `size` samples of the points at `places`, of which some have no more."""

    size: int
    places: HostArray
    is_own: HostArray
    outputs: Outputs
    costs: HostArray

    def values(self, name: str | None) -> HostArray:
        return self.costs if name is None else self.outputs[name]


class Readings:
    """A point's place is that of its row in `rows`. Each interval's end has the chance `tail`."""

    def __init__(
        self, samples: CommonSamples, rows: HostArray, goal: Goal, most: int | None
    ) -> None:
        """Only the first `most` samples are read."""
        self.rows, self.goal, self.points = rows, goal, samples.points[rows]
        self.counts = samples.counts[rows].clip(0, most)
        self._epsilon = samples.study.sampler.backend.epsilon
        self._parameters = samples.study.space.names or ()
        self._event_sizes: dict[tuple[int, str | None], HostArray] = {}
        self.tiers = []
        for size in np.unique(self.counts).tolist():
            places = np.flatnonzero(self.counts >= size)
            outputs = samples.block(rows[places], size)
            costs = samples.study.costs(goal, outputs)
            self.tiers.append(Tier(size, places, self.counts[places] == size, outputs, costs))
        self.names = [name for name in outputs if name]

    def costs(self, tail: float) -> Estimates:
        if not self.is_probability(None):
            return self._each(lambda tier: self.means(tier, tail))
        mean, low, high, deviation = self.output(self._first_output, tail)
        ends = (low, high) if self.goal.sign > 0 else (-high, -low)
        return Estimates(self.goal.sign * mean, *ends, deviation)

    def output(self, name: str, tail: float) -> Estimates:
        if self.is_probability(name):
            return self._each(lambda tier: shares(tier.outputs[name], tail))
        return self._each(lambda tier: self.means(tier, tail, name))

    def means(self, tier: Tier, tail: float, name: str | None = None) -> Estimates:
        """Of the costs or an output, at all of a tier's points."""
        found = means(tier.values(name), tail)
        below, above = self._unseen(tier, tail, name)
        return found._replace(low=found.low - below, high=found.high + above)

    def failures(self, tail: float) -> Estimates:
        return self._each(lambda t: shares(np.isnan(self.goal.stacked(t.outputs)[..., 0]), tail))

    def gaps(self, place: int, tail: float, name: str | None = None) -> Estimates:
        """Each point's cost, or its output of this name, less that of the point at `place`."""
        found = Estimates.unknown(len(self.rows))
        for tier in self.tiers:
            if tier.size <= self.counts[place]:
                is_taken = tier.is_own | (tier.size == self.counts[place])
                other = int(np.searchsorted(tier.places, place))
                found.put(tier.places[is_taken], self.paired(tier, is_taken, other, tail, name))
        if np.isfinite(found.mean[place]):
            found.put(np.flatnonzero(self.rows == self.rows[place]), Estimates(*np.zeros((4, 1))))
        return found

    def paired(
        self, tier: Tier, is_taken: HostArray, other: int, tail: float, name: str | None = None
    ) -> Estimates:
        """Some of a tier's points less its `other`. With too few samples, there are no ends."""
        values = tier.values(name)
        own, (below, above) = values[is_taken], self._unseen(tier, tail, name)
        largest = np.fmax(np.fmax.reduce(abs(own), axis=1), np.fmax.reduce(abs(values[other])))
        gaps = means(own - values[other], tail, self.rounding(largest))
        ends = gaps.low - below[is_taken] - above[other], gaps.high + above[is_taken] + below[other]
        is_doubtful = (gaps.deviation <= self.rounding(largest)) & (tier.size < _LEAST_IDENTICAL)
        is_doubtful |= tier.size < least_count(self.goal)
        low, high = np.where(is_doubtful, [[-np.inf], [np.inf]], ends)
        return gaps._replace(low=low, high=high)

    def missing(self) -> list[str]:
        """The outputs that some replications which worked gave no number for."""
        return [
            name
            for name in self.names
            if any(
                np.any(np.isnan(t.outputs[name]) & ~np.isnan(self.goal.stacked(t.outputs)[..., 0]))
                for t in self.tiers
            )
        ]

    def is_probability(self, name: str | None) -> bool:
        """Of an output, or with None of the objective."""
        if name is None:
            return self.goal.statistic.is_mean and self._first_output in self._events
        return name in self._events

    def is_constant(self) -> bool:
        """Whether no replication differed from another at the same point."""
        blocks = (values for tier in self.tiers for values in tier.outputs.values())
        return self.counts.min() > 1 and all(np.all(values == values[:, :1]) for values in blocks)

    def rounding(self, size: Any) -> Any:
        return _ROUNDINGS * self._epsilon * abs(size)

    @property
    def _first_output(self) -> str:
        return (*self.goal.needed.names, *self.names, UNNAMED)[0]

    @cached_property
    def _events(self) -> list[str]:
        """The outputs that are 0 or 1. One that never differs counts only if it has a limit."""
        events, limited = [], [each.output for each in self.goal.constraints]
        for name in set(self.tiers[0].outputs) - set(self._parameters):
            seen = np.concatenate([t.outputs[name][t.is_own].ravel() for t in self.tiers])
            zeros, ones = np.sum(seen == 0), np.sum(seen == 1)
            if zeros + ones == np.sum(~np.isnan(seen)) and (name in limited or zeros * ones):
                events.append(name)
        return events

    def _unseen(self, tier: Tier, tail: float, name: str | None) -> HostArray:
        """By how much events not yet seen may lower and raise each mean, as `(2, points)`.

        It is nothing, unless the values have hardly varied at a point but do at others, as a
        shortage does. Then an event may have the largest chance that could have hidden it.
        """
        if (key := (tier.size, name)) not in self._event_sizes:
            whole = np.hstack([_extremes(t.values(name)[t.is_own]) for t in self.tiers])
            self._event_sizes[key] = _event_sizes(tier.values(name), whole)
        return np.asarray(self._event_sizes[key] * (1 - tail ** (1 / tier.size)))

    def _each(self, estimate: Callable[[Tier], Estimates]) -> Estimates:
        found = Estimates.unknown(len(self.rows))
        for tier in self.tiers:
            found.put(
                tier.places[tier.is_own], Estimates(*np.array(estimate(tier))[:, tier.is_own])
            )
        return found


def _extremes(values: HostArray) -> HostArray:
    return np.array([np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)])


def _event_sizes(values: HostArray, whole: HostArray) -> HostArray:
    """Downwards and upwards, from the extremes of each point's `whole` record.

    None goes past a floor or a ceiling at which all points stop.
    """
    (lowest, highest), spans = _extremes(values), whole[1] - whole[0]
    if not np.any(spans > 0):
        return np.zeros((2, len(values)))
    count = np.sum(~np.isnan(values), axis=1)
    others = np.array([count - np.sum(values == end[:, None], axis=1) for end in (highest, lowest)])
    is_quiet = others < np.minimum(_FEW_EVENTS, count / 4)
    has_room = [highest > np.nanmin(whole), lowest < np.nanmax(whole)]
    return np.asarray(is_quiet * has_room * np.median(spans[spans > 0]))


def least_count(goal: Goal) -> int:
    """The samples without which an estimate has no interval to trust."""
    return 2 * goal.statistic.samples_a_step
