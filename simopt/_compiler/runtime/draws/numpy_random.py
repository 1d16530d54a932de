"""NumPy's `Generator`, and the older `RandomState` that stands behind `np.random.normal`."""

import bisect
import math
from typing import Any

import numpy as np

from simopt._compiler.runtime.arithmetic import c_log
from simopt._compiler.runtime.arrays.array import MANY, TOO_MANY_AXES, Array, operand
from simopt._compiler.runtime.arrays.creation import size_of
from simopt._compiler.runtime.arrays.dtypes import INT, cast, common_unit
from simopt._compiler.runtime.draws import numpy_samplers as samplers
from simopt._compiler.runtime.draws import rarer_samplers as rarer
from simopt._compiler.runtime.draws import ziggurat
from simopt._compiler.runtime.draws.bits import LOW, Pcg, Seeded, Twister
from simopt._compiler.runtime.draws.methods import Methods, drawn
from simopt._compiler.runtime.primitives import (
    as_numpys,
    halt,
    high_product,
    is_below,
    leading_zeros,
    minus,
    plus,
    refuse,
    right,
    shared,
    times,
)
from simopt._compiler.runtime.stand_ins import replaces


class _NumPy(Methods):
    _bits: Any

    def standard_gamma(self, shape: Any, size: Any = None) -> Any:
        return self.gamma(shape, 1.0, size)

    def chisquare(self, df: Any, size: Any = None) -> Any:
        return self.gamma(operand(df) / 2, 2.0, size)

    def pareto(self, a: Any, size: Any = None) -> Any:
        return drawn(self, samplers.pareto, size, a)

    def geometric(self, p: Any, size: Any = None) -> Any:
        return drawn(self, samplers.geometric, size, p, unit=INT)

    def negative_binomial(self, n: Any, p: Any, size: Any = None) -> Any:
        return drawn(self, samplers.negative_binomial, size, n, p, unit=INT)

    def logistic(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        return drawn(self, rarer.logistic, size, loc, scale)

    def gumbel(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        return drawn(self, rarer.gumbel, size, loc, scale)

    def laplace(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        return drawn(self, rarer.laplace, size, loc, scale)

    def rayleigh(self, scale: Any = 1.0, size: Any = None) -> Any:
        return drawn(self, rarer.rayleigh, size, scale)

    def wald(self, mean: Any, scale: Any, size: Any = None) -> Any:
        return drawn(self, rarer.wald, size, mean, scale)

    def standard_t(self, df: Any, size: Any = None) -> Any:
        return drawn(self, rarer.standard_t, size, df)

    def standard_cauchy(self, size: Any = None) -> Any:
        return drawn(self, rarer.standard_cauchy, size)

    def f(self, dfnum: Any, dfden: Any, size: Any = None) -> Any:
        return drawn(self, rarer.f, size, dfnum, dfden)

    def power(self, a: Any, size: Any = None) -> Any:
        return drawn(self, rarer.power, size, a)

    def zipf(self, a: Any, size: Any = None) -> Any:
        return drawn(self, rarer.zipf, size, a, unit=INT)

    def multinomial(self, n: Any, pvals: Any, size: Any = None) -> Any:
        return _rows_of(lambda: rarer.multinomial(self, n, pvals), size, int)

    def dirichlet(self, alpha: Any, size: Any = None) -> Any:
        return _rows_of(lambda: rarer.dirichlet(self, alpha), size, float)

    def _integers_as(self, dtype: Any, low: Any, high: Any, size: Any, endpoint: bool) -> Any:
        """Those of 32 bits are drawn as those of 64 are. NumPy draws smaller ones in bundles."""
        found = Methods.integers(self, low, high, size, endpoint)
        if dtype is int:
            return found
        if dtype is np.int64:
            return as_numpys(found)
        if dtype is not np.int32 and dtype is not np.uint32 and dtype is not np.uint64:
            refuse("a kernel draws whole numbers of 32 or 64 bits; use astype for others")
        least = -(2**31) if dtype is np.int32 else 0
        most = 2**63 - 1 if dtype is np.uint64 else least + LOW
        low, high = (0, low) if high is None else (low, high)
        if isinstance(low, MANY) or isinstance(high, MANY):
            refuse("with this dtype, a kernel's bounds must be numbers; use astype")
        samplers.require(int(low) >= least and int(high) - (not endpoint) <= most)
        return dtype(found)

    def _chosen_item(self, a: Any, index: int) -> Any:
        """As from an array of them all, which is seldom worth making."""
        item = a[index]
        if isinstance(a, Array):
            return item
        return operand(a)[index] if isinstance(item, MANY) else cast(item, common_unit(a))

    def _chosen_items(self, a: Any, indices: Any) -> Any:
        return operand(a)[indices]

    def _by_mask(self, most: int) -> Any:
        mask = right(-1, leading_zeros(most))
        while (
            found := mask & (self._bits._next64() if most > LOW else self._bits._next32())
        ) > most:
            pass
        return found

    def _shuffle(self, items: Any) -> None:
        for last in range(len(items) - 1, 0, -1):
            other = self._by_mask(last)
            items[last], items[other] = items[other], items[last]

    def _index(self, count: int, p: Any) -> Any:
        if p is None:
            return samplers.integers(self, 0, count, False)
        return bisect.bisect_right(_shares_below(_checked(p, count)), self._bits._unit())

    def _indices(self: Any, count: int, wanted: int, replace: bool, p: Any) -> Any:
        if replace:
            return [self._index(count, p) for _ in range(wanted)]
        if p is None:
            samplers.require(wanted <= count)
            return self._distinct(count, wanted)
        weights = list(_checked(p, count))
        samplers.require(sum(weight > 0 for weight in weights) >= wanted)
        found: dict[int, None] = {}
        while len(found) < wanted:
            below = _shares_below(weights)
            for _ in range(wanted - len(found)):
                index = bisect.bisect_right(below, self._bits._unit())
                found[index], weights[index] = None, 0.0
        return list(found)


def _rows_of(draw: Any, size: Any, dtype: Any) -> Any:
    """One draw of a vector, or a table of them."""
    if size is None:
        return np.array(draw(), dtype)
    if isinstance(size, MANY) and len(size) != 1:
        halt(TOO_MANY_AXES)
    return np.array([draw() for _ in range(size_of(size))], dtype)


def _checked(p: Any, count: int) -> Any:
    total = 0.0
    for share in p:
        samplers.require(share >= 0)
        total += share
    samplers.require(len(p) == count and abs(total - 1) <= 1.5e-8)
    return p


def _shares_below(p: Any) -> Any:
    sums: Any = []
    total = 0.0
    for share in p:
        sums.append(total := total + share)
    for at in range(len(sums)):
        sums._put(at, sums._at(at) / total)
    return sums


@replaces(np.random.Generator)
class Generator(_NumPy):
    _is_legacy = False

    def __init__(self, bit_generator: Any) -> None:
        self._bits = bit_generator

    @property
    def bit_generator(self) -> Any:
        return self._bits

    def integers(  # type: ignore[override]
        self,
        low: Any,
        high: Any = None,
        size: Any = None,
        dtype: Any = np.int64,
        endpoint: bool = False,
    ) -> Any:
        return self._integers_as(dtype, low, high, size, endpoint)

    def spawn(self, n_children: int) -> Any:
        return [Generator(child) for child in self._bits.spawn(n_children)]

    def _standard_normal(self) -> Any:
        return ziggurat.normal(self._bits)

    def _standard_exponential(self) -> Any:
        return ziggurat.exponential(self._bits)

    @shared
    def _at_most(self, most: int) -> Any:
        """Lemire's method (2019), on 32 bits if they are enough."""
        count = plus(most, 1)
        if most <= LOW:
            least = (LOW - most) % count
            while (product := times(self._bits._next32(), count)) & LOW < least:
                pass
            return right(product, 32)
        least = minus(-1, most)  # 2**64 modulo the count, without a sign
        for bit in range(31, -1, -1):
            if not high_product(count, 1 << bit) and not is_below(least, times(count, 1 << bit)):
                least = minus(least, times(count, 1 << bit))
        while is_below(times(word := self._bits._next64(), count), least):
            pass
        return high_product(word, count)

    def _distinct(self, count: int, wanted: int) -> Any:
        """Floyd's sample, shuffled; or for very many, the end of a shuffle."""
        if count > 10_000 and wanted > count // 50:
            return self._shuffled_end(list(range(count)), wanted)[count - wanted :]
        found: dict[int, None] = {}
        for last in range(count - wanted, count):
            index = samplers.integers(self, 0, last, True)
            found[last if index in found else index] = None
        return self._shuffled_end(list(found), wanted)

    def _shuffled_end(self, indices: Any, length: int) -> Any:
        for last in range(len(indices) - 1, max(len(indices) - length, 1) - 1, -1):
            other = self._at_most(last)
            indices[last], indices[other] = indices[other], indices[last]
        return indices


@replaces(np.random.default_rng)
def default_rng(seed: Any = None) -> Any:
    if isinstance(seed, Methods):
        return seed
    return Generator(seed if isinstance(seed, Seeded) else Pcg(seed))


@replaces(np.random.RandomState)
class RandomState(_NumPy):
    _is_legacy = True
    _spare: Any

    def __init__(self, seed: Any = None) -> None:
        if isinstance(seed, Seeded):
            self._bits, self._spare = seed, None
        else:
            self._bits = Twister(False)
            self.seed(seed)

    def seed(self, seed: Any = None) -> None:
        self._bits._seed(seed)
        self._spare = None

    random_sample = sample = ranf = Methods.random

    def rand(self, rows: Any = None, columns: Any = None) -> Any:
        return self.random(rows if columns is None else (rows, columns))

    def randn(self, rows: Any = None, columns: Any = None) -> Any:
        return self.standard_normal(rows if columns is None else (rows, columns))

    def randint(self, low: Any, high: Any = None, size: Any = None, dtype: Any = int) -> Any:
        return self._integers_as(dtype, low, high, size, False)

    def choice(self, a: Any, size: Any = None, replace: bool = True, p: Any = None) -> Any:
        if isinstance(a, MANY) and len(a) and isinstance(a._at(0), MANY):
            raise ValueError("a must be 1-dimensional")
        return super().choice(a, size, replace, p)

    _at_most = _NumPy._by_mask

    @shared
    def _standard_normal(self) -> Any:
        """Marsaglia's polar method, which makes two."""
        spare, self._spare = self._spare, None
        while spare is None:
            x, y = 2 * self._bits._unit() - 1, 2 * self._bits._unit() - 1
            if 0 < (square := x * x + y * y) < 1:
                factor = math.sqrt(-2 * c_log(square) / square)
                spare, self._spare = factor * y, factor * x
        return spare

    def _standard_exponential(self) -> Any:
        return -c_log(1 - self._bits._unit())

    def _distinct(self, count: int, wanted: int) -> Any:
        indices = list(range(count))
        self._shuffle(indices)
        return indices[:wanted]


for _name in ("uniform", "normal", "lognormal", "exponential", "triangular", "gamma", "weibull"):
    setattr(_NumPy, f"_{_name}", staticmethod(getattr(samplers, _name)))
for _name in ("beta", "poisson", "binomial", "integers"):
    setattr(_NumPy, f"_{_name}", staticmethod(getattr(samplers, _name)))

GLOBAL = object.__new__(RandomState)
vars(GLOBAL).update(_bits=Twister(False), _spare=None)
