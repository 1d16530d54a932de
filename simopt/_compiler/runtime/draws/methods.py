"""The methods that a kernel's `rng` and NumPy's generators share, with NumPy's arguments.

Each class has its own samplers, which take the generator and three numbers.
"""

from typing import Any

import numpy as np

from simopt._compiler.runtime.arrays.array import Array, array, flat, is_many, of_list
from simopt._compiler.runtime.arrays.functions import shaped, size_of


def drawn(source: Any, sampler: Any, size: Any, a: Any = 0.0, b: Any = 0.0, c: Any = 0.0) -> Any:
    if size is None and not (is_many(a) or is_many(b) or is_many(c)):
        return sampler(source, a, b, c)
    shape = size if size is not None else array(a if is_many(a) else b if is_many(b) else c).shape
    count, made = size_of(shape), []
    a, b, c = _column(a, shape), _column(b, shape), _column(c, shape)
    for at in range(count):
        made.append(sampler(source, _item(a, at), _item(b, at), _item(c, at)))
    return shaped(made, shape)


def _column(parameter: Any, shape: Any) -> Any:
    return flat(np.zeros(shape, int) + parameter) if is_many(parameter) else parameter


def _item(column: Any, at: int) -> Any:
    return column._at(at) if is_many(column) else column


class Methods:
    def random(self: Any, size: Any = None) -> Any:
        return drawn(self, self._uniform, size, 0.0, 1.0)

    def uniform(self: Any, low: Any = 0.0, high: Any = 1.0, size: Any = None) -> Any:
        return drawn(self, self._uniform, size, low, high)

    def standard_normal(self: Any, size: Any = None) -> Any:
        return drawn(self, self._normal, size, 0.0, 1.0)

    def normal(self: Any, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        return drawn(self, self._normal, size, loc, scale)

    def lognormal(self: Any, mean: Any = 0.0, sigma: Any = 1.0, size: Any = None) -> Any:
        return drawn(self, self._lognormal, size, mean, sigma)

    def standard_exponential(self: Any, size: Any = None) -> Any:
        return drawn(self, self._exponential, size, 1.0)

    def exponential(self: Any, scale: Any = 1.0, size: Any = None) -> Any:
        return drawn(self, self._exponential, size, scale)

    def triangular(self: Any, left: Any, mode: Any, right: Any, size: Any = None) -> Any:
        return drawn(self, self._triangular, size, left, mode, right)

    def gamma(self: Any, shape: Any, scale: Any = 1.0, size: Any = None) -> Any:
        return drawn(self, self._gamma, size, shape, scale)

    def weibull(self: Any, a: Any, size: Any = None) -> Any:
        return drawn(self, self._weibull, size, a)

    def beta(self: Any, a: Any, b: Any, size: Any = None) -> Any:
        return drawn(self, self._beta, size, a, b)

    def poisson(self: Any, lam: Any = 1.0, size: Any = None) -> Any:
        return drawn(self, self._poisson, size, lam)

    def binomial(self: Any, n: Any, p: Any, size: Any = None) -> Any:
        return drawn(self, self._binomial, size, n, p)

    def integers(
        self: Any, low: Any, high: Any = None, size: Any = None, endpoint: bool = False
    ) -> Any:
        if high is None:
            return drawn(self, self._integers, size, 0, low, endpoint)
        return drawn(self, self._integers, size, low, high, endpoint)

    def choice(self: Any, a: Any, size: Any = None, replace: bool = True, p: Any = None) -> Any:
        count = a if isinstance(a, int) else len(a)
        if size is None and replace:
            index = self._index(count, p)
            return index if isinstance(a, int) else a[index]
        indices = self._indices(count, 1 if size is None else size_of(size), replace, p)
        chosen = indices if isinstance(a, int) else [a[index] for index in indices]
        return chosen[0] if size is None else shaped(list(array(chosen)), size)

    def shuffle(self: Any, x: Any) -> None:
        if isinstance(x, Array):  # whose rows are views, and so can't be swapped
            order = list(range(len(x)))
            self._shuffle(order)
            x.fill(x[of_list(order)])
        else:
            self._shuffle(x)

    def permutation(self, x: Any) -> Any:
        items = np.arange(x) if isinstance(x, int) else array(x)
        self.shuffle(items)
        return items
