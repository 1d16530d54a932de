"""Kernel simulators on a GPU, one replication a thread."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from simopt._compiler.runtime import words
from simopt._core.arrays import Array
from simopt._core.backend import Backend
from simopt._core.cuda import INSTALL, launch
from simopt._core.errors import BackendError, SimulatorError
from simopt._simulators.forms import Kernel
from simopt._simulators.kernel.arenas import growing_arenas
from simopt._simulators.kernel.compilation import Target, compilation_of
from simopt._simulators.kernel.model import Model
from simopt._simulators.oracle import Batch, Job, Oracle

_MOST_ROWS = 2**20
_OUTGROWN = (
    "stopped: a replication needs more than the 16 MB that a thread can have. Perhaps a queue "
    "grows without end; if not, run it on the CPU"
)


class ModelOnGpu:
    """It has the `launch` of a kernel that Numba has compiled."""

    def __init__(self, model: Model, backend: Backend) -> None:
        self.model, self.names = model, model.names
        self._source, self._image = model.built.code.decode(), backend.xp.asarray(model.built.image)

    def launch(self, backend: Backend, points: Array, ids: Array, key: int, out: Array) -> Array:
        (rows, inputs), image_size = points.shape, self._image.shape[0]
        data = points.view(np.int64), ids, words.signed(key), out.view(np.int64)
        for arenas in growing_arenas(backend, rows, image_size):
            memory = arenas.words, arenas.size, arenas.threads, self._image, image_size
            given = (*memory, *data, arenas.is_to_do, rows, inputs, out.shape[1])
            arguments = tuple(np.int64(each) if type(each) is int else each for each in given)
            launch(self._source, "run", arenas.threads, arguments)
        return arenas.is_to_do


class CudaKernelOracle(Oracle):
    def __init__(self, kernel: Kernel, job: Job) -> None:
        space, backend, xp = job.space, job.backend, job.backend.xp

        def by_numba(file: Path | None, parts: dict[str, bytes] | None) -> Any:
            return _cuda_compiler().compile_for_cuda(kernel.function, space, backend)

        target = Target(
            backend.device.id, lambda: ("cuda",), by_numba, lambda m: ModelOnGpu(m, backend)
        )
        self._job, self.compilation = job, compilation_of(kernel, space, target)
        self._compiled = self.compilation.compiled
        job.needed.check(self._compiled.names)
        self._low, self._high = xp.asarray(space.low), xp.asarray(space.high)
        self.max_rows = max(1, min(_MOST_ROWS, backend.chunk_elements // space.dim))
        self._name, self._halt = kernel.function.__name__, backend.indices(0)
        job.halt_checks.append(self._check_halt)

    def run(self, points: Array, ids: Array) -> Batch:
        backend, xp, names = self._job.backend, self._job.backend.xp, self._compiled.names
        # As on the CPU, a kernel gets float64 and a copy of its own.
        points, space = backend.clip(points, self._low, self._high), self._job.space
        points = xp.ascontiguousarray(space.grid.nearest(points) if space.has_steps else points)
        out = xp.full((ids.shape[0], len(names)), math.nan, dtype=xp.float64)
        left = self._compiled.launch(backend, points, xp.ascontiguousarray(ids), self._job.key, out)
        if left is not None:
            self._halt = xp.maximum(self._halt, xp.max(left))
        self._job.advance(ids.shape[0])
        return Batch({name: backend.cast(out[:, column]) for column, name in enumerate(names)})

    def _check_halt(self) -> None:
        """Skipping what the device can't finish would bias the answer, so it ends the run."""
        if halt := int(self._halt):
            why = _OUTGROWN if halt == 1 else self._compiled.model.why_stopped(*divmod(halt, 2**32))
            raise SimulatorError(
                f"on the GPU, kernel {self._name} {why}. docs/gpu.md lists what a GPU lacks"
            )


def _cuda_compiler() -> Any:
    try:
        import numba_cuda  # noqa: F401

        from simopt._simulators.kernel import cuda_compiler
    except Exception as error:  # beside other versions than it was made for, it raises any kind
        is_absent = getattr(error, "name", None) == "numba_cuda"
        cause = "is not installed" if is_absent else f"won't import ({error})"
        raise BackendError(
            f"a kernel on a GPU needs numba-cuda, which {cause}: {INSTALL}"
        ) from error
    return cuda_compiler
