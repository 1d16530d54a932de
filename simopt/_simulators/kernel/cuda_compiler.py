"""Compiling a kernel simulator for CUDA. Only this and `cuda_target` know of numba-cuda."""

import importlib.metadata
import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numba import cuda, types

from simopt._compiler.emitting.device import WARP, Launch
from simopt._core.arrays import Array
from simopt._core.backend import Backend
from simopt._core.cuda import INSTALL
from simopt._core.errors import BackendError
from simopt._simulators.kernel import cuda_target
from simopt._simulators.kernel.arenas import ArenaSize
from simopt._simulators.kernel.calls import Calls
from simopt._simulators.kernel.cpu_compiler import CALL_TYPES, define
from simopt._simulators.kernel.cuda_target import begin_rows, finish_row, next_row
from simopt._simulators.kernel.model import NumbaRefusal
from simopt._simulators.kernel.source import KernelSource
from simopt._simulators.kernel.stores import stores_for
from simopt._space.space import Space
from simopt._streams.kernel_rng import restart
from simopt._streams.samplers import STATE_WORDS

_MATRIX = types.float64[:, ::1]
_SIGNATURE = (_MATRIX, types.int64[::1], _MATRIX, types.uint64, _MATRIX, *cuda_target.LAUNCH_TYPES)


@dataclass
class CudaKernel:
    """The `GpuKernel` of a function that Numba has compiled."""

    thread: Any
    names: tuple[str, ...]
    depths: dict[str, int]
    arena_size: ArenaSize | None
    has_events: bool = False
    is_interleaved: bool = False
    narrowing_store = None  # a GPU has no lists
    is_new = True

    def save(self) -> None:
        """Numba's code for a GPU is not cached."""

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
        import cupy

        # On CuPy's own stream all is in order already, and Numba need not wait for it.
        stream = cupy.cuda.get_current_stream().ptr
        copies = cupy.empty((blocks * arguments.lanes, points.shape[1]))
        with cuda.gpus[backend.device.id], warnings.catch_warnings():
            warnings.filterwarnings("ignore", message=".*Grid size")
            *data, copies = (cuda.as_cuda_array(a, sync=False) for a in (points, ids, out, copies))
            queue = cuda.external_stream(stream) if stream else 0
            self.thread[blocks, WARP, queue](*data, np.uint64(key), copies, *arguments)


def compile_for_cuda(
    function: Callable[..., Any], space: Space, backend: Backend, error_model: str
) -> CudaKernel:
    source = KernelSource(function, cuda.jit(device=True), cuda_target.placed, cuda_target.poll)
    calls, refusals = Calls(function, source, space), []
    if source.uses_global_generators:
        raise NumbaRefusal(where="random and np.random, which it lacks on a GPU: draw from rng")
    for expression in calls.expressions:
        call = cuda.jit(device=True)(define("x, rng", f"return {expression}", **calls.scope))
        try:
            with cuda.gpus[backend.device.id], cuda_target.our_settings(error_model):
                returned = call.compile_device(CALL_TYPES).signature.return_type
            stores = stores_for(returned, source.names, space.dim, tuple)
            thread = _built(stores.body, {"call": call}, backend)
        except Exception as error:
            refusals.append(source.refusal(error))
            continue
        allocates = re.search(
            r"NRT_(MemInfo_alloc|MemInfo_new|Allocate)", thread.inspect_asm(_SIGNATURE)
        )
        return CudaKernel(thread, stores.names, stores.depths, ArenaSize(0) if allocates else None)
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

    def rows(points: Any, ids: Any, out: Any, key: Any, x: Any) -> None:
        state = cuda.local.array(STATE_WORDS, np.uint64)
        while True:
            row = next_row()
            if row < 0:
                return
            for column in range(len(x)):  # a kernel may change x, and a row may be tried again
                x[column] = points[row, column]
            replicate(x, restart(state, key, np.uint64(ids[row])), out[row])
            finish_row()

    launch = ", ".join(Launch._fields)
    own_copy = "copies[cuda.blockIdx.x * lanes + cuda.threadIdx.x % lanes]"
    thread = define(
        f"points, ids, out, key, copies, {launch}",
        f"begin_rows({launch}); run_rows(points, ids, out, key, {own_copy})",
        cuda=cuda,
        begin_rows=begin_rows,
        run_rows=cuda.jit(device=True)(rows),
    )
    with cuda.gpus[backend.device.id], cuda_target.our_settings():
        return cuda.jit(_SIGNATURE)(thread)
