"""The three forms of simulator, each turned into an oracle: a pure function of (x, sample id)."""

import dataclasses
from collections.abc import Callable
from typing import Any

from simopt._simulators.base import Job, Oracle
from simopt._simulators.batched import BatchedOracle
from simopt._simulators.compositional import Compositional
from simopt._simulators.derivatives import FiniteSum, StochasticGradient
from simopt._simulators.forms import Batched, Kernel
from simopt._simulators.gradient_sources import Terms
from simopt._simulators.plain import PlainOracle

Simulator = Callable[..., Any] | StochasticGradient | FiniteSum | Compositional
STRUCTURED = (StochasticGradient, FiniteSum, Compositional)


def make_oracle(simulator: Any, job: Job) -> Oracle:
    if not callable(simulator) and not isinstance(simulator, STRUCTURED):
        raise TypeError(f"the simulator must be a function, not {simulator!r}")
    if not callable(simulator) and job.space.names is not None:
        raise ValueError(f"{type(simulator).__name__} takes a vector, so give bounds as a list")
    if isinstance(simulator, StochasticGradient):
        return make_oracle(simulator.value, job)
    if isinstance(simulator, Compositional):
        return make_oracle(simulator.inner, dataclasses.replace(job, vector=True))
    if isinstance(simulator, FiniteSum):
        terms = Terms(simulator, job)
        return BatchedOracle(terms.row_values, job, terms.term_size)
    if isinstance(simulator, Batched):
        return BatchedOracle(simulator.function, job)
    if isinstance(simulator, Kernel) and job.backend.is_cuda:
        from simopt._cuda.kernel import CudaKernelOracle

        return CudaKernelOracle(simulator, job)
    if isinstance(simulator, Kernel):
        from simopt._simulators.kernel import KernelOracle

        return KernelOracle(simulator, job)
    if job.workers in (None, 1):
        return PlainOracle(simulator, job)
    from simopt._simulators.pool import PoolOracle

    return PoolOracle(simulator, job)
