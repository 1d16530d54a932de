"""Compiling a kernel into a loop over rows, for the CPU."""

import itertools
import pickle
import secrets
import textwrap
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba import types
from numba.core import bytecode, cgutils, ir, rewrites
from numba.extending import intrinsic

from simopt._compiler.built import read_parts, write_parts
from simopt._core import stopping
from simopt._simulators.kernel.calls import Calls
from simopt._simulators.kernel.numba_draws import seed_generators
from simopt._simulators.kernel.polling import register_polling
from simopt._simulators.kernel.source import KernelSource, draws_from_globals
from simopt._simulators.kernel.stores import stores_for
from simopt._space.space import Space
from simopt._streams import scalar
from simopt._streams.kernel_rng import KernelRng, restart
from simopt._streams.samplers import STATE_WORDS

CALL_TYPES = types.float64[::1], numba.typeof(KernelRng(np.zeros(STATE_WORDS, np.uint64)))


@dataclass
class CompiledKernel:
    """`loop(points, ids, key, out, cursor)` fills `out` from row `cursor[0]`, which it moves.

    It goes into the cache only once it has been checked against Python.
    """

    loop: Any
    names: tuple[str, ...]
    depths: dict[str, int]
    may_not_end: bool
    narrowing_store: str | None
    is_new: bool = True
    unsaved: Path | None = None

    def save(self) -> None:
        """Numba's own cache looks only at one file's date, so its code is kept in ours."""
        file, self.unsaved = self.unsaved, None
        if file is None:
            return
        with suppress(Exception):  # these parts of Numba are not public
            (result,) = self.loop.overloads.values()
            if not result.library.has_dynamic_globals and not self.narrowing_store:
                kept = self.names, self.depths, self.may_not_end, result._reduce()
                loop = numba.core.serialize.dumps(kept)
                write_parts(file, {"numba": numba.__version__.encode(), "loop": loop})


def compile_for_cpu(function: Callable[..., Any], space: Space, error_model: str) -> CompiledKernel:
    # Numba's symbols are numbered from 1 in each process, so two cached kernels would clash.
    bytecode.FunctionIdentity._unique_ids = itertools.count(secrets.randbits(62))
    jit = numba.njit(nogil=True, error_model=error_model, boundscheck=True)
    source = KernelSource(function, jit, poll=_poll)
    calls, refusals = Calls(function, source, space), []
    for expression in calls.expressions:
        call = jit(define("x, rng", f"return {expression}", **calls.scope))
        try:
            call.compile(CALL_TYPES)
        except Exception as error:  # Numba also raises built-in kinds for code it can't take
            refusals.append(source.refusal(error))
            continue
        returned = call.nopython_signatures[0].return_type
        stores = stores_for(returned, source.names, space.dim, partial(_keys, call, space))
        # As a call of its own, it would double the time of the quickest kernels.
        replicate = numba.njit(define("x, rng, out", stores.body, call=call), inline="always")
        loop = _loop(replicate, draws_from_globals(function, space.given))
        may_not_end = stopping.SYMBOL in loop.inspect_llvm(loop.signatures[0])
        return CompiledKernel(
            loop, stores.names, stores.depths, may_not_end, source.narrowing_store()
        )
    raise refusals[0]


def cached_or_compiled(
    function: Callable[..., Any], space: Space, file: Path | None, error_model: str
) -> CompiledKernel:
    parts = read_parts(file)
    if parts and parts["numba"].decode() == numba.__version__:
        with suppress(Exception):  # these parts of Numba are not public
            names, depths, may_not_end, reduced = pickle.loads(parts["loop"])
            loop = numba.njit(lambda points, ids, key, out, cursor: None)
            loop.targetctx.refresh()
            loop.add_overload(numba.core.compiler.CompileResult._rebuild(loop.targetctx, *reduced))
            loop.disable_compile()
            return CompiledKernel(loop, names, depths, may_not_end, None, is_new=False)
    compiled = compile_for_cpu(function, space, error_model)
    compiled.unsaved = file
    return compiled


def define(parameters: str, body: str, **scope: Any) -> Any:
    scope |= {"np": np, "__name__": __name__}
    exec(f"def adapter({parameters}):\n{textwrap.indent(body, '    ')}", scope)
    return scope["adapter"]


def _keys(call: Any, space: Space) -> list[str]:
    """Those of a dict that Numba has typed exist only once the kernel has run."""
    return list(call(space.start[0].copy(), KernelRng(np.zeros(STATE_WORDS, np.uint64))))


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


def _loop(replicate: Any, seed_globals: bool) -> Any:
    def loop(points: Any, ids: Any, key: Any, out: Any, cursor: Any) -> None:
        state = numba.carray(_stack_words(), STATE_WORDS)
        for row in range(cursor[0], len(ids)):
            cursor[0] = row
            if seed_globals:
                seed_generators(key, ids[row])
            replicate(points[row], restart(state, key, ids[row]), out[row])
        cursor[0] = len(ids)

    matrix = types.float64[:, ::1]
    signature = (matrix, types.uint64[::1], types.uint64, matrix, types.int64[::1])
    return numba.njit(signature, nogil=True)(loop)
