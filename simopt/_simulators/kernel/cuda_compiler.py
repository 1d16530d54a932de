"""Compiling a kernel simulator for CUDA. No other module knows of numba-cuda."""

import functools
import math
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from numba import cuda, types

from simopt._core.arrays import Array
from simopt._core.cuda import THREADS
from simopt._core.errors import SimulatorError
from simopt._simulators.kernel.calls import Calls
from simopt._simulators.kernel.cpu_compiler import define, tuple_stores
from simopt._simulators.kernel.source import KernelSource
from simopt._simulators.outputs import UNNAMED
from simopt._space.space import Space
from simopt._streams import kernel_rng, scalar
from simopt._streams.kernel_rng import restart
from simopt._streams.samplers import STATE_WORDS

SIGNATURE = (types.float64[:, ::1], types.int64[::1], types.uint64, types.float64[:, ::1])

# numba-cuda lacks these NumPy functions, on scalars and arrays alike; `x - y` needs one too.
_MISSING_UFUNCS: dict[np.ufunc, Callable[..., Any]] = {
    np.absolute: lambda x: abs(x),
    np.add: lambda x, y: x + y,
    np.ceil: lambda x: -(-x // 1),
    np.exp: lambda x: math.exp(x),
    np.expm1: lambda x: math.expm1(x),
    np.fabs: lambda x: math.fabs(x),
    np.floor: lambda x: x // 1,
    np.floor_divide: lambda x, y: x // y,
    np.isfinite: lambda x: math.isfinite(x),
    np.isinf: lambda x: math.isinf(x),
    np.log1p: lambda x: math.log1p(x),
    np.multiply: lambda x, y: x * y,
    np.negative: lambda x: -x,
    np.power: lambda x, y: x**y,
    np.remainder: lambda x, y: x % y,
    np.sign: lambda x: 1 if x > 0 else -1 if x < 0 else x,
    np.sqrt: lambda x: math.sqrt(x),
    np.square: lambda x: x * x,
    np.subtract: lambda x, y: x - y,
}


@dataclass(frozen=True)
class CudaKernel:
    """`thread` runs one row. It leaves `out` as it was if the replication raises."""

    thread: Any
    names: tuple[str, ...]
    allocates: bool

    def launch(self, points: Array, ids: Array, key: int, out: Array, stream: int) -> None:
        with _counting_references(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", message=".*Grid size")
            # On CuPy's own stream all is in order already, and Numba need not wait for it.
            views = [cuda.as_cuda_array(array, sync=False) for array in (points, ids, out)]
            blocks = -(-ids.shape[0] // THREADS)
            queue = cuda.external_stream(stream) if stream else 0
            self.thread[blocks, THREADS, queue](views[0], views[1], np.uint64(key), views[2])


def on_device(number: int) -> Any:
    """A context in which Numba works on this GPU."""
    return cuda.gpus[number]


def build(thread: Callable[..., None]) -> tuple[Any, str]:
    """The launchable kernel, and its PTX."""
    built = cuda.jit(SIGNATURE)(thread)
    return built, built.inspect_asm(SIGNATURE)


def compile_for_cuda(function: Callable[..., Any], space: Space) -> CudaKernel:
    _prepare_target()
    source, refusals = KernelSource(function, cuda.jit(device=True)), []
    calls = Calls(function, source, space)
    if source.uses_global_generators:
        raise SimulatorError("on a GPU a kernel must draw from rng, not from random")
    for expression in calls.expressions:
        stores = tuple_stores(source.names) if source.names else "out[0] = result"
        body = f"result = {expression}; {stores}"
        replicate = cuda.jit(device=True)(define("x, rng, out", body, **calls.scope))
        try:
            with _counting_references():
                thread, ptx = build(_thread(replicate))
            allocates = re.search(r"NRT_(MemInfo_alloc|MemInfo_new|Allocate)", ptx) is not None
            return CudaKernel(thread, source.names or (UNNAMED,), allocates)
        except Exception as error:
            refusals.append(source.refusal(error))
    raise refusals[0]


def _thread(replicate: Any) -> Callable[..., None]:
    def thread(points: Any, ids: Any, key: Any, out: Any) -> None:
        row = cuda.grid(1)
        if row < ids.shape[0]:
            state = cuda.local.array(STATE_WORDS, np.uint64)
            replicate(points[row], restart(state, key, np.uint64(ids[row])), out[row])

    return thread


@contextmanager
def _counting_references() -> Iterator[None]:
    """On for every kernel: Numba caches code made without it, and would mix the two."""
    before = getattr(cuda.config, "CUDA_ENABLE_NRT", False)
    cuda.config.CUDA_ENABLE_NRT = True
    try:
        yield
    finally:
        cuda.config.CUDA_ENABLE_NRT = before


@functools.cache
def _prepare_target() -> None:
    """Teach the CUDA target our rng, and the NumPy functions that it lacks."""
    from numba.cuda import extending, ufuncs

    for function in scalar.INLINED:
        extending.register_jitable(function)
    kernel_rng.register_methods(extending.overload_method)
    for ufunc, on_scalars in _MISSING_UFUNCS.items():
        loops = [loop for loop in ufunc.types if set(loop) <= set("lqfd->?") and loop[0] != "?"]
        ufuncs.ufunc_db().setdefault(ufunc, dict.fromkeys(loops, _lowering(on_scalars)))


def _lowering(on_scalars: Callable[..., Any]) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return context.compile_internal(builder, on_scalars, signature, arguments)

    return lower
