"""Running in Python the few replications whose answer compiled code can't be sure of."""

import math
from typing import Any

import numpy as np

from simopt._core.arrays import Array, HostArray
from simopt._core.errors import Outcome, warn
from simopt._simulators.kernel.in_python import InPython
from simopt._simulators.kernel.model import LeftToPython
from simopt._simulators.oracle import Batch, Job
from simopt._simulators.plain import checked_outputs

_COSTLY_SHARE, _LEAST_ROWS = 0.1, 100  # of all replications, once there are so many


def _is_left(error: BaseException) -> bool:
    """Compiled code raises the last two for values that Python may yet be able to combine."""
    return isinstance(error, LeftToPython | TypeError | AttributeError)


def ends_run(job: Job, error: BaseException) -> bool:
    return job.stop_on_failure and not _is_left(error)


class Completion:
    def __init__(self, python: InPython, job: Job, name: str, array_names: set[str]) -> None:
        self._python, self._job = python, job
        self._name, self._array_names = name, array_names
        self._rows = self._left = 0
        self._has_warned = False

    def completed(self, points: Array, ids: Array, batch: Batch) -> Batch:
        """The batch, with Python's outputs or errors in the rows that were left to it."""
        left = {row: e for row, e in sorted(batch.errors.items()) if _is_left(e)}
        self._rows += ids.shape[0]
        if not left:
            return batch
        job, errors = self._job, {row: e for row, e in batch.errors.items() if row not in left}
        points, ids, *fetched = job.on_host(points, ids, *batch.outputs.values())
        columns = {name: np.array(v) for name, v in zip(batch.outputs, fetched, strict=True)}
        for row in left:
            if job.stop_on_failure and min(errors, default=row) < row:
                break
            outcome = self._outcome(points[row], int(ids[row]))
            if isinstance(outcome, BaseException):
                errors[row] = outcome
            else:
                self._put(outcome, columns, row, len(ids))
                self._count(left[row])
        outputs = {name: job.backend.reals(values) for name, values in columns.items()}
        return Batch(outputs, errors, batch.branches)

    def _outcome(self, point: HostArray, sample: int) -> Outcome:
        with self._python.unseen():
            try:
                returned = self._python.returned(point, self._job.key, sample)
            except (Exception, SystemExit) as error:
                return error
            return checked_outputs(returned, self._job.needed, self._job.shapes.wants)

    def _put(
        self, outputs: dict[str, Any], columns: dict[str, HostArray], row: int, rows: int
    ) -> None:
        """A column is lacking if no compiled replication has shown its shape."""
        (kept,) = self._job.shapes.admitted([outputs], self._job.needed)
        for name, value in kept.items():
            if name not in columns and (name in self._array_names or not np.ndim(value)):
                columns[name] = np.full((rows, *np.shape(value)), math.nan)
            if name in columns and np.size(value) and columns[name][row].size:
                columns[name][row] = value

    def _count(self, cause: BaseException) -> None:
        self._left += 1
        share = self._left / self._rows
        if share > _COSTLY_SHARE and self._rows >= _LEAST_ROWS and not self._has_warned:
            self._has_warned = True
            where = f" at {cause}" if isinstance(cause, LeftToPython) and str(cause) else ""
            warn(
                f"kernel {self._name} runs over {_COSTLY_SHARE:.0%} of its replications in Python, "
                f"which is slow, because compiled code can't be sure of Python's answer{where}. "
                "docs/compiling.md says why, and what to write"
            )
