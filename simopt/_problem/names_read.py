"""Which outputs a `Composition` reads, found by calling its function on stand-ins."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, TypeVar

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

_MOST_READINGS = 20_000
_Value = TypeVar("_Value")


def names_read(function: Callable[..., Any]) -> tuple[str, ...] | None:
    """Find them for sure, so that a misspelt one is caught on the first call.

    None when that can't be told: it loops over them, branches on them, or needs their shapes.
    """
    recorder = _Recorder(lambda place: np.full(2, 2.0 + place))
    try:
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.filterwarnings("ignore", category=RuntimeWarning)
            function(recorder)
    except Exception:  # it will be called again, with real means
        return None
    return tuple(recorder.read) or None


def names_guessed(function: Callable[..., Any]) -> tuple[str, ...]:
    """Find those that it reads on values that allow anything, with every test true, then false."""
    names: dict[str, Any] = {}
    for truth in (True, False):
        recorder = _Lenient(truth)
        with (
            suppress(Exception),
            np.errstate(all="ignore"),
            warnings.catch_warnings(action="ignore"),
        ):
            function(recorder)
        names |= recorder.read
    return tuple(names)


class _Recorder:
    def __init__(self, stand_in: Callable[[int], Any]) -> None:
        self.read: dict[str, Any] = {}
        self._stand_in = stand_in

    def __getitem__(self, name: str) -> Any:
        if not isinstance(name, str):
            raise TypeError("a loop")
        return self.read.setdefault(name, self._stand_in(len(self.read)))


class _Lenient(_Recorder):
    def __init__(self, truth: bool) -> None:
        super().__init__(lambda place: _Anything(truth))

    def get(self, name: str, default: Any = None) -> Any:
        return self[name]


class _Anything(NDArrayOperatorsMixin):
    """Passes for an array of any shape: whatever is done to it gives itself."""

    __pandas_priority__ = 10**4

    def __init__(self, truth: bool) -> None:
        self._truth, self._readings = truth, 0

    def _itself(self, *arguments: Any, **keywords: Any) -> Any:
        return self

    __array_ufunc__ = __array_function__ = __call__ = __getitem__ = __round__ = _itself

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return self

    def _read_as(self, value: _Value) -> _Value:
        self._readings += 1
        if self._readings > _MOST_READINGS:
            raise RuntimeError("a loop that might never end")
        return value

    def __bool__(self) -> bool:
        return self._read_as(self._truth)

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        return np.ones((), dtype)

    def __iter__(self) -> Iterator[Any]:
        return iter([self, self])

    def __len__(self) -> int:
        return 2

    def __float__(self) -> float:
        return self._read_as(0.5)

    def __index__(self) -> int:
        return self._read_as(1)
