"""How `probes` moves: a normalized gradient step, whose length adapts for each parameter."""

from typing import NamedTuple

from simopt._core.arrays import Array
from simopt._problem.full import FullProblem
from simopt._problem.regularizers import ElasticNet, GroupL1

_OWN_RATE, _JOINT_RATE = 0.18, 0.28
_OWN_SHARE = 0.25  # of a parameter's own gradient size, against that of them all
_LONGEST = 1.8  # in strides
_PART_WAY = 0.7
_SPIKE = 6.0
_LONGEST_STRIDE = 0.3  # in scales
_FOLLOW = 0.6
_MEMORY = (0.5, 0.85)


class Motion(NamedTuple):
    """Each is `(runs, d)`, but for `accord`."""

    x: Array
    stride: Array  # the length of a typical step
    size: Array  # the running size of the gradient
    trend: Array  # the running direction of recent steps
    pressure: Array  # how far past a bound the last step wanted to go
    accord: Array  # (runs, 1): the running cosine between a step and the trend
    rate: Array  # under a regularizer, the last step over its gradient


class Terrain(NamedTuple):
    """What the probes know that a move needs."""

    gradient: Array
    covered: Array  # the parameters that the gradient says anything about
    share: float  # the share of all directions that were probed
    width: Array
    shear: Array | None
    stretch: Array
    scale: Array
    settled: float  # from 0 at the start to 1 half-way, if there are steps enough


def advance(problem: FullProblem, motion: Motion, terrain: Terrain) -> Motion:
    xp, backend, x = problem.xp, problem.backend, motion.x
    size, unit = _sizes(problem, motion.size, terrain.gradient, terrain)
    limit = _LONGEST + 1.5 * terrain.settled
    direction = backend.clip(backend.ratio(terrain.gradient, unit), -limit, limit)
    stride, longest, accord = _stride(problem, motion, terrain, direction)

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
    beyond = target - backend.clip(target, problem.low, problem.high)
    blocked = new != target
    fitting = xp.minimum(below, above) + 0.3 * terrain.width + 1e-4 * terrain.scale
    taken = xp.where(blocked, xp.minimum(backend.ratio(xp.abs(new - x), xp.abs(move)), 1.0), 1.0)
    return motion._replace(
        x=new,
        stride=xp.where(blocked, backend.clip(fitting, 0.55 * stride, stride), stride),
        size=size,
        accord=accord,
        trend=xp.where(terrain.covered, (motion.trend + taken * direction) / 2, motion.trend),
        pressure=backend.clip(beyond, -stride, stride),
    )


def advance_proximally(problem: FullProblem, motion: Motion, terrain: Terrain) -> Motion:
    """As `advance` under a regularizer, with the gradient mapping in place of the gradient."""
    xp, backend, x, gradient = problem.xp, problem.backend, motion.x, terrain.gradient
    is_separable = problem.domain.proximal.separable

    def shared(values: Array) -> Array:
        """Average over the parameters if the prox couples them, and so takes one step size."""
        return values if is_separable else xp.mean(values, axis=1, keepdims=True)

    def stepped(rate: Array) -> Array:
        return problem.prox(x - rate * gradient, rate)

    first = backend.ratio(motion.stride, xp.mean(xp.abs(gradient), axis=1, keepdims=True))
    rate = shared(xp.where(motion.rate > 0, motion.rate, first))
    mapping = backend.ratio(x - stepped(rate), rate)
    size, unit = _sizes(problem, motion.size, mapping, terrain)
    direction = backend.clip(backend.ratio(mapping, shared(unit)), -_LONGEST, _LONGEST)
    stride, _, accord = _stride(problem, motion, terrain, direction)
    if not is_separable:
        stride = xp.exp(shared(xp.log(stride + backend.tiny))) + xp.zeros_like(stride)
    # The rate may only double: where the prox holds x still, the mapping shrinks as the rate grows.
    rate = xp.minimum(backend.ratio(shared(stride), shared(unit)) * terrain.share**0.75, 2 * rate)
    move = stepped(rate) - x
    length = shared(xp.abs(move))
    move = move * xp.minimum(backend.ratio(_LONGEST * stride, length), 1.0)
    trend = xp.where(terrain.covered, (motion.trend + direction) / 2, motion.trend)
    return motion._replace(
        x=x + move,
        stride=stride,
        size=size,
        trend=trend,
        accord=accord,
        rate=rate + xp.zeros_like(x),
    )


def polish(problem: FullProblem, x: Array, gradient: Array, rate: Array) -> Array:
    """One proximal step from an average iterate, on the average gradient, to restore its zeros."""
    rate = rate if problem.domain.proximal.separable else rate[:, :1]
    # A longer step finds the zeros more surely, but would add noise to the rest.
    near, far = (problem.prox(x - step * gradient, step) for step in (rate, 4 * rate))
    return with_zeros(problem, near, far)


def with_zeros(problem: FullProblem, x: Array, pattern: Array) -> Array:
    """`x` with the zeros of `pattern`, under a regularizer that is there to make zeros."""
    if not isinstance(problem.domain.proximal.term, ElasticNet | GroupL1):
        return x
    return problem.xp.where(pattern == 0, 0.0, x)


def _sizes(
    problem: FullProblem, size: Array, gradient: Array, terrain: Terrain
) -> tuple[Array, Array]:
    """The gradient's new running size, and the unit by which to divide it."""
    xp, backend, magnitude = problem.xp, problem.backend, problem.xp.abs(gradient)
    known = xp.where(size > 0, size, magnitude)
    magnitude = xp.minimum(magnitude, _SPIKE * known)  # or one brush with a wall would stall it
    # A short memory keeps up early on. Later it would favour the noise's median over its mean.
    memory = _MEMORY[0] + (_MEMORY[1] - _MEMORY[0]) * terrain.settled
    size = xp.where(terrain.covered, memory * known + (1 - memory) * magnitude, size)
    count = xp.sum(backend.cast(terrain.scale > 0), axis=1, keepdims=True)
    pooled = xp.sum(size * terrain.width, axis=1, keepdims=True)
    return size, _OWN_SHARE * size + (1 - _OWN_SHARE) * backend.ratio(pooled, count * terrain.width)


def _stride(
    problem: FullProblem, motion: Motion, terrain: Terrain, direction: Array
) -> tuple[Array, Array, Array]:
    """The next stride, its cap and the next accord. It grows while steps agree, else shrinks."""
    xp, backend, trend = problem.xp, problem.backend, motion.trend
    product = direction * trend
    own = 2 * product / (direction * direction + trend * trend + 0.2)
    lengths = [xp.linalg.vector_norm(v, axis=1, keepdims=True) for v in (direction, trend)]
    joint = backend.ratio(xp.sum(product, axis=1, keepdims=True), lengths[0] * lengths[1])
    # Steps keep turning back where noise grows with distance, which a long stride only feeds.
    accord = 0.7 * motion.accord + 0.3 * joint
    drift = xp.minimum(accord + 0.6 / problem.dim**0.5, 0.0)
    change = xp.exp(_OWN_RATE * terrain.share**0.5 * own + _JOINT_RATE * joint + drift)
    stride = xp.where(
        terrain.covered, motion.stride * change * terrain.stretch**_FOLLOW, motion.stride
    )
    longest = _LONGEST_STRIDE * terrain.scale
    longest = xp.where(xp.isfinite(problem.high - problem.low), longest, 4 * longest)
    return backend.clip(stride, backend.epsilon * terrain.scale, longest), longest, accord
