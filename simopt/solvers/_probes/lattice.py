"""Integer parameters in `probes`, whose iterate moves freely between the lattice points.

The best value of a continuous parameter often depends on an integer: more staff, shorter slots.
Changing the integer alone then looks worse from every lattice point. So `probes` learns a matrix
`follow`, `(runs, d, d)`, and moves the continuous parameters by ``follow @ change`` whenever the
integers change. It is None unless there are both kinds, in few dimensions.
"""

from simopt._core.arrays import Array
from simopt._problem.full import FullProblem
from simopt.solvers._probes.directions import Frame
from simopt.solvers._probes.motion import Motion
from simopt.solvers._probes.probes import NEAR, Stencil

_FOLLOW_RATE = 0.7


def shifted(problem: FullProblem, x: Array, change: Array, follow: Array | None) -> Array:
    """`x` after its integers change, where `change` is `(runs, ..., d)`."""
    if follow is None:
        return x + change
    xp = problem.xp
    rows = xp.reshape(change, (problem.runs, -1, problem.dim))
    # The limit is the same both ways, or beside a bound one direction would always look better.
    limit = 0.9 * xp.minimum(x - problem.low, problem.high - x)
    following = xp.reshape(rows @ follow.mT, change.shape)
    return x + change + problem.backend.clip(following, -limit, limit)


def rounding(problem: FullProblem, x: Array, dither: Array | float = 0.0) -> Array:
    """The change that takes the integers to the lattice."""
    nearest = problem.backend.clip(problem.xp.round(x + dither), problem.low, problem.high)
    return problem.xp.where(problem.integer, nearest - x, 0.0)


def with_integers(
    problem: FullProblem,
    stencil: Stencil,
    x: Array,
    reach: Array,
    frame: Frame,
    follow: Array | None,
) -> Stencil:
    """Give each integer a pair of probes along its own axis, on either side of `x`."""
    xp, backend, low, high = problem.xp, problem.backend, problem.low, problem.high
    span = backend.clip(xp.round(2 * reach), 1.0, xp.maximum(high - low, 1.0))[:, None, None, :]
    below = backend.clip(xp.round(x - span / 2), low, xp.maximum(high - span, low))
    nearest = backend.clip(xp.round(x), below, below + span)
    centre = xp.where(problem.integer, nearest, stencil.centre)
    up, down = (xp.where(frame.axes, end - nearest, 0.0) for end in (below + span, below))
    ahead, behind = xp.sum(up, axis=3), -xp.sum(down, axis=3)
    near = xp.where(ahead > 1, xp.ceil(NEAR * ahead), -backend.cast(behind > 1))
    on_axis = xp.any(frame.axes, axis=1)
    on_lattice = on_axis[:, None] | problem.integer
    return Stencil(
        centre,
        xp.where(on_lattice, shifted(problem, centre, up, follow), stencil.plus),
        xp.where(on_lattice, shifted(problem, centre, down, follow), stencil.minus),
        xp.where(frame.axes, 1 / span, stencil.weights),
        xp.where(on_axis, ahead, stencil.ahead),
        xp.where(on_axis, behind, stencil.behind),
        xp.where(on_axis, near, stencil.near),
    )


def adapt_follow(
    problem: FullProblem, follow: Array, gradients: Array, changes: Array, motion: Motion
) -> Array:
    """A gradient step on `follow`, from each sweep's gradient and rounding, `(runs, sweeps, d)`."""
    xp, backend, sweeps = problem.xp, problem.backend, gradients.shape[1]
    size = xp.maximum(motion.size, xp.mean(xp.abs(gradients), axis=1))
    if sweeps > 1:
        gradients = gradients - xp.mean(gradients, axis=1, keepdims=True)
    rate = xp.where(problem.integer, 0.0, backend.ratio(motion.stride, size))
    return follow - (_FOLLOW_RATE / max(1, sweeps - 1)) * rate[:, :, None] * (
        gradients.mT @ changes
    )
