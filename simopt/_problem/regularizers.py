"""Regularizers and simple constraint sets, each with its exact proximal operator."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from simopt._core.arrays import Array, Resident, namespace, to_host
from simopt._core.checks import positive


class Regularizer:
    """A convex term `h(x)` that is added to the cost. Subclass it for one of your own.

    `x` has shape ``(..., d)``, on the backend of the run. Set `separable` if `h` is a sum over the
    parameters: it can then be used with bounds, and `step` may differ by parameter.
    """

    separable = False
    _box: tuple[Any, Any] = (-math.inf, math.inf)  # bounds that it implies
    _lengths: tuple[int, ...] = ()  # of its per-parameter arguments
    _least_dim = 0
    _given: dict[str, Any]  # a built-in one's arguments, for a report

    def value(self, x: Array) -> Array:
        """`h(x)`, of shape ``(...)``. A constraint set leaves it out, and projects in `prox`."""
        return namespace(x).zeros_like(x[..., 0])

    @property
    def _settings(self) -> dict[str, Any]:
        """What tells it from another of its kind, for a journal."""
        own = {name: getattr(value, "host", value) for name, value in vars(self).items()}
        return {name: value for name, value in own.items() if not isinstance(value, dict)}

    @property
    def _is_set(self) -> bool:
        return type(self).value is Regularizer.value

    def prox(self, x: Array, step: Array | float) -> Array:
        """The `u` that minimizes ``h(u) + |u - x|**2 / (2 * step)``; `step` broadcasts to `x`."""
        raise NotImplementedError(f"{type(self).__name__} must define prox(x, step)")


class _PerParameter:
    """A number, or one for each parameter."""

    def __init__(self, name: str, given: Any, signed: bool = False) -> None:
        try:
            values = np.array(to_host(given), dtype=float)
        except (TypeError, ValueError):
            values = np.array(math.nan)
        allowed = ~np.isnan(values) if signed else np.isfinite(values) & (values >= 0)
        if values.ndim > 1 or not allowed.all():
            kind = "a number" if signed else "a finite number >= 0"
            raise ValueError(f"{name} must be {kind}, or one for each parameter, not {given!r}")
        self.host, self.shape = values, values.shape
        self._resident = Resident(values)

    def like(self, x: Array) -> Array:
        return self._resident.like(x) if self.shape else float(self.host)


class ElasticNet(Regularizer):
    """``l1 * |x|_1 + l2 / 2 * |x|**2``. Each weight is a number, or one for each parameter."""

    separable = True

    def __init__(self, l1: Any, l2: Any) -> None:
        self._l1, self._l2 = _PerParameter("a weight", l1), _PerParameter("a weight", l2)
        self._lengths = (*self._l1.shape, *self._l2.shape)
        self._has_l2 = bool(self._l2.host.any())
        self._given = {"l1": l1, "l2": l2}

    def value(self, x: Array) -> Array:
        xp = namespace(x)
        terms = self._l1.like(x) * xp.abs(x)
        return xp.sum(terms + self._l2.like(x) / 2 * x * x if self._has_l2 else terms, axis=-1)

    def prox(self, x: Array, step: Array | float) -> Array:
        xp, threshold = namespace(x), step * self._l1.like(x)
        if xp is np:  # whose clip makes one pass, where the portable form makes two
            shrunk = x - np.clip(x, -threshold, threshold)
        else:
            shrunk = x - xp.minimum(xp.maximum(x, -threshold), threshold)
        return shrunk / (1 + step * self._l2.like(x)) if self._has_l2 else shrunk


class L1(ElasticNet):
    """``weight * |x|_1``, which sets weak parameters to exactly zero.

    >>> import numpy as np, simopt
    >>> simopt.L1(1.0).prox(np.array([3.0, -0.5]), 1.0)
    array([2., 0.])
    """

    def __init__(self, weight: Any) -> None:
        super().__init__(weight, 0.0)
        self._given = {"weight": weight}


class SquaredL2(ElasticNet):
    """``weight / 2 * |x|**2``."""

    def __init__(self, weight: Any) -> None:
        super().__init__(0.0, weight)
        self._given = {"weight": weight}


class GroupL1(Regularizer):
    """`weight` times the sum of the groups' Euclidean norms, which zeroes whole groups.

    `groups` lists the indices of each. They must not overlap; a parameter in none is left free.
    """

    def __init__(self, weight: float, groups: Sequence[Sequence[int]]) -> None:
        self._weight = float(_PerParameter("weight", weight).host)
        members = [np.asarray(group) for group in groups]
        if not members or any(
            m.ndim != 1 or m.dtype.kind not in "iu" or m.min() < 0 for m in members
        ):
            raise ValueError(
                f"groups must be lists of indices, as in [[0, 1], [2]], not {groups!r}"
            )
        indices, counts = np.unique(np.concatenate(members), return_counts=True)
        if counts.max() > 1:
            raise ValueError(
                f"x[{indices[counts.argmax()]}] is in two groups: overlaps have no exact prox"
            )
        sizes = np.array([len(group) for group in members])
        filled = np.arange(sizes.max()) < sizes[:, None]
        table = np.zeros(filled.shape, dtype=np.int64)
        table[filled] = np.concatenate(members)
        self._table, self._filled = Resident(table.ravel()), Resident(filled.astype(float))
        self._members = members
        self._given = {"weight": weight, "groups": groups}
        self._owners: dict[int, Resident] = {}
        self._least_dim = int(indices[-1]) + 1

    def value(self, x: Array) -> Array:
        return self._weight * namespace(x).sum(self._norms(x), axis=-1)

    def prox(self, x: Array, step: Array | float) -> Array:
        xp, norms, dim = namespace(x), self._norms(x), x.shape[-1]
        kept = xp.maximum(norms - step * self._weight, 0.0) / xp.where(norms > 0, norms, 1.0)
        if dim not in self._owners:
            owner = np.full(dim, len(self._members))
            for number, group in enumerate(self._members):
                owner[group] = number
            self._owners[dim] = Resident(owner)
        kept = xp.concat([kept, xp.ones_like(kept[..., :1])], axis=-1)
        return x * xp.take(kept, self._owners[dim].like(x), axis=-1)

    def _norms(self, x: Array) -> Array:
        xp, filled = namespace(x), self._filled.like(x)
        grouped = xp.reshape(
            xp.take(x, self._table.like(x), axis=-1), (*x.shape[:-1], *filled.shape)
        )
        return xp.linalg.vector_norm(grouped * filled, axis=-1)


class Box(Regularizer):
    """The set ``low <= x <= high``. Unlike `bounds`, it lets a solver probe outside."""

    separable = True

    def __init__(self, low: Any = None, high: Any = None) -> None:
        self._low = _PerParameter("low", -math.inf if low is None else low, signed=True)
        self._high = _PerParameter("high", math.inf if high is None else high, signed=True)
        self._box = (self._low.host, self._high.host)
        self._given = {"low": low, "high": high}
        self._lengths = (*self._low.shape, *self._high.shape)

    def prox(self, x: Array, step: Array | float) -> Array:
        xp = namespace(x)
        return xp.minimum(xp.maximum(x, self._low.like(x)), self._high.like(x))


class NonNegative(Box):
    """The set ``x >= 0``."""

    def __init__(self) -> None:
        super().__init__(0.0)
        self._given = {}


class Ball(Regularizer):
    """The set ``|x| <= radius``, or its part with ``x >= 0``."""

    def __init__(self, radius: float = 1.0, *, nonnegative: bool = False) -> None:
        positive("radius", radius)
        self._radius, self._nonnegative = float(radius), nonnegative
        self._given = {"radius": radius, "nonnegative": nonnegative}
        self._box = (0.0 if nonnegative else -math.inf, math.inf)

    def prox(self, x: Array, step: Array | float) -> Array:
        xp = namespace(x)
        x = xp.maximum(x, 0.0) if self._nonnegative else x
        return x / xp.maximum(xp.linalg.vector_norm(x, axis=-1, keepdims=True) / self._radius, 1.0)


class Simplex(Regularizer):
    """The set ``x >= 0`` with ``sum(x) == total``."""

    _box = (0.0, math.inf)

    def __init__(self, total: float = 1.0) -> None:
        positive("total", total)
        self._total = float(total)
        self._given = {"total": total}

    def prox(self, x: Array, step: Array | float) -> Array:
        xp = namespace(x)
        x = x - xp.max(x, axis=-1, keepdims=True)  # so that a huge entry cancels no digits
        sums = xp.cumulative_sum(-xp.sort(-x, axis=-1), axis=-1)
        counts = xp.arange(1, x.shape[-1] + 1, dtype=x.dtype, device=getattr(x, "device", None))
        return xp.maximum(x - xp.max((sums - self._total) / counts, axis=-1, keepdims=True), 0.0)
