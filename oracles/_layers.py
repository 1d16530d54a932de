"""Dense layers, whose weights and biases lie in one flat vector for each row."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from simopt._toolkit import Array, namespace


class Layers:
    """`widths` runs from the inputs to the outputs. Each layer has its weights, then its biases."""

    def __init__(self, widths: Sequence[int]) -> None:
        self.shapes = [shape for a, b in pairwise(widths) for shape in ((a, b), (1, b))]
        self._ends = np.cumsum([0] + [rows * columns for rows, columns in self.shapes]).tolist()
        self.size: int = self._ends[-1]

    def drawn(self, rng: np.random.Generator, gain: float = 1.0) -> Any:
        """Normal weights, with the variance `gain` over the number of inputs, and zero biases."""
        parts = [rng.normal(size=a * b) * np.sqrt(gain / a) for a, b in self.shapes]
        parts[1::2] = map(np.zeros_like, parts[1::2])
        return np.concatenate(parts)

    def split(self, x: Array) -> list[Array]:
        """The arrays in `x`, `(B, size)`, each with a leading axis of `B`."""
        places = zip(pairwise(self._ends), self.shapes, strict=True)
        return [namespace(x).reshape(x[:, a:b], (x.shape[0], *shape)) for (a, b), shape in places]


def forward(arrays: list[Array], inputs: Array, activation: Callable[[Array], Array]) -> Array:
    """The last layer's outputs, before any activation, for `inputs` of shape `(B, n, width)`."""
    for weights, biases in zip(arrays[:-2:2], arrays[1:-2:2], strict=True):
        inputs = activation(inputs @ weights + biases)
    return inputs @ arrays[-2] + arrays[-1]
