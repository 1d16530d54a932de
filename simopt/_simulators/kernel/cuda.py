"""Kernel simulators on a GPU, one replication a thread."""

import math
import warnings
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from simopt._compiler.emitting.device import MOST_ROOM, WARP, Launch
from simopt._compiler.runtime import words
from simopt._core.arrays import Array
from simopt._core.backend import Backend
from simopt._core.cuda import INSTALL, raw_kernel
from simopt._core.errors import BackendError
from simopt._core.interrupts import on_interrupt
from simopt._simulators.forms import Kernel
from simopt._simulators.kernel.arenas import ArenaSize
from simopt._simulators.kernel.compilation import Compiler, SentModel, Target, compilation_of
from simopt._simulators.kernel.launcher import TOO_SLOW, Launcher
from simopt._simulators.kernel.layout import MOST_REGISTERS
from simopt._simulators.kernel.model import Halted, Model
from simopt._simulators.kernel.rows import Rows
from simopt._simulators.oracle import Batch, Job, Oracle

_MOST_ROWS = 2**20
_FIRST_ROOM = 2**8  # entries; more would enlarge a model's arenas for good
_HALTS = {
    words.OUT_OF_MEMORY: (
        f"stopped: a replication needs more than the {MOST_ROOM >> 17} MB that a thread can have. "
        "Perhaps a queue grows without end; if not, run it on the CPU"
    ),
    TOO_SLOW: (
        "stopped: a replication takes longer than the 2 s that a card allows while it drives a "
        "display. Perhaps it never ends; if it does, shorten it, or use another card or the CPU"
    ),
}


class ModelOnGpu:
    """The `GpuKernel` of a model that our own compiler has built."""

    def __init__(self, model: Model, backend: Backend) -> None:
        self.model, self.names, image = model, model.names, model.built.image
        self.depths, self.has_events = model.built.depths, model.built.has_events
        self.is_interleaved = not self.has_events
        self._kernel = raw_kernel(model.built.code.decode(), "run", *_compiler_options())
        self._kernel.compile()  # now, since the first launch is timed
        self._image = backend.xp.asarray(image)
        self.arena_size: ArenaSize | None = ArenaSize(
            int(image[words.ROOTS_START]) + words.ROOT_WORDS
        )

    def launch(
        self,
        backend: Backend,
        points: Array,
        ids: Array,
        key: int,
        out: Array,
        blocks: int,
        arguments: Launch,
    ) -> None:
        data = self._image, points, ids, np.uint64(key), out
        numbers = map(np.int64, (points.shape[1], out.shape[1], *arguments))
        self._kernel((blocks,), (WARP,), (*data, *numbers))


class CudaKernelOracle(Oracle):
    def __init__(
        self, kernel: Kernel | SentModel, job: Job, first: Compiler = Compiler.OURS
    ) -> None:
        space, backend, xp = job.space, job.backend, job.backend.xp

        def by_numba(function: Any, file: Path | None, error_model: str) -> Any:
            return _cuda_compiler().compile_for_cuda(function, space, backend, error_model)

        target = Target(
            backend.device.id, lambda: ("cuda",), by_numba, lambda m: ModelOnGpu(m, backend)
        )
        self._job, self.compilation = job, compilation_of(kernel, space, target, first)
        self._compiled, self._name = self.compilation.compiled, kernel.__name__
        self._rows = Rows(self.compilation, job, xp, _FIRST_ROOM)
        self._waits = self.compilation.may_need_numba
        self._low, self._high = xp.asarray(space.low), xp.asarray(space.high)
        self._launcher = Launcher(self._compiled, backend, job.key)
        self._most_rows = max(1, min(_MOST_ROWS, backend.chunk_elements // space.dim))
        self.gainful_rows = self._launcher.card.gainful_rows
        job.halt_checks.extend([self._check_halt, self._rows.check_shapes])
        self._open = ExitStack()
        self._open.enter_context(on_interrupt(self._launcher.stop))
        self._open.callback(self._launcher.close)

    @property  # type: ignore[misc]
    def max_rows(self) -> int:
        fitting = self._rows.most_rows(self._job.backend.chunk_elements)
        return min(self._most_rows, self._launcher.most_rows, fitting)

    def run(self, points: Array, ids: Array) -> Batch:
        backend, xp = self._job.backend, self._job.backend.xp
        # As on the CPU, a kernel gets float64 and a copy of its own.
        points, space = backend.clip(points, self._low, self._high), self._job.space
        points = space.grid.nearest(points) if space.has_steps else points

        def filled(inputs: Array, width: int) -> Array:
            out = xp.full((ids.shape[0], width), math.nan, dtype=xp.float64)
            self._launcher.fill(xp.ascontiguousarray(inputs), xp.ascontiguousarray(ids), out)
            if self._waits:
                self._launcher.wait()
            self._raise_any_halt()
            return out

        outputs = self._rows.outputs(points, filled)
        self._job.advance(ids.shape[0])
        return Batch({name: backend.cast(values) for name, values in outputs.items()})

    def close(self) -> None:
        self._open.close()

    def _check_halt(self) -> None:
        self._launcher.wait()
        self._raise_any_halt()

    def _raise_any_halt(self) -> None:
        """Skipping what the device can't finish would bias the answer, so it ends the run."""
        halt = self._launcher.halt
        if halt == words.STOPPED:
            raise KeyboardInterrupt
        if halt:
            why = _HALTS.get(halt) or self._compiled.model.why_stopped(*divmod(halt, 2**32))
            raise Halted(
                f"on the GPU, kernel {self._name} {why}. docs/gpu.md lists what a GPU lacks"
            )


def _compiler_options() -> list[str]:
    """A model mostly waits for memory, so it gains more from many warps than from registers.

    With fewer optimizations, NVRTC takes a third of the time, and its code is faster too.
    """
    import cupy

    has_levels = cupy.cuda.nvrtc.getVersion() >= (12, 9)
    return [f"--maxrregcount={MOST_REGISTERS}", *["--Ofast-compile=min"] * has_levels]


def _cuda_compiler() -> Any:
    try:
        import numba_cuda  # noqa: F401

        with warnings.catch_warnings():  # of what it uses in NumPy, which is no user's concern
            warnings.simplefilter("ignore", DeprecationWarning)
            from simopt._simulators.kernel import cuda_compiler
    except Exception as error:  # beside other versions than it was made for, it raises any kind
        is_absent = getattr(error, "name", None) == "numba_cuda"
        cause = "is not installed" if is_absent else f"won't import ({error})"
        raise BackendError(
            f"a kernel on a GPU needs numba-cuda, which {cause}: {INSTALL}"
        ) from error
    return cuda_compiler
