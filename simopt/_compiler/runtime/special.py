"""The functions of `math` that Python works out itself, so that C's differ in the last digits."""

import math
from typing import Any

from simopt._compiler.runtime.arithmetic import c_fabs, c_floor, c_fmod, c_pow
from simopt._compiler.runtime.iteration import rounding_error
from simopt._compiler.runtime.primitives import as_float, from_c, leave_to_python, shared
from simopt._compiler.runtime.protocols import as_sequence
from simopt._compiler.runtime.stand_ins import replaces

_c_exp, _c_sin, _c_cos, _c_sqrt = map(from_c, ("exp", "sin", "cos", "sqrt"))
_c_fma = from_c("fma", 3)

# Lanczos's approximation with Python's parameters, as a ratio of polynomials, lowest power first.
_G = 6.024680040776729583740234375
_NUMERATOR = (
    *(23531376880.410759688572, 42919803642.649098768958, 35711959237.355668049440),
    *(17921034426.037209699920, 6039542586.3520280050643, 1439720407.3117216736632),
    *(248874557.86205415651146, 31426415.585400194380614, 2876370.6289353724412254),
    *(186056.26539522349504029, 8071.6720023658162106380, 210.82427775157934587251),
    2.5066282746310002701649,
)
_DENOMINATOR = (
    *(0.0, 39916800.0, 120543840.0, 150917976.0, 105258076.0, 45995730.0, 13339535.0),
    *(2637558.0, 357423.0, 32670.0, 1925.0, 66.0, 1.0),
)


@replaces(math.hypot)
def hypot(x: Any, y: Any = 0.0, z: Any = 0.0) -> Any:
    """Python's is correctly rounded, so one step of Newton's method follows the square root."""
    x, y, z = c_fabs(x), c_fabs(y), c_fabs(z)
    if x == math.inf or y == math.inf or z == math.inf:
        return math.inf
    largest = max(x, y, z)
    scale = 2.0**-600 if largest > 1e100 else 2.0**600 if largest < 1e-100 else 1.0
    x, y, z = x * scale, y * scale, z * scale
    root = _c_sqrt(total := x * x + y * y + z * z)
    if root == 0:
        return 0.0
    lost = _c_fma(x, x, -(x * x)) + _c_fma(y, y, -(y * y)) + rounding_error(x * x, y * y)
    lost += _c_fma(z, z, -(z * z)) + rounding_error(x * x + y * y, z * z)
    return (root + (_c_fma(-root, root, total) + lost) / (2 * root)) / scale


@replaces(math.dist)
def dist(p: Any, q: Any) -> Any:
    p, q = as_sequence(p), as_sequence(q)
    if len(p) != len(q):
        raise ValueError("both points must have the same number of dimensions")
    if len(p) > 3:
        leave_to_python()
    return hypot(_gap(p, q, 0), _gap(p, q, 1), _gap(p, q, 2))


def _gap(p: Any, q: Any, axis: int) -> Any:
    return as_float(p._at(axis)) - as_float(q._at(axis)) if axis < len(p) else 0.0


@replaces(math.gamma)
def gamma(x: Any) -> Any:
    x = as_float(x)
    if x != x or x == math.inf:
        return x
    if x == c_floor(x):
        if x <= 0:
            raise ValueError("math domain error")
        if x <= 23:
            return math.prod([float(factor) for factor in range(1, int(x))], start=1.0)
    if x > 200 or math.isinf(result := _lanczos_gamma(x)):
        raise OverflowError("math range error")
    return result


@shared
def _lanczos_gamma(x: float) -> Any:
    size, offset = c_fabs(x), _G - 0.5
    if size < 1e-20:
        return 1.0 / x
    if size > 200:
        return 0.0 / -_sin_pi(size)
    base = size + offset
    lost = (base - size) - offset if size > offset else (base - offset) - size
    correction = lost * _G / base
    if x < 0:
        result = -math.pi / _sin_pi(size) / size * _c_exp(base) / _lanczos_sum(size)
        result -= correction * result
    else:
        result = _lanczos_sum(size) / _c_exp(base)
        result += correction * result
    parts = 1 if size < 140 else 2  # the whole power could overflow
    factor = c_pow(base, (size - 0.5) / parts)
    for _ in range(parts):
        result = result / factor if x < 0 else result * factor
    return result


def _lanczos_sum(x: float) -> Any:
    above = below = 0.0
    for at in range(len(_NUMERATOR)):
        if x < 5:
            above, below = above * x + _NUMERATOR[-1 - at], below * x + _DENOMINATOR[-1 - at]
        else:
            above, below = above / x + _NUMERATOR[at], below / x + _DENOMINATOR[at]
    return above / below


def _sin_pi(x: float) -> Any:
    """sin(pi * x) for a positive x, from the nearest multiple of a half."""
    turn = c_fmod(x, 2.0)
    if turn < 0.25:
        return _c_sin(math.pi * turn)
    if turn < 0.75:
        return _c_cos(math.pi * (turn - 0.5))
    if turn < 1.25:
        return _c_sin(math.pi * (1.0 - turn))
    if turn < 1.75:
        return -_c_cos(math.pi * (turn - 1.5))
    return _c_sin(math.pi * (turn - 2.0))
