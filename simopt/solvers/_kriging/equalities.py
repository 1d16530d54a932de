"""Moving points onto the surface on which the models say that each equality holds."""

import numpy as np

from simopt._core.arrays import HostArray
from simopt._problem.chart import Chart
from simopt.solvers._kriging.kernel import Frame
from simopt.solvers._kriging.model import Formula, MeanModel

_NEWTON_STEPS, _LONGEST_STEP, _NUDGE = 4, 0.3, 1e-4  # the last two as shares of the data's span
_MET = 1e-6  # on the models' scales, where the data span about 1


def onto_equalities(
    chart: Chart, frame: Frame, models: list[MeanModel | Formula], points: HostArray
) -> tuple[HostArray, HostArray]:
    """Newton's shortest steps in the real parameters. Returns the points, and for each a score as
    of a limit: high if it has reached the surface, and otherwise the lower the further off it is.
    """
    directions = np.diag(frame.spans)[~chart.is_discrete]

    def misses(at: HostArray) -> HostArray:
        located = frame.locate(at)
        return np.column_stack([m.predict(located).means - m.scaled(0.0) for m in models])

    points, off = points.copy(), misses(points)
    for _ in range(_NEWTON_STEPS):
        if not (is_off := np.abs(off).max(axis=1) > _MET).any():
            break
        here = points[is_off]
        slopes = np.stack([misses(here + _NUDGE * way) - off[is_off] for way in directions], axis=2)
        steps = (np.linalg.pinv(slopes / _NUDGE) @ off[is_off, :, None])[:, :, 0]
        steps /= np.maximum(np.abs(steps).max(axis=1, keepdims=True) / _LONGEST_STEP, 1)
        points[is_off] = np.clip(here - steps @ directions, chart.low, chart.high)
        off[is_off] = misses(points[is_off])
    furthest = np.abs(off).max(axis=1)
    return points, np.where(furthest <= _MET, np.inf, -40 - furthest)
