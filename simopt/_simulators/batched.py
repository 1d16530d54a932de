"""Batched simulators: many replications a call, wherever the arrays live."""

import traceback
from collections.abc import Callable
from typing import Any

import numpy as np

from simopt._core.arrays import Array
from simopt._core.cuda import gainful_rows
from simopt._simulators.oracle import Batch, Job, Oracle, joined, width_of
from simopt._simulators.outputs import read_batch
from simopt._simulators.signature import read_convention
from simopt._space.batches import Batches
from simopt._streams.batch_rng import BatchRng, draws_for
from simopt._streams.plain_rng import drawn_since, globals_restored, seed_globals

# On a CPU, the rows of a call should stay in its cache; a device wants all that it can hold.
_MOST_ROWS, _MOST_DEVICE_ROWS = 2**13, 2**22
_UNSEEN_ROW = 2**9  # the elements that a row is taken to draw, until a call has shown


class BatchedOracle(Oracle):
    def __init__(
        self,
        function: Callable[..., Any],
        job: Job,
        row_size: int = 1,
        uses_globals: bool | None = None,
    ) -> None:
        """Unless it is told, the first call shows whether it `uses_globals`, the generators."""
        self._function = function
        self._job = job
        self._convention = read_convention(function, job.space, "batched")
        self._batches = Batches(job.space)
        self._draws = draws_for(job.backend, job.key)
        self._widest = max(job.space.dim, row_size)
        self._most_rows = _MOST_ROWS if job.backend.is_host else _MOST_DEVICE_ROWS
        self._calls = 0
        self._uses_globals = uses_globals
        self.max_rows = self._rows_that_fit(_UNSEEN_ROW)

    def run(self, points: Array, ids: Array) -> Batch:
        batch = self._isolating_errors(points, ids)
        if not self.is_seeded_by_call:  # whose results would change with its chunks
            self._widest = max(self._widest, width_of(batch.outputs))
        self.max_rows = self._rows_that_fit(1)
        self.gainful_rows = gainful_rows(self._widest) if self._job.backend.is_cuda else 0
        self._job.advance(ids.shape[0])
        return batch

    def _rows_that_fit(self, least_width: int) -> int:
        backend = self._job.backend
        return max(
            1, min(self._most_rows, backend.chunk_elements // max(self._widest, least_width))
        )

    def _isolating_errors(self, points: Array, ids: Array) -> Batch:
        """Run the rows, halving a batch that raises until the rows at fault stand alone."""
        rows = ids.shape[0]
        try:
            returned = self._guarding_globals(points, ids)
        except Exception as raised:
            error = raised
            if isinstance(error, MemoryError):  # its frames hold the arrays that filled the memory
                traceback.clear_frames(error.__traceback__)
                self._most_rows = min(self._most_rows, max(1, rows // 2))
        else:
            job = self._job
            return Batch(read_batch(returned, rows, job.needed, job.backend, job.shapes.wants))
        if rows == 1:
            return Batch({}, {0: error})
        half = rows // 2
        first = self._isolating_errors(points[:half, :], ids[:half])
        if first.errors and self._job.stop_on_failure:
            return Batch({}, first.errors)
        second = self._isolating_errors(points[half:, :], ids[half:])
        if not first.errors and not second.errors and not isinstance(error, MemoryError):
            # No row is at fault, so the simulator depends on the number of rows.
            return Batch({}, dict.fromkeys(range(rows), error))
        return joined(self._job.backend, self._job.admitted([first, second]), [half, rows - half])

    def _guarding_globals(self, points: Array, ids: Array) -> Any:
        """Seed the global generators, if the first call shows that the simulator uses them."""
        if self._uses_globals is False:
            return self._call(points, ids)
        self._calls += 1
        seed = int(np.random.SeedSequence([self._job.key, self._calls]).generate_state(1)[0])
        with globals_restored():
            seed_globals(seed)
            returned = self._call(points, ids)
            if self._uses_globals is None:
                self._uses_globals = self.is_seeded_by_call = drawn_since(seed)
        return returned

    def _call(self, points: Array, ids: Array) -> Any:
        rng = BatchRng(self._draws, ids)
        returned = self._convention.call(self._function, self._batches.at(points), rng)
        self._widest = max(self._widest, rng._widest)
        return returned
