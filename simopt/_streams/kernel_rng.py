"""The `rng` of kernels that Numba compiles."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.extending import overload_method

from simopt._streams import samplers, scalar
from simopt._streams.samplers import KEY, METHODS, POSITION, SAMPLE, WHOLE
from simopt._streams.scalar import Word, inlined


class KernelRng(NamedTuple):
    state: Any


@inlined
def restart(state: Any, key: Word, sample: Word) -> KernelRng:
    state[KEY], state[SAMPLE], state[POSITION] = key, sample, 0
    return KernelRng(state)


# Numba wants a typing function and an implementation with identical signatures, for each of a
# scalar and an array result. Writing them from one template saves forty near copies.
_TEMPLATE = """
def typed(rng, {signature}):
    if rng.instance_class is KernelRng:
        return choose(locals())
def one(rng, {signature}):
    return sampler(rng.state, {arguments})
def many(rng, {signature}):
    u, v, w = {arguments}
    out = np.empty({shape}, dtype)
    us, vs = np.broadcast_to(u, out.shape), np.broadcast_to(v, out.shape)
    ws = np.broadcast_to(w, out.shape)
    for i in np.ndindex(out.shape):
        out[i] = sampler(rng.state, us[i], vs[i], ws[i])
    return out
"""
_PARAMETER_SHAPE = "np.broadcast_shapes(np.shape(u), np.shape(v), np.shape(w))"


def _left_out(argument: Any) -> bool:
    return argument is None or isinstance(argument, types.NoneType | types.Omitted)


def _typing_function(name: str) -> Callable[..., Any]:
    signature, sampler, arguments = METHODS[name]

    def define(arguments: str, shape: str) -> dict[str, Any]:
        dtype = np.int64 if name in WHOLE else np.float64
        scope = {"np": np, "KernelRng": KernelRng, "choose": choose}
        scope |= {"sampler": sampler, "dtype": dtype, "__name__": __name__}
        exec(_TEMPLATE.format(signature=signature, arguments=arguments, shape=shape), scope)
        return scope

    def choose(given: dict[str, Any]) -> Any:
        only_high = name == "integers" and _left_out(given["high"])
        used = "0, low, endpoint" if only_high else arguments
        if not _left_out(given["size"]):
            return define(used, "size")["many"]
        any_array = any(isinstance(value, types.Array) for value in given.values())
        return define(used, _PARAMETER_SHAPE)["many" if any_array else "one"]

    typed: Callable[..., Any] = define(arguments, "size")["typed"]
    return typed


def _choice(rng: Any, a: Any, size: Any = None, replace: Any = True, p: Any = None) -> Any:
    """Of one item. A kernel that asks for several goes to our own compiler."""
    if rng.instance_class is not KernelRng or not _left_out(size):
        return None
    is_count, pick = isinstance(a, types.Integer), "uniform" if _left_out(p) else "weighted"
    index = f"samplers.{pick}_index(rng.state, {'a' if is_count else 'len(a)'}, p)"
    chosen = index if is_count else f"a[{index}]"
    text = f"lambda rng, a, size=None, replace=True, p=None: {chosen}"
    return eval(text, {"samplers": samplers, "__name__": __name__})


def _shuffle(rng: Any, x: Any) -> Any:
    is_flat = getattr(x, "ndim", 1) == 1
    return (lambda rng, x: samplers.shuffle(rng.state, x)) if is_flat else None


def register_methods(overload: Callable[..., Any], **options: Any) -> None:
    """Give `KernelRng` its methods, through one target's `overload_method`."""
    for name in METHODS:
        overload(types.BaseNamedTuple, name, **options)(_typing_function(name))
    # Numba compares signatures with their annotations, so these go without.
    overload(types.BaseNamedTuple, "shuffle", **options)(lambda rng, x: _shuffle(rng, x))
    overload(types.BaseNamedTuple, "choice", **options)(
        lambda rng, a, size=None, replace=True, p=None: _choice(rng, a, size, replace, p)
    )


scalar.tell_numba()
register_methods(overload_method, jit_options={"forceinline": True})
