"""The `rng` of batched simulators and of solvers."""

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np

from simopt._core.arrays import Array, HostArray, is_device_array, to_host
from simopt._core.backend import Backend
from simopt._core.checks import whole_number
from simopt._streams import binomial, picks
from simopt._streams.portable import PortableDraws

Size: TypeAlias = int | Sequence[int] | None

_MOST_TRIALS = 10**12
# By how much probabilities may miss a sum of 1: as in kernels, and as NumPy allows float32.
_SLACK = {"float64": 1e-6, "float32": 3.5e-4}


def draws_for(backend: Backend, key: int) -> PortableDraws:
    if backend.is_host:
        from simopt._streams.host import HostDraws

        return HostDraws(backend, key)
    if backend.is_cuda:
        from simopt._streams.cuda import CudaDraws

        return CudaDraws(backend, key)
    if backend.is_jax:
        from simopt._streams.on_jax import JaxDraws

        return JaxDraws(backend, key)
    return PortableDraws(backend, key)


class BatchRng:
    """NumPy's sampling methods, with one stream for each of `B` rows.

    A draw has shape ``(B, *size)``, and parameters broadcast against that shape. Without `size`
    it has shape ``(B,)``, or that of its parameters.
    """

    def __init__(self, draws: PortableDraws, ids: Array) -> None:
        self._draws = draws
        self._backend = draws.backend
        self._ids = ids
        self._position = 0
        self._widest = 1

    def random(self, size: Size = None) -> Array:
        return self._standard(self._draws.uniforms, self._shape(size))

    def uniform(self, low: Any = 0.0, high: Any = 1.0, size: Size = None) -> Array:
        low, high = self._real(low), self._real(high)
        drawn = self._standard(self._draws.uniforms, self._shape(size, low, high))
        return _shifted(low, _scaled(high - low, drawn))

    def standard_normal(self, size: Size = None) -> Array:
        return self._standard(self._draws.normals, self._shape(size))

    def normal(self, loc: Any = 0.0, scale: Any = 1.0, size: Size = None) -> Array:
        loc, scale = self._real(loc), self._nonnegative("scale", scale)
        drawn = self._standard(self._draws.normals, self._shape(size, loc, scale))
        return _shifted(loc, _scaled(scale, drawn))

    def lognormal(self, mean: Any = 0.0, sigma: Any = 1.0, size: Size = None) -> Array:
        return self._backend.xp.exp(self.normal(mean, self._nonnegative("sigma", sigma), size))

    def exponential(self, scale: Any = 1.0, size: Size = None) -> Array:
        scale = self._nonnegative("scale", scale)
        return _scaled(scale, self._standard(self._draws.exponentials, self._shape(size, scale)))

    def triangular(self, left: Any, mode: Any, right: Any, size: Size = None) -> Array:
        xp = self._backend.xp
        left, mode, right = self._real(left), self._real(mode), self._real(right)
        rise = self._nonnegative("mode - left", mode - left)
        fall = self._nonnegative("right - mode", right - mode)
        u = self._standard(self._draws.uniforms, self._shape(size, left, mode, right))
        span = right - left
        return xp.where(
            u * span <= rise,
            left + xp.sqrt(u * span * rise),
            right - xp.sqrt((1 - u) * span * fall),
        )

    def gamma(self, shape: Any, scale: Any = 1.0, size: Size = None) -> Array:
        shape, scale = self._nonnegative("shape", shape), self._nonnegative("scale", scale)
        return scale * self._shaped(self._draws.gammas, shape, self._shape(size, shape, scale))

    def poisson(self, lam: Any = 1.0, size: Size = None) -> Array:
        lam = self._nonnegative("lam", lam)
        return self._shaped(self._draws.poissons, lam, self._shape(size, lam))

    def integers(
        self, low: Any, high: Any = None, size: Size = None, *, endpoint: bool = False
    ) -> Array:
        low, high = (0, low) if high is None else (low, high)
        low, high = self._whole(low), self._whole(high)
        span = high - low + int(endpoint)
        if span <= 0 if type(span) is int else self._backend.is_host and np.any(span <= 0):
            raise ValueError("rng.integers needs low < high")
        return low + self._shaped(self._draws.integers, span, self._shape(size, span))

    def weibull(self, a: Any, size: Size = None) -> Array:
        xp, a = self._backend.xp, self._checked(a, lambda a: a >= 0, "weibull needs a >= 0")
        drawn = self._standard(self._draws.exponentials, self._shape(size, a))
        with np.errstate(over="ignore"):  # a tiny shape gives infinity, as in NumPy
            return xp.where(a > 0, drawn ** (1 / xp.maximum(a, self._backend.tiny)), 0.0)

    def beta(self, a: Any, b: Any, size: Size = None) -> Array:
        xp, need = self._backend.xp, "beta needs finite a > 0 and b > 0"
        a, b = (self._checked(v, lambda v: (v > 0) & np.isfinite(v), need) for v in (a, b))
        # As in a kernel, each of two gammas is one of a shape larger by 1, times a power of a
        # uniform. They stay in logarithms, since a small shape's gamma is too small for a float.
        shape = (*self._shape(size, a, b), 2, 2)
        shapes = xp.stack(xp.broadcast_arrays(a, b), axis=-1)
        first = self._position
        gammas = self._shaped(self._draws.gammas, shapes[..., None] + 1, shape)[..., 0]
        self._position = first
        powers = self._standard(self._draws.exponentials, shape)[..., 1]
        logs = xp.log(gammas) - powers / xp.maximum(shapes, 100 * self._backend.tiny)
        lead = logs[..., 0] - logs[..., 1]
        odds = xp.exp(-xp.abs(lead))
        return xp.where(lead > 0, 1.0, odds) / (1 + odds)

    def binomial(self, n: Any, p: Any, size: Size = None) -> Array:
        n, need = self._trials(n, "binomial"), "binomial needs 0 <= p <= 1"
        success = self._checked(p, lambda p: (p >= 0) & (p <= 1), need)
        # In float32, a number close to 1 would lose its distance from it.
        failure = self._backend.reals(1 - p) if isinstance(p, float) else 1 - success
        uniform = self._uniforms_for_counts(self._shape(size, n, success))
        arrays = self._backend.xp.broadcast_arrays(uniform, n, success, failure)
        return self._draws.binomials(*arrays)

    def multinomial(self, n: Any, pvals: Any, size: Size = None) -> Array:
        """Counts of shape ``(B, *size, k)``. `pvals` is ``(k,)``, or ``(B, k)`` for each row's own.

        As in NumPy, the last outcome takes whatever probability the others leave.
        """
        xp, n, pvals = self._backend.xp, self._trials(n, "multinomial"), self._completed(pvals)
        if pvals.ndim == 2:
            ones = [1] * (len(self._shape(size, n)) - 1)
            pvals = xp.reshape(pvals, (pvals.shape[0], *ones, pvals.shape[1]))
        shape = self._shape(size, n, pvals[..., 0])
        return picks.shared_out(
            self._draws,
            xp.broadcast_to(n, shape),
            pvals,
            lambda count: self._uniforms_for_counts((*shape, count)),
        )

    def choice(self, a: Any, size: Size = None, replace: bool = True, p: Any = None) -> Array:
        """Items of `a` along its first axis, or numbers below it. All rows choose from the same.

        `p` is ``(k,)``, or ``(B, k)`` for each row's own.
        """
        xp, shape = self._backend.xp, self._shape(size)
        items, count = self._population(a)
        flat = (shape[0], wanted := math.prod(shape[1:]))
        if count < (least := min(wanted, 1) if replace else wanted):
            how = "" if replace else " without replacement"
            raise ValueError(f"rng.choice can't take {wanted:,} of {count:,} items{how}")
        if p is not None:
            chosen = self._by_weight(self._weights(p, count, least), flat, replace)
        elif replace:
            chosen = self._shaped(self._draws.integers, count, flat)
        elif count > picks.MOST_DISTINCT:
            raise ValueError(
                f"rng.choice takes at most {picks.MOST_DISTINCT:,} items if not replace"
            )
        else:
            spans = count - self._backend.arange(0, wanted)
            chosen = picks.distinct(self._backend, self._shaped(self._draws.integers, spans, flat))
        if items is None:
            return xp.reshape(chosen, shape)
        taken = xp.take(items, xp.reshape(chosen, (-1,)), axis=0)
        return xp.reshape(taken, (*shape, *items.shape[1:]))

    def _completed(self, pvals: Any) -> Array:
        """The `pvals` of `multinomial`, with what the others leave as the last."""
        xp, slack = self._backend.xp, _SLACK[self._backend.precision]

        def is_valid(p: HostArray) -> Any:
            is_within = (p >= 0).all() and (p[..., -1] <= 1 + slack).all()
            return is_within and (p[..., :-1].sum(axis=-1) <= 1 + slack).all()

        need = "multinomial needs pvals from 0 to 1, with a sum of at most 1 before the last"
        pvals = self._checked(self._probabilities(pvals, "multinomial", "pvals"), is_valid, need)
        others, last = pvals[..., :-1], pvals[..., -1:]
        left = xp.maximum(1 - xp.sum(others, axis=-1, keepdims=True), 0.0)
        # What only rounding leaves is not to be given to an outcome that can't happen.
        return xp.concat([others, xp.where(xp.abs(left - last) <= slack, last, left)], axis=-1)

    def _population(self, a: Any) -> tuple[Array | None, int]:
        """The items on the device, unless `a` is only a count; and how many there are."""
        backend, items = self._backend, a if is_device_array(a) else np.asarray(a)
        if not items.ndim:
            name = "rng.choice's a, unless it is an array,"
            return None, whole_number(name, to_host(items).item(), 0, 2**62)
        if isinstance(items, np.ndarray) and items.dtype.kind == "f":
            items = items.astype(backend.precision, copy=False)
        if isinstance(items, np.ndarray) and not backend.is_host:
            if items.dtype.kind not in "biuf":
                raise ValueError("rng.choice needs numbers in a, since a device holds nothing else")
            move = {"f": backend.reals, "b": backend.flags}.get(items.dtype.kind, backend.indices)
            items = move(items)
        return items, items.shape[0]

    def _weights(self, p: Any, count: int, least: int) -> Array:
        """The `p` of `choice` as `(1, count)` or `(B, count)`, of which `least` must be above 0."""
        p, slack = self._probabilities(p, "choice", "p"), _SLACK[self._backend.precision]
        if p.ndim > 2 or p.shape[-1] != count:
            raise ValueError(
                f"rng.choice needs a p for each item, of shape ({count},) or (B, {count}), "
                f"not {tuple(p.shape)}"
            )
        if isinstance(p, np.ndarray) and least > 1 and (np.count_nonzero(p, axis=-1) < least).any():
            raise ValueError(f"rng.choice needs {least:,} items with p > 0, if not replace")
        p = self._checked(
            p,
            lambda p: (p >= 0).all() and (abs(p.sum(axis=-1) - 1) <= slack).all(),
            "choice needs p >= 0, with a sum of 1",
        )
        return self._backend.xp.reshape(p, (-1, count))

    def _by_weight(self, p: Array, shape: tuple[int, int], replace: bool) -> Array:
        xp, (rows, wanted) = self._backend.xp, shape
        if replace or wanted <= 1:
            return picks.weighted(self._backend, p, self.random(wanted))
        # The first to ring of clocks with these rates (Efraimidis and Spirakis, 2006).
        times = self._standard(self._draws.exponentials, (rows, p.shape[1]))
        return xp.astype(xp.argsort(-p / times, axis=1)[:, :wanted], xp.int64)

    def _probabilities(self, p: Any, method: str, name: str) -> Array:
        """`p` as an array, wherever it is, with a last axis of outcomes."""
        p, rows = p if is_device_array(p) else np.asarray(p, dtype=float), self._ids.shape[0]
        if not p.ndim or not p.shape[-1] or (p.ndim == 2 and p.shape[0] not in (1, rows)):
            raise ValueError(
                f"rng.{method} needs {name} of shape (k,), or (B, k) with a row for each of the "
                f"batch's {rows:,}, not {tuple(p.shape)}"
            )
        self._widest = max(self._widest, p.shape[-1] if p.ndim > 1 else 1)
        return p

    def _trials(self, n: Any, method: str) -> Array:
        if is_device_array(n):
            return self._whole(n)
        n = np.asarray(n, dtype=float)
        if not ((n >= 0) & (n <= _MOST_TRIALS) & (n == np.floor(n))).all():
            raise ValueError(f"rng.{method} needs a whole number n from 0 to {_MOST_TRIALS:,}")
        return self._backend.indices(n)

    def _checked(self, value: Any, is_valid: Callable[[HostArray], Any], need: str) -> Array:
        """As a floating array. One on a device goes unchecked: looking would wait for it."""
        if is_device_array(value):
            return self._backend.cast(value)
        value = np.asarray(value, dtype=float)
        if not np.all(is_valid(value)):
            raise ValueError(f"rng.{need}")
        return self._backend.cast(value) if self._backend.is_host else self._backend.reals(value)

    def _uniforms_for_counts(self, shape: tuple[int, ...]) -> Array:
        if not self._backend.is_host:  # so that chunks leave room for each draw's terms
            self._widest = max(self._widest, math.prod(shape[1:]) * binomial.TERMS)
        return self._standard(self._draws.uniforms, shape)

    def _standard(self, draw: Any, shape: tuple[int, ...]) -> Array:
        count = math.prod(shape[1:])
        return self._backend.xp.reshape(draw(self._ids, self._advance(count), count), shape)

    def _shaped(self, draw: Any, parameter: Any, shape: tuple[int, ...]) -> Array:
        backend, xp, count = self._backend, self._backend.xp, math.prod(shape[1:])
        if type(parameter) in (int, float):
            dtype = xp.int64 if type(parameter) is int else backend.dtype
            flat = xp.full((shape[0], count), parameter, dtype=dtype, device=backend.device)
        else:
            flat = xp.reshape(xp.broadcast_to(parameter, shape), (shape[0], count))
        return xp.reshape(draw(self._ids, self._advance(count), flat), shape)

    def _advance(self, count: int) -> int:
        self._widest = max(self._widest, count)
        self._position += count
        return self._position - count

    def _real(self, value: Any) -> Any:
        if isinstance(value, int | float | np.generic):
            return float(value)
        return self._backend.cast(value) if is_device_array(value) else self._backend.reals(value)

    def _whole(self, value: Any) -> Any:
        if isinstance(value, int | float | np.generic):
            return int(value)
        xp = self._backend.xp
        return (
            xp.astype(value, xp.int64) if is_device_array(value) else self._backend.indices(value)
        )

    def _nonnegative(self, name: str, value: Any) -> Any:
        value = self._real(value)
        # An array on a device goes unchecked: looking would wait for the device.
        if value < 0 if type(value) is float else self._backend.is_host and np.any(value < 0):
            raise ValueError(f"rng needs {name} >= 0")
        return value

    def _shape(self, size: Size, *parameters: Any) -> tuple[int, ...]:
        rows = self._ids.shape[0]
        given = [tuple(p.shape) for p in parameters if getattr(p, "ndim", 0)]
        if size is None:
            shape = (rows, *np.broadcast_shapes(*given)[1:]) if given else (rows,)
        else:
            lengths = size if isinstance(size, Sequence) else (size,)
            shape = (rows, *map(operator.index, lengths))
        for own in given:
            pairs = zip(reversed(own), reversed(shape), strict=False)
            if len(own) > len(shape) or any(have not in (1, want) for have, want in pairs):
                raise ValueError(
                    f"a parameter of shape {own} does not broadcast to draws of shape {shape}. "
                    "The first axis is the batch: size leaves it out, and with size a "
                    "parameter that differs by row needs shape (B, 1), as in rate[:, None]"
                )
        return shape


def _scaled(scale: Any, drawn: Array) -> Array:
    return drawn if type(scale) is float and scale == 1 else scale * drawn


def _shifted(shift: Any, drawn: Array) -> Array:
    return drawn if type(shift) is float and shift == 0 else shift + drawn
