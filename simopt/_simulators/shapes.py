"""The shapes that a run's outputs have had, which decide the arrays that it keeps."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import chain
from typing import Any

import numpy as np

from simopt._core.errors import SimulatorError
from simopt._core.layout import Shape
from simopt._simulators.outputs import MOST_NUMBERS, TOO_LARGE, Needed, not_a_number, shapes_of

_RAGGED = "has no fixed shape"


class Shapes:
    """An output in use must keep its shape. Any other array that doesn't is left out from then on.

    Attributes:
        names: Those of all the outputs so far. There are none until a replication has worked.
        in_use: The shape of each array that the objective reads.
        spare: The names of the other arrays. They are kept only while `keeps_spare` is set.
        left_out: For each of those that can't be averaged, the reason.
    """

    def __init__(
        self,
        saved: Mapping[str, Any] | None = None,
        save: Callable[[dict[str, Any]], None] | None = None,
    ) -> None:
        """A journal gives what it has `saved`, and is told by `save` of each change."""
        saved, self._save = saved or {}, save
        self._first = {name: tuple(shape) for name, shape in saved.get("shapes", {}).items()}
        self.spare: list[str] = list(saved.get("spare", ()))
        self.left_out: dict[str, str] = dict(saved.get("left_out", {}))
        self.in_use: dict[str, Shape] = {}
        self.keeps_spare = True
        self.names: dict[str, None] = {}

    @property
    def width(self) -> int:
        """The numbers in one replication's arrays in use, or 1 if there are none."""
        return sum(map(math.prod, self.in_use.values())) or 1

    @property
    def has_numbers(self) -> bool:
        """Whether some output has always been a number."""
        return any(not shape and name not in self.left_out for name, shape in self._first.items())

    def wants(self, name: str, needed: Needed) -> bool:
        """Whether an array of this name is worth reading."""
        return self.keeps_spare or needed.is_any or needed.is_vector or name in needed.asked

    def holds(self, name: str, is_array: bool) -> bool:
        """Beside other numbers, a list that is left out is still a number when it has one entry."""
        return name not in self.left_out or (not is_array and self.has_numbers)

    def are_known_numbers(self, columns: Mapping[str, Any]) -> bool:
        """Whether a batch's outputs need no check. This is the quick way for most simulators."""
        known = self._first if self.keeps_spare else self.names
        if self.spare or self.in_use or not self.names:
            return False
        return all(values.ndim == 1 and name in known for name, values in columns.items())

    def admitted(
        self, parts: Sequence[Mapping[str, Any]], needed: Needed, axes: int = 0
    ) -> list[dict[str, Any]]:
        """Check outputs that have so many leading `axes`, and return those that are kept."""
        shapes = [shapes_of(part, axes) for part in parts]
        for name, shape in dict.fromkeys(pair for each in shapes for pair in each.items()):
            self._note(name, shape, needed)
        if not self.spare:
            return list(map(dict, parts))
        if needed.is_any and self._first and self._first.keys() <= self.left_out.keys():
            raise SimulatorError(f"the simulator has no usable output. {' '.join(self.notes())}")
        return [
            {
                name: part[name]
                for name, shape in own.items()
                if self.holds(name, bool(shape)) and (not shape or self.wants(name, needed))
            }
            for part, own in zip(parts, shapes, strict=True)
        ]

    def check(self, parts: Sequence[Mapping[str, Any]], needed: Needed, axes: int = 0) -> None:
        """Raise as `admitted` would, but remember nothing."""
        Shapes(self._state()).admitted(parts, needed, axes)

    def columns(self, rows: Sequence[Mapping[str, Any]], needed: Needed) -> dict[str, list[Any]]:
        """Turn single replications into a list for each output, with NaN where one lacks it."""
        blanks: dict[str, Any] = dict.fromkeys(chain.from_iterable(rows), math.nan)
        if has_arrays(rows):
            rows = self.admitted(rows, needed)
            latest = {name: value for row in rows for name, value in row.items()}
            blanks = {name: np.full(np.shape(value), math.nan) for name, value in latest.items()}
        return {name: [row.get(name, blank) for row in rows] for name, blank in blanks.items()}

    def notes(self) -> Iterator[str]:
        """A sentence for each array that is left out."""
        for name, reason in self.left_out.items():
            yield f"The array {f'{name!r} ' if name else ''}is left out, since it {reason}."

    def _note(self, name: str, shape: Shape, needed: Needed) -> None:
        self.names[name] = None
        if name in needed.arrays or needed.is_vector:
            self._note_in_use(name, shape, needed)
            return
        if shape and name in needed.asked:
            raise not_a_number(name, f"an array of shape {shape}")
        if shape and name not in self.spare:
            self.spare.append(name)
            self._changed()
        if name in self.left_out or not self.wants(name, needed):
            return
        is_new, size = name not in self._first, math.prod(shape)
        if self._first.setdefault(name, shape) != shape or not 0 < size <= MOST_NUMBERS:
            is_large = max([size, *shape]) > MOST_NUMBERS
            self.left_out[name] = TOO_LARGE if is_large else _RAGGED
        if name in self.left_out or (is_new and shape):
            self._changed()

    def _note_in_use(self, name: str, shape: Shape, needed: Needed) -> None:
        which = f"the output {name!r}" if name else "the vector of inner"
        first = self._first.get(name, shape)
        if shape != first:
            raise SimulatorError(
                f"{which} had the shape {first}, and now has {shape}. It must keep one shape: "
                "pad it to a fixed length, or return a summary of it"
            )
        if needed.is_vector or not shape:
            self._first[name] = shape
        elif not 0 < math.prod(shape) <= MOST_NUMBERS:
            raise SimulatorError(f"{which} {TOO_LARGE if all(shape) else 'is empty'}")
        elif name not in self.in_use:
            self._first[name] = self.in_use[name] = shape
            self._changed()

    def _state(self) -> dict[str, Any]:
        shapes = {name: list(shape) for name, shape in self._first.items()}
        return {"shapes": shapes, "spare": self.spare, "left_out": self.left_out}

    def _changed(self) -> None:
        if self._save is not None:
            self._save(self._state())


def has_arrays(rows: Iterable[Any]) -> bool:
    """Whether any of these single replications has an array. This is quick."""
    return np.ndarray in map(type, chain.from_iterable(map(dict.values, rows)))
