"""Where the model of the outputs is read for its slopes."""

import numpy as np
from scipy.linalg import null_space

from simopt._core.arrays import HostArray
from simopt.solvers._kriging.composed.cloud import Cloud

_SECANT = 0.5  # in the cloud's deviations


def slope_probes(cloud: Cloud, points: HostArray, is_discrete: HostArray) -> HostArray:
    """The answer, and the points whose differences from it give the slopes.

    The discrete parameters take only settings that were run: the model knows nothing between them.
    The real ones then follow the cloud's valley.
    """
    if not is_discrete.any():
        return cloud.cross(_SECANT)
    discrete_moves = np.where(is_discrete, cloud.axes.round(12), 0.0)
    sideways = _SECANT * null_space(discrete_moves.T, 1e-9).T
    cross = cloud.at(np.vstack([np.zeros(len(cloud.axes)), sideways, -sideways]))
    settings = np.unique(points * is_discrete, axis=0)
    ways = (settings - cloud.centre * is_discrete) @ np.linalg.pinv(discrete_moves, 1e-9)
    others = np.where(is_discrete, settings, cloud.at(ways))[_nearest_spanning(ways)]
    return np.vstack([np.where(is_discrete, cloud.centre, cross), others])


def _nearest_spanning(ways: HostArray) -> HostArray:
    """Which of these offsets to use: the short ones, two a direction, and one in each at least."""
    distances, rank = np.sqrt(np.mean(ways**2, axis=1)), np.linalg.matrix_rank(ways, 1e-6)
    for reach in np.sort(distances)[min(2 * rank, len(ways) - 1) :]:
        is_near = distances <= max(reach, _SECANT)
        if np.linalg.matrix_rank(ways[is_near], 1e-6) == rank:
            break
    return np.asarray(is_near)
