"""COCO's functions (Hansen et al. 2021), with noise that is a function of the sample.

COCO's own noise comes from one global generator, which no seed of a caller's reaches. So it gives
only the values without noise, and the noise is drawn here.
"""

import functools
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from simopt._toolkit import required

# The noisy suite has three functions, with Gaussian, uniform and Cauchy noise, for each of these
# bbob functions. It changes two of them a little, but not their optima.
_NOISY_BASES = (1, 8, 1, 8, 7, 10, 14, 17, 19, 21)
FIRST_NOISY, _FIRST_SEVERE = 101, 107
_LAST_TARGET = 1e-8  # a smaller error gets no noise, and a larger one can't be pushed below it
_CAUCHY_SHIFT = 1000
INTEGER_HIGHS = (1, 3, 7, 15)  # in four fifths of a mixed-integer function's parameters


@dataclass(frozen=True)
class Function:
    """One instance of a function. It holds only numbers, so it can go to another process."""

    suite: str
    number: int
    dim: int
    instance: int

    def values(self, points: Any) -> Any:
        """Without noise, at points `(..., dim)`."""
        points, at = np.asarray(points, dtype=float), _evaluator(self)
        return np.reshape([at(x) for x in points.reshape(-1, self.dim)], points.shape[:-1])[()]

    @functools.cached_property
    def least(self) -> float:
        return float(self.values(self.best_point()))

    def best_point(self) -> Any:
        is_noisy = self.suite == "noisy"
        base = _NOISY_BASES[(self.number - FIRST_NOISY) // 3] if is_noisy else self.number
        best = np.array(coco().BareProblem("bbob", base, self.dim, self.instance).best_parameter())
        if self.suite == "mixint":
            # An integer's values are spaced evenly inside (-4, 4), and the nearest is moved there.
            highs = np.repeat(INTEGER_HIGHS, self.dim // 5)
            places = (best[: len(highs)] + 4) / 8 * (highs + 2) - 1
            best[: len(highs)] = np.clip(np.round(places), 0, highs)
        return best

    def with_suites_noise(self, errors: Any, uniforms: Any) -> Any:
        """The noisy suite's three models (Hansen et al. 2009), from uniforms `(3, ...)`."""
        from scipy.special import ndtri

        is_severe = self.number >= _FIRST_SEVERE
        strength, (first, second, third) = 1.0 if is_severe else 0.01, uniforms
        match (self.number - FIRST_NOISY) % 3:
            case 0:
                noisy = errors * np.exp(strength * ndtri(first))
            case 1:
                power = strength * (0.49 + 1 / self.dim) * second
                noisy = errors * first**strength * np.maximum(1, (1e9 / (errors + 1e-99)) ** power)
            case _:
                outliers = (
                    (first < (0.2 if is_severe else 0.05)) * ndtri(second) / abs(ndtri(third))
                )
                noisy = errors + strength * np.maximum(0, _CAUCHY_SHIFT + outliers)
        return np.where(errors < _LAST_TARGET, errors, noisy + 1.01 * _LAST_TARGET)


def coco() -> Any:
    return required("cocoex", "a COCO scenario", "coco-experiment")


@functools.lru_cache(256)
def _evaluator(function: Function) -> Callable[[Any], float]:
    suite, number, dim, instance = (
        function.suite,
        function.number,
        function.dim,
        function.instance,
    )
    if suite == "bbob":
        bare: Callable[[Any], float] = coco().BareProblem("bbob", number, dim, instance)
        return bare
    if suite == "noisy":
        number += 2 - (number - FIRST_NOISY) % 3
    owner = coco().Suite(f"bbob-{suite}", f"instances:{instance}", f"dimensions:{dim}")
    problem = owner.get_problem_by_function_dimension_instance(number, dim, instance)
    if suite == "mixint":
        return functools.partial(_plain, owner, problem)
    shift = _CAUCHY_SHIFT * (1.0 if number >= _FIRST_SEVERE else 0.01) + 1.01 * _LAST_TARGET
    return lambda x: _without_outliers(owner, problem, x) - shift


def _plain(owner: Any, problem: Any, x: Any) -> float:
    """A problem is freed along with the suite that owns it."""
    return float(problem(x))


def _without_outliers(owner: Any, problem: Any, x: Any) -> float:
    """COCO hides the noisy suite's true values. But Cauchy noise, which each has a twin with, is
    mostly a constant, so a value that comes three times has no outlier in it.
    """
    seen: Counter[float] = Counter()
    while True:
        value = _plain(owner, problem, x)
        seen[value] += 1
        if seen[value] == 3 or not np.isfinite(value):
            return value


def unrelated_uniforms(points: Any, uniforms: Any) -> Any:
    """Uniforms `(rows, k)` turned into others, which are unrelated at any two of the `points`."""
    bits = np.ascontiguousarray(points + 0.0, float).view(np.uint64)  # with no minus zero
    places = np.arange(1, bits.shape[1] + 1, dtype=np.uint64)
    keys = _mixed(_mixed(bits) + places).sum(axis=1, keepdims=True)
    drawn = _mixed(keys + (np.asarray(uniforms, float) * 2**53).astype(np.uint64))
    return ((drawn >> np.uint64(12)) + 0.5) / 2**52


def _mixed(bits: Any) -> Any:
    for _ in range(3):
        bits = (bits ^ (bits >> np.uint64(31))) * np.uint64(0x9E3779B97F4A7C15)
    return bits
