"""The outer function, at means that a model made up."""

import warnings

import numpy as np

from simopt._core.arrays import HostArray
from simopt._core.errors import SimulatorError
from simopt._problem.evaluator import Evaluator
from simopt.solvers._kriging.composed.model import VectorModel
from simopt.solvers._kriging.composed.slots import Slots

_MOST_NUMBERS = 2**21  # in one call


class Outer:
    """Such means may be outside its domain, as a count below zero is. They cost infinity."""

    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator, self._has_worked, self._outputs = evaluator, False, 1
        self.least_rise = evaluator.statistic.least_rise

    def __call__(self, means: HostArray) -> HostArray:
        self._outputs = means.shape[1]
        try:
            with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
                costs = self._evaluator.outer_on_host(means)
        except SimulatorError:
            raise
        except Exception:
            costs = self._row_by_row(means)
        self._has_worked = True
        return np.where(np.isfinite(costs), costs, np.inf)

    def at(self, model: VectorModel, points: HostArray) -> HostArray:
        parts = np.array_split(points, 1 + len(points) * self._outputs // _MOST_NUMBERS)
        return np.concatenate([self(model.means(part)) for part in parts])

    def rescale(self, slots: Slots) -> None:
        """Tell an outer function that weighs the outputs by their scatter what that is now."""
        self._evaluator.statistic.rescale(slots.variances)

    def _row_by_row(self, means: HostArray) -> HostArray:
        costs, first_error = np.full(len(means), np.inf), None
        for row in range(len(means)):
            try:
                costs[row] = self._evaluator.outer_on_host(means[row : row + 1])[0]
            except Exception as error:
                first_error = first_error or error
        if first_error and not self._has_worked and np.isinf(costs).all():
            raise first_error  # these means were real ones, so the function is at fault
        return costs
