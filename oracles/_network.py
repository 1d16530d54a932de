"""A network with one hidden layer of ReLUs, under softmax cross-entropy."""

from typing import Any

from oracles._design import design_of, taken
from oracles._layers import Layers
from simopt import FiniteSum
from simopt._toolkit import Array, Resident, namespace


class Network(FiniteSum):
    """`x` holds each layer's weights and then its biases. `classes` count from zero."""

    def __init__(self, matrix: Any, classes: Any, hidden: int, outputs: int) -> None:
        super().__init__(matrix.shape[0])
        self._design, self._classes = design_of(matrix), Resident(classes)
        inputs = matrix.shape[1]
        self.layers = Layers([inputs, hidden, outputs])
        self._term_size = inputs + 2 * hidden

    def scores(self, x: Array, index: Array) -> Array:
        return self._forward(x, index)[2]

    def values(self, x: Array, index: Array) -> Array:
        xp, scores = namespace(x), self.scores(x, index)
        right = xp.sum(scores * self._one_hot(x, index), axis=2)
        return xp.log(xp.sum(xp.exp(scores), axis=2)) - right

    def mean_gradient(self, x: Array, index: Array) -> Array:
        xp, (inputs, hidden, scores) = namespace(x), self._forward(x, index)
        chances = xp.exp(scores) / xp.sum(xp.exp(scores), axis=2, keepdims=True)
        outer = (chances - self._one_hot(x, index)) / index.shape[1]
        inner = xp.where(hidden > 0, outer @ self.layers.split(x)[2].mT, 0.0)
        parts = [inputs.mT @ inner, xp.sum(inner, axis=1), hidden.mT @ outer, xp.sum(outer, axis=1)]
        return xp.concat([xp.reshape(part, (x.shape[0], -1)) for part in parts], axis=1)

    def _forward(self, x: Array, index: Array) -> tuple[Array, Array, Array]:
        xp, (first, first_bias, second, second_bias) = namespace(x), self.layers.split(x)
        inputs = self._design.rows(index, x)
        hidden = xp.maximum(inputs @ first + first_bias, 0.0)
        scores = hidden @ second + second_bias
        return inputs, hidden, scores - xp.max(scores, axis=2, keepdims=True)

    def _one_hot(self, x: Array, index: Array) -> Array:
        xp = namespace(x)
        labels = xp.arange(self.layers.shapes[-1][1], dtype=xp.int64, device=x.device)
        return xp.astype(taken(self._classes, index, x)[:, :, None] == labels, x.dtype)
