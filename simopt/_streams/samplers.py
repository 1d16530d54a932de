"""The draws of a kernel's `rng`, for both compilers and for plain Python.

A batched simulator gets the same ones, in the same order, from the methods that it has too.
"""

import math
from typing import Any

import numpy as np

from simopt._streams import scalar
from simopt._streams.scalar import Word, inlined

STATE_WORDS = 4
KEY, SAMPLE, POSITION, SPARE = range(STATE_WORDS)
_1 = np.uint64(1)


@inlined
def next_word(state: Any) -> Word:
    position = state[POSITION]
    state[POSITION] = position + _1
    if position & _1:
        return state[SPARE]
    word, state[SPARE] = scalar.block(state[KEY], state[SAMPLE], position >> _1)
    return word


@inlined
def uniform(state: Any, low: float, high: float, _: float) -> float:
    return low + (high - low) * scalar.unit_interval(next_word(state))


@inlined
def normal(state: Any, loc: float, scale: float, _: float) -> float:
    if scale < 0:
        raise ValueError("rng needs scale >= 0")
    return loc + scale * scalar.normal_quantile(scalar.unit_interval(next_word(state)))


@inlined
def lognormal(state: Any, mean: float, sigma: float, _: float) -> float:
    return math.exp(normal(state, mean, sigma, 0.0))


@inlined
def exponential(state: Any, scale: float, _: float, __: float) -> float:
    if scale < 0:
        raise ValueError("rng needs scale >= 0")
    return -scale * math.log(scalar.unit_interval(next_word(state)))


@inlined
def triangular(state: Any, left: float, mode: float, right: float) -> float:
    if not left <= mode <= right:
        raise ValueError("rng needs left <= mode <= right")
    u, span = scalar.unit_interval(next_word(state)), right - left
    if u * span <= mode - left:
        return left + math.sqrt(u * span * (mode - left))
    return right - math.sqrt((1 - u) * span * (right - mode))


@inlined
def gamma(state: Any, shape: float, scale: float, _: float) -> float:
    if shape < 0 or scale < 0:
        raise ValueError("rng needs shape >= 0 and scale >= 0")
    position = state[POSITION]
    u = scalar.unit_interval(next_word(state))
    return scale * scalar.gamma(state[KEY], state[SAMPLE], position, u, float(shape))


@inlined
def poisson(state: Any, lam: float, _: float, __: float) -> Any:
    if not lam >= 0:
        raise ValueError("rng needs lam >= 0")
    position = state[POSITION]
    u = scalar.unit_interval(next_word(state))
    return scalar.poisson(state[KEY], state[SAMPLE], position, u, float(lam))


@inlined
def integers(state: Any, low: Any, high: Any, endpoint: bool) -> Any:
    span = np.int64(high) - np.int64(low) + np.int64(endpoint)
    if span <= 0:
        raise ValueError("rng.integers needs low < high")
    return np.int64(low) + scalar.integer_below(next_word(state), span)


@inlined
def weibull(state: Any, a: float, _: float, __: float) -> float:
    if a < 0:
        raise ValueError("rng needs a >= 0")
    drawn = exponential(state, 1.0, 0.0, 0.0)
    return math.pow(drawn, 1 / a) if a > 0 else 0.0


@inlined
def beta(state: Any, a: float, b: float, _: float) -> float:
    if not (a > 0 and b > 0):
        raise ValueError("rng needs a > 0 and b > 0")
    # In logarithms, since a gamma of a small shape is often too small for a float.
    first = math.log(gamma(state, a + 1.0, 1.0, 0.0)) - exponential(state, 1 / a, 0.0, 0.0)
    second = math.log(gamma(state, b + 1.0, 1.0, 0.0)) - exponential(state, 1 / b, 0.0, 0.0)
    return 1 / (1 + math.exp(min(second - first, 700.0)))


@inlined
def binomial(state: Any, n: Any, p: float, _: float) -> Any:
    """By inversion, from a count below which less than 1e-16 of the mass lies."""
    if not (n >= 0 and 0 <= p <= 1):
        raise ValueError("rng needs n >= 0 and 0 <= p <= 1")
    trials, u = np.int64(n), scalar.unit_interval(next_word(state))
    rare, u = (1.0 - p, 1 - u) if p > 0.5 else (1.0 * p, u)
    count = np.int64(max(0.0, trials * rare - 9 * math.sqrt(trials * rare)))
    log_mass = (trials - count) * math.log1p(-rare)
    if count > 0:
        log_mass += count * math.log(rare) + math.lgamma(trials + 1.0)
        log_mass -= math.lgamma(count + 1.0) + math.lgamma(trials - count + 1.0)
    mass = below = math.exp(log_mass)
    while u > below and count < trials and (mass > 1e-18 or count < trials * rare):
        mass *= (trials - count) / (count + 1) * rare / (1 - rare)
        count += 1
        below += mass
    return trials - count if p > 0.5 else count


@inlined
def uniform_index(state: Any, count: Any, _: Any) -> Any:
    return integers(state, 0, count, False)


@inlined
def weighted_index(state: Any, count: Any, p: Any) -> Any:
    total = 0.0
    for index in range(len(p)):
        if not p[index] >= 0:
            raise ValueError("rng.choice needs p >= 0")
        total += p[index]
    if len(p) != count or abs(total - 1) > 1e-6:
        raise ValueError("rng.choice needs a p for each item, with a sum of 1")
    return index_by_weight(state, p, total)


@inlined
def index_by_weight(state: Any, weights: Any, total: float) -> Any:
    rest, chosen = total * scalar.unit_interval(next_word(state)), 0
    for index in range(len(weights)):
        if weights[index] > 0 and rest >= 0:
            rest, chosen = rest - weights[index], index
    return chosen


@inlined
def shuffle(state: Any, items: Any) -> None:
    for last in range(len(items) - 1, 0, -1):
        other = integers(state, 0, last, True)
        items[last], items[other] = items[other], items[last]


def chosen_indices(state: Any, count: int, wanted: int, replace: bool, p: Any) -> list[int]:
    if replace or wanted == 1:
        pick = uniform_index if p is None else weighted_index
        return [pick(state, count, p) for _ in range(wanted)]
    weights = [1.0] * count if p is None else [1.0 * each for each in p]
    if len(weights) != count or sum(weight > 0 for weight in weights) < wanted:
        raise ValueError("rng.choice has too few items to choose from without replacement")
    chosen = []
    for _ in range(wanted):
        chosen.append(index_by_weight(state, weights, math.fsum(weights)))
        weights[chosen[-1]] = 0.0
    return chosen


# Each method's arguments as NumPy spells them, its sampler, and the sampler's three arguments.
METHODS = {
    "random": ("size=None", uniform, "0.0, 1.0, 0.0"),
    "uniform": ("low=0.0, high=1.0, size=None", uniform, "low, high, 0.0"),
    "standard_normal": ("size=None", normal, "0.0, 1.0, 0.0"),
    "normal": ("loc=0.0, scale=1.0, size=None", normal, "loc, scale, 0.0"),
    "lognormal": ("mean=0.0, sigma=1.0, size=None", lognormal, "mean, sigma, 0.0"),
    "exponential": ("scale=1.0, size=None", exponential, "scale, 0.0, 0.0"),
    "triangular": ("left, mode, right, size=None", triangular, "left, mode, right"),
    "gamma": ("shape, scale=1.0, size=None", gamma, "shape, scale, 0.0"),
    "poisson": ("lam=1.0, size=None", poisson, "lam, 0.0, 0.0"),
    "standard_exponential": ("size=None", exponential, "1.0, 0.0, 0.0"),
    "weibull": ("a, size=None", weibull, "a, 0.0, 0.0"),
    "beta": ("a, b, size=None", beta, "a, b, 0.0"),
    "binomial": ("n, p, size=None", binomial, "n, p, 0.0"),
    "integers": ("low, high=None, size=None, endpoint=False", integers, "low, high, endpoint"),
}
WHOLE = ("poisson", "binomial", "integers")
