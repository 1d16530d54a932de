"""Oracles that have gradients, or are finite sums."""

import copy
from collections.abc import Callable
from typing import Any

from simopt._core.arrays import Array, namespace, to_host
from simopt._core.checks import whole_number
from simopt._simulators.forms import Batched, Kernel
from simopt._simulators.structured.array_function import checked, stacked

MAX_TERMS = 10**9


class StochasticGradient:
    """A simulator together with the gradient of one replication.

    `value` is a simulator of a vector, in any form. `gradient` is plain, ``g(x, rng)`` of shape
    ``(d,)``, or `batched`, of shape ``(B, d)``. In the same form, both get the same draws.

    >>> import simopt
    >>> oracle = simopt.StochasticGradient(
    ...     lambda x, rng: (x[0] - rng.normal(2, 0.1)) ** 2,
    ...     lambda x, rng: 2 * (x - rng.normal(2, 0.1)),
    ... )
    >>> r = simopt.minimize(oracle, [0.0], solver="prox-sgd", seed=0)
    >>> round(float(r.x[0]), 1), r.nfev + r.njev
    (2.0, 1000)
    """

    def __init__(self, value: Callable[..., Any], gradient: Callable[..., Any]) -> None:
        _check_functions(value, gradient)
        self.value, self.gradient = value, gradient


class FiniteSum:
    """The mean of `n` terms. One replication is one term; with ``n=1`` there is no noise.

    `value` and `gradient` are plain, ``f(x, i)``, or `batched`, ``f(X, i)`` with `i` of shape
    ``(B,)``. Where many terms at one point can be had more cheaply, subclass this and override
    `values` and `mean_gradient`.

    >>> import numpy as np, simopt
    >>> data = np.array([1.0, 2.0, 6.0])
    >>> miss = lambda x, i: x - data[i]
    >>> oracle = simopt.FiniteSum(3, lambda x, i: miss(x, i) ** 2 / 2, miss)
    >>> round(float(simopt.minimize(oracle, [0.0], solver="fista", seed=0).x[0]), 6)
    3.0
    """

    _term_size: int | None = None  # the elements that one term needs, if far fewer than d

    def __init__(
        self,
        n: int,
        value: Callable[..., Any] | None = None,
        gradient: Callable[..., Any] | None = None,
    ) -> None:
        self.n = whole_number("n", n, 1, MAX_TERMS)
        self._own_values = type(self).values is not FiniteSum.values
        _check_functions(self.values if self._own_values else value, gradient or self.mean_gradient)
        if isinstance(value, Kernel):
            raise TypeError("a finite sum's value must be plain or batched, not a kernel")
        self._value, self._gradient = value, gradient
        overridden = type(self).mean_gradient is not FiniteSum.mean_gradient
        self._has_gradient = gradient is not None or overridden

    def values(self, x: Array, index: Array) -> Array:
        """The terms `index`, ``(R, b)`` or ``(1, b)``, at the points ``(R, d)``, as ``(R, b)``."""
        return _each_term(self._value, x, index, ())

    def mean_gradient(self, x: Array, index: Array) -> Array:
        """The mean gradient of those terms, ``(R, d)``."""
        return namespace(x).mean(_each_term(self._gradient, x, index, (x.shape[1],)), axis=1)

    def values_only(self) -> "FiniteSum":
        """The same sum, with its gradient hidden from solvers."""
        hidden = copy.copy(self)
        hidden._has_gradient = False
        return hidden

    def _gradient_change(self, x: Array, before: Array, index: Array) -> Array:
        return self.mean_gradient(x, index) - self.mean_gradient(before, index)


def _check_functions(value: Any, gradient: Any) -> None:
    for name, function in (("value", value), ("gradient", gradient)):
        if not callable(function):
            raise TypeError(f"{name} must be a function, not {function!r}")
    if isinstance(gradient, Kernel):
        raise TypeError("a gradient must be plain or batched, not a kernel")


def _each_term(function: Any, x: Array, index: Array, shape: tuple[int, ...]) -> Array:
    xp, (runs, dim), count = namespace(x), x.shape, index.shape[1]
    points = xp.reshape(xp.broadcast_to(x[:, None, :], (runs, count, dim)), (-1, dim), copy=True)
    terms = xp.reshape(xp.broadcast_to(index, (runs, count)), (-1,), copy=True)
    if isinstance(function, Batched):
        results = checked(function(points, terms), (runs * count, *shape), x)
    else:
        pairs = zip(to_host(points), to_host(terms).tolist(), strict=True)
        results = stacked([function(point, term) for point, term in pairs], shape, x)
    return xp.reshape(results, (runs, count, *shape))
