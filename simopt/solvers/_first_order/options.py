"""What the first-order families share: their options, and the choice of which iterate to return."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from typing import Any, ClassVar, NamedTuple

from simopt._core.arrays import Array
from simopt._core.checks import positive, whole_number
from simopt._problem.account import BudgetSpent
from simopt._problem.full import FullProblem
from simopt.solvers._estimators import ESTIMATORS
from simopt.solvers._first_order.gradient_view import Composite

_CONSTANTS = ("lipschitz", "sigma", "diameter", "step_size", "width", "gamma", "averaging", "delay")
_MAY_BE_ZERO = ("delay", "sigma")
_COUNTS = ("batch", "inner", "snapshot", "candidates")


@dataclass(frozen=True, kw_only=True)
class FirstOrder(ABC):
    """Options of every first-order solver.

    Args:
        estimator: Take gradients from values, by "gaussian" (forward), "central", "sphere",
            "rademacher", "orthogonal", "coordinate" or "double-smoothing" differences. By default
            true gradients are used if the oracle has them.
        width: Of those differences. By default 0.5% of a typical parameter's scale.
        geometry: "euclidean", or on a `Simplex` "entropy".
        output: "last", "average" (of the second half), or "paper" for the published rule.
        from_pilot: The constants given are those of an earlier `Result.constants`. They are then
            used as a pilot's are: under the guard, and in units that make the ranges equal.
    """

    estimator: str | None = None
    width: float | None = None
    geometry: str = "euclidean"
    output: str = "last"
    from_pilot: bool = False

    _hands_errors_on: ClassVar[bool] = False  # from step to step, as by momentum or fixed samples

    def _choices(self) -> dict[str, tuple[str | None, ...]]:
        return {}

    def __post_init__(self) -> None:
        choices = {
            "estimator": (None, *ESTIMATORS),
            "geometry": ("euclidean", "entropy"),
            "output": ("last", "average", "paper"),
            **self._choices(),
        }
        for name, value in ((field.name, getattr(self, field.name)) for field in fields(self)):
            if name in choices and value not in choices[name]:
                listed = ", ".join(repr(choice) for choice in choices[name] if choice is not None)
                raise ValueError(f"{name} must be one of {listed}, not {value!r}")
            if (
                value is not None
                and name in _CONSTANTS
                and not (name in _MAY_BE_ZERO and value == 0)
            ):
                positive(name, value)
                object.__setattr__(self, name, float(value))
            if value is not None and name in _COUNTS:
                object.__setattr__(self, name, whole_number(name, value, 1, 10**9))

    def step(self, problem: FullProblem, state: Any) -> Any:
        if (safeguard := state.setup.view.safeguard) is None:
            return self._step(problem, state)
        if not state.number:
            safeguard.trusts_drift = not self._hands_errors_on
            safeguard.begin(state)
        try:
            return safeguard.after_step(self._step(problem, state))
        except BudgetSpent:
            if (checked := safeguard.at_end(state)) is None:
                raise
            return checked

    @abstractmethod
    def _step(self, problem: FullProblem, state: Any) -> Any:
        """The published step."""

    @property
    def _sets_own_steps(self) -> bool:
        """Whether the user left the steps to the solver. Any others are taken as they are."""
        return self._leaves_out("lipschitz", "step_size")

    @property
    def _rescales(self) -> bool:
        """Whether ranges may be made equal: not if the user gave a constant in their own units."""
        return self._leaves_out(*_CONSTANTS)

    def _leaves_out(self, *names: str) -> bool:
        return self.from_pilot or all(getattr(self, name, None) is None for name in names)

    def _report(self, view: Composite, **found: Array | float) -> None:
        """Put in the result those of these options that the user left out."""
        found = {name: value for name, value in found.items() if getattr(self, name) is None}
        view.diagnostics = view.diagnostics._replace(constants=found)

    def _view(
        self, problem: FullProblem, for_values: str = "sphere", never_exact: bool = False
    ) -> Composite:
        estimator = self.estimator or (
            None if problem.has_gradient and not never_exact else for_values
        )
        return Composite(problem, estimator, self.width, self._rescales, self.geometry == "entropy")


class Kept(NamedTuple):
    """The iterate to return so far, and the total weight of those offered."""

    x: Array
    weight: Array | float = 0.0


def keep(
    view: Composite, kept: Kept, rule: str, x: Array, weight: Array | float, progress: float
) -> Kept:
    """Offer an iterate. Under "paper", one is kept at random, in proportion to its weight."""
    if rule == "last" or (rule == "average" and progress < 0.5):
        return Kept(x)
    problem, xp = view.problem, view.problem.xp
    total = kept.weight + weight + xp.zeros_like(view.radius)
    share = problem.backend.ratio(weight + xp.zeros_like(total), total)
    if rule == "average":
        return Kept(kept.x + share * (x - kept.x), total)
    return Kept(xp.where(problem.rng.random(size=1) < share, x, kept.x), total)
