"""Kernel simulators on a GPU, one replication a thread."""

import importlib.util
import math
from pathlib import Path
from typing import Any

import numpy as np

from simopt._compiler.runtime import words
from simopt._core.arrays import Array
from simopt._core.cuda import INSTALL, launch, widen_heap
from simopt._core.errors import BackendError
from simopt._simulators.forms import Kernel
from simopt._simulators.kernel.compilation import Target, compilation_of
from simopt._simulators.kernel.model import Model
from simopt._simulators.oracle import Batch, Job, Oracle

_MOST_ROWS = 2**20
_MOST_ALLOCATING_ROWS, _HEAP_BYTES = 2**12, 2**28
_ROOMS = (2**13, 2**17, 2**21)  # words for a model's thread, in each of a batch's launches
_ARENAS_PER_CHUNK, _MOST_ARENA_WORDS = 16, 2**28


class ModelOnGpu:
    """The threads share out one array. Rows that outgrow their part are done by the next launch,
    with fewer threads, so the host need not wait to hear of them.
    """

    allocates = False

    def __init__(self, model: Model, backend: Any) -> None:
        self.model, self.names, self._xp = model, model.names, backend.xp
        self._source, self._image = model.built.code.decode(), backend.xp.asarray(model.built.image)
        self._most_words = min(_ARENAS_PER_CHUNK * backend.chunk_elements, _MOST_ARENA_WORDS)

    def launch(self, points: Array, ids: Array, key: int, out: Array, stream: int) -> None:
        xp, (rows, inputs), image_size = self._xp, points.shape, self._image.shape[0]
        sizes = [image_size + room for room in _ROOMS]
        total = max(sizes[-1], min(rows * sizes[-1], self._most_words))
        arenas, is_to_do = xp.empty(total, dtype=xp.int64), xp.ones(rows, dtype=xp.int64)
        for size in sizes:
            threads = min(rows, total // size)
            memory = arenas, size, threads, self._image, image_size
            data = points.view(xp.int64), ids, words.signed(key), out.view(xp.int64), is_to_do
            given = (*memory, *data, rows, inputs, out.shape[1])
            arguments = tuple(np.int64(each) if type(each) is int else each for each in given)
            launch(self._source, "run", threads, arguments)


class CudaKernelOracle(Oracle):
    def __init__(self, kernel: Kernel, job: Job) -> None:
        space, backend, xp = job.space, job.backend, job.backend.xp

        def by_numba(file: Path | None, parts: dict[str, bytes] | None) -> Any:
            if importlib.util.find_spec("numba_cuda") is None:
                raise BackendError(f"a kernel on a GPU needs numba-cuda: {INSTALL}")
            from simopt._simulators.kernel import cuda_compiler

            with cuda_compiler.on_device(backend.device.id):
                return cuda_compiler.compile_for_cuda(kernel.function, space)

        target = Target(
            backend.device.id, lambda: ("cuda",), by_numba, lambda m: ModelOnGpu(m, backend)
        )
        self._job, self.compilation = job, compilation_of(kernel, space, target)
        self._compiled = self.compilation.compiled
        job.needed.check(self._compiled.names)
        self._low, self._high = xp.asarray(space.low), xp.asarray(space.high)
        if self._compiled.allocates:
            widen_heap(_HEAP_BYTES)
        most = _MOST_ALLOCATING_ROWS if self._compiled.allocates else _MOST_ROWS
        self.max_rows = max(1, min(most, backend.chunk_elements // space.dim))

    def run(self, points: Array, ids: Array) -> Batch:
        import cupy

        backend, xp, names = self._job.backend, self._job.backend.xp, self._compiled.names
        # As on the CPU, a kernel gets float64 and a copy of its own.
        points, space = backend.clip(points, self._low, self._high), self._job.space
        points = xp.ascontiguousarray(space.grid.nearest(points) if space.has_steps else points)
        out = xp.full((ids.shape[0], len(names)), math.nan, dtype=xp.float64)
        with self._on_device():
            stream = cupy.cuda.get_current_stream().ptr
            self._compiled.launch(points, xp.ascontiguousarray(ids), self._job.key, out, stream)
        self._job.advance(ids.shape[0])
        return Batch({name: backend.cast(out[:, column]) for column, name in enumerate(names)})

    def _on_device(self) -> Any:
        if isinstance(self._compiled, ModelOnGpu):
            return self._job.backend.device
        from simopt._simulators.kernel import cuda_compiler

        return cuda_compiler.on_device(self._job.backend.device.id)
