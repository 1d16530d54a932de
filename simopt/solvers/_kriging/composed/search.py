"""One run's search: a survey, a few descents from its best points, and then the best of those."""

import numpy as np

from simopt._core.arrays import HostArray
from simopt._problem.full import FullProblem
from simopt._problem.objective_formulas import Spread
from simopt.solvers._kriging.composed.descent import Descent
from simopt.solvers._kriging.composed.feasible import Feasible
from simopt.solvers._kriging.composed.outer import Outer
from simopt.solvers._kriging.composed.schedule import Round
from simopt.solvers._kriging.composed.slots import Slots

_APART = 0.25  # of each range, on average: starts that are closer would likely meet


class Search:
    """Points are in the chart's coordinates. `best` is the answer so far."""

    def __init__(self, problem: FullProblem, initial: HostArray, survey: bool, seed: int) -> None:
        self._feasible = Feasible(problem.domain, initial[0], survey, seed)
        self._outer, self._rng = Outer(problem.evaluator), np.random.default_rng(seed + 2)
        self._initial, self.best, self._failed = initial, initial[0], initial[:0]
        self._slots: Slots | None = None
        self._descents: list[Descent] = []
        self._is_spread, self._origin = isinstance(problem.evaluator.statistic, Spread), np.zeros(1)

    def ask(self, planned: Round) -> tuple[HostArray, HostArray]:
        """The points of the next round, and the block of samples for each."""
        if self._descents:
            descent = self._descents[planned.turn % len(self._descents)]
            return descent.ask(planned.slots, planned.replications, self._rng)
        given, self._initial = self._initial[: planned.slots // 2], self._initial[:0]
        points = np.vstack([given, self._feasible.design(planned.slots - len(given))])
        return points, np.arange(planned.slots) // 2

    def tell(self, new: Slots, planned: Round) -> float:
        """Take in a round. Returns the model's `f` at the answer, for the history."""
        has_failed = (2 * new.counts < planned.replications) | ~np.isfinite(new.means).all(axis=1)
        self._failed = np.vstack([self._failed, new.points[has_failed]])
        if has_failed.all() and self._slots is None:
            return np.nan
        new = new.take(~has_failed)
        if self._slots is None and self._is_spread:  # a large mean would round its slopes away
            self._origin = np.array([np.median(new.means[:, 0]), 0])
        new = new._replace(means=new.means - self._origin)
        slots = self._slots = new if self._slots is None else self._slots.then(new)
        if not self._descents:
            self._outer.rescale(slots)
            starts = self._starts(slots, planned.starts)
            self._descents = [Descent(start, self._feasible, self._outer) for start in starts]
            moving = self._descents
        else:
            moving = [self._descents[planned.turn % len(self._descents)]]
        for descent in moving:
            descent.update(slots, self._failed)
        if planned.ends_contest:
            self._descents.sort(key=lambda each: each.cost)
            self._descents[0].update(slots, self._failed)
        contenders = self._descents[:1] if planned.is_decided else self._descents
        leader = min(contenders, key=lambda each: each.cost)
        self.best = leader.cloud.centre
        return float(leader.cost + self._origin[0] - self._feasible.penalty(self.best[None])[0])

    def runners_up(self, count: int) -> HostArray:
        """The answer, those with other choices, and its neighbours with their reals tuned again."""
        others = [each.cloud.centre for each in self._descents[1:]]
        others = [x for x in others if not self._feasible.shares_choices(x[None], self.best)[0]]
        near = [each.runners_up for each in self._descents[:1]]
        points = np.vstack([self.best, *others[: count // 2], *near, *[self.best] * count])
        return points[: 1 + count]

    def _starts(self, slots: Slots, count: int) -> list[HostArray]:
        """The best points of the survey: first one for each setting of the choices, and then those
        that lie apart from the better ones.
        """
        costs = self._outer(slots.means) + self._feasible.penalty(slots.points)
        points = slots.points[np.argsort(costs, kind="stable")]
        is_choice = self._feasible.chart.is_choice
        starts = list(points[np.sort(np.unique(points * is_choice, True, axis=0)[1])][:count])
        while len(starts) < count:
            nearest = np.mean((points[:, None] - starts) ** 2, axis=2).min(axis=1) ** 0.5
            starts.append(points[np.argmax(np.minimum(nearest, _APART))])
        return starts
