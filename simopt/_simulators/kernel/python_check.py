"""Holding a compiled kernel against its own Python function, on the same draws."""

import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from simopt._core.arrays import Array, HostArray
from simopt._core.dependencies import Dependencies
from simopt._core.errors import SimoptWarning, SimulatorError
from simopt._simulators.forms import Kernel
from simopt._simulators.kernel.comparison import ArrayChecks, difference, has_failed, row_of
from simopt._simulators.kernel.compilation import Compilation
from simopt._simulators.kernel.in_python import outputs_of
from simopt._simulators.kernel.source import KernelSource
from simopt._simulators.oracle import Batch, Job, Oracle
from simopt._simulators.plain import Replicator
from simopt._space.params import arguments_at, records_of
from simopt._streams.python_rng import PythonRng

_ROWS = 4  # of the chunks numbered 1, 2, 4, 8, ..., so that the check follows the search
_SECONDS, _LONGEST_ROW = 0.3, 3.0  # in Python: for one compilation in all, and for a first row
_SLOWDOWN = 100
_TOLERANCE, _SINGLE_TOLERANCE, _NUDGE = 1e-7, 1e-3, 1e-13
_ADVICE = (
    "Compiled code keeps the first type of each list, its integers end at 2**63, and a function "
    "under numba.njit keeps its first globals. Mend that, or drop @simopt.kernel"
)


class _TooSlow(BaseException):
    pass


class Checked(Oracle):
    def __init__(self, inner: Any, kernel: Kernel, job: Job) -> None:
        self._inner, self._job = inner, job
        self.follow(inner)
        self._record: Compilation = inner.compilation
        self._arrays = ArrayChecks(self._record, job)
        self._name = kernel.function.__name__
        source = KernelSource(kernel.function, None)
        for value in job.space.given:
            source.helper(value)
        self._can_check = not source.uses_global_generators  # Numba's are not Python's
        self._python = replace(Replicator.of(kernel.function, job), function=source.entry)
        self._names = source.names
        # Python and Numba widen single precision at different moments.
        read = (each.value for each in Dependencies(kernel.function, in_ours=True).variables)
        is_single = any(
            "float32" in str(getattr(v, "co_names", getattr(v, "dtype", ""))) for v in read
        )
        self._tolerance = _SINGLE_TOLERANCE if is_single else _TOLERANCE
        where = getattr(self._record.compiled, "narrowing_store", None)
        self._suspicion = where and (
            f"At {where}, a list or dict that began with whole numbers cuts the fraction off what "
            "is stored in it: begin it with 0.0, as in [0.0] * n, or store int(...)"
        )

    def run(self, points: Array, ids: Array) -> Batch:
        record = self._record
        if record.fault is None:
            batch: Batch = self._inner.run(points, ids)
            self.follow(self._inner)
            record.chunks += 1
            longest = min(_LONGEST_ROW, self._job.clock.span / 50)
            is_due = record.chunks & (record.chunks - 1) == 0 and record.seconds < _SECONDS
            is_due |= bool(self._suspicion) and record.seconds < _LONGEST_ROW
            is_due |= self._arrays.are_due(batch) and record.seconds < _LONGEST_ROW
            if is_due and self._can_check and _SLOWDOWN * self._inner.seconds_per_row < longest:
                record.fault = self._first_fault(points, ids, batch, longest)
            if self._suspicion and record.chunks == 1 and record.fault is None:
                message = (
                    f"kernel {self._name} may differ from its Python function. {self._suspicion}"
                )
                if record.seconds and self._can_check:
                    warnings.warn(message, SimoptWarning, stacklevel=2)
                else:  # nothing speaks for it
                    record.fault = message
        if record.fault is not None:
            raise SimulatorError(record.fault)
        if fault := self._arrays.fault_in_use(batch):
            raise SimulatorError(self._refusal(fault))
        return batch

    def close(self) -> None:
        self._inner.close()

    def _first_fault(self, points: Array, ids: Array, batch: Batch, longest: float) -> str | None:
        points, ids, *columns = self._job.on_host(points, ids, *batch.outputs.values())
        outputs = dict(zip(batch.outputs, columns, strict=True))
        began, spent = time.perf_counter(), self._record.seconds
        for row in np.unique(np.linspace(0, len(ids) - 1, _ROWS).astype(int)).tolist():
            compiled = row_of(outputs, row)
            if has_failed(compiled):
                continue  # a failure, which is reported as one
            try:
                fault = self._fault(points[row], int(ids[row]), compiled, began + longest)
            except _TooSlow:
                fault = None
            self._record.seconds = spent + time.perf_counter() - began
            if fault is not None:
                point = records_of(self._job.space, points[row][None])[0]
                return self._refusal(fault, f" at {point}")
            if self._record.seconds > min(_SECONDS, longest):
                break
        return None

    def _refusal(self, fault: str, where: str = "") -> str:
        advice = self._suspicion or _ADVICE
        return f"kernel {self._name} differs from its Python function{where}: {fault}. {advice}"

    def _fault(
        self, point: Array, sample: int, compiled: dict[str, HostArray], deadline: float
    ) -> str | None:
        def in_time() -> None:
            if time.perf_counter() > deadline:
                raise _TooSlow

        def differs(name: str, value: HostArray, theirs: HostArray) -> Any:
            tolerance = max(self._tolerance, 4 * self._job.backend.epsilon)
            miss = abs(value - theirs)
            is_off = (miss > tolerance * abs(value)) | (np.isnan(theirs) > np.isnan(value))
            if not is_off.any():
                return is_off
            # Where rounding alone moves the result that far, nothing can be told.
            moved = point * (1 + _NUDGE * (self._job.space.step == 0))
            nudged = np.reshape(self._in_python(moved, sample, in_time, _NUDGE)[name], value.shape)
            return is_off & ~(miss <= 1e3 * abs(nudged - theirs) + 1e-12 * (abs(value) < 1e-12))

        try:
            own = self._in_python(point, sample, in_time, 0.0)
            for name, value in compiled.items():
                fault = difference(name, value, own.get(name, value), partial(differs, name), 9)
                if value.ndim:
                    self._arrays.note(name, fault)
                elif fault:
                    return fault
        except (ArithmeticError, LookupError, UnboundLocalError) as error:
            return f"it gives a number, and Python raises {type(error).__name__} ({error})"
        except Exception:  # it uses something that only Numba can run
            self._can_check = False
        return None

    def _in_python(
        self, point: Array, sample: int, on_draw: Callable[[], None], nudge: float
    ) -> dict[str, Any]:
        python, rng = self._python, PythonRng(self._job.key, sample, on_draw, nudge)
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            argument = arguments_at(python.space, point[None])[0]
            returned = python.convention.call(python.function, argument, rng)
        if self._names:
            returned = dict(zip(self._names, returned, strict=True))
        return outputs_of(returned)
