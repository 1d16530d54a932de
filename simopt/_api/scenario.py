"""A named problem."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

from simopt._api.names import configure, entries, load_named, split_options
from simopt._api.optimize import maximize, minimize
from simopt._problem.objectives import Objective
from simopt._results.result import Result
from simopt._simulators.dispatch import Simulator

_PASSED_ON = (
    *("x0", "bounds", "budget", "regularizer", "objective", "constraints", "rules", "fixed"),
    *("scale", "on_error"),
)


@dataclass(frozen=True, kw_only=True, eq=False)
class Scenario:
    """A simulator with a start, bounds and a budget, and what is known of its answer.

    Attributes:
        on_error: ``"skip"`` for a simulator that is meant to fail at times.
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
    rules: Any = None
    fixed: Any = None
    scale: Any = None
    on_error: Literal["raise", "skip"] = "raise"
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


def scenario(name: str, **options: Any) -> Scenario:
    """An installed scenario, by its name in ``simopt list``, with its options.

    >>> import simopt
    >>> simopt.scenario("newsvendor").bounds
    {'order': (0.0, 500.0)}
    """
    name, written = split_options(name)
    if is_group(name):
        raise ValueError(f"{name!r} is a group, for compare; its scenarios are {members(name)}")
    found: Scenario = load_named("scenario", name, entries("group"))
    if callable(found):
        return configure("scenario", name, found, written | options)  # type: ignore[no-any-return]
    if written or options:
        raise ValueError(f"scenario {name!r} is no function, so it takes no options")
    return found


def is_group(text: str) -> bool:
    name = split_options(text)[0]
    return name in entries("group") and name not in entries("scenario")


def members(group: str) -> list[str]:
    """Each with any options that follow the group's name."""
    name = split_options(group)[0]
    return [member + group.strip().removeprefix(name) for member in load_named("group", name)]


def find_scenario(given: Any) -> Scenario:
    found = scenario(given) if isinstance(given, str) else given
    if not isinstance(found, Scenario):
        raise ValueError(f"{given!r} is no scenario: wrap a simulator in simopt.Scenario(...)")
    return found
