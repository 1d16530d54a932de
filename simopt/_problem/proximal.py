"""The proximal layer: regularizers and bounds, joined into one exact operator."""

import dataclasses
from typing import Any

import numpy as np

from simopt._core.arrays import Array
from simopt._core.backend import Backend
from simopt._core.checks import as_list
from simopt._problem.regularizers import Ball, Box, GroupL1, Regularizer, Simplex
from simopt._space.space import Space

_LONG = 2**16  # parameters


class Proximal:
    """`space` has the bounds with every box folded in. `term` is what is left, if anything."""

    def __init__(self, regularizer: Any, space: Space, backend: Backend) -> None:
        parts = _parts(regularizer, space.dim)
        self.space = _within_boxes(space, parts)
        terms = [part for part in parts if not isinstance(part, Box)]
        if len(terms) > 1:
            names = " and ".join(type(term).__name__ for term in terms)
            raise ValueError(
                f"{names} together have no exact prox here: use ElasticNet, or write a Regularizer"
            )
        self.term = terms[0] if terms else None
        self.separable = self.term is None or self.term.separable
        self.is_plain = not parts
        self.is_built_in = all(type(part).__module__ == Regularizer.__module__ for part in parts)
        self._backend = backend
        ends = self.space.bounds_in(backend.precision)
        is_kept = backend.is_host and space.dim > _LONG  # uniform bounds are views of one number
        self.low, self.high = (end if is_kept else backend.reals(end) for end in ends)
        self.bounded = self.space.has_bounds
        if self.term is not None and not self.separable:
            _check_joint(self.term, self.space)

    def value(self, x: Array) -> Array:
        if self.term is None:
            return self._backend.xp.zeros_like(x[..., 0])
        return self.term.value(x)

    def prox(self, x: Array, step: Array | float) -> Array:
        if self.term is None:
            return self._clip(x)
        if self.separable:
            return self._clip(self.term.prox(x, step))
        # The box is then a cone, or contains the set: `_check_joint` saw to that.
        return self.term.prox(x if isinstance(self.term, Simplex) else self._clip_cone(x), step)

    def project(self, x: Array) -> Array:
        """The nearest feasible point."""
        return self.prox(x, 1.0) if self.term is not None and self.term._is_set else self._clip(x)

    def entropy_step(self, x: Array, gradient: Array, step: Array | float) -> Array:
        """The Bregman step on the simplex: multiply by ``exp(-step * gradient)``, and rescale."""
        xp = self._backend.xp
        total = self.term._total if isinstance(self.term, Simplex) else 1.0
        logs = xp.log(xp.maximum(x, self._backend.tiny)) - step * gradient
        weights = xp.exp(logs - xp.max(logs, axis=-1, keepdims=True))
        return weights * (total / xp.sum(weights, axis=-1, keepdims=True))

    def _clip(self, x: Array) -> Array:
        return self._backend.clip(x, self.low, self.high) if self.bounded else x

    def _clip_cone(self, x: Array) -> Array:
        if not self.bounded:
            return x
        outside = ((self.low == 0) & (x < 0)) | ((self.high == 0) & (x > 0))
        return self._backend.xp.where(outside, 0.0, x)


def _parts(regularizer: Any, dim: int) -> list[Regularizer]:
    parts = as_list(regularizer)
    for part in parts:
        if not isinstance(part, Regularizer):
            raise TypeError(f"regularizer must be a Regularizer such as L1(0.1), not {part!r}")
        if part._least_dim > dim:
            raise ValueError(f"the groups name x[{part._least_dim - 1}], of {dim} parameters")
        for length in part._lengths:
            if length != dim:
                raise ValueError(f"{type(part).__name__} has {length} values for {dim} parameters")
    return parts


def _within_boxes(space: Space, parts: list[Regularizer]) -> Space:
    if not parts:
        return space
    low, high = space.low, space.high
    for part in parts:
        low, high = np.maximum(low, part._box[0]), np.minimum(high, part._box[1])
    low, high = (
        np.where(space.integer, np.ceil(low), low),
        np.where(space.integer, np.floor(high), high),
    )
    for index in np.flatnonzero(low > high).tolist():
        raise ValueError(f"{space.label(index)}: the bounds and the regularizer leave it no value")
    return dataclasses.replace(space, low=low, high=high, start=np.clip(space.start, low, high))


def _check_joint(term: Regularizer, space: Space) -> None:
    name = type(term).__name__
    if space.integer.any():
        message = f"{name} can't be used with integer parameters"
        if isinstance(term, Simplex):
            message += "; for a fixed total, use rules='sum(x) == ...'"
        raise ValueError(message)
    low, high = space.low, space.high
    if isinstance(term, Simplex):
        exact = (low <= 0) & (high >= term._total)
    elif isinstance(term, Ball | GroupL1):
        far = term._radius if isinstance(term, Ball) else np.inf
        exact = ((low == 0) | (low <= -far)) & ((high == 0) | (high >= far))
    else:
        exact = np.isinf(low) & np.isinf(high)
    for index in np.flatnonzero(~exact).tolist():
        raise ValueError(
            f"{name} has no exact prox together with the bounds "
            f"({low[index]:g}, {high[index]:g}) of {space.label(index)}"
        )
