"""What `auto` asks of the solvers that it chooses among."""

from typing import Any, ClassVar, Protocol

from simopt._core.arrays import Array
from simopt._problem.full import FullProblem


class Member(Protocol):
    """A solver that starts from `problem.leads` if there are any."""

    name: ClassVar[str]

    def init(self, problem: FullProblem) -> Any: ...

    def step(self, problem: FullProblem, state: Any) -> Any: ...

    def rivals(self, problem: FullProblem, state: Any) -> list[Array]:
        """Points other than `state.x` that may turn out to be better, `(runs, dim)` each."""


def replications_a_point(problem: FullProblem, least_points: int) -> int:
    """One for a mean. A risk needs several to be seen at all, as far as the budget allows."""
    if problem.statistic.is_mean:
        return 1
    return max(2, min(2 * problem.statistic.samples_a_step, problem.budget // least_points))
