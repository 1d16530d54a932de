"""How the size of the outputs' noise changes over a cloud."""

import numpy as np

from simopt._core.arrays import HostArray
from simopt.solvers._kriging.composed.cloud import Cloud
from simopt.solvers._kriging.composed.slots import Slots

_SCORINGS, _MOST_SURPRISE = 8, 5.0
_MOST_FREEDOMS, _MOST_OUTPUTS = 10, 3  # that one slot counts for


class Loudness:
    """A gamma regression of the slots' variances, by Fisher's scoring with a ridge.

    Its logarithm is a plane plus a multiple of the squared distance from the centre.
    """

    def __init__(self, slots: Slots, units: HostArray, cloud: Cloud) -> None:
        self._cloud, freedoms = cloud, slots.freedoms
        terms, squares = self._terms(slots.points), np.sum((slots.residuals / units) ** 2, (1, 2))
        ratios = squares / np.maximum(freedoms, 1) * freedoms.sum() / (squares.sum() or 1)
        weights = np.minimum(freedoms, _MOST_FREEDOMS) * min(len(units), _MOST_OUTPUTS) / 2
        inverse = np.linalg.inv(terms.T * weights @ terms + np.eye(terms.shape[1]))
        self._coefficients = np.zeros(terms.shape[1])
        for _ in range(_SCORINGS):
            surprises = np.minimum(ratios / self.at(slots.points) - 1, _MOST_SURPRISE)
            self._coefficients += inverse @ (terms.T @ (weights * surprises) - self._coefficients)

    def at(self, points: HostArray) -> HostArray:
        """The variance at these points, over that of all the slots."""
        return np.asarray(np.exp(self._terms(points) @ self._coefficients))

    def _terms(self, points: HostArray) -> HostArray:
        offsets = self._cloud.deviations(points).clip(-6, 6) / 2
        return np.column_stack([np.ones(len(offsets)), offsets, np.mean(offsets**2, axis=1)])
