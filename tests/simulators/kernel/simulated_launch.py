"""Prints three samples of each scenario named, from our CUDA launch under Numba's simulator.

The simulator interprets each thread in Python, on the host. It has no overloads and no CuPy
arrays, so plain methods and NumPy arrays stand in for them.
"""

import contextlib
import sys
from types import SimpleNamespace

import numpy as np


def main():
    from numba import cuda

    import simopt
    from simopt._core.backend import Backend
    from simopt._simulators.kernel import cuda_compiler
    from simopt._simulators.kernel.cuda import CudaKernelOracle
    from simopt._simulators.oracle import Job
    from simopt._simulators.outputs import Needed
    from simopt._space.declaration import make_space
    from simopt._streams import kernel_rng

    def overload_as_method(owner, name):
        def define(typed):
            rng_type = SimpleNamespace(instance_class=kernel_rng.KernelRng)

            def method(rng, *args):
                if (key := (name, len(args))) not in chosen:
                    chosen[key] = typed(rng_type, *args)
                return chosen[key](rng, *args)

            setattr(kernel_rng.KernelRng, name, method)

        return define

    chosen = {}
    kernel_rng.register_methods(overload_as_method)
    cuda_compiler._prepare_target = lambda: None
    simulated_jit = cuda.jit  # its device functions take no keywords, so they stay as they are
    cuda.jit = lambda *signature, device=False: (
        (lambda f: f) if device else simulated_jit(*signature)
    )
    cuda_compiler.build = lambda thread: (cuda.jit(cuda_compiler.SIGNATURE)(thread), "")
    cuda_compiler.on_device = lambda number: contextlib.nullcontext()
    cuda.as_cuda_array = lambda array, sync: array
    stream = SimpleNamespace(get_current_stream=lambda: SimpleNamespace(ptr=0))
    sys.modules["cupy"] = SimpleNamespace(cuda=stream)

    for name in sys.argv[1:]:
        scenario = simopt.scenario(name)
        space, backend = make_space(None, scenario.bounds), Backend(device=SimpleNamespace(id=0))
        job = Job(
            space, backend, 2**64 - 1, Needed(otherwise="all"), True, None, lambda count: None
        )
        points = np.tile(scenario.optimum, (3, 1))
        batch = CudaKernelOracle(scenario.simulator, job).run(points, np.arange(3))
        print(*list(batch.outputs.values())[-1].tolist())


if __name__ == "__main__":
    main()
