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
from numba.cuda import dispatcher, extending, target, ufuncs

from simopt._core.cuda import THREADS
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
    f"#define THREADS {THREADS}\n"
    + resources.files(__package__).joinpath("arena.cu").read_text(encoding="ascii")
    + dispatcher.NRT_LIBRARY.data,
    name="runtime.cu",
    nrt=True,
)
begin_arena = cuda.declare_device("begin_arena", types.int32(types.int64, types.int64), _RUNTIME)
arena_has_run_out = cuda.declare_device("arena_has_run_out", types.int64(), _RUNTIME)


@contextmanager
def our_settings() -> Iterator[None]:
    """Arrays may be made, in arenas, and indices are checked as on the CPU.

    They hold for every kernel: Numba caches code made without them, and would mix the two.
    """
    with ExitStack() as stack:
        for owner, name, value in (
            (cuda.config, "CUDA_ENABLE_NRT", True),
            (dispatcher, "NRT_LIBRARY", _RUNTIME),
            (target.CUDATargetContext, "enable_boundscheck", True),
            (np, "row_stack", vars(np).get("row_stack", _row_stack)),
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
    """Our rng, and the NumPy functions that it lacks."""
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
