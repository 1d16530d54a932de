"""A kernel's `rng` for plain Python, with which a kernel is checked."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from simopt._streams.samplers import METHODS, WHOLE, chosen_indices, shuffle


class PythonRng:
    """The same methods and draws, without compiling. `nudge` moves real draws by that share."""

    def __init__(self, key: int, sample: int, on_draw: Callable[[], None], nudge: float) -> None:
        self._state = np.array([key, sample, 0, 0], dtype=np.uint64)
        self._on_draw, self._nudge = on_draw, nudge

    def __getattr__(self, name: str) -> Any:
        if name not in METHODS:
            raise AttributeError(name)
        signature, sampler, arguments = METHODS[name]
        if name == "integers":
            arguments = "*((0, low) if high is None else (low, high)), endpoint"
        draw = functools.partial(self._draw, sampler, name in WHOLE)
        setattr(self, name, eval(f"lambda {signature}: draw(size, {arguments})", {"draw": draw}))
        return getattr(self, name)

    def choice(self, a: Any, size: Any = None, replace: bool = True, p: Any = None) -> Any:
        self._on_draw()
        items = range(a) if isinstance(a, int | np.integer) else a
        wanted = 1 if size is None else int(np.prod(size))
        chosen = [items[i] for i in chosen_indices(self._state, len(items), wanted, replace, p)]
        if size is None:
            return chosen[0]
        return np.array(chosen).reshape(*np.atleast_1d(size), *np.shape(chosen)[1:])

    def shuffle(self, x: Any) -> None:
        self._on_draw()
        order = list(range(len(x)))
        shuffle(self._state, order)
        for index, item in enumerate(
            x[order] if isinstance(x, np.ndarray) else [x[i] for i in order]
        ):
            x[index] = item

    def permutation(self, x: Any) -> Any:
        self.shuffle(items := np.arange(x) if isinstance(x, int | np.integer) else np.array(x))
        return items

    def spawn(self, n_children: int) -> list[np.random.Generator]:
        return [np.random.default_rng(self.integers(2**31, size=4)) for _ in range(n_children)]

    def _draw(self, sampler: Any, is_whole: bool, size: Any, *parameters: Any) -> Any:
        def one(*own: Any) -> Any:
            self._on_draw()
            drawn = sampler(self._state, *own)
            return int(drawn) if is_whole else float(drawn) * (1 + self._nudge)

        if size is None and not any(
            isinstance(each, np.ndarray | list | tuple) for each in parameters
        ):
            return one(*parameters)
        shape = np.broadcast_shapes(*map(np.shape, parameters)) if size is None else size
        columns = [np.broadcast_to(each, shape).ravel() for each in parameters]
        drawn = np.array(list(map(one, *columns)), dtype=np.int64 if is_whole else np.float64)
        return drawn.reshape(shape)
