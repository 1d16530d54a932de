"""A named problem."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from simopt._objectives import Objective
from simopt._optimize import maximize, minimize
from simopt._result import Result
from simopt._simulators import Simulator

_PASSED_ON = ("x0", "bounds", "budget", "regularizer", "objective", "constraints")


@dataclass(frozen=True, kw_only=True, eq=False)
class Scenario:
    """A simulator with a start, bounds and a budget, and what is known of its answer.

    Attributes:
        mean: The objective without noise, regularizer included, at points ``(..., d)`` in NumPy.
        quality: Other measures of such points, by name, such as an accuracy.
        find_optimum: Works out the reference optimum, as a vector. Solvers see none of these.
    """

    simulator: Simulator
    x0: Any = None
    bounds: Any = None
    budget: int = 1000
    maximize: bool = False
    regularizer: Any = None
    objective: Objective = None
    constraints: Any = None
    description: str = ""
    mean: Callable[[Any], Any] | None = None
    quality: Callable[[Any], dict[str, Any]] | None = None
    find_optimum: Callable[[], Any] | None = None

    @cached_property
    def optimum(self) -> Any:
        """The reference optimum, or None."""
        return None if self.find_optimum is None else self.find_optimum()

    def solve(self, **options: Any) -> Result:
        """Optimize the scenario. The keywords are those of `minimize`."""
        defaults = {name: getattr(self, name) for name in _PASSED_ON}
        return (maximize if self.maximize else minimize)(self.simulator, **(defaults | options))
