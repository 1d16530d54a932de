"""Which oracle runs a kernel in this process."""

from simopt._simulators.forms import Kernel
from simopt._simulators.kernel.compilation import Compiler, SentModel
from simopt._simulators.kernel.cpu import KernelOracle
from simopt._simulators.kernel.cuda import CudaKernelOracle
from simopt._simulators.oracle import Job


def kernel_oracle(
    kernel: Kernel | SentModel, job: Job, first: Compiler = Compiler.OURS
) -> KernelOracle | CudaKernelOracle:
    """With no check against Python. The compilers before `first` are passed over."""
    kind = CudaKernelOracle if job.backend.is_cuda else KernelOracle
    return kind(kernel, job, first)
