"""What every oracle is given and gives back."""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, field

import numpy as np

from simopt._backend import Array, Backend, HostArray
from simopt._space import Space


@dataclass(frozen=True)
class Job:
    """`needed` names the outputs to be used; when it is empty there must be only one."""

    space: Space
    backend: Backend
    key: int
    needed: tuple[str, ...]
    stop_on_failure: bool
    workers: int | Executor | None
    advance: Callable[[int], None]

    def on_host(self, points: Array, ids: Array) -> tuple[HostArray, HostArray]:
        """A batch in NumPy, as float64 and a copy, after one crossing from the device."""
        backend = self.backend
        if not backend.is_host:
            # In 16-bit pieces, which any float holds exactly, the ids travel with the points.
            pieces = (ids[:, None] >> (16 * backend.arange(0, 4))) & 0xFFFF
            points, pieces = backend.fetch([points, backend.cast(pieces)])
            ids = (pieces.astype(np.int64) << (16 * np.arange(4))).sum(axis=1)
        return self.space.clip(points), ids


@dataclass(frozen=True)
class Batch:
    """One `(B,)` array an output. Rows that raised are NaN there, with their error by row."""

    outputs: dict[str, Array]
    errors: dict[int, BaseException] = field(default_factory=dict)


class Oracle:
    max_rows: int

    def run(self, points: Array, ids: Array) -> Batch:
        """Replicate sample `ids[b]` at `points[b]`, for at most `max_rows` rows."""
        raise NotImplementedError

    def close(self) -> None:
        """Release workers."""
