"""The parameters, laid out as one flat vector of numbers in the user's units."""

import bisect
import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from simopt._core.arrays import HostArray
from simopt._space.grid import Grid
from simopt._space.kinds import Choice
from simopt._space.scale import sizes_of


class Parameter(NamedTuple):
    """One name, and its place in the vector. A single value has the shape ``()``."""

    name: str
    first: int
    shape: tuple[int, ...] = ()

    @property
    def columns(self) -> slice:
        return slice(self.first, self.first + math.prod(self.shape))


@dataclass(frozen=True, eq=False)
class Space:
    """Each array has an entry for each column of the vector, in which a choice is its index.

    Attributes:
        by_name: Whether the simulator takes keywords. If not, it takes the vector.
        start: One row, or one for each run.
        integer, step: Whether a column holds an int, and the distance between its values, or zero.
        choices: By column.
        fixed: The simulator's other keywords.
        given_scale: The typical distances that the user gave, with NaN for the rest; or None.
    """

    parameters: tuple[Parameter, ...]
    by_name: bool
    low: HostArray
    high: HostArray
    integer: HostArray
    step: HostArray
    log: HostArray
    start: HostArray
    choices: dict[int, Choice] = field(default_factory=dict)
    fixed: dict[str, Any] = field(default_factory=dict)
    given_scale: HostArray | None = None

    @property
    def dim(self) -> int:
        return len(self.low)

    @cached_property
    def names(self) -> tuple[str, ...] | None:
        return tuple(parameter.name for parameter in self.parameters) if self.by_name else None

    @cached_property
    def arguments(self) -> tuple[Parameter, ...]:
        """What the simulator gets: each parameter, or else all of them as `x`."""
        is_whole = len(self.parameters) == 1 and self.parameters[0].shape != ()
        return self.parameters if self.by_name or is_whole else (Parameter("x", 0, (self.dim,)),)

    @property
    def as_declared(self) -> "Space":
        """To show points by name, even if the simulator takes them as a vector."""
        is_vector = [parameter.name for parameter in self.parameters] == ["x"]
        return (
            self
            if self.by_name or (is_vector and self.parameters[0].shape)
            else replace(self, by_name=True)
        )

    @cached_property
    def given(self) -> list[Any]:
        """The user's own objects that reach the simulator: fixed values, and those of choices."""
        distinct = {id(choice): choice for choice in self.choices.values()}.values()
        return [*self.fixed.values(), *(value for choice in distinct for value in choice.values)]

    @cached_property
    def grid(self) -> Grid:
        return Grid(self.low, self.high, self.step)

    @cached_property
    def has_steps(self) -> bool:
        """Other than the steps of one that any integer takes."""
        return bool((self.step != self.integer).any())

    @cached_property
    def unordered(self) -> HostArray:
        """The choices whose index says nothing of what is near."""
        columns = [column for column, choice in self.choices.items() if not choice.ordered]
        return np.isin(np.arange(self.dim), columns)

    def owner(self, column: int) -> Parameter:
        return self.parameters[bisect.bisect(self.parameters, column, key=lambda p: p.first) - 1]

    def column_name(self, column: int) -> str:
        name, first, shape = self.owner(column)
        return name + (
            str(list(map(int, np.unravel_index(column - first, shape)))) if shape else ""
        )

    def label(self, column: int) -> str:
        name = self.column_name(column)
        return name if name.startswith("x[") else f"parameter {name!r}"

    def inside(self, points: HostArray) -> HostArray:
        """As float64, and within the bounds."""
        return np.minimum(np.maximum(points, self.low), self.high)

    def clip(self, points: HostArray) -> HostArray:
        """Points as float64, undoing what float32 did to a fixed parameter or to a step."""
        points = self.inside(points)
        return self.grid.nearest(points) if self.has_steps else points

    def admits(self, points: HostArray, slack: float) -> HostArray:
        """Whether each entry is within its bounds and on its steps, up to a relative error."""
        nearest = self.grid.nearest(self.clip(points))
        allowed = np.where(self.integer, 0, slack) * np.maximum(np.abs(nearest), self.step)
        return np.asarray(np.abs(points - nearest) <= allowed)

    @cached_property
    def scale(self) -> HostArray:
        """A typical distance for each column of each start: as given, or else its range, or else
        the size of its start.
        """
        is_open = np.isinf(self.low) & np.isinf(self.high)
        size = sizes_of(self.start, is_open, [p.columns for p in self.parameters if p.shape])
        if not is_open.all():
            for bound in (self.low, self.high):
                size = np.maximum(size, np.where(np.isfinite(bound), np.abs(self.start - bound), 0))
        size = np.maximum(np.where(size > 0, size, 1.0), 10 * self.step)
        span = self.high - self.low
        size = np.where(np.isfinite(span), span, size)
        if self.given_scale is None:
            return size
        given = np.minimum(np.maximum(self.given_scale, self.step), span)
        return np.where(np.isnan(given), size, given)

    def bounds_in(self, precision: str) -> tuple[HostArray, HostArray]:
        """The bounds, rounded inwards so that no rounding error lands outside."""
        largest = np.finfo(precision).max
        whole_limit = 2.0 ** (np.finfo(precision).nmant + 1)
        limit = np.where(self.integer, whole_limit, largest)
        for values in (self.low, self.high, *self.start):
            for index in np.flatnonzero(np.isfinite(values) & (np.abs(values) > limit)).tolist():
                raise ValueError(
                    f"{self.label(index)}: {values[index]:g} is too large for {precision}, "
                    f"which holds this parameter up to {limit[index]:g}"
                )
        low = np.where(self.integer, np.maximum(self.low, -limit), self.low).astype(precision)
        high = np.where(self.integer, np.minimum(self.high, limit), self.high).astype(precision)
        inner_low = np.where(low < self.low, np.nextafter(low, largest), low)
        inner_high = np.where(high > self.high, np.nextafter(high, -largest), high)
        empty = inner_low > inner_high
        return np.where(empty, low, inner_low), np.where(empty, low, inner_high)
