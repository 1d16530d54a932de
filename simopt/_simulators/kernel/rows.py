"""How a kernel's outputs lie in a row of floats, and how the arrays among them are read.

    the numbers | an array's extents | room for its entries | the next array's extents | ...

Compiled code knows only how many axes an array can have. The room is an input, after the point's
own columns, and the code writes no more entries than that. The first replications show the shape,
and only if their room was too small are they run again.
"""

import functools
import math
import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from simopt._compiler.runtime.words import IRREGULAR, NO_AXIS
from simopt._core.arrays import Array, HostArray, namespace, to_host
from simopt._core.errors import SimulatorError
from simopt._core.layout import Shape
from simopt._simulators.kernel.compilation import Compilation
from simopt._simulators.oracle import Job
from simopt._simulators.outputs import MOST_NUMBERS, UNNAMED, not_a_number


@dataclass
class _Slot:
    """An output that may be an array. `placed` and `odd` are where the kernel runs."""

    name: str
    depth: int
    may_be_number: bool  # and so is one, if it has a single entry
    is_in_use: bool
    shape: Shape | None = None  # until a replication has shown it
    extents: HostArray | None = None  # of that shape, as a row has them
    placed: Array = None  # the same
    odd: Array = None  # those of a row on a device that had another shape, or else NaN
    start: int = 0
    room: int = 0


class Rows:
    """`xp` is that of the place where the kernel runs."""

    def __init__(self, compilation: Compilation, job: Job, xp: Any, first_room: int) -> None:
        self._job, self._xp, self._first_room = job, xp, first_room
        self._names, self._sizes = compilation.compiled.names, compilation.array_sizes
        needed, self._slots = job.needed, []
        for name, depth in compilation.compiled.depths.items():
            may_be_number = name in self._names or name in needed.asked or not self._names
            is_default = may_be_number and not needed.names and not needed.is_any
            self._slots.append(
                _Slot(name, depth, may_be_number, name in needed.asked or is_default)
            )
        self._numbers = [name for name in self._names if name not in compilation.compiled.depths]
        self._all = list(dict.fromkeys([*self._names, *compilation.compiled.depths]))
        needed.check(self._all, [slot.name for slot in self._slots if not slot.may_be_number])
        self._rooms: tuple[list[int], Array] = [], None

    def most_rows(self, elements: int) -> int:
        """How many rows are sure to have no more than about so many entries in their arrays."""
        read = filter(self._is_read, self._slots)
        sizes = (MOST_NUMBERS if slot.shape is None else math.prod(slot.shape) for slot in read)
        return max(1, elements // max(1, sum(sizes)))

    def outputs(self, points: Array, run: Callable[[Array, int], Array]) -> dict[str, Array]:
        """`run(inputs, width)` gives the rows, with NaN in those that failed."""
        if not self._slots:
            return self._split(run(points, len(self._names)))
        while True:
            out = run(*self._laid_out(points))
            read = [slot for slot in self._slots if slot.room]
            # The shape of an array in use is checked where it is, so a search never waits for it.
            seen = [s for s in read if self._xp is np or s.shape is None or not s.is_in_use]
            self._learn(seen, out)
            if all(math.prod(s.shape or ()) <= s.room for s in read if self._is_read(s)):
                return self._split(out)

    def check_shapes(self) -> None:
        """Wait for the device, and raise if an array in use has changed its shape there."""
        for slot in self._slots:
            if slot.odd is not None and not np.isnan((odd := to_host(slot.odd))[0]):
                self._note(slot, odd)

    def _is_read(self, slot: _Slot) -> bool:
        shapes = self._job.shapes
        is_wanted = shapes.wants(slot.name, self._job.needed) and slot.name not in shapes.left_out
        return slot.is_in_use or is_wanted

    def _laid_out(self, points: Array) -> tuple[Array, int]:
        """Place each array, and return the inputs and the width of a row."""
        xp, width = self._xp, len(self._names)
        for slot in self._slots:
            guess = self._sizes.get(slot.name, self._first_room // len(self._slots))
            size = guess if slot.shape is None else math.prod(slot.shape)
            slot.start, slot.room = width, max(1, size) if self._is_read(slot) else 0
            width += slot.depth + slot.room
        if (rooms := [slot.room for slot in self._slots]) != self._rooms[0]:
            self._rooms = rooms, xp.asarray(rooms, dtype=xp.float64)
        rows, dim = points.shape
        inputs = xp.empty((rows, dim + len(rooms)), dtype=xp.float64)
        inputs[:, :dim], inputs[:, dim:] = points, self._rooms[1]
        return inputs, width

    def _learn(self, slots: list[_Slot], out: Array) -> None:
        """Note the first shape of each, and the first that differs."""
        if not slots:
            return
        count = len(self._names)
        parts = [out[:, :count], *(out[:, s.start : s.start + s.depth] for s in slots)]
        numbers, *headers = parts if self._xp is np else self._job.backend.fetch(parts)
        for slot, extents in zip(slots, headers, strict=True):
            if slot.shape is not None and _fit(slot, extents).all():
                continue
            counts = self._worked(numbers) & ~np.isnan(extents[:, 0])
            if slot.shape is None and counts.any():
                self._note(slot, extents[np.argmax(counts)])
            if slot.shape is not None and (is_odd := counts & ~_fit(slot, extents)).any():
                self._note(slot, extents[np.argmax(is_odd)])

    def _worked(self, numbers: Array) -> Array:
        """The rows that their numbers don't fail. The arrays of the others may have any shape."""
        needed, xp = self._job.needed, namespace(numbers)
        used = [name for name in self._numbers if name in (needed.asked or self._numbers)]
        if not used:
            return xp.ones(numbers.shape[0], dtype=bool)
        finite = (xp.isfinite(numbers[:, self._names.index(name)]) for name in used)
        return functools.reduce(operator.or_ if needed.is_any else operator.and_, finite)

    def _note(self, slot: _Slot, extents: HostArray) -> None:
        """Tell the run of a shape. It raises, or leaves the array out, if that shape won't do."""
        name, needed, shapes = slot.name, self._job.needed, self._job.shapes
        if extents[0] == IRREGULAR and slot.is_in_use:
            which = f"the output {name!r}" if name else "what the kernel returned"
            raise SimulatorError(f"{which} is no array of one shape")
        shape = (0,) if extents[0] == IRREGULAR else tuple(int(n) for n in extents if n != NO_AXIS)
        size = math.prod(shape)
        shape = () if size == 1 and slot.may_be_number else shape or (1,)
        if shape and name == UNNAMED and slot.is_in_use:
            raise not_a_number(name, f"an array of shape {shape}")
        if shape and not needed.is_any:
            arrays = [s.name for s in self._slots if s is slot or not s.may_be_number]
            needed.check(self._all, arrays)
        others = dict.fromkeys(self._numbers, 0.0)
        shapes.admitted([others | {name: np.broadcast_to(0.0, shape)}], needed)
        if slot.shape is None:
            slot.shape, slot.extents = shape, extents.copy()
            slot.placed = self._xp.asarray(slot.extents)
            self._sizes[name] = min(size, MOST_NUMBERS)

    def _split(self, out: Array) -> dict[str, Array]:
        xp, rows = self._xp, out.shape[0]
        outputs = {name: out[:, column] for column, name in enumerate(self._names)}
        for slot in self._slots:
            if not slot.room or not self._is_read(slot):
                # What isn't read has a stand-in with no entries, as for any simulator.
                outputs.setdefault(slot.name, xp.empty((rows, 0, math.prod(slot.shape or ()))))
            elif slot.shape is not None:
                outputs[slot.name] = self._entries(slot, slot.shape, out)
            elif slot.is_in_use:  # every replication so far has failed
                return {}
            else:
                outputs.pop(slot.name, None)
        return outputs

    def _entries(self, slot: _Slot, shape: Shape, out: Array) -> Array:
        """A row with another shape is NaN. On a device, that failure leads to `check_shapes`."""
        xp, first = self._xp, slot.start + slot.depth
        extents = out[:, slot.start : first]
        fits = _fit(slot, extents)
        if xp is not np and slot.is_in_use:
            is_odd = ~(fits | xp.isnan(extents[:, 0])) & self._worked(out)
            row = xp.argmax(is_odd, keepdims=True)
            odd = xp.where(xp.take(is_odd, row), xp.take(extents, row, axis=0)[0], math.nan)
            slot.odd = odd if slot.odd is None else xp.where(xp.isnan(slot.odd[0]), odd, slot.odd)
        entries = out[:, first : first + math.prod(shape)]
        if xp is not np or not fits.all():
            entries = xp.where(fits[:, None], entries, math.nan)
        return xp.reshape(entries, (out.shape[0], *shape))


def _fit(slot: _Slot, extents: Array) -> Array:
    """Which rows have the slot's shape."""
    if slot.shape == ():
        return (abs(extents) == 1).all(axis=1)  # each axis is of length one, or absent
    own = slot.extents if isinstance(extents, np.ndarray) else slot.placed
    return (extents == own).all(axis=1)
