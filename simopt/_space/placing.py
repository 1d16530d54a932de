"""Where a search works, and the type in which each array of the start is handed back."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from simopt._core.array_type import NARROW_FLOATS, ArrayType
from simopt._core.arrays import Array, HostArray, Resident, compact, namespace, rounded_inwards
from simopt._core.backend import Backend, choose_backend
from simopt._space.params import choices_in
from simopt._space.space import Parameter, Space
from simopt._space.trees import is_array


def with_types(space: Space, x0: Any) -> Space:
    """Note the types of the arrays in `x0`, whose trees are already taken apart."""
    is_named = isinstance(x0, Mapping)
    starts = x0 if is_named else {} if space.by_name else {space.arguments[0].name: x0}
    leaves = {name for tree in space.trees.values() for name in tree.leaves}
    types = {}
    for parameter in space.arguments:
        start: Any = starts.get(parameter.name)
        if is_array(start) and not choices_in(space, parameter):
            own = ArrayType.of(start)
            is_narrow = own.dtype in NARROW_FLOATS and start.ndim > 0
            is_kept = own.is_tensor or parameter.name in leaves
            if (is_kept or is_narrow) and (fitted := _fitted(space, parameter, own, is_kept)):
                types[parameter.name] = fitted
    found = [types.get(p.name, ArrayType()) for p in space.parameters]
    found = found if is_named else [ArrayType.of(x0)]
    return dataclasses.replace(space, types=types, batch_types=types, start_type=_common(found))


def placed(space: Space, backend: Any, device: Any, dtype: Any) -> tuple[Space, Backend]:
    """Resolve the three keywords, and settle the types that a batched simulator gets.

    It works beside its `rng`, which is the search's. So what the keywords say holds for it too, and
    NumPy's arrays follow the search as lists do.
    """
    arrays = choose_backend(backend, device, dtype, space.start_type)

    def in_batches(own: ArrayType) -> ArrayType:
        stays = own.is_tensor and backend is None and device is None
        is_offered = stays or own.library == arrays.xp.__name__ or own.dtype == "float32"
        if dtype is not None or not is_offered:
            own = dataclasses.replace(own, dtype=None if own.is_floating else own.dtype, ends=None)
        return own if stays else dataclasses.replace(own, library=None, device=None)

    batch_types = {name: in_batches(own) for name, own in space.types.items()}
    return dataclasses.replace(space, batch_types=batch_types), arrays


def unrounded(space: Space, columns: HostArray, precision: str) -> Space:
    """Hand over the arrays with any of these columns as the search has them, not narrower."""
    names = {p.name for p in space.arguments if columns[p.columns].any()}

    def widened(types: dict[str, ArrayType]) -> dict[str, ArrayType]:
        return types | {
            name: dataclasses.replace(own, dtype=precision, ends=None)
            for name, own in types.items()
            if name in names and own.dtype in NARROW_FLOATS and own.dtype != precision
        }

    return dataclasses.replace(
        space, types=widened(space.types), batch_types=widened(space.batch_types)
    )


def like_start(space: Space, x: Array) -> Array:
    """Flat points of the search in the type of an `x0` that was one array."""
    if space.by_name or not space.batch_types:
        return x
    whole, xp = space.arguments[0], namespace(x)
    typed = space.batch_types[whole.name].holding(xp.reshape(x, (-1, *whole.shape)))
    return namespace(typed).reshape(typed, tuple(x.shape))


def _fitted(space: Space, parameter: Parameter, own: ArrayType, is_kept: bool) -> ArrayType | None:
    """The start's type, as far as it can hold the parameter's values.

    Only NumPy's vector gives out its integers as `int`, so a vector that has any keeps to that.
    """
    integer, low, high = (
        compact(values[parameter.columns]) for values in (space.integer, space.low, space.high)
    )
    if integer.any():
        if not (is_kept and space.by_name and integer.all()):
            return None
        room = np.iinfo(own.dtype) if own.dtype and "int" in own.dtype else None
        fits = room is not None and room.min <= low.min() and high.max() <= room.max
        return own if fits else dataclasses.replace(own, dtype="int64")
    own = own if own.is_floating else dataclasses.replace(own, dtype=None)
    if own.dtype not in NARROW_FLOATS or (np.isinf(low).all() and np.isinf(high).all()):
        return own
    shape = parameter.shape if math.prod(parameter.shape) == max(len(low), len(high)) else ()
    low, high = (np.reshape(end, shape) for end in rounded_inwards(low, high, own.dtype))
    return dataclasses.replace(own, ends=(Resident(low), Resident(high)))


def _common(types: list[ArrayType]) -> ArrayType:
    """The one library beside NumPy that they are of, and float32 if that holds them all."""
    dtype = "float32" if all(each.dtype in NARROW_FLOATS for each in types) else "float64"
    tensors = [each for each in types if each.is_tensor]
    if len({each.library for each in tensors}) != 1:
        return ArrayType("numpy", dtype)
    return ArrayType(tensors[0].library, dtype, tensors[0].device)
