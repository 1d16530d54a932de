"""The recommendations along the way, for the history and for the journal."""

import math

from simopt._core.arrays import Array
from simopt._journal.journal import Journal
from simopt._problem.full import FullProblem
from simopt._sampling.sampler import Sampler

_MOST_CHECKPOINTS = 200
_MOST_HISTORY_ELEMENTS = 2**20


class Trace:
    """Checkpoints evenly spaced in each leg, so that their memory doesn't grow with the budget."""

    def __init__(self, sampler: Sampler) -> None:
        self.sampler = sampler
        self.entries = [(0, sampler.start, sampler.backend.full((sampler.runs,), math.nan))]
        room = _MOST_HISTORY_ELEMENTS // (sampler.runs * sampler.space.dim)
        least = min(20, max(2, _MOST_HISTORY_ELEMENTS // sampler.space.dim))
        self._most = max(least, min(_MOST_CHECKPOINTS, room))

    def load(self, journal: Journal, before: int) -> None:
        """Take the checkpoints of the earlier legs from the journal."""
        reals = self.sampler.backend.reals
        saved = (
            [entry for entry in journal.checkpoints() if 0 < entry[0] < before] if before else []
        )
        self.entries[1:] = [(spent, reals(x), reals(seen)) for spent, x, seen in saved]

    def begin_leg(self, problem: FullProblem) -> None:
        self._spacing = problem.budget / self._most
        if self.sampler.count:
            kept = self.entries[:: math.ceil(len(self.entries) / self._most)]
            self.entries = [entry for entry in kept if entry[0] < self.sampler.count]
            self._add(problem, problem.x0)

    def record(self, problem: FullProblem, x: Array) -> None:
        if self.sampler.count >= self.entries[-1][0] + self._spacing:
            self._add(problem, x)

    def _add(self, problem: FullProblem, x: Array) -> None:
        sampler, journal = self.sampler, self.sampler.job.journal
        entry = (sampler.count, problem.domain.feasible(x), problem.evaluator.take_mean_seen())
        self.entries.append(entry)  # in one piece, since Ctrl-C may come at any moment
        if journal is not None:
            journal.add_checkpoint(sampler.count, *sampler.backend.fetch(entry[1:]))
