"""A run is one leg, unless time or a journal makes it start the solver again on the way."""

from dataclasses import dataclass, field
from typing import Any

from simopt._core.arrays import Array
from simopt._problem.full import FullProblem
from simopt.solvers._race.elimination import winner

_LEAST_RACE, _RACE_SHARE, _MOST_RACE = 12, 0.15, 2**15


@dataclass(frozen=True)
class Leg:
    """One search by the solver, from `start`. A journal stores it, to replay it.

    Attributes:
        budget, solver: The call's budget, and the fingerprint of its solver.
        search: The replications planned; with none, the answer is `start`.
        hurried: Whether the time limit, not the budget, set that number.
        spent, failures: Before this leg, for each run.
        position, sample: Its first position in the journal, and its first sample index.
        format: Under 1, the final estimate is laid out as in journals of that format.
    """

    budget: int
    solver: str
    search: int
    hurried: bool = False
    batch_size: int | None = None
    start: Any = None
    spent: int = 0
    failures: list[int] = field(default_factory=list)
    position: int = 0
    sample: int = 0
    format: int = 2

    @property
    def race(self) -> int:
        """Of `search`, for holding its answer against a start that cost about as much."""
        if 5 * self.spent < self.search or self.search < 3 * _LEAST_RACE:
            return 0
        return min(max(_LEAST_RACE, int(_RACE_SHARE * self.search)), _MOST_RACE)


def with_earlier_work(problem: FullProblem, leg: Leg, start: Array, x: Array) -> Array:
    """A point between the leg's start and its answer, unless one of the two is clearly better.

    If both are near the optimum, their errors partly cancel in between. The weights favour the
    longer search by more than its length, since the shorter may not have settled.
    """
    problem.budget += leg.race
    share = leg.search**2 / (leg.search**2 + leg.spent**2)
    candidates = problem.feasible(problem.xp.stack([start + share * (x - start), x, start], axis=1))
    return winner(problem, candidates, leg.race, 0.75)
