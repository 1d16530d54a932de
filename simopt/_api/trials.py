"""Trials, singly and as arrays. Both are views of a step's rows, and read them only when asked."""

import functools
import gc
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import repeat, starmap
from typing import Any, TypeAlias

import numpy as np

from simopt._core.arrays import Array, HostArray, to_host
from simopt._core.backend import Backend
from simopt._space.params import params_at
from simopt._space.space import Space

Index: TypeAlias = range | HostArray
_FIELDS = ("id", "params", "seed")


def trial_params(space: Space, point: HostArray) -> Any:
    params = params_at(space, point)
    return params | space.fixed if space.by_name else params


@dataclass(eq=False)
class Rows:
    """The replications of one request, by rising id. Points and samples may be on the device."""

    space: Space
    backend: Backend
    key: int
    ids: HostArray
    points: Array
    samples: Array

    @cached_property
    def seeds(self) -> HostArray:
        from simopt._streams.host import int_seeds

        return int_seeds(self.key, to_host(self.samples))

    @cached_property
    def _on_host(self) -> HostArray:
        return np.asarray(to_host(self.points))

    def field(self, name: str, row: int) -> Any:
        if name == "params":
            return trial_params(self.space, self._on_host[row])
        return (self.ids if name == "id" else self.seeds).item(row)

    def x(self, index: Index) -> Array:
        backend, xp = self.backend, self.backend.xp
        with backend.activated():
            if isinstance(self.points, np.ndarray):
                points = _taken(self.points, index)
                return backend.cast(points) if backend.is_host else backend.reals(points)
            if isinstance(index, range) and index == range(len(self.ids)):
                return xp.astype(self.points, backend.dtype, copy=True)
            return xp.take(self.points, backend.indices(index), axis=0)


def _taken(array: HostArray, index: Index) -> HostArray:
    """Always a copy, since the user may write to it."""
    if isinstance(index, range) and index.step > 0:
        return array[index.start : index.stop : index.step].copy()
    return array[np.asarray(index, dtype=np.int64)]


class _Origin:
    """Where a trial that `ask` made finds its fields. Slots are quick to set for many at once."""

    __slots__ = ("__dict__", "__weakref__", "_row", "_rows")


_SLOTS = vars(_Origin)


@dataclass(frozen=True)
class Trial(_Origin):
    """One replication to run: at `params` (a dict, or without names a list) and under `seed`.

    The dict includes any `fixed` arguments.
    Trials with the same seed must get the same random numbers. `id` is the same after a restart.
    """

    id: int
    params: Any
    seed: int

    @property
    def __dict__(self) -> dict[str, Any]:  # type: ignore[override]
        """With every field, in order, as `vars` and pickles have always had them."""
        own: dict[str, Any] = _SLOTS["__dict__"].__get__(self)
        for name in _FIELDS if hasattr(self, "_rows") else ():
            getattr(self, name)
            own[name] = own.pop(name)
        return own

    def __getstate__(self) -> dict[str, Any]:
        return dict(vars(self))


class _LazyField:
    """Reads a field from the trial's rows, once. A value of the trial's own takes precedence."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __get__(self, trial: Any, owner: Any = None) -> Any:
        if trial is None:
            raise AttributeError(self._name)  # or it would pass for the field's default
        value = trial._rows.field(self._name, trial._row)  # noqa: SLF001
        object.__setattr__(trial, self._name, value)
        return value


for _name in _FIELDS:
    setattr(Trial, _name, _LazyField(_name))


def trials_of(rows: Rows) -> list[Trial]:
    """One for each row. In a wide step, making these is most of the cost of ask and tell."""
    was_collecting = gc.isenabled()
    gc.disable()  # so many new objects would set off passes over the whole heap, for no garbage
    try:
        trials: list[Any] = list(starmap(_Origin, repeat((), len(rows.ids))))
        for row, trial in enumerate(trials):
            trial._rows, trial._row = rows, row  # noqa: SLF001
            trial.__class__ = Trial  # only now, since a frozen object is slow to write to
    finally:
        if was_collecting:
            gc.enable()
    return trials


class Trials(list[Trial]):
    """A list of trials, which also has them as arrays.

    Attributes:
        ids, seeds: NumPy arrays of int64.
        x: The points, ``(len(trials), dim)``, laid out as `Result.x` is, on the search's backend.
    """

    def __init__(
        self, trials: Iterable[Trial] = (), rows: Rows | None = None, index: Index | None = None
    ) -> None:
        super().__init__(trials)
        self._rows, self._index = rows, index

    @cached_property
    def ids(self) -> HostArray:
        return self._column("id")

    @cached_property
    def seeds(self) -> HostArray:
        return self._column("seed")

    @cached_property
    def x(self) -> Array:
        rows, index = self._rows, self._index
        if rows is None or index is None:
            rows = getattr(self[0], "_rows", None) if self else rows
            if rows is None or any(getattr(trial, "_rows", None) is not rows for trial in self):
                raise ValueError("x needs trials of one step, as ask gave them, and not copies")
            index = np.array([_SLOTS["_row"].__get__(trial) for trial in self], dtype=np.int64)
        return rows.x(index)

    def _column(self, field: str) -> HostArray:
        if self._rows is None or self._index is None:
            return np.array([getattr(trial, field) for trial in self], dtype=np.int64)
        return _taken(self._rows.ids if field == "id" else self._rows.seeds, self._index)

    def __getitem__(self, key: Any) -> Any:
        found = super().__getitem__(key)
        if not isinstance(key, slice):
            return found
        return Trials(found, self._rows, None if self._index is None else self._index[key])

    def __reduce__(self) -> tuple[Any, ...]:
        return list, (list(self),)  # a backend can't be pickled


def _forgetting_arrays(change: Callable[..., Any]) -> Callable[..., Any]:
    """The arrays must follow a list that is shuffled or cut, or results would go to other ids."""

    @functools.wraps(change)
    def changed(trials: Trials, /, *arguments: Any, **keywords: Any) -> Any:
        state = vars(trials)
        try:
            return change(trials, *arguments, **keywords)
        finally:
            state["_index"] = None
            for name in ("ids", "seeds", "x"):
                state.pop(name, None)

    return changed


for _name in (
    *("append", "clear", "extend", "insert", "pop", "remove", "reverse", "sort"),
    *("__delitem__", "__iadd__", "__imul__", "__setitem__"),
):
    setattr(Trials, _name, _forgetting_arrays(getattr(list, _name)))
