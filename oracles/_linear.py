"""Finite sums whose terms depend on `x` through one product with a row of data."""

from collections.abc import Callable
from typing import Any, NamedTuple

from oracles._design import design_of, taken
from simopt import FiniteSum
from simopt._toolkit import Array, Resident, namespace


class Loss(NamedTuple):
    """A function of the margin `t`, its derivative, and a bound on its second derivative."""

    value: Callable[[Any, Array], Array]
    slope: Callable[[Any, Array], Array]
    lipschitz: float


def _sigmoid(xp: Any, t: Array) -> Array:
    return (1 + xp.tanh(t / 2)) / 2


def _softplus(xp: Any, t: Array) -> Array:
    return xp.maximum(t, 0.0) + xp.log1p(xp.exp(-xp.abs(t)))


VARIANCE = Loss(lambda xp, t: -t * t / 2, lambda xp, t: -t, 1.0)
CLASSIFICATION_LOSSES = {
    "sigmoid": Loss(lambda xp, t: 1 - xp.tanh(t), lambda xp, t: xp.tanh(t) ** 2 - 1, 0.7698),
    "two-layer": Loss(
        lambda xp, t: _sigmoid(xp, -t) ** 2,
        lambda xp, t: -2 * _sigmoid(xp, -t) ** 2 * _sigmoid(xp, t),
        0.15405,
    ),
    "logistic-difference": Loss(
        lambda xp, t: _softplus(xp, -t) - _softplus(xp, -t - 1),
        lambda xp, t: _sigmoid(xp, -t - 1) - _sigmoid(xp, -t),
        0.092372,
    ),
}


class MarginSum(FiniteSum):
    """The mean of ``loss(sign_i * <row_i, x>)``."""

    def __init__(self, matrix: Any, signs: Any, loss: Loss) -> None:
        super().__init__(matrix.shape[0])
        self.design, self.signs, self._loss = design_of(matrix), Resident(signs), loss
        self._term_size = self.design.row_size

    def values(self, x: Array, index: Array) -> Array:
        margins = taken(self.signs, index, x) * self.design.times(x, index)
        return self._loss.value(namespace(x), margins)

    def mean_gradient(self, x: Array, index: Array) -> Array:
        return self.design.weighted_sum(self._slopes(x, index), index)

    def _gradient_change(self, x: Array, before: Array, index: Array) -> Array:
        return self.design.weighted_sum(self._slopes(x, index) - self._slopes(before, index), index)

    def _slopes(self, x: Array, index: Array) -> Array:
        signs = taken(self.signs, index, x)
        return self._loss.slope(namespace(x), signs * self.design.times(x, index)) * (
            signs / index.shape[1]
        )
