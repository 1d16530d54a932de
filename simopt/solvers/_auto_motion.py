"""How `auto` moves: a normalized gradient step, whose length adapts for each parameter."""

from typing import NamedTuple

from simopt._backend import Array
from simopt._problem import Problem

_OWN_RATE, _JOINT_RATE = 0.18, 0.28
_OWN_SHARE = 0.25
_LONGEST = 2.5  # in strides
_FAST, _SLOW = 0.45, 0.8
_PART_WAY = 0.8
_FOLLOW = 0.6


class Motion(NamedTuple):
    """Each is `(runs, d)`."""

    x: Array
    stride: Array  # the length of a typical step
    size: Array  # the running size of the gradient
    trend: Array  # the running direction of recent steps
    pressure: Array  # how far past a bound the last step wanted to go


class Terrain(NamedTuple):
    """What the probes know that a move needs."""

    gradient: Array
    covered: Array  # the parameters that the gradient says anything about
    share: float  # the share of all directions that were probed
    width: Array
    shear: Array | None
    stretch: Array
    scale: Array


def advance(problem: Problem, motion: Motion, terrain: Terrain, progress: float) -> Motion:
    xp, backend, x = problem.xp, problem._backend, motion.x
    size, direction = _normalized(problem, motion.size, terrain, progress)
    stride = motion.stride * _stride_change(problem, direction, motion.trend, terrain.share)
    stride = xp.where(terrain.covered, stride * terrain.stretch**_FOLLOW, motion.stride)
    longest = 0.4 * terrain.scale
    longest = xp.where(xp.isfinite(problem.high - problem.low), longest, 4 * longest)
    stride = backend.clip(stride, backend.epsilon * terrain.scale, longest)

    move = stride * direction * terrain.share**0.75
    if terrain.shear is not None:
        in_widths = backend.ratio(move, terrain.width)[:, :, None]
        move = terrain.width * (terrain.shear @ in_widths)[:, :, 0]
        overshoot = xp.max(backend.ratio(xp.abs(move), _LONGEST * longest), axis=1, keepdims=True)
        move = move / xp.maximum(overshoot, 1.0)

    # Pressure holds a parameter at a bound that the noise would otherwise keep knocking it off.
    target = x - move + motion.pressure
    below, above = x - problem.low, problem.high - x
    new = backend.clip(target, x - _PART_WAY * below, x + _PART_WAY * above)
    pressure = backend.clip(
        target - backend.clip(target, problem.low, problem.high), -stride, stride
    )
    blocked = new != target
    fitting = xp.minimum(below, above) + 0.3 * terrain.width + 1e-4 * terrain.scale
    stride = xp.where(blocked, backend.clip(fitting, 0.55 * stride, stride), stride)
    taken = xp.where(blocked, xp.minimum(backend.ratio(xp.abs(new - x), xp.abs(move)), 1.0), 1.0)
    trend = xp.where(terrain.covered, (motion.trend + taken * direction) / 2, motion.trend)
    return Motion(new, stride, size, trend, pressure)


def _normalized(
    problem: Problem, size: Array, terrain: Terrain, progress: float
) -> tuple[Array, Array]:
    """The gradient's new running size, and the gradient in units of its size.

    A short memory keeps up early on. Later it would favour the median over the mean.
    """
    xp, backend, magnitude = problem.xp, problem._backend, problem.xp.abs(terrain.gradient)
    memory = _FAST + (_SLOW - _FAST) * progress
    known = xp.where(size > 0, size, magnitude)
    size = xp.where(terrain.covered, memory * known + (1 - memory) * magnitude, size)
    count = xp.sum(backend.cast(terrain.scale > 0), axis=1, keepdims=True)
    pooled = backend.ratio(
        xp.sum(size * terrain.width, axis=1, keepdims=True), count * terrain.width
    )
    direction = backend.ratio(terrain.gradient, _OWN_SHARE * size + (1 - _OWN_SHARE) * pooled)
    return size, backend.clip(direction, -_LONGEST, _LONGEST)


def _stride_change(problem: Problem, direction: Array, trend: Array, share: float) -> Array:
    """Longer while steps agree with those before, and shorter when they turn back."""
    xp = problem.xp
    product = direction * trend
    own = 2 * product / (direction * direction + trend * trend + 0.2)
    lengths = [xp.linalg.vector_norm(v, axis=1, keepdims=True) for v in (direction, trend)]
    joint = problem._backend.ratio(xp.sum(product, axis=1, keepdims=True), lengths[0] * lengths[1])
    return xp.exp(_OWN_RATE * share**0.5 * own + _JOINT_RATE * joint)
