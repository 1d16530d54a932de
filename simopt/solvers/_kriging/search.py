"""One run's search: its answer so far, that answer's rivals, and what to ask of the next round."""

import numpy as np

from simopt._core.arrays import HostArray
from simopt._problem.evaluator import Tried
from simopt._problem.full import FullProblem
from simopt.solvers._kriging.beliefs import Beliefs
from simopt.solvers._kriging.candidates import Candidates
from simopt.solvers._kriging.design import most_informative, questions
from simopt.solvers._kriging.focus import focus
from simopt.solvers._kriging.kernel import Located, keys_of
from simopt.solvers._kriging.rounds import Rounds
from simopt.solvers._kriging.schedule import Round

_DESIGNED = (3, 2)  # rounds: from nothing, and after other members
_SHARING, _MANY_SAMPLES = 3, 30  # points on a block with fewer samples, which may miss a rare day
_DRAWS, _SURVEYED, _PARENTS = 200, 40, 12
_RIVALS, _RIVALS_A_SETTING = 60, 5  # in all, and with the same discrete parameters
_FADING = 0.1  # in each round, of the log of the hope that any value of a choice is granted
_LAST_REFINEMENTS = 6
_SUREST_RIVALS = 2  # of the runners-up, which come before any single step


class Search:
    """Points are in the chart's coordinates. `best` is the answer so far."""

    def __init__(self, problem: FullProblem, initial: HostArray, survey: bool, seed: int) -> None:
        self._chart, self._initial, self.best = problem.domain.chart, initial, initial[0]
        self._rounds, self._beliefs = Rounds(self._chart.size), Beliefs(problem)
        self._candidates = Candidates(problem.domain, initial[0], survey, seed)
        self._is_handed_over = problem.initial_points is not None
        self._waiting, self._asked = initial, 0
        self._has_reals = not self._chart.is_discrete.all()
        self.idle = self._candidates.idle

    def take_over(self, tried: Tried, run: int) -> None:
        self._rounds.add(self._chart.encode(tried.points[run]), tried.blocks[run], tried.rows[run])

    def probes(self) -> HostArray:
        """Points that show, on common samples, which settings each value of a choice ignores."""
        return self._candidates.probes(
            self._branch_leaders() if self._beliefs.models else self.best[None]
        )

    def ask(self, planned: Round) -> tuple[HostArray, HostArray]:
        """The points of the next round, and the block of samples for each."""
        beliefs, candidates = self._beliefs, self._candidates
        slots, replications, least_evidence, _ = planned
        if not self._asked:
            self._waiting = self._first_design(slots * _DESIGNED[len(self._rounds.points) > 30])
        self._asked += 1
        is_blind = len(self._waiting) or not beliefs.models or beliefs.is_featureless(self.best)
        if is_blind or not len((rivals := self._rivals(least_evidence))[0]):
            points, self._waiting = self._waiting[:slots], self._waiting[slots:]
            points = np.vstack([points, candidates.design(slots - len(points))])
            return points, _blocks_for(points)
        points, hopes = rivals
        offered = beliefs.outlook(distinct(np.vstack([self.best, points])))
        asked = questions(beliefs.models, offered, hopes, self._is_sure, replications)
        sharing = _SHARING if replications < _MANY_SAMPLES else slots
        places, blocks = most_informative(asked, slots, sharing)
        return offered.at.points[places], blocks

    def tell(self, points: HostArray, blocks: HostArray, rows: HostArray, is_last: bool) -> None:
        self._rounds.add(points, blocks, rows)
        if is_last or not len(self._waiting):
            box = self._candidates.box = focus(self._chart, self._rounds, self.best)
            self._beliefs.fit(self._rounds, self.best, box)
        if self._beliefs.models:
            self._choose(_LAST_REFINEMENTS if is_last else 1)
        elif len(self._beliefs.seen):
            self.best = self._beliefs.seen[0]

    def runners_up(self, count: int) -> HostArray:
        """The most hopeful of the best's neighbours, with their real parameters tuned.

        The best's own setting is among them, and the best fills the places that are left.
        """
        beliefs, points = self._beliefs, self.best[None]
        if beliefs.models:
            locate, near = beliefs.frame.locate, self._candidates.neighbours(self.best)
            hopeful = self._rivals()[0]
            hopeful = hopeful[np.isin(locate(hopeful).keys, locate(near).keys)]
            # Users ask about one more or one fewer, so those get places if they are few.
            steps = distinct(self._candidates.neighbours(self.best, in_pairs=False))
            first = np.vstack([points, hopeful])
            first = first[_firsts(locate(first).keys)[: 1 + _SUREST_RIVALS]]
            steps = steps if len(steps) + _SUREST_RIVALS <= count else steps[:0]
            at = locate(np.vstack([first, steps, hopeful, near]))
            settings = at.keys[_firsts(at.keys)[: 1 + count]]
            if len(settings) > 1 and self._has_reals:
                # A setting that can't keep the limits is shown with the best's real parameters.
                tuned = self._tuned(np.vstack([at.points, beliefs.seen]), settings)
                at = locate(np.vstack([tuned, points, near]))
            firsts = _firsts(at.keys)
            points = at.points[firsts[np.isin(at.keys[firsts], settings)]]
        return np.vstack([points, np.tile(self.best, (count, 1))])[: 1 + count]

    def _tuned(self, known: HostArray, settings: HostArray) -> HostArray:
        """The best point of each of these settings, if it seems to keep the limits."""
        beliefs = self._beliefs
        at = beliefs.ranked(known[np.isin(beliefs.frame.locate(known).keys, settings)])[0]
        for number in range(_LAST_REFINEMENTS):
            at = self._refined(at.points[_firsts(at.keys)], number)[0]
        at, _, scores = beliefs.outlook(at.points[_firsts(at.keys)])
        return np.asarray(at.points[(scores > 0).all(axis=0)])

    def _first_design(self, count: int) -> HostArray:
        """The initial points and a spread over the ranges; half of it near a start that is good."""
        candidates = self._candidates
        initial = distinct(candidates.allowed(self._initial, self._initial))[: count // 2]
        near = (count - len(initial)) // 2 if self._is_handed_over else 0
        around = candidates.around(initial[:1], near, np.ones(self._chart.size), (-1.7, -0.7))
        return np.vstack([initial, around, candidates.design(count - len(initial) - near)])

    def _choose(self, refinements: int) -> None:
        """Take the best setting of the discrete parameters, each with its real ones tuned."""
        beliefs = self._beliefs
        at, self._is_sure = beliefs.ranked(distinct(np.vstack([self.best, beliefs.seen])))
        for number in range(refinements * self._has_reals):
            parents = at.points[_firsts(at.keys, 2)[: 8 if number < 3 else 3]]
            at, self._is_sure = self._refined(parents, number)
        if beliefs.is_near_a_cliff(at.points[0]):
            at, self._is_sure = beliefs.ranked(beliefs.seen)
        self.best, self._leaders = at.points[0], at.points[_firsts(at.keys)[:4]]

    def _refined(self, parents: HostArray, number: int) -> tuple[Located, bool]:
        """Rank them among draws of their real parameters, the closer the higher the `number`."""
        beliefs, decades = self._beliefs, (-2.5 - number / 4, -0.8 - number / 4)
        children = self._candidates.retuned(parents, _DRAWS, beliefs.frame.spans, decades)
        return beliefs.ranked(np.vstack([parents, children]))

    def _branch_leaders(self) -> HostArray:
        """The best point seen with each value of a choice."""
        if not len(self.idle.branches):
            return self._beliefs.seen[:0]
        points = self._beliefs.ranked(self._beliefs.seen)[0].points
        return np.asarray(points[np.argmax(points[:, self.idle.branches], axis=0)])

    def _rivals(self, least_evidence: float = 0.0) -> tuple[HostArray, HostArray]:
        """The points that are most likely to beat the best, and their hopes.

        They come from its neighbours, from the points seen, and from draws that close in on the
        most hopeful, which tunes the real parameters again for each neighbour.
        """
        beliefs, candidates, spans = self._beliefs, self._candidates, self._beliefs.frame.spans
        parents = np.vstack([self._leaders, self._branch_leaders()])
        new = [self.best, beliefs.seen, candidates.neighbours(self.best)]
        new += [candidates.design(_SURVEYED), candidates.around(parents, _DRAWS, spans, (-2, -0.3))]
        to_beat = self.best if self._is_sure else None
        hopes, at = beliefs.hopes(distinct(np.vstack(new)), to_beat, least_evidence)
        points, keys = at.points, at.keys
        for decades in ((-2, -0.6), (-2.5, -1)):
            order = np.argsort(-hopes, kind="stable")
            parents = points[order[_firsts(keys[order], 2)[: 2 * _PARENTS]]]
            children = distinct(candidates.around(parents, _DRAWS, spans, decades))
            more, at = beliefs.hopes(children, to_beat, least_evidence)
            points, hopes = np.vstack([points, at.points]), np.append(hopes, more)
            keys = np.append(keys, at.keys)
        others = _firsts(keys_of(points))[1:]
        if not len(order := others[np.argsort(-hopes[others], kind="stable")]):
            return points[order], hopes[order]
        each = _RIVALS_A_SETTING if self._chart.is_discrete.any() else _RIVALS
        # A value of a choice that did badly untuned gets its chance to be tuned.
        granted = order[np.argmax(points[order][:, self.idle.branches], axis=0)]
        hopes[granted] = np.maximum(hopes[granted], hopes[order[0]] - _FADING * self._asked)
        order = order[_firsts(keys[order], each)[:_RIVALS]]
        order = np.append(order, np.setdiff1d(granted, order))
        return points[order], hopes[order]


def _blocks_for(points: HostArray) -> HostArray:
    """Blocks of a few points each. A point that comes again gets a block of its own."""
    places = np.arange(len(points))
    is_first = np.isin(places, _firsts(keys_of(points)))
    return np.unique(np.where(is_first, places // _SHARING, len(points) + places), False, True)[1]


def distinct(points: HostArray) -> HostArray:
    return np.asarray(points[_firsts(keys_of(points))])


def _firsts(keys: HostArray, each: int = 1) -> HostArray:
    """The places of the first few with each key, in order."""
    order = np.argsort(keys, kind="stable")
    ranks = np.arange(len(keys)) - np.searchsorted(keys[order], keys[order])
    return np.sort(order[ranks < each])
