"""How `es` adapts its width and its stride, and how much each probe counts."""

import math
from typing import NamedTuple

import numpy as np

from simopt._core.arrays import Array
from simopt._fusion.fused import fused
from simopt._problem.full import FullProblem
from simopt.solvers._es.pilot import Terrain
from simopt.solvers._es.probing import PAIR
from simopt.solvers._pairs import difference, failure_penalty

# The first width and stride as shares of the pilot's reach; and at most, in units, the width and
# the distance that all the steps would cover at random.
_WIDTH_PER_REACH, _STRIDE_PER_REACH, _FIRST_WIDTH, _WANDER = 0.7, 0.08, 0.3, 1.5
_WIDTH_PER_STRIDE, _STRIDE_PER_WIDTH = 5.0, 0.5
# The curvature's part of a probe's change that is aimed at, against the rest: where common samples
# cancel the noise, and where only a wide probe rises above it.
_BEND = (1.5, 2.0)
_WIDTH_RATE, _STRIDE_RATE, _ACCORD_RATE, _HASTE = 0.1, 0.02, 0.25, 0.15
# A short search has little time to wander, and few checks to learn from. Below these, its first
# stride is longer, and each check counts for more.
_FEW_MOVES, _SHORT_BUDGET, _MOST_WEIGHT = 2500, 6000, 10
_STRAIGHT = 0.2  # of the bend that is aimed at
_FLAT, _FLAT_HASTE = 0.01, 4.0  # the bow at which the lowest point is ten trails ahead
_OUTLIER = 2.0  # typical changes
# In trails. The check looks further back than ahead, since the decay will undo some of the harm.
AHEAD, BEHIND = 0.3, 0.7


class Control(NamedTuple):
    """Each is `(runs, 1)`. Lengths are in units, along each parameter."""

    width: Array
    widest: Array  # while the stride is short
    bend: Array  # as `_BEND`
    kink: Array  # more of it, early on, since no narrowing would lessen that
    stride: Array  # the move for one probe with a typical change, before the decay
    typical: Array  # the running size of a probe's change
    typical_gain: Array  # the same for going on along the trail, against going back
    accord: Array  # the running mean of that gain, in those units


class Schedule(NamedTuple):
    """The share of the budget that is left, of the stride to take, and of `typical` to renew."""

    left: float
    decay: float
    renewal: float


def first_control(problem: FullProblem, terrain: Terrain, moves: int) -> Control:
    """`moves` counts a mirrored pair as four, since its two probes move as one."""
    width = np.minimum(_WIDTH_PER_REACH * terrain.reach, _FIRST_WIDTH)
    boldness = np.where(terrain.is_quiet, math.sqrt(max(1, _FEW_MOVES / moves)), 1.0)
    stride = _STRIDE_PER_REACH * boldness * terrain.reach
    stride = np.minimum(stride, _WANDER * math.sqrt(3 / moves))
    widest = np.minimum(2 * width, _FIRST_WIDTH)
    bend = np.where(terrain.is_quiet, *_BEND)
    fields = (width, widest, bend, 2 * terrain.kink, stride, *[0 * width] * 3)
    return Control(*(problem.backend.reals(each[:, None]) for each in fields))


@fused
def adapted(
    problem: FullProblem, old: Control, now: Schedule, values: Array, others: Array
) -> tuple[Control, Array, Array]:
    """Learn from one step's `values` and `others`, as in `Probed`.

    The others are the centre, a point ahead on the trail and one behind. Also returns the
    directions' weights, and the step over the gradient.
    """
    xp, backend, (runs, members, groups) = problem.xp, problem.backend, values.shape
    probes, penalty = members * groups, failure_penalty(problem, old.typical)
    changes = _centred(problem, values, penalty)
    typical = _renewed(problem, old.typical, xp.reshape(changes, (runs, -1)), now.renewal)
    together = math.sqrt(max(1, probes / 8))  # how much further a wide step moves
    stride = xp.minimum(old.stride, _STRIDE_PER_WIDTH / together * old.width)
    # The cap is on the move itself, so that in the end a rare costly sample has its full weight.
    weights = backend.ratio(now.decay * changes, typical[:, :, None])
    weights = stride[:, :, None] * backend.clip(weights, -_OUTLIER, _OUTLIER)
    weights = weights[:, :1, :] - weights[:, 1:, :] if members == PAIR else weights
    informative = probes if members == PAIR else probes - groups
    rate = backend.ratio(now.decay * informative * stride * old.width, typical)
    new = old._replace(typical=typical, stride=stride)
    if checked := others.shape[2]:
        new = _checked(problem, new, now.left, together, values[:, :, :checked], others, penalty)
    return new, xp.reshape(weights, (runs, 1, -1)), rate


def _checked(
    problem: FullProblem,
    old: Control,
    left: float,
    together: float,
    probes: Array,
    others: Array,
    penalty: Array,
) -> Control:
    """Adapt the width and the stride to the checked samples, on which `others` were run too."""
    xp, backend, count = problem.xp, problem.backend, others.shape[2]
    centre, ahead, behind = (others[:, place, :] for place in range(3))
    bends = difference(problem, xp.mean(probes, axis=1), centre, penalty)
    trail_penalty = failure_penalty(problem, old.typical_gain)
    gains = difference(problem, behind, ahead, trail_penalty)
    bows = difference(problem, BEHIND * ahead + AHEAD * behind, centre, trail_penalty)

    def mean_in(values: Array, unit: Array, most: float) -> Array:
        clipped = backend.clip(backend.ratio(values, unit), -most, most)
        return xp.mean(clipped, axis=1, keepdims=True)

    bend = mean_in(bends, (old.bend + left**4 * old.kink) * old.typical, 4.0)
    typical_gain = _renewed(problem, old.typical_gain, gains, 0.2)
    gain = mean_in(gains, typical_gain, 2.0)
    # Noise moves the stride little, and a verdict that keeps coming back moves it fast. The harm
    # of a long stride shows late, though, so it hurries to grow only where the cost is straight.
    accord = old.accord + _ACCORD_RATE * (gain - old.accord)
    straight = xp.maximum(1 - xp.abs(bend) / _STRAIGHT, 0.0)
    is_flat = xp.all(xp.abs(bows) < _FLAT * gains, axis=1, keepdims=True)
    flat = backend.cast(is_flat)
    haste = _HASTE * xp.where(accord > 0, straight + _FLAT_HASTE * flat, 1.0) * accord**3
    weight = min(max(1, _SHORT_BUDGET / problem.budget), _MOST_WEIGHT) * math.sqrt(min(count, 9))
    stride = old.stride * xp.exp(left * xp.minimum(_STRIDE_RATE * weight * gain + haste, 1.0))

    growth = _WIDTH_RATE * math.sqrt(min(count, 4)) * xp.minimum(1 - bend, 1.0)
    growth = growth + flat * backend.clip(haste, 0.0, 1.0)
    widest = xp.maximum(old.widest, _WIDTH_PER_STRIDE * together * old.stride)
    width = backend.clip(old.width * xp.exp(growth), 100 * backend.epsilon, widest)
    return old._replace(width=width, stride=stride, typical_gain=typical_gain, accord=accord)


def _centred(problem: FullProblem, values: Array, penalty: Array) -> Array:
    """Each less its group's mean. A failure counts as `penalty` above the worst that worked."""
    xp = problem.xp
    if problem.evaluator.may_have_failed or not problem.evaluator.statistic.is_mean:
        has_failed = xp.isinf(values)
        worst = xp.max(xp.where(has_failed, -math.inf, values), axis=1, keepdims=True)
        values = difference(problem, values, worst, penalty[:, :, None])
    return values - xp.mean(values, axis=1, keepdims=True)


def _renewed(problem: FullProblem, typical: Array, seen: Array, share: float) -> Array:
    """A running deviation, from the mean size of what is `seen`. One wild step can't swell it."""
    xp = problem.xp
    size = math.sqrt(math.pi / 2) * xp.mean(xp.abs(seen), axis=1, keepdims=True)
    return xp.where(typical > 0, typical + share * (xp.minimum(size, 4 * typical) - typical), size)
