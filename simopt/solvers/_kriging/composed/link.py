"""The scale on which each of many outputs is modelled."""

from typing import NamedTuple

import numpy as np

from simopt._core.arrays import HostArray

_LOPSIDED, _EXTREME = 4.0, 100.0  # in typical heights: of the highest twentieth; of the highest
_KNEE = 0.7  # in typical heights
_STRAIGHT = 0.02  # the share of an output's variance that a plane may leave
_LEAST_GROWTH = 0.2


class Links(NamedTuple):
    """An output that soars at some points, as a wait does, is modelled by the logarithm of its
    height above a floor. A model of the output itself would ripple, and promise negative waits.
    """

    is_log: HostArray
    floors: HostArray
    lowest: HostArray  # an output that was always positive stays so, or a ratio would have a pole

    @classmethod
    def of(cls, points: HostArray, means: HostArray) -> "Links":
        """From the means, `(n, k)`, at some points."""
        ordered, count = np.sort(means, axis=0), len(means)
        heights = ordered - ordered[0]
        middles = np.minimum((count + np.sum(heights == 0, axis=0)) // 2, count - 1)
        typical = np.take_along_axis(heights, middles[None], axis=0)[0]
        top = np.maximum(heights[count * 19 // 20] / _LOPSIDED, heights[-1] / _EXTREME)
        soars = top > typical
        floors = ordered[0] - _KNEE * typical
        # The points themselves may be lopsided, as on a long way to the optimum.
        own = (means - floors)[:, soars] / heights[-1, soars]
        soars[soars] = _curved_share(points, own) > _STRAIGHT
        return cls(soars, floors, np.where(ordered[0] > 0, _LEAST_GROWTH * ordered[0], -np.inf))

    def tangents(self, means: HostArray, around: HostArray) -> tuple[HostArray, HostArray]:
        """The means on this scale, along its tangents `around` others; and those slopes."""
        heights = np.where(self.is_log, around - self.floors, 1.0)
        values = np.where(self.is_log, np.log(heights) + (means - around) / heights, means)
        return values, 1 / heights

    def means(self, values: HostArray, logs: HostArray) -> HostArray:
        """Back from this scale, along the tangents at `logs`, which has the logarithms' columns."""
        growths = np.maximum(1 + values[:, self.is_log] - logs, _LEAST_GROWTH)
        values[:, self.is_log] = self.floors[self.is_log] + np.exp(np.minimum(logs, 600)) * growths
        return np.asarray(np.maximum(values, self.lowest))


def _curved_share(points: HostArray, values: HostArray) -> HostArray:
    points, values = points - points.mean(axis=0), values - values.mean(axis=0)
    left = values - points @ np.linalg.lstsq(points, values)[0]
    return np.asarray(np.sum(left**2, axis=0) / np.sum(values**2, axis=0))
