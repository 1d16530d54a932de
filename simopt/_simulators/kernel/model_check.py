"""Holding a compiled model against the same model in Python, where real SimPy runs it."""

import math
import time
from typing import Any

import numpy as np

from simopt._compiler.snapshot import Snapshot
from simopt._core.arrays import Array, HostArray
from simopt._core.errors import SimulatorError, cause_of
from simopt._simulators.forms import Kernel
from simopt._simulators.kernel.compilation import Compilation
from simopt._simulators.kernel.in_python import InPython, outputs_of
from simopt._simulators.oracle import Batch, Job, Oracle
from simopt._space.params import records_of

_ROWS, _SECONDS = 4, 0.3  # of the first chunk, in Python
_LONGEST_ROW = 30.0  # in Python; a model from the cache has been checked, and gets `_SECONDS`
_PAUSE = 50  # times a row's seconds in Python, before a later chunk has one checked
_SLOWDOWN = 100
_TOLERANCE, _GPU_TOLERANCE = 1e-9, 1e-6  # a GPU's functions may differ in the last digit
_CARRIES_OVER = (
    "from one replication to the next, while compiled code starts each one afresh. Make or reset "
    "that inside the model"
)


class CheckedModel(Oracle):
    """A replication that failed is run in Python too, which gives its error a traceback."""

    def __init__(self, inner: Any, kernel: Kernel, job: Job) -> None:
        self._inner, self._job = inner, job
        self.follow(inner)
        self._record: Compilation = inner.compilation
        self._model, self._function = self._record.compiled.model, kernel.function
        self._python = InPython(kernel.function, job.space, self._record.snapshot)
        self._tolerance = max(
            _TOLERANCE if job.backend.is_host else _GPU_TOLERANCE, 4 * job.backend.epsilon
        )
        self._has_replayed, self._last_chunk, self._last_time = False, 0, time.perf_counter()

    def run(self, points: Array, ids: Array) -> Batch:
        record = self._record
        if record.fault is None:
            batch: Batch = self._inner.run(points, ids)
            self.follow(self._inner)
            record.chunks += 1
            rows = self._rows_to_check(batch, ids.shape[0], _SLOWDOWN * self._inner.seconds_per_row)
            if rows:
                record.fault = self._first_fault(points, ids, batch, rows)
            if rows and record.fault is None:
                self._model.save()
        if record.fault is not None:
            raise SimulatorError(record.fault)
        return batch

    def close(self) -> None:
        self._inner.close()

    def _rows_to_check(self, batch: Batch, count: int, seconds_each: float) -> list[int]:
        """Later checks follow the search, ever more seldom, and take a small share of its time."""
        record, longest = self._record, min(_LONGEST_ROW, self._job.clock.span / 50)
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
        return failed + spread[-1:] if is_due and seconds_each < longest else failed

    def _first_fault(self, points: Array, ids: Array, batch: Batch, rows: list[int]) -> str | None:
        record, began = self._record, time.perf_counter()
        points, ids, *columns = self._job.on_host(points, ids, *batch.outputs.values())
        outputs = dict(zip(batch.outputs, columns, strict=True))
        with self._python.unseen() as restore:
            for done, row in enumerate(rows, 1):
                compiled = {name: float(values[row]) for name, values in outputs.items()}
                given = points[row], int(ids[row]), compiled, batch.errors, row
                if fault := self._difference(*given):
                    point = records_of(self._job.space, points[row][None])[0]
                    return (
                        f"kernel {self._function.__name__} differs from its Python function at "
                        f"{point}: {fault}. Run it uncompiled; docs/compiling.md has the causes"
                    )
                if not record.seconds and self._has_changed_its_globals():
                    after = record.snapshot.digests_by_name()
                    restore()
                    changed = after.items() - record.snapshot.digests_by_name().items()
                    self._outcome(points[row], int(ids[row]) ^ 1)
                    if self._difference(*given):
                        kept = ", ".join(sorted(f"`{name}`" for name, _ in changed)) or "something"
                        return f"kernel {self._function.__name__} keeps {kept} {_CARRIES_OVER}"
                restore()
                self._last_chunk, self._last_time = record.chunks, time.perf_counter()
                record.seconds = (self._last_time - began) / done  # for a row
                if self._last_time - began > _SECONDS:
                    break
        return None

    def _has_changed_its_globals(self) -> bool:
        return Snapshot(*self._record.snapshot.roots).digest != self._record.snapshot.digest

    def _outcome(self, point: HostArray, sample: int) -> dict[str, float] | BaseException:
        try:
            returned = self._python.returned(point, self._job.key, sample)
        except (Exception, SystemExit) as error:
            return error
        return outputs_of(returned)

    def _difference(
        self,
        point: HostArray,
        sample: int,
        compiled: dict[str, float],
        errors: dict[int, BaseException],
        row: int,
    ) -> str | None:
        own = self._outcome(point, sample)
        has_failed = not any(map(math.isfinite, compiled.values()))
        if isinstance(own, BaseException):
            if has_failed:
                errors[row] = own
            return None if has_failed else f"it gives a number, and Python {cause_of(own)}"
        if has_failed and not self._job.backend.is_host:
            return None  # it may have halted, which the next look at the failures says
        if row in errors:
            is_failure = not all(map(math.isfinite, own.values())) and len(own) == 1
            return None if is_failure else f"it {cause_of(errors[row])}, and Python doesn't"
        for name, value in compiled.items():
            theirs = own.get(name, math.nan)
            is_close = math.isclose(value, theirs, rel_tol=self._tolerance, abs_tol=1e-12)
            if not is_close and not (math.isnan(value) and math.isnan(theirs)):
                return (
                    f"it gives {value:.12g}"
                    + (f" as {name!r}" if name else "")
                    + f", and Python {theirs:.12g}"
                )
        return None
