"""Which oracle serves which simulator."""

import dataclasses
from collections.abc import Callable
from typing import Any

from simopt._simulators.batched import BatchedOracle
from simopt._simulators.command.program import Command, Launcher
from simopt._simulators.forms import Batched, Kernel, Supplied
from simopt._simulators.oracle import Job, Oracle
from simopt._simulators.plain import PlainOracle, Replicator, SharedOut
from simopt._simulators.recorded import Journaled
from simopt._simulators.structured.compositional import Compositional
from simopt._simulators.structured.gradient_sources import Terms
from simopt._simulators.structured.with_gradients import FiniteSum, StochasticGradient

Simulator = Callable[..., Any] | StochasticGradient | FiniteSum | Compositional
STRUCTURED = (StochasticGradient, FiniteSum, Compositional)


def is_plain(simulator: Any) -> bool:
    """Whether its replications are single Python calls, which workers can share."""
    if isinstance(simulator, StochasticGradient | Compositional):
        simulator = simulator.inner if isinstance(simulator, Compositional) else simulator.value
    return callable(simulator) and not isinstance(simulator, Batched | Kernel)


def make_oracle(simulator: Any, job: Job) -> Oracle:
    if job.timeout is not None and not is_plain(simulator):
        raise ValueError(
            "timeout needs a plain simulator or a Command, whose replications run apart"
        )
    if isinstance(simulator, STRUCTURED):
        return _structured(simulator, job)
    if isinstance(simulator, Supplied):
        supplied: Oracle = simulator.make(job)
        return supplied
    if not callable(simulator):
        raise TypeError(f"the simulator must be a function, not {simulator!r}")
    if is_plain(simulator):
        return _plain(simulator, job)
    if job.journal is None:
        return _compiled_or_batched(simulator, job)
    unseen = dataclasses.replace(job, advance=lambda count: None)
    return Journaled(_compiled_or_batched(simulator, unseen), job)


def _structured(simulator: Any, job: Job) -> Oracle:
    kind = type(simulator).__name__
    if job.space.names is not None:
        raise ValueError(f"{kind} takes a vector, so give bounds as a list")
    space = job.space
    is_flat = len(space.arguments[0].shape) == 1
    if space.log.any() or space.has_steps or space.choices or space.fixed or not is_flat:
        raise ValueError(
            f"{kind} takes one flat vector of plain numbers, with no log scale, step, choice or "
            "fixed argument: optimize a simulator of its values instead"
        )
    if job.journal is not None:
        raise ValueError(f"a journal records values of a simulator, and can't hold those of {kind}")
    if isinstance(simulator, StochasticGradient):
        return make_oracle(simulator.value, job)
    if isinstance(simulator, Compositional):
        return make_oracle(simulator.inner, dataclasses.replace(job, vector=True))
    terms = Terms(simulator, job)
    return BatchedOracle(terms.row_values, job, terms.term_size)


def _compiled_or_batched(simulator: Any, job: Job) -> Oracle:
    if isinstance(simulator, Batched):
        return BatchedOracle(simulator.function, job)
    from simopt._simulators.kernel.cpu import KernelOracle
    from simopt._simulators.kernel.cuda import CudaKernelOracle
    from simopt._simulators.kernel.model_check import CheckedModel
    from simopt._simulators.kernel.python_check import Checked

    oracle = (CudaKernelOracle if job.backend.is_cuda else KernelOracle)(simulator, job)
    is_model = hasattr(oracle.compilation.compiled, "model")
    return (CheckedModel if is_model else Checked)(oracle, simulator, job)


def _plain(function: Any, job: Job) -> Oracle:
    if isinstance(function, Command):
        launcher = Launcher(function, [*(job.space.names or ["x"]), *job.space.fixed], job.timeout)
        work = dataclasses.replace(Replicator.of(launcher, job), programs=launcher.children)
    elif job.workers in (None, 1) and job.timeout is None:
        return PlainOracle(function, job)
    else:
        work = Replicator.of(function, job)
    return SharedOut(work, job)
