"""Numba's own `random` and `numpy.random`: seeding them, and drawing from them in Python.

Their samplers are not all Python's, so a check can follow compiled code only on these draws.
"""

import functools
import random
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from simopt._streams import scalar
from simopt._streams.scalar import Word

scalar.tell_numba()


@numba.njit  # type: ignore[untyped-decorator]
def seed_generators(key: Word, sample: Word) -> None:
    """Those of this thread. Python's and NumPy's own generators never see it."""
    first, second = scalar.block(key, sample, np.uint64(2**63))
    random.seed(np.uint32(first))  # type: ignore[arg-type]
    np.random.seed(np.uint32(second))


class NumbaDraws:
    """Stand-ins for Python code. `on_draw` and `nudge` are as in `PythonRng`."""

    def __init__(self) -> None:
        self._on_draw: Callable[[], None] = lambda: None
        self._nudge = 0.0

    def restart(self, key: int, sample: int, on_draw: Callable[[], None], nudge: float) -> None:
        seed_generators(np.uint64(key), np.uint64(sample))
        self._on_draw, self._nudge = on_draw, nudge

    def stand_in(self, value: Any) -> Any:
        """For a sampler, or a module that leads to one. Anything else stays as it is."""
        if value is random or value is np.random or value is np:
            return _Module(value, self.stand_in)
        return functools.partial(self._draw, value) if is_global_sampler(value) else value

    def _draw(self, sampler: Any, *arguments: Any, **keywords: Any) -> Any:
        self._on_draw()
        drawn = _compiled(sampler, len(arguments), *keywords)(*arguments, *keywords.values())
        is_real = self._nudge and np.asarray(drawn).dtype.kind == "f"
        return drawn * (1 + self._nudge) if is_real else drawn


def is_global_sampler(value: Any) -> bool:
    if isinstance(getattr(value, "__self__", None), random.Random | np.random.RandomState):
        return True
    return any(value is each for each in (np.random.seed, np.random.ranf, np.random.sample))


class _Module:
    def __init__(self, module: Any, stand_in: Callable[[Any], Any]) -> None:
        self._module, self._stand_in = module, stand_in

    def __getattr__(self, name: str) -> Any:
        setattr(self, name, value := self._stand_in(getattr(self._module, name)))
        return value


@functools.cache
def _compiled(sampler: Any, count: int, *keywords: str) -> Any:
    """A call with so many arguments, and then these keywords."""
    names = [f"argument_{index}" for index in range(count)]
    given = [*names, *(f"{keyword}={keyword}" for keyword in keywords)]
    text = f"lambda {', '.join([*names, *keywords])}: sampler({', '.join(given)})"
    return numba.njit(eval(text, {"sampler": sampler, "__name__": __name__}))
