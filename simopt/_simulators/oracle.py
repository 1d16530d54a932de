"""What every oracle is given and gives back."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from simopt._core.arrays import Array, HostArray
from simopt._core.backend import Backend
from simopt._core.clock import Clock
from simopt._journal.journal import Journal
from simopt._simulators.outputs import Needed
from simopt._simulators.shapes import Shapes
from simopt._space.space import Space


@dataclass(frozen=True)
class Job:
    space: Space
    backend: Backend
    key: int
    needed: Needed
    stop_on_failure: bool
    workers: Any
    advance: Callable[[int], None]
    timeout: float | None = None
    journal: Journal | None = None
    clock: Clock = field(default_factory=Clock)
    # Called once a row has failed on a device. Each raises if the cause must end the run.
    halt_checks: list[Callable[[], None]] = field(default_factory=list)
    shapes: Shapes = field(default_factory=Shapes)

    def on_host(self, points: Array, ids: Array, *more: Array) -> tuple[HostArray, ...]:
        """A batch in NumPy, as float64 and a copy, after one crossing from the device; and any
        `more` floating arrays, which cross with it.
        """
        backend = self.backend
        if not backend.is_host:
            # In 16-bit pieces, which any float holds exactly, the ids travel with the points.
            pieces = (ids[:, None] >> (16 * backend.arange(0, 4))) & 0xFFFF
            points, pieces, *fetched = backend.fetch([points, backend.cast(pieces), *more])
            ids = (pieces.astype(np.int64) << (16 * np.arange(4))).sum(axis=1)
            more = tuple(fetched)
        return self.space.clip(points), ids, *more

    def admitted(self, batches: "list[Batch]") -> "list[Batch]":
        """Check the shapes of batches, and leave out the arrays that can't or needn't be kept."""
        if len(batches) == 1 and self.shapes.are_known_numbers(batches[0].outputs):
            return batches
        kept = self.shapes.admitted([batch.outputs for batch in batches], self.needed, 1)
        return [Batch(own, batch.errors) for own, batch in zip(kept, batches, strict=True)]


@dataclass(frozen=True)
class Batch:
    """Each output is `(B, *shape)`. Rows that raised are NaN there, with their error by row.

    If a compiled model ran in this process, `branches` has a row that took each branch, or -1.
    """

    outputs: dict[str, Array]
    errors: dict[int, BaseException] = field(default_factory=dict)
    branches: HostArray | None = None


def joined(backend: Backend, batches: list[Batch], sizes: list[int]) -> Batch:
    """Batches of these sizes as one. An output that some lack is NaN in their rows."""
    if len(batches) == 1:
        return batches[0]
    shapes = {name: v.shape[1:] for batch in batches for name, v in batch.outputs.items()}
    outputs = {
        name: backend.xp.concat(
            [
                batch.outputs[name]
                if name in batch.outputs
                else backend.full((size, *shape), math.nan)
                for batch, size in zip(batches, sizes, strict=True)
            ]
        )
        for name, shape in shapes.items()
    }
    starts = zip(batches, itertools.accumulate(sizes, initial=0), strict=False)
    return Batch(outputs, {at + row: e for batch, at in starts for row, e in batch.errors.items()})


def width_of(outputs: dict[str, Array]) -> int:
    """The numbers in one row of the widest of a batch's outputs."""
    return max([1, *(math.prod(each.shape[1:]) for each in outputs.values())])


class Oracle:
    _max_rows: int
    _followed: "Oracle | None" = None
    seconds_per_row = 0.0  # that one of the CPU's cores took of late, if it keeps count
    finished = 0  # rows of the latest call that were done, in case it is interrupted
    unasked = 0  # results that came in for no request, and are yet to be counted
    stops_in_time = False  # whether it looks at the clock between rows
    gainful_rows = 0  # from how many in a call a GPU is likely to beat the CPU; 0 on the CPU
    is_remote = False  # so that each call costs a round trip, and should be wide
    is_seeded_by_call = False  # so that a sample gives other draws in another batch

    @property
    def max_rows(self) -> int:
        """For the next call. It may change between calls, with the arrays that are wanted."""
        return self._max_rows if self._followed is None else self._followed.max_rows

    @max_rows.setter
    def max_rows(self, rows: int) -> None:
        self._max_rows = rows

    def run(self, points: Array, ids: Array) -> Batch:
        """Replicate sample `ids[b]` at `points[b]`, for at most `max_rows` rows."""
        raise NotImplementedError

    def follow(self, inner: "Oracle") -> None:
        """For one that passes its rows on to `inner`: take over what that knows by now."""
        self._followed, self.gainful_rows = inner, inner.gainful_rows
        self.is_remote, self.is_seeded_by_call = inner.is_remote, inner.is_seeded_by_call

    def can_replay(self) -> bool:
        """Whether a replay of the journal would give trials that are still out their own ids."""
        return True

    def settle(self) -> None:
        """Wait for the trials that an earlier search handed out, before another begins."""

    def close(self) -> None:
        """Release workers."""
