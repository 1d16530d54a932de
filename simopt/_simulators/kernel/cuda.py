"""Kernel simulators on a GPU, one replication a thread."""

import importlib.util
import math
from functools import partial

from simopt._core.arrays import Array
from simopt._core.cuda import INSTALL, widen_heap
from simopt._core.errors import BackendError
from simopt._simulators.forms import Kernel
from simopt._simulators.kernel.compilation import compilation_of
from simopt._simulators.oracle import Batch, Job, Oracle

_MOST_ROWS = 2**20
_MOST_ALLOCATING_ROWS, _HEAP_BYTES = 2**12, 2**28


class CudaKernelOracle(Oracle):
    def __init__(self, kernel: Kernel, job: Job) -> None:
        if importlib.util.find_spec("numba_cuda") is None:
            raise BackendError(f"a kernel on a GPU needs numba-cuda: {INSTALL}")
        from simopt._simulators.kernel import cuda_compiler

        space, xp = job.space, job.backend.xp
        self._job, self._on_device = job, cuda_compiler.on_device(job.backend.device.id)
        with self._on_device:
            build = partial(cuda_compiler.compile_for_cuda, kernel.function, space)
            self.compilation = compilation_of(kernel, job.backend.device.id, space, build)
        self._compiled = self.compilation.compiled
        job.needed.check(self._compiled.names)
        self._low, self._high = xp.asarray(space.low), xp.asarray(space.high)
        if self._compiled.allocates:
            widen_heap(_HEAP_BYTES)
        most = _MOST_ALLOCATING_ROWS if self._compiled.allocates else _MOST_ROWS
        self.max_rows = max(1, min(most, job.backend.chunk_elements // space.dim))

    def run(self, points: Array, ids: Array) -> Batch:
        import cupy

        backend, xp, names = self._job.backend, self._job.backend.xp, self._compiled.names
        # As on the CPU, a kernel gets float64 and a copy of its own.
        points, space = backend.clip(points, self._low, self._high), self._job.space
        points = xp.ascontiguousarray(space.grid.nearest(points) if space.has_steps else points)
        out = xp.full((ids.shape[0], len(names)), math.nan, dtype=xp.float64)
        with self._on_device:
            stream = cupy.cuda.get_current_stream().ptr
            self._compiled.launch(points, xp.ascontiguousarray(ids), self._job.key, out, stream)
        self._job.advance(ids.shape[0])
        return Batch({name: backend.cast(out[:, column]) for column, name in enumerate(names)})
