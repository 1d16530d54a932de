"""Named arrays side by side in one vector."""

import itertools
import math
from collections.abc import Mapping
from typing import TypeAlias

from simopt._core.arrays import Array, namespace

Shape: TypeAlias = tuple[int, ...]


class Layout:
    """Each name has a run of the last axis, in the order of `shapes`. A number has the shape ()."""

    def __init__(self, shapes: Mapping[str, Shape]) -> None:
        self.shapes, self.has_arrays = dict(shapes), any(shapes.values())
        ends = list(itertools.accumulate(map(math.prod, shapes.values()), initial=0))
        self.columns = dict(zip(shapes, map(slice, ends, ends[1:]), strict=True))
        self.width = ends[-1]

    def stacked(self, parts: Mapping[str, Array]) -> Array:
        """Join arrays `(..., *shape)` into one `(..., width)`."""
        flat = []
        for name, shape in self.shapes.items():
            part = parts[name]
            if len(shape) > 1:
                size = (*part.shape[: -len(shape)], math.prod(shape))
                part = namespace(part).reshape(part, size)
            flat.append(part if shape else part[..., None])
        return flat[0] if len(flat) == 1 else namespace(flat[0]).concat(flat, axis=-1)

    def split(self, stacked: Array) -> dict[str, Array]:
        """The reverse of `stacked`."""
        xp, leading = namespace(stacked), stacked.shape[:-1]
        return {
            name: xp.reshape(stacked[..., self.columns[name]], (*leading, *shape))
            for name, shape in self.shapes.items()
        }
