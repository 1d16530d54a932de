"""A network that was fitted to one teacher, and must now follow a teacher that has changed."""

from typing import Any

import numpy as np

from oracles._design import taken
from oracles._layers import Layers, forward
from simopt._toolkit import Array, Resident, namespace

EXAMPLES, _FACTORS, _INPUTS, _OUTPUTS = 4096, 12, 64, 8


def _relu(values: Array) -> Array:
    return namespace(values).maximum(values, 0.0)


class FineTuning:
    """The inputs are noisy mixtures of a few factors, of which the teachers are small networks.

    The start has two random layers of ReLUs, and a last one by ridge regression on the old teacher.
    """

    def __init__(self, hidden: int, classifies: bool, rng: np.random.Generator) -> None:
        self.layers, self._classifies = Layers([_INPUTS, hidden, hidden, _OUTPUTS]), classifies
        factors, teacher = rng.normal(size=(EXAMPLES, _FACTORS)), Layers([_FACTORS, 24, _OUTPUTS])
        mixed = factors @ rng.normal(size=(_FACTORS, _INPUTS)) / _FACTORS**0.5
        inputs = mixed + 0.2 * rng.normal(size=mixed.shape)
        old = teacher.drawn(rng, 2.0)
        new = 0.8 * old + 0.6 * teacher.drawn(rng, 2.0)
        old, new = (forward(teacher.split(x[None]), factors, np.tanh)[0] for x in (old, new))

        self.start: Any = self.layers.drawn(rng, 2.0)
        arrays = self.layers.split(self.start[None])  # views, so the fit below is written into it
        features = _relu(forward(arrays[:4], inputs, _relu))[0]
        gram = features.T @ features + 0.05 * EXAMPLES * np.eye(hidden)
        arrays[4][0] = np.linalg.solve(gram, features.T @ old * (3 if classifies else 1))
        targets = np.eye(_OUTPUTS)[new.argmax(axis=1)] if classifies else new
        self._inputs, self._targets = Resident(inputs), Resident(targets)

    def loss(self, x: Array, rows: Array) -> Array:
        """The mean cross-entropy or squared error, `(B,)`, on the examples `rows`, `(B, n)`."""
        xp, targets = namespace(x), taken(self._targets, rows, x)
        scores = forward(self.layers.split(x), taken(self._inputs, rows, x), _relu)
        if not self._classifies:
            return xp.mean((scores - targets) ** 2, axis=(1, 2))
        scores = scores - xp.max(scores, axis=2, keepdims=True)
        losses = xp.log(xp.sum(xp.exp(scores), axis=2)) - xp.sum(scores * targets, axis=2)
        return xp.mean(losses, axis=1)
