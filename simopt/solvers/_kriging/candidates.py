"""Points that are worth a look: neighbours on the lattice, and draws at all distances."""

import numpy as np

from simopt._core.arrays import HostArray
from simopt._problem.domain import Domain
from simopt.solvers._gp.region import Region
from simopt.solvers._kriging.idle import IdleSettings

INTERIOR = 0.05  # of the way to a bound, left by each step
_REACH, _LOCAL_REACH = 0.9, 0.2  # of a design, as shares of each range

Decades = tuple[float, float]


class Candidates:
    """In the chart's coordinates. All keep the rules, and lie in the `box`."""

    def __init__(self, domain: Domain, start: HostArray, survey: bool, seed: int) -> None:
        self._chart, self._rng, self._survey = domain.chart, np.random.default_rng(seed), survey
        self._region, self.idle = Region(domain, start, seed + 1), IdleSettings(domain.chart, start)
        self.box = domain.chart.low, domain.chart.high

    def design(self, count: int) -> HostArray:
        """A Latin hypercube: over the box in a survey, and otherwise near the start."""
        reach = _REACH if self._survey else _LOCAL_REACH
        points = self._region.design(count, reach, not self._survey)
        (low, high), chart = self.box, self._chart
        shrunk = low + (high - low) * (points - chart.low) / (chart.high - chart.low)
        points = np.where(high - low < reach * (chart.high - chart.low), shrunk, points)
        return self.allowed(points, self._region.start)

    def probes(self, bases: HostArray) -> HostArray:
        """For finding the idle settings: from one base point, or from one for each branch."""
        chart = self._chart
        bases = self.allowed(bases + 2 * np.eye(chart.size)[self.idle.branches], bases)
        return self._region.allowed(self.idle.probes(bases), (chart.low, chart.high))

    def neighbours(self, centre: HostArray, in_pairs: bool = True) -> HostArray:
        """A step in each discrete parameter, each other value of a choice, and any two of those."""
        chart = self._chart
        steps = np.diag(np.where(chart.is_choice, 2.0, chart.steps(centre)))
        singles = np.vstack(
            [steps[chart.is_discrete], -steps[chart.is_discrete & ~chart.is_choice]]
        )
        first, second = np.triu_indices(len(singles) if in_pairs else 0, 1)
        return self.allowed(centre + np.vstack([singles, singles[first] + singles[second]]), centre)

    def around(
        self, parents: HostArray, count: int, spans: HostArray, decades: Decades
    ) -> HostArray:
        """Move the parents in turn, by `spans` times between these powers of ten. Some discrete
        parameters also take a step, however short the move.
        """
        chart, rng, parents = self._chart, self._rng, np.resize(parents, (count, len(spans)))
        draws, chances = rng.random(parents.shape) - 0.5, 0.8 * rng.random((count, 1)) / chart.size
        steps = np.copysign(1.1 * chart.steps(parents), draws) * (np.abs(draws) < chances)
        moves = self._moves(count, spans, decades) * ~chart.is_choice
        return self.allowed(parents + moves + steps, parents)

    def retuned(
        self, parents: HostArray, count: int, spans: HostArray, decades: Decades
    ) -> HostArray:
        """The same, but in the real parameters alone."""
        parents = np.resize(parents, (count, len(spans)))
        moves = self._moves(count, spans, decades) * ~self._chart.is_discrete
        return self.allowed(parents + moves, parents)

    def allowed(self, points: HostArray, anchors: HostArray) -> HostArray:
        """The nearest points that may be run. An anchor stands in for one that is hard to mend."""
        low, high = self._chart.interior(anchors, INTERIOR)
        bounds = np.maximum(low, self.box[0]), np.minimum(high, self.box[1])
        return self._region.allowed(self.idle.at_rest(points), bounds, anchors)

    def _moves(self, count: int, spans: HostArray, decades: Decades) -> HostArray:
        """Each is in a few coordinates or in many, and half are in all the real ones."""
        rng, shape = self._rng, (count, len(spans))
        is_moved = rng.random(shape) < len(spans) ** -rng.random((count, 1))
        is_moved |= ~self._chart.is_discrete & (rng.random((count, 1)) < 0.5)
        sizes = 10 ** rng.uniform(*decades, (count, 1)) * spans
        return np.asarray(sizes * rng.normal(size=shape) * is_moved)
