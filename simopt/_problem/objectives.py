"""Goals other than a plain mean, as users write them."""

import math
import numbers
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

from simopt._problem.misfit import Misfit

UNTITLED = "result"


def _check_output(output: Any, owner: str) -> None:
    if not isinstance(output, str | None):
        raise ValueError(
            f"{owner} takes an output's name first, not {output!r}; name the other arguments"
        )


def _is_finite(value: Any) -> bool:
    return isinstance(value, numbers.Real) and math.isfinite(value)


@dataclass(frozen=True)
class _Spread:
    output: str | None = None
    weight: float = 1.0

    def __post_init__(self) -> None:
        _check_output(self.output, type(self).__name__)
        if not _is_finite(self.weight) or self.weight < 0:
            raise ValueError(f"weight must be a number >= 0, not {self.weight!r}")


class MeanVariance(_Spread):
    """The mean of an output plus `weight` times its variance; under `maximize`, minus."""


class MeanStd(_Spread):
    """The mean of an output plus `weight` times its standard deviation; under `maximize`, minus."""


@dataclass(frozen=True)
class CVaR:
    """The mean of an output's worst ``1 - level`` share: under `maximize`, its lowest."""

    output: str | None = None
    level: float = 0.95

    def __post_init__(self) -> None:
        _check_output(self.output, "CVaR")
        if not _is_finite(self.level) or not 0 < self.level < 1:
            raise ValueError(f"level must be between 0 and 1, such as 0.95, not {self.level!r}")


@dataclass(frozen=True)
class Composition:
    """Any smooth function of the outputs' means: ``lambda m: m["cost"] / m["served"]``.

    It is called with arrays of the backend if it can take them, and otherwise with floats.
    If it reads an array output, it gets floats, and NumPy arrays of the outputs' own shapes.
    """

    function: Callable[[Mapping[str, Any]], Any]

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise TypeError(f"Composition needs a function of the means, not {self.function!r}")


@dataclass(frozen=True)
class Constraint:
    """``lower <= E[output] <= upper``. An output of 0 or 1 makes this a probability."""

    output: str
    _: KW_ONLY
    lower: float | None = None
    upper: float | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.output, str):
            raise ValueError(f"Constraint takes an output's name first, not {self.output!r}")
        limits = [limit for limit in (self.lower, self.upper) if limit is not None]
        if not limits or not all(map(_is_finite, limits)):
            raise ValueError(f"the constraint on {self.output!r} needs a finite lower= or upper=")
        if limits != sorted(limits):
            raise ValueError(f"the constraint on {self.output!r} has lower above upper")


Objective = str | MeanVariance | MeanStd | CVaR | Composition | None


def title_of(objective: Objective | Misfit, sign: float) -> str:
    """Its name in tables and pictures."""
    if objective is None or isinstance(objective, str):
        return objective or UNTITLED
    if isinstance(objective, Composition):
        name = getattr(objective.function, "__name__", "")
        return name if name.isidentifier() else "composition"
    if isinstance(objective, Misfit):
        return "misfit"
    output = objective.output or UNTITLED
    if isinstance(objective, CVaR):
        return f"{output} in the worst {100 * (1 - objective.level):.6g}%"
    spread = "variance" if isinstance(objective, MeanVariance) else "std"
    return f"{output} {'+' if sign > 0 else '-'} {objective.weight:g} {spread}"
