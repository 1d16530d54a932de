"""Running a kernel under its check, and passing it to the next compiler if its code won't do."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from simopt._core.arrays import Array
from simopt._core.errors import SimulatorError, warn
from simopt._simulators.forms import Kernel
from simopt._simulators.kernel.compilation import Compilation, Compiler
from simopt._simulators.kernel.model import Halted
from simopt._simulators.kernel.model_check import CheckedModel
from simopt._simulators.kernel.oracles import kernel_oracle
from simopt._simulators.oracle import Batch, Job, Oracle

if TYPE_CHECKING:
    from simopt._simulators.kernel.python_check import Checked

# What comes of calling a function that has its body only in Numba, such as an overloaded stub.
_OF_STUBS = NotImplementedError, TypeError


class FallingBack(Oracle):
    """The batch that shows the need is run again, and the kernel stays with its new compiler.

    `shared` gives the oracle that puts the job's workers to use, in place of a local one.
    """

    def __init__(self, kernel: Kernel, job: Job, shared: Callable[[Oracle], Oracle]) -> None:
        self._kernel, self._job, self._shared = kernel, job, shared
        self._other_halt_checks = len(job.halt_checks)
        self._has_run = False
        self._open(Compiler.OURS)

    def run(self, points: Array, ids: Array) -> Batch:
        while True:
            had_results = self._record.chunks > 0
            outcome: Batch | SimulatorError
            try:
                outcome = self._checked.run(points, ids)
            except SimulatorError as error:
                outcome = error
            if self._should_fall_back(outcome) and self._fall_back(outcome, had_results):
                continue
            if isinstance(outcome, SimulatorError):
                raise outcome
            self._has_run = True
            self.follow(self._checked)
            return outcome

    def close(self) -> None:
        self._checked.close()

    def _open(self, first: Compiler, halt: Halted | None = None) -> None:
        local = kernel_oracle(self._kernel, self._job, first)
        self._record: Compilation = local.compilation
        self._checked: CheckedModel | Checked
        if self._record.is_model:
            self._checked = CheckedModel(self._shared(local), self._kernel, self._job)
        else:  # which imports Numba
            from simopt._simulators.kernel import python_check

            suspect = halt.replication if halt else None
            inner = self._shared(local)
            self._checked = python_check.Checked(inner, self._kernel, self._job, suspect)
        self.follow(self._checked)

    def _should_fall_back(self, outcome: Batch | SimulatorError) -> bool:
        record = self._record
        if record.fallback is None:
            return False
        if not record.is_model:
            return record.needs_numpys_division
        if isinstance(outcome, Halted):
            # Unless a GPU was waited for, its halt may be of a batch that has been handed on.
            return record.may_need_numba or not (self._job.backend.is_cuda and self._has_run)
        errors = outcome.errors.values() if isinstance(outcome, Batch) else ()
        if any(isinstance(error, _OF_STUBS) for error in errors):
            return True
        return record.fault is not None or any(record.array_faults.values())

    def _fall_back(self, outcome: Batch | SimulatorError, had_results: bool) -> bool:
        """Whether the next compiler has taken the kernel."""
        job, old = self._job, self._record
        halt = outcome if isinstance(outcome, Halted) else None
        for check_halt in () if halt else job.halt_checks:
            check_halt()
        self._checked.close()
        del job.halt_checks[self._other_halt_checks :]
        try:
            self._open(old.fallback or old.compiler, halt)
        except SimulatorError:
            old.fallback = None
            self._open(old.compiler)
            return False
        for name, fault in old.array_faults.items():
            if fault:
                job.shapes.left_out.pop(name, None)
        if old.is_model and had_results and getattr(self._checked, "draws_from_numba", False):
            cause = f" The cause: {outcome}" if isinstance(outcome, SimulatorError) else ""
            warn(
                f"kernel {self._kernel.__name__} goes to Numba from here on, so the same seed "
                "gives it other draws from random and np.random than before, though not from "
                f"rng.{cause}"
            )
        return True
