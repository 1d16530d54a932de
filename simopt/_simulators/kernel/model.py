"""Kernels that our own compiler builds."""

import builtins
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from simopt._compiler import built as cache
from simopt._compiler.built import Built
from simopt._compiler.inputs import are_unchanged
from simopt._compiler.refusal import Unsupported
from simopt._compiler.runtime import words
from simopt._compiler.runtime.limits import LIMITS
from simopt._compiler.snapshot import Snapshot
from simopt._core.arrays import HostArray
from simopt._core.errors import ReplicationFailed, SimulatorError
from simopt._core.stopping import Stopped
from simopt._simulators.kernel.in_python import InPython
from simopt._simulators.signature import read_convention
from simopt._space.space import Space

MOST_LIVE_BYTES = 2**28
_OLDEST_SIMPY = 4, 1, 2  # earlier ones preempt another of equal users than our runtime does
_FIRST_ARENA, _LARGEST_ARENA = 2**20, 4 * MOST_LIVE_BYTES // 8  # words: two spaces, half full
_UNSURE = (
    "only Python can be sure of the answer here, as when a number that may or may not be NumPy's "
    "is divided by zero. Put float() or int() around NumPy's numbers, or run it on the CPU"
)
_OUTGROWN = (
    f"a replication holds more than {MOST_LIVE_BYTES >> 20} MB at once in its processes, events "
    "and lists, which is the limit for a compiled model. Perhaps a queue grows without end, or "
    "env.run lacks until=; if not, keep sums in place of lists, or run it uncompiled"
)


class NumbaRefusal(SimulatorError):
    """Numba can't compile a kernel. It has either a message, or `where` Numba stopped."""

    def __init__(self, message: str = "", where: str = "") -> None:
        super().__init__(message)
        self.where = where


class Halted(SimulatorError):
    """Compiled code has met a limit, or something that it lacks.

    `replication` is the point and the sample at which it did, except on a GPU.
    """

    replication: tuple[HostArray, int] | None = None


class LeftToPython(Exception):
    """Compiled code can't be sure of Python's answer in this replication. The text says where."""


@dataclass
class Model:
    """It goes into the cache only once it has been checked against Python."""

    built: Built
    unsaved: Path | None
    is_new: bool
    is_reusable: bool = True  # for as long as its snapshot and its files stay the same

    @property
    def names(self) -> tuple[str, ...]:
        return self.built.names

    @property
    def has_gaps(self) -> bool:
        """Whether it may halt at something that our compiler lacks, and not only at a limit."""
        return any(reason not in LIMITS for reason in self.built.halts.values())

    def why_stopped(self, halt: int, place: int) -> str:
        halts = self.built.halts | {words.LEFT_TO_PYTHON: _UNSURE}
        where = f" at {self.built.places[place]}" if place and halt in halts else ""
        return f"stopped{where}: {halts.get(halt, _OUTGROWN)}"

    def save(self) -> None:
        if self.unsaved:
            cache.write_parts(self.unsaved, cache.packed(self.built))
            self.unsaved = None


def compiled_model(
    function: Any, space: Space, snapshot: Snapshot, file: Path | None, for_cuda: bool
) -> Model:
    """The one in the cache's `file`, or else a new one."""
    if snapshot.uses_simpy:
        _check_simpy()
    if (parts := cache.read_parts(file)) and are_unchanged((kept := cache.unpacked(parts)).files):
        return Model(kept, None, is_new=False)
    from simopt._compiler.pipeline import build

    convention = read_convention(function, space)
    sources = convention.second, convention.keywords
    built = build(function, space, sources, for_cuda, InPython(function, space, snapshot).keys)
    if built.read_ids & snapshot.passed_over or not built.is_reusable:
        return Model(built, None, is_new=True, is_reusable=False)
    return Model(built, file, is_new=True)


def _check_simpy() -> None:
    import simpy

    version = getattr(simpy, "__version__", "")  # which a copy without its metadata lacks
    if version and tuple(map(int, re.findall(r"\d+", version)[:3])) < _OLDEST_SIMPY:
        oldest = ".".join(map(str, _OLDEST_SIMPY))
        raise Unsupported(
            f"compiled code breaks ties as SimPy {oldest} does, but SimPy {version} is installed; "
            f'run pip install "simpy>={oldest}"'
        )


def refusal(function: Any, error: Unsupported, for_cuda: bool, more: str = "") -> SimulatorError:
    where = (" for a GPU" if for_cuda else "") + (f" at {error.place}" if error.place else "")
    others = "".join(f"\n  and at {other}" for other in error.others)
    return SimulatorError(
        f"kernel {function.__name__} won't compile{where}: {error.reason}{more}{others}"
    )


class ModelOnCpu:
    """It has the `loop` of a kernel that Numba has compiled. Each thread takes an arena for it."""

    may_not_end = True

    def __init__(self, model: Model, name: str) -> None:
        from simopt._compiler.emitting.machine import loaded

        self.model, self.names, self.depths = model, model.names, model.built.depths
        self._name = name
        self._run = loaded(model.built.code)
        self._idle: list[HostArray] = []

    def loop(
        self, points: HostArray, ids: HostArray, key: Any, out: HostArray, cursor: HostArray
    ) -> None:
        arena = self._arena()
        data = [array.ctypes.data for array in (points, ids, out)]
        try:
            while True:
                arena[words.KEY] = words.signed(int(key))
                sizes = len(ids), points.shape[1], out.shape[1]
                cursor[0] = self._run(arena.ctypes.data, *data, int(cursor[0]), *sizes)
                if cursor[0] == len(ids):
                    return
                room = len(arena) - len(self.model.built.image)
                if arena[words.HALT] != words.OUT_OF_MEMORY or room >= _LARGEST_ARENA:
                    raise self._failure(*arena[[words.HALT, words.PLACE, words.ERROR]].tolist())
                arena = self._new_arena(min(8 * room, _LARGEST_ARENA))
        finally:
            self._idle.append(arena)

    def branches_taken(self) -> HostArray:
        """For each branch, the last row that has taken it since this was last asked, or -1."""
        where = self.model.built.branches
        rows = np.zeros(len(where), np.int64)
        for arena in self._idle:
            np.maximum(rows, own := arena[where.start : where.stop], out=rows)
            own[:] = 0
        return rows - 1

    def release(self) -> None:
        self._idle.clear()

    def _arena(self) -> HostArray:
        try:
            return self._idle.pop()
        except IndexError:
            return self._new_arena(_FIRST_ARENA)

    def _new_arena(self, room: int) -> HostArray:
        image = self.model.built.image
        arena = np.empty(len(image) + room, np.int64)  # memory that is never touched costs nothing
        arena[: len(image)] = image
        arena[words.ARENA_SIZE] = len(arena)
        return arena

    def _failure(self, halt: int, place: int, error: int) -> BaseException:
        built = self.model.built
        if halt == words.STOPPED:
            return Stopped()
        if halt == words.LEFT_TO_PYTHON:
            return LeftToPython(built.places.get(place, ""))
        if halt:
            return Halted(f"kernel {self._name} {self.model.why_stopped(halt, place)}")
        name, message = built.errors.get(error) or built.errors[error >> 32 & 0xFFFF]
        kind = getattr(builtins, name, None)
        if isinstance(kind, type) and issubclass(kind, Exception) and "Unicode" not in name:
            return kind(message)
        return ReplicationFailed(f"raised {name}" + (f" ({message})" if message else ""))
