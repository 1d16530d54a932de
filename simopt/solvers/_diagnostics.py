"""What a built-in solver's state says about the search, besides its recommendation."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from simopt._core.arrays import Array


class Diagnostics(NamedTuple):
    """A state may have one as its `diagnostics`.

    Attributes:
        found_by: The member of `auto` that made the recommendation.
        constants: The options that a pilot set, each `(runs, 1)` or a number.
        has_descended: Whether the gradient mapping of a whole finite sum is no larger than at the
            start, `(runs, 1)`. That outweighs a check on some of its terms.
        checks_itself: Whether the solver has held its own progress in check on the way.
        field: Gives the rivals that the closing check should hold an answer against, if any.
    """

    found_by: str | None = None
    constants: Mapping[str, Array | float] = {}
    has_descended: Array | bool = False
    checks_itself: bool = False
    field: Callable[[Array], Any] | None = None


def diagnostics_of(state: Any) -> Diagnostics:
    """The diagnostics in any solver's state; a user's may have none, or something else."""
    found = getattr(state, "diagnostics", None)
    return found if isinstance(found, Diagnostics) else Diagnostics()
