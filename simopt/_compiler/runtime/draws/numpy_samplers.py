"""NumPy's ways to draw, each of which must use its generator's bits exactly as NumPy does."""

import math
from typing import Any

import numpy as np

from simopt._compiler.runtime.arithmetic import c_log, c_pow

_BTPE_IS_MENDED = np.lib.NumpyVersion(np.__version__) >= "2.5.0"


def require(is_valid: bool) -> None:
    if not is_valid:
        raise ValueError("a parameter of the distribution is out of range")


def uniform(source: Any, low: float, high: float, _: float) -> Any:
    require(source._is_legacy or low <= high)
    return low + (high - low) * source._bits._unit()


def normal(source: Any, loc: float, scale: float, _: float) -> Any:
    require(not scale < 0)
    return loc + scale * source._standard_normal()


def lognormal(source: Any, mean: float, sigma: float, _: float) -> Any:
    return math.exp(normal(source, mean, sigma, 0.0))


def exponential(source: Any, scale: float, _: float, __: float) -> Any:
    require(not scale < 0)
    return scale * source._standard_exponential()


def weibull(source: Any, a: float, _: float, __: float) -> Any:
    require(not a < 0)
    return c_pow(source._standard_exponential(), 1 / a) if a else 0.0


def pareto(source: Any, a: float, _: float, __: float) -> Any:
    require(a > 0)
    power = source._standard_exponential() / a
    return math.exp(power) - 1 if source._is_legacy else math.expm1(power)


def triangular(source: Any, left: float, mode: float, right: float) -> Any:
    require(left <= mode <= right and left < right)
    u, span = source._bits._unit(), right - left
    if u <= (mode - left) / span:
        return left + math.sqrt(u * ((mode - left) * span))
    return right - math.sqrt((1 - u) * ((right - mode) * span))


def gamma(source: Any, shape: float, scale: float, _: float) -> Any:
    require(shape >= 0 and not scale < 0)
    if shape == 1:
        return scale * source._standard_exponential()
    return scale * (
        0.0 if not shape else _small_gamma(source, shape) if shape < 1 else _gamma(source, shape)
    )


def _small_gamma(source: Any, shape: float) -> Any:
    while True:
        u, bound = source._bits._unit(), source._standard_exponential()
        excess = 0.0 if u <= 1 - shape else -c_log((1 - u) / shape)
        found = c_pow(u if u <= 1 - shape else 1 - shape + shape * excess, 1 / shape)
        if found <= bound + excess:
            return found


def _gamma(source: Any, shape: float) -> Any:
    """Marsaglia and Tsang (2000)."""
    d = shape - 1 / 3
    c = 1 / math.sqrt(9 * d)
    while True:
        z = source._standard_normal()
        if (root := 1 + c * z) > 0:
            v, u = root * root * root, source._bits._unit()
            if u < 1 - 0.0331 * (z * z) * (z * z) or c_log(u) < 0.5 * z * z + d * (
                1 - v + c_log(v)
            ):
                return d * v


def beta(source: Any, a: float, b: float, _: float) -> Any:
    require(a > 0 and b > 0)
    if a > 1 or b > 1:
        first = gamma(source, a, 1.0, 0.0)
        return first / (first + gamma(source, b, 1.0, 0.0))
    while True:  # Jöhnk (1964)
        u, v = source._bits._unit(), source._bits._unit()
        x, y = c_pow(u, 1 / a), c_pow(v, 1 / b)
        if x + y <= 1:
            return x / (x + y) if x and y else 1 / (1 + c_pow(math.e, c_log(v) / b - c_log(u) / a))


def poisson(source: Any, lam: float, _: float, __: float) -> Any:
    require(lam >= 0)
    bits, count = source._bits, 0
    if lam < 10:
        least, product = math.exp(-lam), bits._unit() if lam else 0.0
        while product > least:
            count, product = count + 1, product * bits._unit()
        return count
    b = 0.931 + 2.53 * math.sqrt(lam)  # Hörmann's PTRS (1993)
    a = -0.059 + 0.02483 * b
    while True:
        u, v = bits._unit() - 0.5, bits._unit()
        edge = 0.5 - abs(u)
        count = math.floor((2 * a / edge + b) * u + lam + 0.43)
        if edge >= 0.07 and v <= 0.9277 - 3.6224 / (b - 2):
            return count
        if count >= 0 and (edge >= 0.013 or v <= edge):
            height = c_log(v) + c_log(1.1239 + 1.1328 / (b - 3.4)) - c_log(a / (edge * edge) + b)
            if height <= -lam + count * c_log(lam) - math.lgamma(count + 1):
                return count


def geometric(source: Any, p: float, _: float, __: float) -> Any:
    require(0 < p <= 1)
    if p < 1 / 3 and source._is_legacy:
        return math.ceil(math.log1p(-source._bits._unit()) / c_log(1 - p))
    if p < 1 / 3:
        return math.ceil(-source._standard_exponential() / math.log1p(-p))
    u, count, mass, below = source._bits._unit(), 1, p, p
    while u > below:
        mass *= 1 - p
        count, below = count + 1, below + mass
    return count


def negative_binomial(source: Any, n: float, p: float, _: float) -> Any:
    require(n > 0 and 0 < p <= 1)
    return poisson(source, gamma(source, n, (1 - p) / p, 0.0), 0.0, 0.0)


def binomial(source: Any, n: Any, p: float, _: float) -> Any:
    require(n >= 0 and 0 <= p <= 1)
    if not (n and p) and not source._is_legacy:
        return 0
    n, rare = int(n), min(float(p), 1.0 - p)
    if n * rare <= 30:
        count = _by_inversion(source._bits, n, rare)
    else:
        count = _by_rejection(source._bits, n, rare, source._is_legacy or not _BTPE_IS_MENDED)
    return count if p <= 0.5 else n - count


def _by_inversion(bits: Any, n: int, p: float) -> Any:
    most = min(n, int(n * p + 10 * math.sqrt(n * p * (1 - p) + 1)))
    while True:
        count, mass, u = 0, math.exp(n * c_log(1 - p)), bits._unit()
        while u > mass and count <= most:
            count, u = count + 1, u - mass
            mass = (n - count + 1) * p * mass / (count * (1 - p))
        if count <= most:
            return count


def _by_rejection(bits: Any, n: int, p: float, as_published: bool) -> Any:
    """Kachitvichyanukul and Schmeiser's BTPE (1988): a triangle, two wedges and two tails."""
    peak = n * p + p
    mode, variance = math.floor(peak), n * p * (1 - p)
    half = math.floor(2.195 * math.sqrt(variance) - 4.6 * (1 - p)) + 0.5
    middle, c = mode + 0.5, 0.134 + 20.5 / (15.3 + mode)
    low, high = middle - half, middle + half
    a, b = (peak - low) / (peak - low * p), (high - peak) / (high * (1 - p))
    low_rate, high_rate = a * (1 + a / 2), b * (1 + b / 2)
    wedges = half * (1 + 2 * c)
    left_tail = wedges + c / low_rate
    while True:
        u, v = bits._unit() * (left_tail + c / high_rate), bits._unit()
        if u <= half:
            return math.floor(middle - half * v + u)
        if u <= wedges:
            x = low + (u - half) / c
            v = v * c + 1 - abs(mode - x + 0.5) / half
        elif u <= left_tail:
            x, v = low + c_log(v) / low_rate, v * (u - wedges) * low_rate
        else:
            x, v = high - c_log(v) / high_rate, v * (u - left_tail) * high_rate
        is_possible = v <= 1 and 0 <= x < n + 1
        if is_possible and c_log(v) <= _log_mass_ratio(math.floor(x), mode, n, p, as_published):
            return math.floor(x)


def _log_mass_ratio(count: int, mode: int, n: int, p: float, as_published: bool) -> Any:
    ratio = math.lgamma(mode + 1) + math.lgamma(n - mode + 1) + (count - mode) * c_log(p / (1 - p))
    ratio -= math.lgamma(count + 1) + math.lgamma(n - count + 1)
    if as_published and 20 < abs(count - mode) < n * p * (1 - p) / 2 - 1:
        # There the method uses Stirling's series, and adds two terms that should be subtracted.
        ratio += 2 * (1 / 12 / (count + 1) + 1 / 12 / (n - count + 1))
        k, variance = abs(count - mode), n * p * (1 - p)
        band = k / variance * ((k * (k / 3 + 0.625) + 1 / 6) / variance + 0.5)
        ratio = min(max(ratio, -k * k / (2 * variance) - band), -k * k / (2 * variance) + band)
    return ratio


def integers(source: Any, low: Any, high: Any, endpoint: bool) -> Any:
    most = int(high) - int(low) - (not endpoint)
    require(most >= 0)
    return int(low) + (source._at_most(most) if most else 0)
