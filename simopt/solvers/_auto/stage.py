"""One member's turn."""

from collections.abc import Iterator
from typing import NamedTuple

from simopt._core.arrays import Array
from simopt._problem.full import BudgetSpent, FullProblem, Leads, Tried
from simopt.solvers._member import Member

_SPACING = 0.05  # of each range


class Recommendation(NamedTuple):
    x: Array
    found_by: str


class Stage:
    """A member with `budget` of the replications that are left.

    It starts from `leads`, the best first, if any are given, and looks as far around them as it
    would around a warm start. With them may come what the member before it `tried`.
    """

    def __init__(
        self,
        member: Member,
        problem: FullProblem,
        budget: int,
        leads: list[Array] | None = None,
        tried: Tried | None = None,
    ) -> None:
        spacing = _SPACING if problem.leads is None else problem.leads.spacing
        given = Leads(problem.xp.stack(leads, axis=1), 0, spacing, tried) if leads else None
        self.member, self._problem = member, problem.part(budget, given)
        self.state = member.init(self._problem)

    @property
    def x(self) -> Array:
        return self.state.x

    def finalists(self) -> list[Array]:
        return [self.x, *self.member.rivals(self._problem, self.state)]

    def run(self, share: float = 1.0, found_by: str | None = None) -> Iterator[Recommendation]:
        """A step at a time, until this share of its budget is spent or it has finished."""
        problem = self._problem
        while (left := problem.remaining) > (1 - share) * problem.budget:
            try:
                self.state = self.member.step(problem, self.state)
            except BudgetSpent:
                if not problem.has_sampled:
                    raise
            if left == problem.remaining:
                return
            yield Recommendation(self.x, found_by or self.member.name)
