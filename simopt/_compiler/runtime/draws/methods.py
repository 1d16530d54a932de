"""The methods that a kernel's `rng` and NumPy's generators share, with NumPy's arguments.

Each class has its own samplers, which take the generator and three numbers.
"""

from typing import Any

import numpy as np

from simopt._compiler.runtime.arrays.array import (
    MANY,
    Array,
    Table,
    assign,
    broadcast,
    operand,
    packed,
    packed_item,
)
from simopt._compiler.runtime.arrays.creation import array, shaped, size_of
from simopt._compiler.runtime.arrays.dtypes import FLOAT, INT
from simopt._compiler.runtime.memory import unfilled_block
from simopt._compiler.runtime.primitives import as_numpys, as_pythons, plus, write


def drawn(
    source: Any,
    sampler: Any,
    size: Any,
    a: Any = 0.0,
    b: Any = 0.0,
    c: Any = 0.0,
    unit: Any = FLOAT,
) -> Any:
    """One of Python's numbers, or an array of the unit's dtype."""
    if size is None and not (isinstance(a, MANY) or isinstance(b, MANY) or isinstance(c, MANY)):
        return as_pythons(sampler(source, as_pythons(a), as_pythons(b), as_pythons(c)))
    a, b, c = operand(a), operand(b), operand(c)
    shape = broadcast(broadcast(a, b), c).shape if size is None else size
    count, like, at = size_of(shape), shaped(None, shape, None), 0
    a, b, c = packed(a, like), packed(b, like), packed(c, like)
    items = unfilled_block(count)
    while at < count:
        first, second = as_pythons(packed_item(a, at)), as_pythons(packed_item(b, at))
        write(items, at, as_numpys(sampler(source, first, second, as_pythons(packed_item(c, at)))))
        at = plus(at, 1)
    return like._like(items, unit)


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
        return drawn(self, self._poisson, size, lam, unit=INT)

    def binomial(self: Any, n: Any, p: Any, size: Any = None) -> Any:
        return drawn(self, self._binomial, size, n, p, unit=INT)

    def integers(
        self: Any, low: Any, high: Any = None, size: Any = None, endpoint: bool = False
    ) -> Any:
        if high is None:
            return drawn(self, self._integers, size, 0, low, endpoint, INT)
        return drawn(self, self._integers, size, low, high, endpoint, INT)

    def choice(self: Any, a: Any, size: Any = None, replace: bool = True, p: Any = None) -> Any:
        count = plus(a, 0) if isinstance(a, int) else len(a)
        if size is None:
            index = self._index(count, p) if replace else self._indices(count, 1, False, p)[0]
            return as_pythons(index) if isinstance(a, int) else self._chosen_item(a, index)
        indices = array(self._indices(count, size_of(size), replace, p), int).reshape(size)
        return indices if isinstance(a, int) else self._chosen_items(a, indices)

    def _chosen_item(self, a: Any, index: int) -> Any:
        return a[index]

    def _chosen_items(self, a: Any, indices: Any) -> Any:
        """A kernel's `rng` goes by the items that it has chosen for their dtype."""
        if isinstance(a, Array) and indices.size:
            return a[indices]
        chosen = array([a[index] for index in indices._flat()])
        return chosen.reshape(indices.shape) if isinstance(indices, Table) else chosen

    def shuffle(self: Any, x: Any) -> None:
        if isinstance(x, Table):  # whose rows are views, and so can't be swapped
            order = np.arange(len(x))
            self._shuffle(order)
            assign(x, x[order])
        else:
            self._shuffle(x)

    def permutation(self, x: Any) -> Any:
        items = np.arange(x) if isinstance(x, int) else array(x)
        self.shuffle(items)
        return items
