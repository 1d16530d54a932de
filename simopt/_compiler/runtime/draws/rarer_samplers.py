"""NumPy's ways to draw from the distributions that a kernel's `rng` doesn't have."""

import math
from typing import Any

import numpy as np

from simopt._compiler.runtime.arithmetic import c_floor, c_log, c_pow
from simopt._compiler.runtime.arrays.array import MANY
from simopt._compiler.runtime.draws.numpy_samplers import binomial, gamma, require
from simopt._compiler.runtime.primitives import ieee_ratio, leave_to_python, refuse

_LARGEST = 2.0**63  # of NumPy's whole numbers, as a float
# NumPy's older formula for a generator's `wald` cancels, which shows as a negative draw.
_WALD_IS_MENDED = bool(np.random.default_rng(0).wald(1e12, 1.0, 100).min() > 0)


def _positive_unit(source: Any) -> Any:
    while not (u := source._bits._unit()):
        pass
    return u


def logistic(source: Any, loc: float, scale: float, _: float) -> Any:
    require(not scale < 0)
    u = _positive_unit(source)
    return loc + scale * c_log(u / (1.0 - u))


def gumbel(source: Any, loc: float, scale: float, _: float) -> Any:
    require(not scale < 0)
    return loc - scale * c_log(-c_log(1.0 - _positive_unit(source)))


def laplace(source: Any, loc: float, scale: float, _: float) -> Any:
    require(not scale < 0)
    u = _positive_unit(source)
    return loc - scale * c_log(2.0 - u - u) if u >= 0.5 else loc + scale * c_log(u + u)


def rayleigh(source: Any, scale: float, _: float, __: float) -> Any:
    require(not scale < 0)
    if source._is_legacy:
        return scale * math.sqrt(-2.0 * math.log1p(-source._bits._unit()))
    return scale * math.sqrt(2.0 * source._standard_exponential())


def wald(source: Any, mean: float, scale: float, _: float) -> Any:
    """Michael, Schucany and Haas (1976): one of the two roots for a chi-squared draw."""
    require(not (mean <= 0 or scale <= 0))
    mean, z = float(mean), source._standard_normal()
    y = mean * z * z
    if _WALD_IS_MENDED and not source._is_legacy:
        root = mean * (1 - 2 / (1 + math.sqrt(1 + ieee_ratio(4 * scale, y))))
    else:
        root = mean + mean / (2 * scale) * (y - math.sqrt(4 * scale * y + y * y))
    return root if source._bits._unit() <= mean / (mean + root) else ieee_ratio(mean * mean, root)


def standard_t(source: Any, df: float, _: float, __: float) -> Any:
    require(df > 0)
    z = source._standard_normal()
    return ieee_ratio(math.sqrt(df / 2) * z, math.sqrt(gamma(source, df / 2, 1.0, 0.0)))


def standard_cauchy(source: Any, _: float, __: float, ___: float) -> Any:
    return ieee_ratio(source._standard_normal(), source._standard_normal())


def f(source: Any, dfnum: float, dfden: float, _: float) -> Any:
    require(dfnum > 0 and dfden > 0)
    above = gamma(source, dfnum / 2, 2.0, 0.0) * dfden
    return ieee_ratio(above, gamma(source, dfden / 2, 2.0, 0.0) * dfnum)


def power(source: Any, a: float, _: float, __: float) -> Any:
    require(not a <= 0)
    exponent = -source._standard_exponential()
    return c_pow(1 - math.exp(exponent) if source._is_legacy else -math.expm1(exponent), 1 / a)


def zipf(source: Any, a: float, _: float, __: float) -> Any:
    """Devroye's rejection method (1986)."""
    require(a > 1)
    if a >= 1025:  # where the powers overflow
        leave_to_python()
    excess = a - 1.0
    bound, least = c_pow(2.0, excess), 0.0 if source._is_legacy else c_pow(_LARGEST, -excess)
    while True:
        u, v = source._bits._unit(), source._bits._unit()
        count = c_floor(c_pow(u * least + (1 - u), -1.0 / excess))
        if 1 <= count <= _LARGEST:
            ratio = c_pow(1.0 + 1.0 / count, excess)
            if ieee_ratio(v * count * (ratio - 1.0), bound - 1.0) <= ratio / bound:
                return int(count)


def multinomial(source: Any, n: Any, pvals: Any) -> Any:
    """Each count is binomial, given those before it."""
    if isinstance(n, MANY):
        refuse("a kernel's multinomial takes one number of trials; call it for each")
    shares = [float(share) for share in pvals]
    if not shares or isinstance(n, float):
        leave_to_python()
    require(n >= 0 and all(0 <= share <= 1 for share in shares))
    require(math.fsum(shares[:-1]) <= 1 + 1e-12)
    counts, left, rest = [0] * len(shares), int(n), 1.0
    for at in range(len(shares) - 1):
        if not left:
            break
        if rest <= 0:
            leave_to_python()
        if shares[at]:
            counts[at] = binomial(source, left, min(shares[at] / rest, 1.0), 0.0)
        left, rest = left - counts[at], rest - shares[at]
    counts[-1] = left
    return counts


def dirichlet(source: Any, alpha: Any) -> Any:
    shapes = [float(shape) for shape in alpha]
    require(all(shape > 0 if source._is_legacy else shape >= 0 for shape in shapes))
    if not shapes or (not source._is_legacy and max(shapes) < 0.1):  # where it has another method
        leave_to_python()
    parts, total = [gamma(source, shape, 1.0, 0.0) for shape in shapes], 0.0
    for part in parts:
        total += part
    if not total:
        leave_to_python()
    return [part * (1 / total) for part in parts]
