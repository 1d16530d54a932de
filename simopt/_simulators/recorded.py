"""Oracles whose replications finish one by one, on the host, and may be replayed from a journal."""

from typing import Any

import numpy as np

from simopt._core.arrays import Array, HostArray, to_host
from simopt._core.errors import Outcome
from simopt._execution.work import Deliver
from simopt._simulators.oracle import Batch, Job, Oracle
from simopt._simulators.shapes import has_arrays

FIRST_ROWS = 256  # of a chunk, until a replication has shown how large its outputs are
_MOST_ELEMENTS = 2**21


class RowOracle(Oracle):
    stops_in_time = True  # and saves each row; if not, a chunk's rows all finish together

    def __init__(self, job: Job, least_rows: int = 0) -> None:
        """With `least_rows`, chunks shrink as far as that for large outputs."""
        self.job, self._position, self._least_rows = job, 0, least_rows
        self.max_rows = self._most_rows = max(1, min(2**15, 2**20 // job.space.dim))
        if least_rows:
            self.max_rows = min(self._most_rows, FIRST_ROWS)

    def replicate(
        self, points: HostArray, ids: HostArray, positions: HostArray, deliver: Deliver
    ) -> None:
        """Deliver each row's outcome, in any order; start no more once `deliver` says False."""
        raise NotImplementedError

    def fetched(self, points: Array, ids: Array) -> tuple[Array, ...]:
        """The batch as `replicate` needs it."""
        return self.job.on_host(points, ids)

    def run(self, points: Array, ids: Array) -> Batch:
        job, journal = self.job, self.job.journal
        points, ids = self.fetched(points, ids)
        first = self._position if journal is None else journal.position
        self._position = first + len(ids)
        outcomes: list[Outcome | None] = [None] * len(ids)
        rows = np.arange(len(ids))
        if journal is not None:
            outcomes, journal.position = journal.replay(first, points, ids), self._position
            rows = np.flatnonzero([outcome is None for outcome in outcomes])
            if len(rows) < len(ids):
                replayed = [outcome for outcome in outcomes if isinstance(outcome, dict)]
                job.shapes.admitted(replayed, job.needed)
                job.advance(len(ids) - len(rows))
                job.clock.forget_pace()
        self.finished = len(ids) - len(rows)
        if len(rows):
            points = points if len(rows) == len(ids) else points[rows]
            self.fill(points, ids[rows], first + rows, rows.tolist(), outcomes)
        # Only new rows show the size, since an older journal's records lack the arrays.
        if self._least_rows and len(rows) and (self.max_rows < self._most_rows or job.shapes.spare):
            self._fit_chunks(outcomes)
        batch = self._batch(outcomes)
        if self.finished < len(ids) and not (batch.errors and job.stop_on_failure):
            job.clock.check()
        return batch

    def fill(
        self,
        points: HostArray,
        ids: HostArray,
        positions: HostArray,
        places: list[int],
        outcomes: list[Any],
    ) -> None:
        """Run these replications, record them, and put them at their `places` in `outcomes`."""
        job, journal = self.job, self.job.journal
        advance, is_up = job.advance, job.clock.is_up if job.clock.is_limited else bool

        params = journal.params_of(points) if journal else []
        keys = list(zip(positions.tolist(), params, ids.tolist(), strict=True)) if journal else []

        def deliver(row: int, outcome: Outcome) -> bool:
            if journal is not None:
                if isinstance(outcome, dict) and (job.shapes.in_use or has_arrays([outcome])):
                    (outcome,) = job.shapes.admitted([outcome], job.needed)
                journal.record(*keys[row], outcome, commit=self.stops_in_time)
            outcomes[places[row]] = outcome
            self.finished += 1
            advance(1)
            return not is_up()

        self.replicate(points, ids, positions, deliver)
        if journal is not None:
            journal.end_request()

    def _fit_chunks(self, outcomes: list[Outcome | None]) -> None:
        latest = next((got for got in reversed(outcomes) if isinstance(got, dict)), None)
        if latest is not None:
            width = sum(getattr(value, "size", 1) for value in latest.values())
            # Arrays that were passed over, or are ragged, may be larger in the next chunk.
            most = FIRST_ROWS if self.job.shapes.spare or has_arrays([latest]) else self._most_rows
            fitting = max(self._least_rows, _MOST_ELEMENTS // max(width, 1))
            self.max_rows = min(self._most_rows, most, fitting)

    def _batch(self, outcomes: list[Outcome | None]) -> Batch:
        errors = {row: got for row, got in enumerate(outcomes) if isinstance(got, BaseException)}
        rows = [got if isinstance(got, dict) else {} for got in outcomes]
        columns = self.job.shapes.columns(rows, self.job.needed)
        if columns:
            arrays = [name for name, column in columns.items() if getattr(column[0], "ndim", 0)]
            self.job.needed.check(columns, arrays)
        with np.errstate(over="ignore"):  # too large for float32 is infinity, a failure
            return Batch({name: self.job.backend.reals(c) for name, c in columns.items()}, errors)


def by_row(column: Array) -> list[Any]:
    """A batch's output as single replications have it: floats, or NumPy arrays."""
    column = to_host(column)
    return list(column if column.ndim > 1 else column.tolist())


class Journaled(RowOracle):
    """A kernel or batched oracle, run only for the rows that the journal lacks."""

    stops_in_time = False

    def __init__(self, inner: Oracle, job: Job) -> None:
        super().__init__(job)
        self._inner = inner
        self.follow(inner)

    def replicate(
        self, points: HostArray, ids: HostArray, positions: HostArray, deliver: Deliver
    ) -> None:
        backend = self.job.backend
        (batch,) = self.job.admitted([self._inner.run(backend.reals(points), backend.indices(ids))])
        self.follow(self._inner)
        columns = {name: by_row(values) for name, values in batch.outputs.items()}
        for check_halt in self.job.halt_checks:  # rows that were never run are no failures
            check_halt()
        stopped = min(batch.errors, default=len(ids)) if self.job.stop_on_failure else len(ids)
        for row in range(len(ids)):
            outputs = {name: values[row] for name, values in columns.items()}
            if row in batch.errors:
                deliver(row, batch.errors[row])
            elif outputs and row < stopped:
                deliver(row, self.job.needed.unless_failed(outputs))

    def close(self) -> None:
        self._inner.close()
