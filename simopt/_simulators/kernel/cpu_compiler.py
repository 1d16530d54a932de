"""Compiling a kernel into a loop over rows, for the CPU."""

import itertools
import pickle
import random
import secrets
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba import types
from numba.core import bytecode, cgutils, ir, rewrites
from numba.extending import intrinsic

from simopt._compiler.built import write_parts
from simopt._core import stopping
from simopt._core.errors import SimulatorError
from simopt._simulators.kernel.calls import Calls
from simopt._simulators.kernel.polling import register_polling
from simopt._simulators.kernel.source import KernelSource
from simopt._simulators.outputs import UNNAMED
from simopt._space.space import Space
from simopt._streams import scalar
from simopt._streams.kernel_rng import KernelRng, restart
from simopt._streams.samplers import STATE_WORDS

_VECTOR = types.float64[::1]
_RNG = numba.typeof(KernelRng(np.zeros(STATE_WORDS, np.uint64)))
_jit = numba.njit(nogil=True, error_model="numpy", boundscheck=True)


@dataclass(frozen=True)
class CompiledKernel:
    """`loop(points, ids, key, out, cursor)` fills `out` from row `cursor[0]`, which it moves."""

    loop: Any
    names: tuple[str, ...]
    may_not_end: bool
    narrowing_store: str | None


def compile_for_cpu(function: Callable[..., Any], space: Space) -> CompiledKernel:
    # Numba's symbols are numbered from 1 in each process, so two cached kernels would clash.
    bytecode.FunctionIdentity._unique_ids = itertools.count(secrets.randbits(62))
    source = KernelSource(function, _jit, poll=_poll)
    calls, refusals = Calls(function, source, space), []
    for expression in calls.expressions:
        call = _jit(define("x, rng", f"return {expression}", **calls.scope))
        try:
            call.compile((_VECTOR, _RNG))
        except Exception as error:  # Numba also raises built-in kinds for code it can't take
            refusals.append(source.refusal(error))
            continue
        names, stores = source.names, tuple_stores(source.names)
        if not names:
            names, stores = _stores(call, space)
        store = _jit(define("result, out", stores, only_element=_only_element))
        loop = _loop(call, store, source.uses_global_generators)
        may_not_end = stopping.SYMBOL in loop.inspect_llvm(loop.signatures[0])
        return CompiledKernel(loop, names, may_not_end, source.narrowing_store())
    raise refusals[0]


def cached_or_compiled(
    function: Callable[..., Any], space: Space, file: Path | None, parts: dict[str, bytes] | None
) -> CompiledKernel:
    """Numba's own cache looks only at one file's date, so its code is kept in ours."""
    if parts and parts["numba"].decode() == numba.__version__:
        with suppress(Exception):  # these parts of Numba are not public
            names, may_not_end, reduced = pickle.loads(parts["loop"])
            loop = numba.njit(lambda points, ids, key, out, cursor: None)
            loop.targetctx.refresh()
            loop.add_overload(numba.core.compiler.CompileResult._rebuild(loop.targetctx, *reduced))
            loop.disable_compile()
            return CompiledKernel(loop, names, may_not_end, None)
    compiled = compile_for_cpu(function, space)
    with suppress(Exception):
        (result,) = compiled.loop.overloads.values()
        if not result.library.has_dynamic_globals and not compiled.narrowing_store:
            kept = numba.core.serialize.dumps(
                (compiled.names, compiled.may_not_end, result._reduce())
            )
            write_parts(file, {"numba": numba.__version__.encode(), "loop": kept})
    return compiled


def define(parameters: str, body: str, **scope: Any) -> Any:
    scope |= {"np": np, "__name__": __name__}
    exec(f"def adapter({parameters}): {body}", scope)
    return scope["adapter"]


def tuple_stores(names: tuple[str, ...]) -> str:
    return "; ".join(f"out[{index}] = result[{index}]" for index in range(len(names)))


def _stores(call: Any, space: Space) -> tuple[tuple[str, ...], str]:
    """The output names, and the statements that copy `result` into `out`."""
    returned = call.nopython_signatures[0].return_type
    if isinstance(returned, types.Array):
        return (UNNAMED,), "out[0] = only_element(result)"
    if _is_real(returned):
        return (UNNAMED,), "out[0] = result"
    if isinstance(returned, types.BaseNamedTuple) and not isinstance(returned, types.Literal):
        kinds = zip(returned.fields, returned.types, strict=True)
        names = tuple(name for name, kind in kinds if _is_real(kind))
        return names, "; ".join(f"out[{i}] = result.{n}" for i, n in enumerate(names)) or "pass"
    if isinstance(returned, types.LiteralStrKeyDict):
        kinds = zip(returned.fields, returned.types, strict=True)
        names = tuple(name for name, kind in kinds if _is_real(kind))
    elif isinstance(returned, types.DictType) and _is_real(returned.value_type):
        # The keys of such a dict exist only once the kernel has run.
        state = np.zeros(STATE_WORDS, np.uint64)
        names = tuple(call(space.start[0].copy(), KernelRng(state)))
    else:
        what = "a generator" if isinstance(returned, types.Generator) else str(returned)
        what = "None" if returned == types.none else what
        raise SimulatorError(f"the kernel must return a number on every path, but returns {what}")
    return names, "; ".join(f"out[{i}] = result[{n!r}]" for i, n in enumerate(names)) or "pass"


def _is_real(kind: Any) -> bool:
    return isinstance(kind, types.Integer | types.Float | types.Boolean)


@scalar.inlined
def _only_element(array: Any) -> Any:
    if array.size != 1:
        raise SimulatorError("the kernel must return a number, but returned an array", array.shape)
    return array.item()


scalar.tell_numba()
stopping.export_flag()
register_polling(rewrites, ir, in_for_loops=False)  # those end, and a poll would slow them


@intrinsic  # type: ignore[untyped-decorator]
def _poll(typing_context: Any) -> Any:
    """Raise `Stopped` if the flag is up."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        word, module = context.get_data_type(types.int64), builder.module
        flag = module.globals.get(stopping.SYMBOL)
        flag = flag or cgutils.add_global_variable(module, word, stopping.SYMBOL)
        is_up = cgutils.is_not_null(builder, builder.load_atomic(flag, "monotonic", 8))
        with builder.if_then(is_up, likely=False):
            context.call_conv.return_user_exc(builder, stopping.Stopped)
        return context.get_dummy_value()

    return types.none(), generate


@intrinsic  # type: ignore[untyped-decorator]
def _stack_words(typing_context: Any) -> Any:
    """Room for a stream's state on the stack, which spares each draw a reference count."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return cgutils.alloca_once(builder, context.get_data_type(types.uint64), STATE_WORDS)

    return types.CPointer(types.uint64)(), generate


def _loop(call: Any, store: Any, seed_globals: bool) -> Any:
    def loop(points: Any, ids: Any, key: Any, out: Any, cursor: Any) -> None:
        state = numba.carray(_stack_words(), STATE_WORDS)
        for row in range(cursor[0], len(ids)):
            cursor[0] = row
            if seed_globals:  # Numba's own generators, which the caller's never see
                first, second = scalar.block(key, ids[row], np.uint64(2**63))
                random.seed(np.uint32(first))  # type: ignore[arg-type]
                np.random.seed(np.uint32(second))
            store(call(points[row], restart(state, key, ids[row])), out[row])
        cursor[0] = len(ids)

    matrix = types.float64[:, ::1]
    signature = (matrix, types.uint64[::1], types.uint64, matrix, types.int64[::1])
    return numba.njit(signature, nogil=True)(loop)
