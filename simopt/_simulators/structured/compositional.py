"""Oracles for `E f(E g(x))`."""

from collections.abc import Callable
from typing import Any

from simopt._core.arrays import Array
from simopt._core.backend import Backend
from simopt._simulators.forms import Kernel
from simopt._simulators.structured.array_function import ArrayFunction

_OUTER_SAMPLES = 8


class Compositional:
    """``E f(E g(x))``, from samples of an inner vector `g` and of an outer number `f`.

    Each function is plain, as below, or `batched`, with a leading axis on its arrays and its
    result. A function that isn't random leaves out `rng`. Missing derivatives are taken from
    values. The budget counts calls of `inner` and `inner_vjp`; the outer function is taken to be
    cheap.

    Args:
        inner: ``g(x, rng)``, of shape ``(k,)``.
        outer: ``f(y, rng)``, a number.
        inner_vjp: ``(x, u, rng)`` to the gradient in `x` of ``u @ g(x, rng)``, of shape ``(d,)``.
        outer_gradient: ``(y, rng)`` to the gradient of `f`, of shape ``(k,)``.

    >>> import simopt
    >>> oracle = simopt.Compositional(
    ...     lambda x, rng: rng.exponential(1.0) * x - 2,
    ...     lambda y: y @ y,
    ... )
    >>> round(float(simopt.minimize(oracle, [0.0], solver="scgd", budget=3000, seed=0).x[0]))
    2
    """

    def __init__(
        self,
        inner: Callable[..., Any],
        outer: Callable[..., Any],
        inner_vjp: Callable[..., Any] | None = None,
        outer_gradient: Callable[..., Any] | None = None,
    ) -> None:
        for function in (inner, outer, inner_vjp or inner, outer_gradient or outer):
            if not callable(function) or isinstance(function, Kernel):
                raise TypeError(f"Compositional takes plain or batched functions, not {function!r}")
        self.inner, self.outer = inner, outer
        self.inner_vjp, self.outer_gradient = inner_vjp, outer_gradient

    def values_only(self) -> "Compositional":
        """The same oracle, without its derivatives."""
        return Compositional(self.inner, self.outer)


class Outer:
    """The outer function, averaged over a few samples. `ids(first, count)` addresses them."""

    def __init__(
        self,
        oracle: Compositional,
        backend: Backend,
        key: int,
        ids: Callable[[int, int], Array],
        sign: float,
    ) -> None:
        self._backend, self._ids, self._sign, self._issued = backend, ids, sign, 0
        self._value = ArrayFunction(oracle.outer, 1, backend, key)
        self.is_random, self.has_gradient = self._value.is_random, oracle.outer_gradient is not None
        self._gradient = ArrayFunction(oracle.outer_gradient or oracle.outer, 1, backend, key)

    def values(self, means: Array, own_samples: bool) -> Array:
        return self._mean(self._value, means, own_samples, ())

    def gradient(self, means: Array) -> Array:
        return self._mean(self._gradient, means, False, (means.shape[-1],))

    def _mean(
        self, function: ArrayFunction, means: Array, own: bool, shape: tuple[int, ...]
    ) -> Array:
        """Samples for estimates are the same in every call; those for the search are fresh."""
        backend, xp = self._backend, self._backend.xp
        repeats, groups = _OUTER_SAMPLES if function.is_random else 1, means.shape[-2]
        if own:
            ids = self._ids(2**39, groups * repeats)
        else:
            ids = xp.tile(self._ids(self._issued, repeats), (1, groups))
            self._issued += repeats
        full, ids = (*means.shape[:-1], repeats), ids[: means.shape[0], :]  # one run may ask alone
        ids = xp.reshape(ids, (ids.shape[0], *[1] * (means.ndim - 3), groups, repeats))
        rows = xp.broadcast_to(backend.cast(means)[..., None, :], (*full, means.shape[-1]))
        flat_ids = xp.reshape(xp.broadcast_to(ids, full), (-1,))
        results = function([xp.reshape(rows, (-1, means.shape[-1]))], flat_ids, shape)
        return self._sign * xp.mean(xp.reshape(results, (*full, *shape)), axis=len(full) - 1)
