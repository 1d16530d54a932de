"""Holding a kernel that Numba has compiled against its own Python function, on the same draws."""

import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numba.core.event import install_timer

from simopt._core.arrays import Array, HostArray
from simopt._core.dependencies import Dependencies
from simopt._core.errors import SimulatorError, cause_of, warn
from simopt._simulators.forms import Kernel
from simopt._simulators.kernel.comparison import ArrayChecks, difference, has_failed, row_of
from simopt._simulators.kernel.compilation import Compilation, Compiler
from simopt._simulators.kernel.in_python import outputs_of
from simopt._simulators.kernel.numba_draws import NumbaDraws
from simopt._simulators.kernel.source import KernelSource
from simopt._simulators.oracle import Batch, Job, Oracle
from simopt._simulators.plain import Replicator
from simopt._space.params import arguments_at, records_of
from simopt._streams.python_rng import PythonRng

_ROWS = 4  # of the chunks numbered 1, 2, 4, 8, ..., so that the check follows the search
_SECONDS = 0.3  # in Python, for one compilation's routine checks in all
_LONG_ROW, _LONGEST_ROW = 3.0, 30.0  # in Python; the second is for code that has had no check
_SLOWDOWN = 100
_TOLERANCE, _SINGLE_TOLERANCE, _NUDGE = 1e-7, 1e-3, 1e-13
_ADVICE = (
    "Numba compiled it, and docs/compiling.md lists how Numba differs, as in 2 ** -k, the order of "
    "ties and lists that begin with whole numbers. Mend that, or drop @simopt.kernel"
)


class _TooSlow(BaseException):
    pass


class Checked(Oracle):
    """`suspect` is a point and a sample of the first batch, at which our own code had halted."""

    def __init__(
        self, inner: Any, kernel: Kernel, job: Job, suspect: tuple[HostArray, int] | None
    ) -> None:
        self._inner, self._job, self._suspect = inner, job, suspect
        self.follow(inner)
        self._record: Compilation = inner.compilation
        self._arrays = ArrayChecks(self._record, job)
        self._name, self._draws = kernel.function.__name__, NumbaDraws()
        source = KernelSource(kernel.function, None, self._draws.stand_in)
        twins = {id(value): source.helper(value) for value in job.space.given}

        def twin(*arguments: Any, **keywords: Any) -> Any:
            return source.entry(*arguments, **{n: twins.get(id(v), v) for n, v in keywords.items()})

        self.draws_from_numba = source.uses_global_generators
        self._has_warned = False
        self._python = replace(Replicator.of(kernel.function, job), function=twin)
        self._names = source.names
        # Python and Numba widen single precision at different moments.
        read = (each.value for each in Dependencies(kernel.function, in_ours=True).variables)
        is_single = any(
            "float32" in str(getattr(v, "co_names", getattr(v, "dtype", ""))) for v in read
        )
        self._tolerance = _SINGLE_TOLERANCE if is_single else _TOLERANCE
        where = self._record.compiled.narrowing_store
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
            if record.why_unchecked is None and self._is_due(batch):
                record.fault = self._first_fault(points, ids, batch)
            if record.fault is None:
                self._act_on_doubts()
        if record.fault is not None:
            raise SimulatorError(record.fault)
        if fault := self._arrays.fault_in_use(batch):
            raise SimulatorError(self._refusal(fault))
        return batch

    def close(self) -> None:
        self._inner.close()

    def _is_due(self, batch: Batch) -> bool:
        record = self._record
        if not record.is_compared and record.seconds < _LONGEST_ROW:
            return True
        has_doubt = self._suspicion or self._arrays.are_due(batch) or self._zero_divisions(batch)
        is_routine = record.chunks & (record.chunks - 1) == 0 and record.seconds < _SECONDS
        return is_routine or (bool(has_doubt) and record.seconds < _LONG_ROW)

    def _act_on_doubts(self) -> None:
        """Warn of a kernel that can't be vouched for, and put any other in the cache."""
        record = self._record
        is_unchecked = record.why_unchecked and record.compiled.is_new and not record.is_compared
        if self._suspicion:
            doubt = f"may differ from its Python function. {self._suspicion}"
            if is_unchecked:  # nothing speaks for it
                record.fault = f"kernel {self._name} {doubt}"
                return
        elif is_unchecked:
            doubt = (
                f"is compiled by Numba and can't be checked against Python, {record.why_unchecked}."
                " docs/compiling.md lists how Numba differs"
            )
        else:
            if record.is_compared and not any(record.array_faults.values()):
                record.compiled.save()
            return
        if not self._has_warned:
            self._has_warned = True
            warn(f"kernel {self._name} {doubt}")

    def _zero_divisions(self, batch: Batch) -> list[int]:
        if self._record.compiler is not Compiler.NUMBA:
            return []
        return [row for row, e in sorted(batch.errors.items()) if isinstance(e, ZeroDivisionError)]

    def _first_fault(self, points: Array, ids: Array, batch: Batch) -> str | None:
        record, job = self._record, self._job
        longest = _LONG_ROW
        if record.compiled.is_new and not record.is_compared:
            longest = max(longest, min(_LONGEST_ROW, job.clock.span / 50))
        too_slow = f"where a replication would take over {longest:.0f} s"
        if _SLOWDOWN * self._inner.seconds_per_row > longest:
            record.why_unchecked = None if record.is_compared else too_slow
            return None
        points, ids, *columns = job.on_host(points, ids, *batch.outputs.values())
        outputs = dict(zip(batch.outputs, columns, strict=True))
        deadline = time.perf_counter() + longest
        urgent, spread = self._rows_to_check(points, ids, outputs, batch)
        for count, row in enumerate([*urgent, *spread], 1):
            began, fault, compiling = time.perf_counter(), None, list[float]()
            try:
                with install_timer("numba:compiler_lock", compiling.append):
                    fault = self._fault(points[row], int(ids[row]), row_of(outputs, row), deadline)
            except _TooSlow:
                record.why_unchecked = too_slow
            except Exception as error:  # it uses something that only Numba can run
                record.why_unchecked = f"where it {cause_of(error)}"
            record.seconds += time.perf_counter() - began - sum(compiling)
            if fault is not None:
                return self._refusal(fault, f" at {records_of(job.space, points[row][None])[0]}")
            if record.why_unchecked or (count > len(urgent) and record.seconds > _SECONDS):
                break
        return None

    def _rows_to_check(
        self, points: HostArray, ids: HostArray, outputs: dict[str, HostArray], batch: Batch
    ) -> tuple[list[int], list[int]]:
        """Those that are in doubt, and a few others that have a result."""
        has_result = np.zeros(len(ids), bool)
        for values in outputs.values():
            has_result |= np.isfinite(values).reshape(len(ids), -1).any(axis=1)
        urgent = self._zero_divisions(batch)[:_ROWS]
        if self._job.backend.is_cuda and self._record.compiler is Compiler.NUMBA:
            urgent = np.flatnonzero(~has_result)[:_ROWS].tolist()  # a GPU doesn't say why
        if self._suspect is not None:
            (point, sample), self._suspect = self._suspect, None
            is_suspect = (ids == sample) & (points == point).all(axis=1) & has_result
            urgent = np.flatnonzero(is_suspect)[:1].tolist() + urgent
        rows = np.flatnonzero(has_result)
        places = np.linspace(0, len(rows) - 1, min(_ROWS, len(rows))).astype(int)
        return urgent, rows[places].tolist()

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
            try:
                nudged = self._in_python(moved, sample, in_time, _NUDGE)[name]
                nudged = np.reshape(nudged, value.shape)
            except Exception:  # the nudge has led it elsewhere, which excuses nothing
                return is_off
            return is_off & ~(miss <= 1e3 * abs(nudged - theirs) + 1e-12 * (abs(value) < 1e-12))

        is_lost = has_failed(compiled)
        try:
            own = self._in_python(point, sample, in_time, 0.0)
        except (ArithmeticError, LookupError, UnboundLocalError, ValueError) as error:
            said = f"it gives a number, and Python raises {type(error).__name__} ({error})"
            return None if is_lost else said
        except Exception:
            if is_lost:  # and so it may be the kernel's own failure
                return None
            raise
        if is_lost:
            self._record.needs_numpys_division = not has_failed(own)
            return None if has_failed(own) else "it fails, and Python doesn't"
        self._record.is_compared = True
        for name, value in compiled.items():
            fault = difference(name, value, own.get(name, value), partial(differs, name), 9)
            if value.ndim:
                self._arrays.note(name, fault)
            elif fault:
                return fault
        return None

    def _in_python(
        self, point: Array, sample: int, on_draw: Callable[[], None], nudge: float
    ) -> dict[str, Any]:
        python, rng = self._python, PythonRng(self._job.key, sample, on_draw, nudge)
        if self.draws_from_numba:
            self._draws.restart(self._job.key, sample, on_draw, nudge)
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            argument = arguments_at(python.space, point[None])[0]
            returned = python.convention.call(python.function, argument, rng)
        if self._names:
            returned = dict(zip(self._names, returned, strict=True))
        return outputs_of(returned)
