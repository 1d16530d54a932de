"""Saying what can't be compiled, and where."""

import linecache
import os
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

_MOST_REASONS, _MOST_PLACES, _LONGEST_SOURCE = 12, 5, 120


class Place(NamedTuple):
    file: str
    line: int

    @property
    def brief(self) -> str:
        return f"{os.path.basename(self.file)}, line {self.line}"

    def __str__(self) -> str:
        source = linecache.getline(self.file, self.line).strip()
        source = source if len(source) <= _LONGEST_SOURCE else f"{source[:_LONGEST_SOURCE]}..."
        return self.brief + (f" (`{source}`)" if source else "")


class Unsupported(Exception):
    """A construct outside the subset. The text says which, and what to write instead.

    `others` has a line for each further obstacle in the same model.
    """

    def __init__(self, reason: str, place: Place | None = None, others: Iterable[str] = ()) -> None:
        super().__init__(reason)
        self.reason, self.place, self.others = reason, place, tuple(others)


@dataclass(frozen=True)
class Dropped:
    """It stands for the value of code that was left out, and for all that is worked out from it.

    Attributes:
        reason, place: Why that code can't be compiled, and where it is.
        is_shared: Whether the real value may hold the model's own objects, or be a view of them.
    """

    reason: str
    place: Place
    is_shared: bool
    may_be_none: bool


class DroppedInUse(Unsupported):
    """Compiled code would have to look at a value that was dropped."""

    def __init__(self, dropped: Dropped) -> None:
        super().__init__(dropped.reason, dropped.place)
        self.dropped = dropped


def reason_to_halt(error: Unsupported) -> str:
    if isinstance(error, DroppedInUse):
        return f"it needs a value from {error.place}, but {error.reason}"
    return error.reason


class Obstacles:
    """All that keeps a model from compiling: the places for each reason, in the order found."""

    def __init__(self) -> None:
        self.places: dict[str, set[Place]] = {}

    def add(self, error: Unsupported, place: Place) -> None:
        self.places.setdefault(error.reason, set()).add(error.place or place)

    def refusal(self) -> Unsupported:
        entries = []
        for reason, places in self.places.items():
            first, *later = sorted(places)
            briefs = "; ".join(place.brief for place in later[:_MOST_PLACES])
            more = f"; and {len(later) - _MOST_PLACES} more" if later[_MOST_PLACES:] else ""
            entries.append((reason + (f" (also at {briefs}{more})" if later else ""), first))
        others = [f"{place}: {reason}" for reason, place in entries[1:_MOST_REASONS]]
        if entries[_MOST_REASONS:]:
            others.append(f"{len(entries) - _MOST_REASONS} more places")
        return Unsupported(*entries[0], others)
