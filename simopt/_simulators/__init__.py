"""The three forms of simulator, each turned into an oracle: a pure function of (x, sample id)."""

from typing import Any

from simopt._simulators.base import Job, Oracle
from simopt._simulators.batched import BatchedOracle
from simopt._simulators.forms import Batched, Kernel
from simopt._simulators.plain import PlainOracle


def make_oracle(simulator: Any, job: Job) -> Oracle:
    if isinstance(simulator, Batched):
        return BatchedOracle(simulator.function, job)
    if isinstance(simulator, Kernel) and job.backend.is_cuda:
        from simopt._cuda.kernel import CudaKernelOracle

        return CudaKernelOracle(simulator, job)
    if isinstance(simulator, Kernel):
        from simopt._simulators.kernel import KernelOracle

        return KernelOracle(simulator, job)
    if not callable(simulator):
        raise TypeError(f"the simulator must be a function, not {simulator!r}")
    if job.workers in (None, 1):
        return PlainOracle(simulator, job)
    from simopt._simulators.pool import PoolOracle

    return PoolOracle(simulator, job)
