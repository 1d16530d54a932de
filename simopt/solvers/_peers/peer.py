"""What the other libraries' solvers share: their options, and refusing what they can't take."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from simopt._core.checks import switch
from simopt._core.errors import Refusal, SimoptWarning, warn
from simopt._problem.full import FullProblem
from simopt.solvers._adapter.black_box import OPEN_SIDE, BlackBox
from simopt.solvers._adapter.solver import Adapter

INTEGERS, CHOICES, LIMITS = "integers", "unordered choices", "constraints"
BOUNDS, OPEN_SIDES = "bounds", "open sides"
FAILURES, RUNS = "failed replications", "runs="
_ADAPTERS = ("replications", "trials", "samples", "rounding")


class Confined(SimoptWarning):
    """A library got bounds that the problem doesn't have."""


@dataclass(frozen=True, kw_only=True)
class Peer(Adapter):
    """A library's optimizer.

    Attributes:
        modules: Those that it imports as it runs.
        lacks: What it can't take, of the constants above. Open sides are closed for it.
        rounding: Whether it gets integers and choices all the same, as numbers that are rounded.
    """

    name: str
    modules: tuple[str, ...]
    lacks: tuple[str, ...]
    rounding: bool = False
    takes_constraints: bool = True  # so that `init` gives the reason, along with any other

    def init(self, problem: FullProblem) -> Any:
        space = problem.domain.space
        present = {
            INTEGERS: (space.integer & (space.low < space.high)).any() and not self.rounding,
            CHOICES: (space.unordered & (space.high - space.low > 1)).any() and not self.rounding,
            LIMITS: problem.limits,
            BOUNDS: space.has_bounds,
            FAILURES: problem.evaluator.skips_failures,
            RUNS: problem.runs > 1,
        }
        if found := [kind for kind in self.lacks if present.get(kind)]:
            can_round = set(found) <= {INTEGERS, CHOICES}
            advice = "; with rounding=true it searches them as numbers" if can_round else ""
            raise Refusal(f"{self.name} can't take {' or '.join(found)}{advice}")
        if OPEN_SIDES in self.lacks and not np.isfinite(space.high - space.low).all():
            warn(
                f"{self.name} needs finite bounds, so on an open side it searches only to "
                f"{OPEN_SIDE} scales from the start. If the best may lie further, give bounds",
                Confined,
            )
        return super().init(problem)


def peer(
    name: str,
    optimize: Callable[..., Any],
    lacks: tuple[str, ...],
    options: dict[str, Any],
    modules: list[str],
    trials: int | None = None,
) -> Peer:
    """Take out the adapter's options. `optimize` gets a black box, and the others as keywords.

    `trials` is the default, for a library whose own time grows quickly with their number.
    """
    own: dict[str, Any] = {
        key: value for key, value in ({"trials": trials} | options).items() if key in _ADAPTERS
    }
    switch("rounding", own.get("rounding", False))
    call = _Call(optimize, library_options(options))
    return Peer(call, name=name, modules=tuple(modules), lacks=lacks, **own)


@dataclass(frozen=True)
class _Call:
    """Unlike a partial, it has a fingerprint that is its options'."""

    optimize: Callable[..., Any]
    options: dict[str, Any]

    def __call__(self, box: BlackBox) -> Any:
        return self.optimize(box, **self.options)


def library_options(options: dict[str, Any], *reserved: str) -> dict[str, Any]:
    """Those that are the library's, which may not be any that simopt must set."""
    for name in {"seed", *reserved} & set(options):
        raise ValueError(
            f"a library's option {name} can't be given: simopt sets the seeds, the problem and "
            "the workers, by its own options"
        )
    return {key: value for key, value in options.items() if key not in _ADAPTERS}


def rounding_bounds(box: BlackBox) -> tuple[Any, Any]:
    """Finite bounds, with room for an integer's ends to be reached as often as its other values."""
    margin = 0.49 * box.integer
    return box.finite_low - margin, box.finite_high + margin
