"""Compiling a kernel simulator for CUDA. Only this and `cuda_target` know of numba-cuda."""

import importlib.metadata
import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numba import cuda, types

from simopt._core.arrays import Array
from simopt._core.backend import Backend
from simopt._core.cuda import INSTALL, THREADS
from simopt._core.errors import BackendError, SimulatorError
from simopt._simulators.kernel import cuda_target
from simopt._simulators.kernel.arenas import growing_arenas, no_arenas
from simopt._simulators.kernel.calls import Calls
from simopt._simulators.kernel.cpu_compiler import define, tuple_stores
from simopt._simulators.kernel.cuda_target import arena_has_run_out, begin_arena
from simopt._simulators.kernel.source import KernelSource
from simopt._simulators.outputs import UNNAMED
from simopt._space.space import Space
from simopt._streams.kernel_rng import restart
from simopt._streams.samplers import STATE_WORDS

_MATRIX, _WHOLE = types.float64[:, ::1], types.int64
_SIGNATURE = (_MATRIX, _WHOLE[::1], _MATRIX, _WHOLE[::1], types.uint64, _WHOLE, _WHOLE, _WHOLE)


@dataclass(frozen=True)
class CudaKernel:
    """A replication that raises leaves its row of `out` as it was."""

    thread: Any
    names: tuple[str, ...]
    allocates: bool

    def launch(self, backend: Backend, points: Array, ids: Array, key: int, out: Array) -> Array:
        """Returns which rows are still to do, for lack of memory; None if it makes no arrays."""
        import cupy

        # On CuPy's own stream all is in order already, and Numba need not wait for it.
        stream = cupy.cuda.get_current_stream().ptr
        with cuda.gpus[backend.device.id], warnings.catch_warnings():
            warnings.filterwarnings("ignore", message=".*Grid size")
            queue = cuda.external_stream(stream) if stream else 0
            for arenas in (growing_arenas if self.allocates else no_arenas)(backend, ids.shape[0]):
                own = points.copy() if self.allocates else points  # a first try may change them
                arrays = (own, ids, out, arenas.is_to_do)
                self.thread[-(-arenas.threads // THREADS), THREADS, queue](
                    *(cuda.as_cuda_array(array, sync=False) for array in arrays),
                    np.uint64(key),
                    arenas.words.data.ptr,
                    arenas.size * arenas.words.itemsize,
                    arenas.threads,
                )
        return arenas.is_to_do if self.allocates else None


def compile_for_cuda(function: Callable[..., Any], space: Space, backend: Backend) -> CudaKernel:
    source, refusals = KernelSource(function, cuda.jit(device=True), cuda_target.placed), []
    calls = Calls(function, source, space)
    if source.uses_global_generators:
        raise SimulatorError(
            f"kernel {function.__name__} draws from random or np.random, which Numba lacks on a "
            "GPU: draw from rng"
        )
    stores = tuple_stores(source.names) if source.names else "out[0] = result"
    for expression in calls.expressions:
        try:
            thread = _built(f"result = {expression}; {stores}", calls.scope, backend)
        except Exception as error:
            refusals.append(source.refusal(error))
            continue
        allocates = re.search(
            r"NRT_(MemInfo_alloc|MemInfo_new|Allocate)", thread.inspect_asm(_SIGNATURE)
        )
        return CudaKernel(thread, source.names or (UNNAMED,), allocates is not None)
    _check_installation(backend)
    raise refusals[0]


def _check_installation(backend: Backend) -> None:
    """If not even the simplest kernel compiles, the fault is not in the user's."""
    try:
        _built("out[0] = rng.random()", {}, backend)
    except Exception as error:
        names = ("numba-cuda", "numba", "numpy")
        versions = ", ".join(f"{name} {importlib.metadata.version(name)}" for name in names)
        cause = f"{type(error).__name__}: {str(error).strip()[:300]}"
        raise BackendError(
            f"numba-cuda can't compile any kernel here, with {versions} ({cause}): {INSTALL}"
        ) from error


def _built(body: str, scope: dict[str, Any], backend: Backend) -> Any:
    replicate = cuda_target.attempting(cuda.jit(device=True)(define("x, rng, out", body, **scope)))

    def thread(
        points: Any,
        ids: Any,
        out: Any,
        is_to_do: Any,
        key: Any,
        arenas: int,
        arena_bytes: int,
        threads: int,
    ) -> None:
        number, state = cuda.grid(1), cuda.local.array(STATE_WORDS, np.uint64)
        for row in range(number, ids.shape[0] * (number < threads), threads):
            if is_to_do[row]:
                begin_arena(arenas + number * arena_bytes, arena_bytes)
                replicate(points[row], restart(state, key, np.uint64(ids[row])), out[row])
                is_to_do[row] = arena_has_run_out()

    with cuda.gpus[backend.device.id], cuda_target.our_settings():
        return cuda.jit(_SIGNATURE)(thread)
