"""What a replication at a point is worth. Higher is better throughout."""

import numpy as np
from scipy.special import erfcx, log_ndtr, ndtr

from simopt._core.arrays import HostArray
from simopt.solvers._gp.process import Posterior, Process

# A normal outcome, by two pairs of points: how many deviations away, and each pair's weight.
_OUTCOMES = ((1.0, 0.8), (2.5, 0.2))
_PEAK = (2 * np.pi) ** -0.5


def log_improvement(lead: HostArray, deviation: HostArray) -> HostArray:
    """The logarithm of the expected improvement, which doesn't underflow (Ament et al., 2023)."""
    z = np.clip(lead / deviation, -1e4, 1e100)
    ahead, behind = np.maximum(z, 0), np.minimum(z, 0)
    if_ahead = np.log(ahead * ndtr(ahead) + _PEAK * np.exp(-(ahead**2) / 2))
    if_behind = np.log(np.maximum(_PEAK + behind / 2 * erfcx(-behind / 2**0.5), 1e-300))
    return np.asarray(np.log(deviation) + np.where(z > 0, if_ahead, if_behind - behind**2 / 2))


def log_chance_below_zero(posterior: Posterior) -> HostArray:
    return np.asarray(log_ndtr(np.clip(-posterior.mean / posterior.deviation, -1e6, 40)))


def knowledge_gradient(process: Process, at: Posterior, rivals: Posterior, count: int) -> HostArray:
    """By how much the least mean among `rivals` and the point itself is expected to fall (Frazier,
    Powell and Dayanik, 2009). Unlike expected improvement, it sees that under noise the slopes
    around a minimum say more about its place than its bottom does.
    """
    slopes = np.column_stack([process.covariances(at, rivals), at.deviation**2])
    slopes /= np.sqrt(at.deviation**2 + process.noise / count)[:, None]
    means = np.column_stack([np.tile(rivals.mean, (len(slopes), 1)), at.mean]) - rivals.mean.min()
    falls = [w * (means + side * z * slopes).min(1) for z, w in _OUTCOMES for side in (-1, 1)]
    return np.asarray(-sum(falls))
