"""A named problem."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from simopt._optimize import maximize, minimize
from simopt._result import Result


@dataclass(frozen=True, kw_only=True, eq=False)
class Scenario:
    """A simulator with a start, bounds and a budget, and what is known of its answer.

    Attributes:
        mean: The objective without noise, at points ``(..., d)`` in NumPy, where it is known.
        find_optimum: Works out the reference optimum, as a vector. Solvers see neither.
    """

    simulator: Callable[..., Any]
    x0: Any = None
    bounds: Any = None
    budget: int = 1000
    maximize: bool = False
    description: str = ""
    mean: Callable[[Any], Any] | None = None
    find_optimum: Callable[[], Any] | None = None

    @cached_property
    def optimum(self) -> Any:
        """The reference optimum, or None."""
        return None if self.find_optimum is None else self.find_optimum()

    def solve(self, **options: Any) -> Result:
        """Optimize the scenario. The keywords are those of `minimize`."""
        defaults = {"x0": self.x0, "bounds": self.bounds, "budget": self.budget}
        return (maximize if self.maximize else minimize)(self.simulator, **(defaults | options))
