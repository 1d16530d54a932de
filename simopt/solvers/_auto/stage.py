"""One member's turn."""

from collections.abc import Iterator
from typing import NamedTuple

from simopt._core.arrays import Array
from simopt._problem.account import BudgetSpent
from simopt._problem.full import FullProblem, InitialPoints
from simopt.solvers._member import Member

_SPACING = 0.05  # of each range


class Recommendation(NamedTuple):
    x: Array
    found_by: str
    stage: "Stage"


class Stage:
    """A member with `budget` of the replications that are left.

    It starts from `points`, the best first, if any are given, and looks as far around them as it
    would around a warm start.
    """

    def __init__(
        self,
        member: Member,
        problem: FullProblem,
        budget: int,
        points: list[Array] | None = None,
    ) -> None:
        spacing = _SPACING if problem.initial_points is None else problem.initial_points.spacing
        given = InitialPoints(problem.xp.stack(points, axis=1), spacing) if points else None
        self.member, self._problem = member, problem.part(budget, given)
        self.state = member.init(self._problem)

    @property
    def x(self) -> Array:
        return self.state.x

    def finalists(self) -> list[Array]:
        return [self.x, *self.member.rivals(self._problem, self.state)]

    def run(self, share: float = 1.0, found_by: str | None = None) -> Iterator[Recommendation]:
        """Step the member, until this share of its budget is spent or it has finished."""
        problem = self._problem
        while (left := problem.remaining) > (1 - share) * problem.budget:
            try:
                self.state = self.member.step(problem, self.state)
            except BudgetSpent:
                if not problem.account.spent_in_search:
                    raise
            if left == problem.remaining:
                return
            yield Recommendation(self.x, found_by or self.member.name, self)
