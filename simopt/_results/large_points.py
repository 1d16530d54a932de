"""Describing a point that has too many numbers to list."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from simopt._core.arrays import HostArray
from simopt._core.formatting import MOST_SHOWN, listed, short_text
from simopt._space.params import records_of
from simopt._space.space import Parameter, Space

_MOST_IN_TREES, _MOST_IN_ARRAY = 100, 8  # numbers that are still listed
_MOST_BLOCKS = 12


class Block(NamedTuple):
    """Neighbouring parameters that are described together: an array, a tree, or them all."""

    name: str
    parameters: tuple[Parameter, ...]

    @property
    def columns(self) -> slice:
        return slice(self.parameters[0].first, self.parameters[-1].columns.stop)

    def contents(self, space: Space) -> str:
        """Its shape or its counts, and its types."""
        first, count = self.parameters[0], self.columns.stop - self.columns.start
        if len(self.parameters) > 1:
            size = f"{count:,} numbers in {len(self.parameters):,} arrays"
        else:
            size = f"shape {first.shape}" if len(first.shape) > 1 else f"{count:,} numbers"
        dtypes = dict.fromkeys(_dtype(space, parameter) for parameter in self.parameters)
        return f"{size}, {listed(list(dtypes))}"

    def values(self, point: HostArray) -> str:
        own = point[self.columns]
        low, high = map(short_text, (own.min(), own.max()))
        return f"root mean square {short_text(root_mean_square(own))}, from {low} to {high}"

    def moved(self, point: HostArray, start: HostArray) -> float:
        return root_mean_square(point[self.columns] - start[self.columns])

    def change(self, point: HostArray, start: HostArray) -> str:
        return f"{self.values(point)}, moved by {short_text(self.moved(point, start))}"


def blocks_of(space: Space) -> list[Block]:
    """The parts of a point to describe; none if all of it can be listed."""
    if space.dim <= (_MOST_IN_TREES if space.trees else MOST_SHOWN):
        return []
    parameters = {parameter.name: parameter for parameter in space.arguments}
    blocks = []
    for name in space.names or parameters:
        if name in space.trees:
            blocks.append(Block(name, tuple(parameters[leaf] for leaf in space.trees[name].leaves)))
        elif math.prod(parameters[name].shape) > _MOST_IN_ARRAY:
            blocks.append(Block(name, (parameters[name],)))
    return blocks if len(blocks) <= _MOST_BLOCKS else [Block("all parameters", space.arguments)]


def others(space: Space, blocks: list[Block]) -> tuple[Parameter, ...]:
    """The parameters that are in none of the blocks."""
    described = {parameter for block in blocks for parameter in block.parameters}
    return tuple(parameter for parameter in space.arguments if parameter not in described)


def listed_part(space: Space, blocks: list[Block], point: HostArray) -> Any:
    """The record of the other parameters; without blocks, that of the whole point."""
    if not blocks:
        return records_of(space, point[None])[0]
    if not (rest := others(space, blocks)):
        return {}
    return records_of(replace(space, parameters=rest), point[None])[0]


def root_mean_square(values: HostArray) -> float:
    with np.errstate(over="ignore"):  # a search that diverged shows infinity
        return math.sqrt(np.mean(np.square(values, dtype=np.float64)))


def _dtype(space: Space, parameter: Parameter) -> str:
    if parameter.first in space.choices:
        return "indices of choices"
    own = space.types.get(parameter.name)
    return (own and own.dtype) or ("int64" if space.integer[parameter.columns].all() else "float64")
