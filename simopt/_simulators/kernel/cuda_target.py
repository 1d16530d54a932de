"""What numba-cuda must be taught, and how it must be set, to compile our kernels."""

import functools
import math
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from importlib import resources
from typing import Any
from unittest.mock import patch

import numpy as np
from numba import cuda, types
from numba.cuda import compiler, dispatcher, extending, target, ufuncs
from numba.cuda.core import ir, rewrites
from numba.cuda.cudadrv import nvvm

from simopt._compiler.emitting.device import Launch, shared_source
from simopt._core.stopping import Stopped
from simopt._simulators.kernel.polling import POLL, register_polling
from simopt._simulators.kernel.rounding import rounded_as_on_the_cpu
from simopt._streams import kernel_rng, scalar

_LARGEST_CONSTANT = 1024  # bytes; all of a kernel's constants must fit in 64 KB

# numba-cuda lacks these NumPy functions, on scalars and arrays alike; `x - y` needs one too.
_MISSING_UFUNCS: dict[np.ufunc, Callable[..., Any]] = {
    np.absolute: lambda x: abs(x),
    np.add: lambda x, y: x + y,
    np.ceil: lambda x: -(-x // 1) if math.isfinite(x) else x,
    np.exp: lambda x: math.exp(x),
    np.expm1: lambda x: math.expm1(x),
    np.fabs: lambda x: math.fabs(x),
    np.floor: lambda x: x // 1 if math.isfinite(x) else x,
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


_RUNTIME = cuda.CUSource(
    "\n".join(
        [
            shared_source(),
            resources.files(__package__).joinpath("arena.cu").read_text(encoding="ascii"),
            dispatcher.NRT_LIBRARY.data,
        ]
    ),
    name="runtime.cu",
    nrt=True,
)
LAUNCH_TYPES = (types.int64,) * len(Launch._fields)
begin_rows = cuda.declare_device("begin_rows", types.int32(*LAUNCH_TYPES), _RUNTIME)
next_row = cuda.declare_device("next_row", types.int64(), _RUNTIME)
finish_row = cuda.declare_device("finish_row", types.int32(), _RUNTIME)
_is_stopped = cuda.declare_device("is_stopped", types.int32(), _RUNTIME)


@cuda.jit(device=True)  # type: ignore[untyped-decorator]
def poll() -> None:
    if _is_stopped():
        raise Stopped


@contextmanager
def our_settings(error_model: str = "numpy") -> Iterator[None]:
    """Arrays may be made, in arenas, and indices are checked and numbers rounded as on the CPU.

    They hold for every kernel: Numba caches code made without them, and would mix the two. Only
    `error_model` may vary, since it is for the kernel's own functions.
    """
    for_nvvm, compile_extra = nvvm.llvm_replace, compiler.compile_extra

    def with_error_model(*, func: Any, flags: Any, **options: Any) -> Any:
        if POLL in func.__globals__:  # numba-cuda has no option for this but `debug`
            flags.error_model = error_model
        return compile_extra(func=func, flags=flags, **options)

    with ExitStack() as stack:
        for owner, name, value in (
            (cuda.config, "CUDA_ENABLE_NRT", True),
            (compiler, "compile_extra", with_error_model),
            (dispatcher, "NRT_LIBRARY", _RUNTIME),
            (target.CUDATargetContext, "enable_boundscheck", True),
            (np, "row_stack", vars(np).get("row_stack", _row_stack)),
            (nvvm, "llvm_replace", lambda text: rounded_as_on_the_cpu(for_nvvm(text))),
        ):
            stack.enter_context(patch.object(owner, name, value, create=True))
        _teach()
        yield


def _row_stack(arrays: Any) -> None:
    """NumPy 2.5 has removed this name, which numba-cuda 0.30 still looks up."""


def placed(value: Any) -> Any:
    """What a kernel reads from outside, with a large table moved to the device's main memory."""
    is_table = type(value) is np.ndarray and value.dtype.kind in "biuf" and value.dtype.isnative
    return _Table(value) if is_table and value.nbytes > _LARGEST_CONSTANT else value


class _Table:
    def __init__(self, values: Any) -> None:
        import cupy

        self._array = cupy.asarray(values, order="C")
        read_only = {"data": (self._array.data.ptr, True)}  # as a global is on the CPU
        self.__cuda_array_interface__ = self._array.__cuda_array_interface__ | read_only


def attempting(function: Any) -> Any:
    """`function(x, rng, out)`, but that an exception ends only the call, and not its thread."""

    @extending.intrinsic  # type: ignore[untyped-decorator]
    def attempt(typing_context: Any, x: Any, rng: Any, out: Any) -> Any:
        compiled = function.compile_device((x, rng, out))

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            context.add_linking_libs([compiled.library])
            context.call_internal_no_propagate(builder, compiled.fndesc, signature, arguments)
            return context.get_dummy_value()

        return compiled.signature, generate

    return attempt


@functools.cache
def _teach() -> None:
    """Our rng, the NumPy functions that it lacks, and loops that can be stopped."""
    register_polling(rewrites, ir, in_for_loops=True)  # a display's limit holds for those too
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
