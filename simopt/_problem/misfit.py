"""The objective of a calibration: how far the outputs' means are from what was observed."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from simopt._core.arrays import Array, HostArray, Resident, namespace
from simopt._core.layout import Layout
from simopt._problem.objective_formulas import OfMeans

_OF_THE_SERIES = 0.15  # of its typical deviation, so that no entry that hardly varies rules the fit
_OF_THE_DATA = 0.01  # of their size: the error of an output that has no scatter and none given


@dataclass(frozen=True, eq=False)
class Misfit:
    """By output. NaN marks an observation that is missing, and an error that wasn't given."""

    observed: dict[str, HostArray]
    errors: dict[str, HostArray]

    @property
    def layout(self) -> Layout:
        return Layout({name: values.shape for name, values in self.observed.items()})

    def variances(self, scatter: HostArray) -> HostArray:
        """Of each observation, from one replication's `scatter`; infinite for a missing one."""
        observed, errors = map(self.layout.stacked, (self.observed, self.errors))
        variances = scatter.copy()
        for part in self.layout.columns.values():
            is_seen = ~np.isnan(observed[part])
            typical, size = np.mean(scatter[part][is_seen]), np.mean(observed[part][is_seen] ** 2)
            is_exact = not typical > 1e-24 * size
            variances[part] += (
                _OF_THE_DATA**2 * (size or 1) if is_exact else _OF_THE_SERIES**2 * typical
            )
        return np.where(
            np.isnan(observed), np.inf, np.where(np.isnan(errors), variances, errors**2)
        )


class WeightedSquares(OfMeans):
    """The sum of the squared distances, each over its variance near the latest answer.

    Variances that moved with each point would favour noisy points, and bias the fit. The sum of
    their logarithms is added, as in a likelihood, so that far apart answers can be compared.
    """

    least_rise = 0.5  # so the search keeps in sight the points that the data can't rule out

    def __init__(self, misfit: Misfit) -> None:
        super().__init__(self._squares)
        self._misfit = misfit
        self._observed = Resident(np.nan_to_num(misfit.layout.stacked(misfit.observed)))
        self.rescale(lambda: np.zeros(misfit.layout.width))

    def rescale(self, variances: Callable[[], HostArray]) -> None:
        own = self._misfit.variances(variances())
        self._weights, self._logs = Resident(own**-0.5), float(np.log(own[own < np.inf]).sum())

    def _squares(self, means: Array, own_samples: bool) -> Array:
        if means.shape[-1] != len(self._observed.host):  # nothing has worked, to show the shapes
            return means[..., 0] * np.nan
        distances = (means - self._observed.like(means)) * self._weights.like(means)
        return namespace(means).sum(distances**2, axis=-1) + self._logs
