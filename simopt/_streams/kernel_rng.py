"""The `rng` of kernel simulators. It gives the same draws, in order, as a batched one."""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.extending import overload_method

from simopt._streams import scalar
from simopt._streams.scalar import Word, inlined

STATE_WORDS = 4
_KEY, _SAMPLE, _POSITION, _SPARE = range(STATE_WORDS)
_1 = np.uint64(1)


class KernelRng(NamedTuple):
    state: Any


@inlined
def restart(state: Any, key: Word, sample: Word) -> KernelRng:
    state[_KEY], state[_SAMPLE], state[_POSITION] = key, sample, 0
    return KernelRng(state)


@inlined
def _next_word(state: Any) -> Word:
    position = state[_POSITION]
    state[_POSITION] = position + _1
    if position & _1:
        return state[_SPARE]
    word, state[_SPARE] = scalar.block(state[_KEY], state[_SAMPLE], position >> _1)
    return word


@inlined
def _uniform(state: Any, low: float, high: float, _: float) -> float:
    return low + (high - low) * scalar.unit_interval(_next_word(state))


@inlined
def _normal(state: Any, loc: float, scale: float, _: float) -> float:
    if scale < 0:
        raise ValueError("rng needs scale >= 0")
    return loc + scale * scalar.normal_quantile(scalar.unit_interval(_next_word(state)))


@inlined
def _lognormal(state: Any, mean: float, sigma: float, _: float) -> float:
    return math.exp(_normal(state, mean, sigma, 0.0))


@inlined
def _exponential(state: Any, scale: float, _: float, __: float) -> float:
    if scale < 0:
        raise ValueError("rng needs scale >= 0")
    return -scale * math.log(scalar.unit_interval(_next_word(state)))


@inlined
def _triangular(state: Any, left: float, mode: float, right: float) -> float:
    if not left <= mode <= right:
        raise ValueError("rng needs left <= mode <= right")
    u, span = scalar.unit_interval(_next_word(state)), right - left
    if u * span <= mode - left:
        return left + math.sqrt(u * span * (mode - left))
    return right - math.sqrt((1 - u) * span * (right - mode))


@inlined
def _gamma(state: Any, shape: float, scale: float, _: float) -> float:
    if shape < 0 or scale < 0:
        raise ValueError("rng needs shape >= 0 and scale >= 0")
    position = state[_POSITION]
    u = scalar.unit_interval(_next_word(state))
    return scale * scalar.gamma(state[_KEY], state[_SAMPLE], position, u, float(shape))


@inlined
def _poisson(state: Any, lam: float, _: float, __: float) -> Any:
    if not lam >= 0:
        raise ValueError("rng needs lam >= 0")
    position = state[_POSITION]
    u = scalar.unit_interval(_next_word(state))
    return scalar.poisson(state[_KEY], state[_SAMPLE], position, u, float(lam))


@inlined
def _integers(state: Any, low: Any, high: Any, endpoint: bool) -> Any:
    span = np.int64(high) - np.int64(low) + np.int64(endpoint)
    if span <= 0:
        raise ValueError("rng.integers needs low < high")
    return np.int64(low) + scalar.integer_below(_next_word(state), span)


# Each method's arguments as NumPy spells them, its sampler, and the sampler's three arguments.
_METHODS = {
    "random": ("size=None", _uniform, "0.0, 1.0, 0.0"),
    "uniform": ("low=0.0, high=1.0, size=None", _uniform, "low, high, 0.0"),
    "standard_normal": ("size=None", _normal, "0.0, 1.0, 0.0"),
    "normal": ("loc=0.0, scale=1.0, size=None", _normal, "loc, scale, 0.0"),
    "lognormal": ("mean=0.0, sigma=1.0, size=None", _lognormal, "mean, sigma, 0.0"),
    "exponential": ("scale=1.0, size=None", _exponential, "scale, 0.0, 0.0"),
    "triangular": ("left, mode, right, size=None", _triangular, "left, mode, right"),
    "gamma": ("shape, scale=1.0, size=None", _gamma, "shape, scale, 0.0"),
    "poisson": ("lam=1.0, size=None", _poisson, "lam, 0.0, 0.0"),
    "integers": ("low, high=None, size=None, endpoint=False", _integers, "low, high, endpoint"),
}
_WHOLE = ("poisson", "integers")

# Numba wants a typing function and an implementation with identical signatures, for each of a
# scalar and an array result. Writing them from one template saves forty near copies.
_TEMPLATE = """
def typed(rng, {signature}):
    if rng.instance_class is KernelRng:
        return choose(locals())
def one(rng, {signature}):
    return sampler(rng.state, {arguments})
def many(rng, {signature}):
    a, b, c = {arguments}
    shape = {shape}
    out = np.empty(shape, dtype)
    a, b, c = np.broadcast_to(a, shape), np.broadcast_to(b, shape), np.broadcast_to(c, shape)
    for i in np.ndindex(out.shape):
        out[i] = sampler(rng.state, a[i], b[i], c[i])
    return out
"""
_PARAMETER_SHAPE = "np.broadcast_shapes(np.shape(a), np.shape(b), np.shape(c))"


def _left_out(argument: Any) -> bool:
    return argument is None or isinstance(argument, types.NoneType | types.Omitted)


def _typing_function(name: str) -> Callable[..., Any]:
    signature, sampler, arguments = _METHODS[name]

    def define(arguments: str, shape: str) -> dict[str, Any]:
        dtype = np.int64 if name in _WHOLE else np.float64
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


def register_methods(overload: Callable[..., Any], **options: Any) -> None:
    """Give `KernelRng` its methods, through one target's `overload_method`."""
    for name in _METHODS:
        overload(types.BaseNamedTuple, name, **options)(_typing_function(name))


register_methods(overload_method, jit_options={"forceinline": True})


class PythonRng:
    """The same methods and draws, without compiling. `nudge` moves real draws by that share."""

    def __init__(self, key: int, sample: int, on_draw: Callable[[], None], nudge: float) -> None:
        self._state = np.array([key, sample, 0, 0], dtype=np.uint64)
        self._on_draw, self._nudge = on_draw, nudge

    def __getattr__(self, name: str) -> Any:
        if name not in _METHODS:
            raise AttributeError(name)
        signature, sampler, arguments = _METHODS[name]
        if name == "integers":
            arguments = "*((0, low) if high is None else (low, high)), endpoint"
        draw = functools.partial(self._draw, sampler, name in _WHOLE)
        setattr(self, name, eval(f"lambda {signature}: draw(size, {arguments})", {"draw": draw}))
        return getattr(self, name)

    def _draw(self, sampler: Any, is_whole: bool, size: Any, *parameters: Any) -> Any:
        def one(*own: Any) -> Any:
            self._on_draw()
            drawn = sampler(self._state, *own)
            return int(drawn) if is_whole else float(drawn) * (1 + self._nudge)

        if size is None and not any(isinstance(each, np.ndarray) for each in parameters):
            return one(*parameters)
        shape = np.broadcast_shapes(*map(np.shape, parameters)) if size is None else size
        columns = [np.broadcast_to(each, shape).ravel() for each in parameters]
        drawn = np.array(list(map(one, *columns)), dtype=np.int64 if is_whole else np.float64)
        return drawn.reshape(shape)
