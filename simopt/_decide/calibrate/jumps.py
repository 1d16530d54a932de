"""Whether the outputs jump as a real parameter passes some value, as they do with `t < day`.

Slopes then mislead, and so do the intervals that rest on them. Along each parameter, a regression
of the slots with a step is held against one with a ramp, which any smooth change would suit better.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh

from simopt._core.arrays import HostArray
from simopt.solvers._kriging.composed.slots import Slots

_PATTERNS = 2  # the principal components of the residuals in which a jump is looked for
_UNCLIPPED = 0.85  # the share of the residuals; skewed noise makes the largest look like a step
_LEAST_A_SIDE, _RAMP = 10, 25  # slots: on each side of a step; of a ramp's middle
_LEAST_FREEDOMS = 20
_EVIDENCE = 25.0  # twice the log likelihood ratio of the step over the ramp


class Jump(NamedTuple):
    """Along this `coordinate` of the chart, near this `point`.

    Attributes:
        contrast: The combination of the slots' means that gives its height.
    """

    evidence: float
    coordinate: int
    point: HostArray
    contrast: HostArray


def clearest_jump(
    slots: Slots, is_real: HostArray, weights: HostArray, data: HostArray
) -> Jump | None:
    """A jump that is lower than the scatter of the possible `data` does no harm, and is left."""
    values = (slots.means - slots.means.mean(axis=0)) * weights
    products = values @ values.T
    coordinates = np.flatnonzero(is_real & (np.ptp(slots.points, axis=0) > 0)).tolist()
    found = filter(None, (_best_step(slots, products, each) for each in coordinates))
    for jump in sorted(found, key=lambda each: -each.evidence):
        height = jump.contrast @ values
        if height @ height > np.std(data * weights @ height):
            return jump
    return None


def _best_step(slots: Slots, products: HostArray, coordinate: int) -> Jump | None:
    """`products` are those of each pair of slots' values. The smooth part is a level for each block
    of common samples, a plane, its product with this coordinate, and that one cubed.
    """
    points, roots = slots.points - np.median(slots.points, axis=0), np.sqrt(slots.counts)[:, None]
    points /= points.std(axis=0) + 1e-300
    own, size = points[:, [coordinate]], len(points)
    in_block = slots.blocks[:, None] == np.unique(slots.blocks)
    smooth = roots * np.hstack([in_block, points, own * points, own**3])
    rest = np.eye(size) - smooth @ np.linalg.pinv(smooth, 1e-9)  # gives the residuals
    if (freedoms := np.trace(rest)) < _LEAST_FREEDOMS:
        return None
    leading = (size - _PATTERNS, size - 1)
    patterns = eigh(rest @ (roots * products * roots.T) @ rest, subset_by_index=leading)[1]
    limits = np.quantile(np.abs(patterns), _UNCLIPPED, axis=0)
    patterns = rest @ patterns.clip(-limits, limits)

    cuts = np.arange(_LEAST_A_SIDE, size - _LEAST_A_SIDE) + 0.5
    past = np.searchsorted(np.sort(own[:, 0]), own, "right") - cuts  # in slots, for each cut
    steps, ramps = rest @ (roots * (past > 0)), rest @ (roots * (past / _RAMP).clip(-1, 1))
    after_step, after_ramp = _unexplained(patterns, steps), _unexplained(patterns, ramps)
    evidences = freedoms * np.log(after_ramp.min(axis=1) / after_step.min(axis=1))
    if not evidences.max() > _EVIDENCE:
        return None
    cut = after_step[np.argmax(evidences)].argmin()
    contrast = roots[:, 0] * steps[:, cut] / (steps[:, cut] @ steps[:, cut] + 1e-9)
    point = slots.points[np.argmin(np.abs(past[:, cut]))]
    return Jump(float(evidences.max()), coordinate, point, contrast)


def _unexplained(patterns: HostArray, shapes: HostArray) -> HostArray:
    """The share of each column of `patterns` that each column of `shapes` leaves."""
    sizes = np.outer(np.sum(patterns**2, axis=0), np.sum(shapes**2, axis=0))
    return np.asarray(1 - (patterns.T @ shapes) ** 2 / (sizes + 1e-9))
