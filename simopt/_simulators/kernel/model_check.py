"""Holding a compiled model against the same model in Python, where real SimPy runs it."""

import math
import time
import warnings
from contextlib import closing, suppress
from dataclasses import replace
from typing import Any

import numpy as np

from simopt._compiler.inputs import rewritten
from simopt._compiler.snapshot import Snapshot
from simopt._core.arrays import Array, HostArray
from simopt._core.errors import SimulatorError, cause_of
from simopt._simulators.forms import Kernel
from simopt._simulators.kernel.comparison import ArrayChecks, difference, has_failed, row_of
from simopt._simulators.kernel.compilation import Compilation
from simopt._simulators.kernel.in_python import InPython, outputs_of
from simopt._simulators.kernel.left_to_python import Completion
from simopt._simulators.kernel.oracles import kernel_oracle
from simopt._simulators.oracle import Batch, Job, Oracle
from simopt._simulators.shapes import Shapes
from simopt._space.params import records_of

_ROWS, _SECONDS = 4, 0.3  # of the first chunk, in Python
_LONGEST_ROW = 30.0  # in Python; a model from the cache has been checked, and gets `_SECONDS`
_BRANCH_SECONDS = 3.0  # in Python, for all of a new model's branches
_TRIAL_ROWS, _TRIAL_SECONDS = (4, 32, 256, 2048), 0.1  # each batch in turn, while they are quick
_PAUSE = 50  # times a row's seconds in Python, before a later chunk has one checked
_SLOWDOWN = 100
_TOLERANCE, _GPU_TOLERANCE = 1e-9, 1e-6  # a GPU's functions may differ in the last digit
_READS_BACK = (
    "and also reads it, while compiled code reads a file once and writes none. Pass on the data "
    "itself in place of the file"
)
_CARRIES_OVER = (
    "from one replication to the next, while compiled code starts each one afresh. Make or reset "
    "that inside the model"
)


class CheckedModel(Oracle):
    """A replication that failed is run in Python too, which gives its error a traceback."""

    def __init__(self, inner: Any, kernel: Kernel, job: Job) -> None:
        self._inner, self._kernel, self._job = inner, kernel, job
        self.follow(inner)
        self._record: Compilation = inner.compilation
        self._model, self._function = self._record.compiled.model, kernel.function
        self._python = InPython(kernel.function, job.space, self._record.snapshot)
        arrays = set(self._record.compiled.depths)
        self._completion = Completion(self._python, job, kernel.__name__, arrays)
        self._arrays = ArrayChecks(self._record, job)
        self._tolerance = max(
            _TOLERANCE if job.backend.is_host else _GPU_TOLERANCE, 4 * job.backend.epsilon
        )
        self._has_replayed, self._last_chunk, self._last_time = False, 0, time.perf_counter()

    def run(self, points: Array, ids: Array) -> Batch:
        record = self._record
        if self._model.is_new and not record.chunks and not self._job.backend.is_cuda:
            self._make_trial(points[:1, :])
        if record.fault is None:
            batch = self._checked(points, ids)
        if record.fault is not None:
            raise SimulatorError(record.fault)
        if record.seconds and not any(record.array_faults.values()):
            self._model.save()
        if fault := self._arrays.fault_in_use(batch):
            raise SimulatorError(self._refusal(fault))
        return batch

    def close(self) -> None:
        self._inner.close()

    def _make_trial(self, point: Array) -> None:
        """Check replications that are the same for every seed, so that the verdict is too.

        Only a difference counts here. Whatever else goes wrong may never come up in the run itself.
        """
        job = replace(self._job, key=0, stop_on_failure=False, advance=lambda rows: None)
        job = replace(job, halt_checks=[], shapes=Shapes())
        oracle, done = kernel_oracle(self._kernel, job), 0
        with (
            closing(CheckedModel(oracle, self._kernel, job)) as trial,
            warnings.catch_warnings(action="ignore"),
            suppress(SimulatorError),
        ):
            for rows in _TRIAL_ROWS:
                rows, began = min(rows, oracle.max_rows), time.perf_counter()
                points = job.backend.xp.broadcast_to(point, (rows, point.shape[1]))
                checking = self._record.check_seconds
                trial._checked(points, job.backend.arange(done, done := done + rows))
                seconds = time.perf_counter() - began - (self._record.check_seconds - checking)
                if self._record.fault or seconds > _TRIAL_SECONDS:
                    break

    def _checked(self, points: Array, ids: Array) -> Batch:
        record = self._record
        batch = self._completion.completed(points, ids, self._inner.run(points, ids))
        self.follow(self._inner)
        record.chunks += 1
        seconds_each, began = _SLOWDOWN * self._inner.seconds_per_row, time.perf_counter()
        pioneers = self._pioneers(batch)
        if rows := self._rows_to_check(batch, ids.shape[0], seconds_each, pioneers):
            record.fault = self._first_fault(points, ids, batch, rows, _SECONDS)
        allowed = min(_BRANCH_SECONDS if self._model.is_new else _SECONDS, self._longest)
        left = allowed - record.check_seconds - (time.perf_counter() - began)
        if record.fault is None and pioneers and left > (record.seconds or seconds_each):
            record.fault = self._first_fault(points, ids, batch, self._pioneers(batch), left)
        record.check_seconds += time.perf_counter() - began if rows or pioneers else 0.0
        return batch

    @property
    def _longest(self) -> float:
        return min(_LONGEST_ROW, self._job.clock.span / 50)

    def _pioneers(self, batch: Batch) -> list[int]:
        """Rows that took a branch which no checked replication has, the most such first."""
        if batch.branches is None:
            return []
        is_new = (batch.branches >= 0) & ~self._record.checked_branches
        if not is_new.any():
            return []
        rows, counts = np.unique(batch.branches[is_new], return_counts=True)
        return list(map(int, rows[np.argsort(-counts, kind="stable")]))

    def _rows_to_check(
        self, batch: Batch, count: int, seconds_each: float, pioneers: list[int]
    ) -> list[int]:
        """Later checks follow the search, ever more seldom, and take a small share of its time."""
        record, longest = self._record, self._longest
        failed = sorted(batch.errors)[: not self._has_replayed and seconds_each < longest]
        self._has_replayed |= bool(failed)
        ran = min(batch.errors, default=count) if self._job.stop_on_failure else count
        spread = np.unique(np.linspace(ran - 1, 0, _ROWS).astype(int)).tolist() if ran else []
        if record.chunks == 1:
            is_quick = seconds_each < (longest if self._model.is_new else min(longest, _SECONDS))
            return failed + spread * is_quick
        pause = _PAUSE * max(record.seconds, seconds_each)
        is_due = (
            record.chunks >= 2 * self._last_chunk and time.perf_counter() > self._last_time + pause
        )
        is_due |= seconds_each < _SECONDS and self._arrays.are_due(batch)
        return (
            failed + (pioneers[:1] or spread[-1:]) if is_due and seconds_each < longest else failed
        )

    def _first_fault(
        self, points: Array, ids: Array, batch: Batch, rows: list[int], seconds: float
    ) -> str | None:
        """Compare these rows with Python, until so many seconds have passed."""
        record, began = self._record, time.perf_counter()
        points, ids, *columns = self._job.on_host(points, ids, *batch.outputs.values())
        outputs = dict(zip(batch.outputs, columns, strict=True))
        with self._python.unseen() as restore:
            for done, row in enumerate(rows, 1):
                compiled = row_of(outputs, row)
                given = points[row], int(ids[row]), compiled, batch.errors, row
                fault = self._difference(*given)
                is_early = record.chunks == 1 and done <= 2  # the first may write the same again
                if (fault or is_early) and (paths := rewritten(self._model.built.files)):
                    return f"kernel {self._function.__name__} writes {paths[0]!r} {_READS_BACK}"
                if fault:
                    point = records_of(self._job.space, points[row][None])[0]
                    return self._refusal(fault, f" at {point}")
                if not record.seconds and self._has_changed_its_globals():
                    after = record.snapshot.digests_by_name()
                    restore()
                    changed = after.items() - record.snapshot.digests_by_name().items()
                    self._outcome(points[row], int(ids[row]) ^ 1)
                    if self._difference(*given):
                        kept = ", ".join(sorted(f"`{name}`" for name, _ in changed)) or "something"
                        return f"kernel {self._function.__name__} keeps {kept} {_CARRIES_OVER}"
                restore()
                if batch.branches is not None:
                    record.checked_branches = record.checked_branches | (batch.branches == row)
                self._last_chunk, self._last_time = record.chunks, time.perf_counter()
                record.seconds = (self._last_time - began) / done  # for a row
                if self._last_time - began > seconds:
                    break
        return None

    def _refusal(self, fault: str, where: str = "") -> str:
        return (
            f"kernel {self._function.__name__} differs from its Python function{where}: {fault}. "
            "Run it uncompiled; docs/compiling.md has the causes"
        )

    def _has_changed_its_globals(self) -> bool:
        return Snapshot(*self._record.snapshot.roots).digest != self._record.snapshot.digest

    def _outcome(self, point: HostArray, sample: int) -> dict[str, Any] | BaseException:
        try:
            returned = self._python.returned(point, self._job.key, sample)
        except (Exception, SystemExit) as error:
            return error
        return outputs_of(returned)

    def _difference(
        self,
        point: HostArray,
        sample: int,
        compiled: dict[str, HostArray],
        errors: dict[int, BaseException],
        row: int,
    ) -> str | None:
        own = self._outcome(point, sample)
        is_lost = has_failed(compiled)
        if isinstance(own, BaseException):
            if is_lost:
                errors[row] = own
            return None if is_lost else f"it gives a number, and Python {cause_of(own)}"
        if is_lost and not self._job.backend.is_host:
            return None  # it may have halted, which the next look at the failures says
        if row in errors:
            used = [value for value in own.values() if not np.ndim(value)] or [*own.values()]
            is_failure = len(used) == 1 and not np.isfinite(used[0]).all()
            return None if is_failure else f"it {cause_of(errors[row])}, and Python doesn't"
        for name, value in compiled.items():
            fault = difference(name, value, own.get(name, math.nan), self._differs, 12)
            if value.ndim:
                self._arrays.note(name, fault)
            elif fault:
                return fault
        return None

    def _differs(self, values: HostArray, theirs: HostArray) -> HostArray:
        return np.asarray(~np.isclose(values, theirs, self._tolerance, 1e-12, equal_nan=True))
