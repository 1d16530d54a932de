"""Users' functions of vectors, plain or batched, that return arrays."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from simopt._core.arrays import Array, namespace, to_host
from simopt._core.backend import Backend
from simopt._core.errors import SimulatorError
from simopt._simulators.forms import Batched
from simopt._simulators.outputs import describe
from simopt._streams.batch_rng import BatchRng, draws_for
from simopt._streams.plain_rng import PlainRng, globals_restored, seed_globals


class ArrayFunction:
    """A function of this many `arrays` and then perhaps `rng` or `seed`, applied to rows."""

    def __init__(
        self, function: Callable[..., Any], arrays: int, backend: Backend, key: int
    ) -> None:
        self._function, self._backend = function, backend
        extra = list(inspect.signature(function).parameters.values())[arrays:][:1]
        self.is_random = any(p.name in ("rng", "seed") or p.default is p.empty for p in extra)
        self._takes_seed = any(p.name == "seed" for p in extra)
        self._draws, self._rng = draws_for(backend, key), PlainRng(key)

    def __call__(self, arrays: list[Array], ids: Array, shape: tuple[int, ...]) -> Array:
        """Results `(B, *shape)`, from arrays `(B, ...)` and ids `(B,)`."""
        xp, rows = self._backend.xp, arrays[0].shape[0]
        arrays = [xp.astype(array, array.dtype, copy=True) for array in arrays]
        if isinstance(self._function, Batched):
            rng = [BatchRng(self._draws, ids)] if self.is_random else []
            return checked(self._function(*arrays, *rng), (rows, *shape), arrays[0])
        returned = []
        with globals_restored():
            for sample, *row in zip(to_host(ids).tolist(), *map(to_host, arrays), strict=True):
                seed_globals(seed := self._rng.restart(sample))
                source = seed if self._takes_seed else self._rng.generator
                returned.append(self._function(*row, *([source] if self.is_random else [])))
        return stacked(returned, shape, arrays[0])

    def mean(self, vectors: list[Array], ids: Array) -> Array:
        """The mean over `ids`, `(runs, b)`, of a function that returns the first vector's shape."""
        xp, (runs, dim), count = self._backend.xp, vectors[0].shape, ids.shape[1]
        rows = [
            xp.reshape(xp.broadcast_to(v[:, None, :], (runs, count, v.shape[1])), (-1, v.shape[1]))
            for v in vectors
        ]
        results = self(rows, xp.reshape(xp.broadcast_to(ids, (runs, count)), (-1,)), (dim,))
        return xp.mean(xp.reshape(results, (runs, count, dim)), axis=1)


def stacked(returned: list[Any], shape: tuple[int, ...], like: Array) -> Array:
    """What a plain function returned for each row, as one array on the device of `like`."""
    rows = np.stack([checked(to_host(item), shape, np.empty(0)) for item in returned])
    return checked(rows, rows.shape, like)


def checked(returned: Any, shape: tuple[int, ...], like: Array) -> Array:
    """`returned` as an array like `like`, if it holds numbers in this shape."""
    xp = namespace(like)
    try:
        is_text = returned is None or isinstance(returned, str)
        array = None if is_text else xp.asarray(returned, dtype=like.dtype, device=like.device)
    except (TypeError, ValueError):
        array = None
    if array is None or [n for n in array.shape if n != 1] != [n for n in shape if n != 1]:
        raise SimulatorError(
            f"the oracle must return numbers of shape {shape}, but returned {describe(returned)}"
        )
    return xp.reshape(array, shape, copy=True)
