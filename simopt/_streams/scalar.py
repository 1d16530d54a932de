"""The standard draws, one at a time, in the subset that Numba compiles for any target.

`portable` has the same formulas in array calls, with their sources; tests hold the two together.
"""

import math
from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar

import numpy as np

from simopt._streams import constants as c

Word: TypeAlias = Any  # a uint64; mixing one with a plain int would make Numba use floats
_Function = TypeVar("_Function", bound=Callable[..., Any])

_MASK = np.uint64(c.MASK32)
_M0, _M1 = map(np.uint64, c.MULTIPLIERS)
_STEP0, _STEP1 = map(np.uint64, c.KEY_STEPS)
_1, _12, _32 = np.uint64(1), np.uint64(12), np.uint64(32)

INLINED: list[Callable[..., Any]] = []  # for other targets to register too
_untold: list[Callable[..., Any]] = []


def inlined(function: _Function) -> _Function:
    """Mark a function for `tell_numba`, which is apart since Numba is slow to import."""
    INLINED.append(function)
    _untold.append(function)
    return function


def tell_numba() -> None:
    """Make the marked functions callable from its code. Inlining is what lets loops vectorise."""
    from numba.extending import register_jitable

    while _untold:
        register_jitable(forceinline=True, error_model="numpy")(_untold.pop())


@inlined
def block(key: Word, sample: Word, index: Word) -> tuple[Word, Word]:
    """One Philox block, as two 64-bit halves."""
    c0, c1, c2, c3 = index & _MASK, index >> _32, sample & _MASK, sample >> _32
    k0, k1 = key & _MASK, key >> _32
    for _ in range(c.ROUNDS):
        p0, p1 = c0 * _M0, c2 * _M1
        c0, c2 = (p1 >> _32) ^ c1 ^ k0, (p0 >> _32) ^ c3 ^ k1
        c1, c3 = p1 & _MASK, p0 & _MASK
        k0, k1 = (k0 + _STEP0) & _MASK, (k1 + _STEP1) & _MASK
    return (c0 << _32) | c1, (c2 << _32) | c3


@inlined
def word_at(key: Word, sample: Word, position: Word) -> Word:
    even, odd = block(key, sample, position >> _1)
    return odd if position & _1 else even


@inlined
def unit_interval(word: Word) -> float:
    return (float(np.int64(word >> _12)) + 0.5) * 2.0**-52


@inlined
def _polynomial(k: tuple[float, ...], x: float) -> float:
    upper = ((k[0] * x + k[1]) * x + k[2]) * x + k[3]
    return (((upper * x + k[4]) * x + k[5]) * x + k[6]) * x + k[7]


@inlined
def normal_centre(q: float) -> float:
    r = 0.180625 - q * q
    return q * _polynomial(c.CENTRE_NUMERATOR, r) / _polynomial(c.CENTRE_DENOMINATOR, r)


@inlined
def normal_tail(q: float, log_tail: float) -> float:
    r = math.sqrt(-log_tail) - 1.6
    tail = _polynomial(c.TAIL_NUMERATOR, r) / _polynomial(c.TAIL_DENOMINATOR, r)
    return -tail if q < 0 else tail


@inlined
def normal_quantile(uniform: float) -> float:
    q = uniform - 0.5
    if abs(q) <= 0.425:
        return normal_centre(q)
    return normal_tail(q, math.log(min(uniform, 1 - uniform)))


@inlined
def integer_below(word: Word, span: Any) -> Any:
    size = np.uint64(span)
    if span < 2**31:
        return np.int64(((word >> _32) * size + (((word & _MASK) * size) >> _32)) >> _32)
    return np.int64((word >> _1) % size)


@inlined
def _attempt(key: Word, sample: Word, position: Word, attempt: int) -> tuple[float, float]:
    first, second = block(key, sample, position + np.uint64(attempt << c.ATTEMPT_SHIFT))
    return unit_interval(first), unit_interval(second)


@inlined
def gamma(key: Word, sample: Word, position: Word, uniform: float, shape: float) -> float:
    d = (shape + 1 if shape < 1 else shape) - 1 / 3
    drawn = d
    for attempt in range(1, c.GAMMA_ATTEMPTS + 1):
        first, second = _attempt(key, sample, position, attempt)
        z = normal_quantile(first)
        t = z / math.sqrt(9 * d)
        if t > -1 and math.log(second) < z * z / 2 + d * (
            3 * math.log1p(t) - t * (3 + t * (3 + t))
        ):
            drawn = d * (1 + t) ** 3
            break
    return drawn * math.pow(uniform, 1 / max(shape, 1e-300)) if shape < 1 else drawn


@inlined
def poisson(key: Word, sample: Word, position: Word, uniform: float, mean: float) -> Any:
    if mean < c.POISSON_INVERSION_BELOW:
        term = below = math.exp(-mean)
        count = 0
        while uniform > below and count < c.POISSON_INVERSION_TERMS - 1:
            count += 1
            term = term * mean / count
            below += term
        return count
    b = 0.931 + 2.53 * math.sqrt(mean)
    a = -0.059 + 0.02483 * b
    for attempt in range(1, c.POISSON_ATTEMPTS + 1):
        first, v = _attempt(key, sample, position, attempt)
        u = first - 0.5
        edge = 0.5 - abs(u)
        k = ((2 * a / edge + b) * u + mean + 0.43) // 1
        if edge >= 0.07 and v <= 0.9277 - 3.6224 / (b - 2):
            return np.int64(k)
        if k >= 0:
            n = k + 1
            series = (1 / 12 - (1 / 360 - 1 / 1260 / n / n) / n / n) / n
            log_mass = n - mean - k * math.log1p(max((n - mean) / mean, -0.999999))
            log_mass -= math.log(2 * math.pi * n) / 2 + series
            if math.log(v * (1.1239 + 1.1328 / (b - 3.4)) / (a / (edge * edge) + b)) <= log_mass:
                return np.int64(k)
    return np.int64(mean)
