"""Oracles whose replications finish one by one, on the host, and may be replayed from a journal."""

import math

import numpy as np

from simopt._core.arrays import Array, HostArray, to_host
from simopt._core.errors import Outcome, ReplicationFailed
from simopt._execution.work import Deliver
from simopt._simulators.oracle import Batch, Job, Oracle
from simopt._simulators.outputs import check_names


class RowOracle(Oracle):
    """A replication's position is its place in the run's order of requests, whatever the chunks."""

    saves_each = True  # or else each chunk, when its rows all finish together

    def __init__(self, job: Job) -> None:
        self.job, self._position = job, 0
        self.max_rows = max(1, min(2**15, 2**20 // job.space.dim))

    def replicate(
        self, points: HostArray, ids: HostArray, positions: HostArray, deliver: Deliver
    ) -> None:
        """Deliver each row's outcome, in any order; stop early if a failure ends the run."""
        raise NotImplementedError

    def run(self, points: Array, ids: Array) -> Batch:
        job, journal, first = self.job, self.job.journal, self._position
        points, ids = job.on_host(points, ids)
        self._position += len(ids)
        outcomes: list[Outcome | None] = [None] * len(ids)
        rows = np.arange(len(ids))
        if journal is not None:
            # A failure that ended the last run is tried again, since its cause may have been fixed.
            outcomes = journal.replay(first, points, ids, failures=not job.stop_on_failure)
            rows = np.flatnonzero([outcome is None for outcome in outcomes])
            job.advance(len(ids) - len(rows))
        places, self.finished = rows.tolist(), len(ids) - len(rows)

        def deliver(index: int, outcome: Outcome) -> None:
            row = places[index]
            if journal is not None:
                journal.record(first + row, points[row], int(ids[row]), outcome)
                if self.saves_each:
                    journal.commit()
            outcomes[row] = outcome
            self.finished += 1
            job.advance(1)

        if places:
            self.replicate(points[rows], ids[rows], first + rows, deliver)
            if journal is not None:
                journal.commit()
        return self._batch(outcomes)

    def _batch(self, outcomes: list[Outcome | None]) -> Batch:
        errors = {row: got for row, got in enumerate(outcomes) if isinstance(got, BaseException)}
        rows = [got if isinstance(got, dict) else {} for got in outcomes]
        latest = {name: value for row in rows for name, value in row.items()}
        missing = {name: value * math.nan for name, value in latest.items()}
        if missing:
            check_names(missing, self.job.needed)
        columns = {name: [row.get(name, nan) for row in rows] for name, nan in missing.items()}
        with np.errstate(over="ignore"):  # too large for float32 is infinity, a failure
            return Batch({name: self.job.backend.reals(c) for name, c in columns.items()}, errors)


class Journaled(RowOracle):
    """A kernel or batched oracle, run only for the rows that the journal lacks."""

    saves_each = False

    def __init__(self, inner: Oracle, job: Job) -> None:
        super().__init__(job)
        self._inner, self.max_rows = inner, inner.max_rows

    def replicate(
        self, points: HostArray, ids: HostArray, positions: HostArray, deliver: Deliver
    ) -> None:
        backend = self.job.backend
        batch = self._inner.run(backend.reals(points), backend.indices(ids))
        self.max_rows = self._inner.max_rows
        columns = {name: to_host(values).tolist() for name, values in batch.outputs.items()}
        stopped = min(batch.errors, default=len(ids)) if self.job.stop_on_failure else len(ids)
        for row in range(len(ids)):
            outputs = {name: values[row] for name, values in columns.items()}
            if row in batch.errors:
                deliver(row, batch.errors[row])
            elif outputs and row < stopped:
                deliver(row, unless_failed(outputs, self.job.needed))

    def close(self) -> None:
        self._inner.close()


def unless_failed(outputs: dict[str, float], needed: tuple[str, ...] | None) -> Outcome:
    for name in needed or outputs:
        if not math.isfinite(outputs[name]):
            return ReplicationFailed(f"returned {outputs[name]}" + f" as {name!r}" * bool(name))
    return outputs
