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
_USUAL_EVENT = 3  # the size of one not yet seen, in deviations of the other points
_ROUNDINGS = 8


class Tier(NamedTuple):
    """The first `size` samples of the points at `places`, of which some have no more."""

    size: int
    places: HostArray
    is_own: HostArray
    outputs: Outputs
    costs: HostArray


class Readings:
    """A point's place is that of its row in `rows`. Each interval's end has the chance `tail`."""

    def __init__(
        self, samples: CommonSamples, rows: HostArray, goal: Goal, most: int | None
    ) -> None:
        """Only the first `most` samples are read."""
        self.rows, self.goal, self.points = rows, goal, samples.points[rows]
        self.counts = samples.counts[rows].clip(0, most)
        self._epsilon = samples.study.sampler.backend.epsilon
        self.tiers = []
        for size in np.unique(self.counts).tolist():
            places = np.flatnonzero(self.counts >= size)
            outputs = samples.block(rows[places], size)
            costs = samples.study.costs(goal, outputs)
            self.tiers.append(Tier(size, places, self.counts[places] == size, outputs, costs))
        self.names = [name for name in outputs if name]

    def costs(self, tail: float) -> Estimates:
        if not self.is_probability(None):
            return self._each(lambda tier: tier.costs, means, tail)
        mean, low, high, deviation = self.output(self._first_output, tail)
        ends = (low, high) if self.goal.sign > 0 else (-high, -low)
        return Estimates(self.goal.sign * mean, *ends, deviation)

    def output(self, name: str, tail: float) -> Estimates:
        estimate = shares if self.is_probability(name) else means
        return self._each(lambda tier: tier.outputs[name], estimate, tail)

    def limited_output(self, name: str, tail: float) -> Estimates:
        """One that has not yet varied at a point, but does at others, may still do so."""
        found = self.output(name, tail)
        is_still, varies = found.deviation == 0, found.deviation > 0
        if self.is_probability(name) or not varies.any():
            return found
        step = _USUAL_EVENT * np.median(found.deviation[varies])
        reach = is_still * step * (1 - tail ** (1 / self.counts))
        return found._replace(low=found.low - reach, high=found.high + reach)

    def failures(self, tail: float) -> Estimates:
        return self._each(lambda t: np.isnan(self.goal.stacked(t.outputs)[..., 0]), shares, tail)

    def gaps(self, place: int, tail: float, name: str | None = None) -> Estimates:
        """Each point's cost, or its output of this name, less that of the point at `place`."""
        found = Estimates.unknown(len(self.rows))
        for tier in self.tiers:
            if tier.size <= self.counts[place]:
                values = tier.costs if name is None else tier.outputs[name]
                is_taken = tier.is_own | (tier.size == self.counts[place])
                other = values[np.searchsorted(tier.places, place)]
                found.put(tier.places[is_taken], self.paired(values[is_taken], other, tier, tail))
        if np.isfinite(found.mean[place]):
            found.put(np.flatnonzero(self.rows == self.rows[place]), Estimates(*np.zeros((4, 1))))
        return found

    def paired(self, values: HostArray, other: HostArray, tier: Tier, tail: float) -> Estimates:
        """Of each row of `values` less `other`. With too few samples, an interval has no ends."""
        rounding = self.rounding(
            np.fmax(np.fmax.reduce(abs(values), 1), np.fmax.reduce(abs(other)))
        )
        gaps = means(values - other, tail, rounding)
        is_doubtful = (gaps.deviation <= rounding) & (tier.size < _LEAST_IDENTICAL)
        is_doubtful |= tier.size < least_count(self.goal)
        low, high = np.where(is_doubtful, [[-np.inf], [np.inf]], [gaps.low, gaps.high])
        return gaps._replace(low=low, high=high)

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
        for name in self.tiers[0].outputs:
            seen = np.concatenate([t.outputs[name][t.is_own].ravel() for t in self.tiers])
            zeros, ones = np.sum(seen == 0), np.sum(seen == 1)
            if zeros + ones == np.sum(~np.isnan(seen)) and (name in limited or zeros * ones):
                events.append(name)
        return events

    def _each(
        self,
        values: Callable[[Tier], HostArray],
        estimate: Callable[[HostArray, float], Estimates],
        tail: float,
    ) -> Estimates:
        found = Estimates.unknown(len(self.rows))
        for tier in self.tiers:
            found.put(tier.places[tier.is_own], estimate(values(tier)[tier.is_own], tail))
        return found


def least_count(goal: Goal) -> int:
    """The samples without which an estimate has no interval to trust."""
    return 2 * goal.statistic.samples_a_step
