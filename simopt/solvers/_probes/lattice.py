"""Integer parameters in `probes`, whose iterate moves freely between the lattice points."""

from simopt._core.arrays import Array
from simopt._problem.full import FullProblem
from simopt.solvers._probes.directions import Frame
from simopt.solvers._probes.probes import NEAR, Stencil


def rounded(problem: FullProblem, x: Array, dither: Array | float = 0.0) -> Array:
    """With its integers on the lattice."""
    nearest = problem.backend.clip(problem.xp.round(x + dither), problem.low, problem.high)
    return problem.xp.where(problem.integer, nearest, x)


def with_integers(
    problem: FullProblem, stencil: Stencil, x: Array, reach: Array, frame: Frame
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
        xp.where(on_lattice, centre + up, stencil.plus),
        xp.where(on_lattice, centre + down, stencil.minus),
        xp.where(frame.axes, 1 / span, stencil.weights),
        xp.where(on_axis, ahead, stencil.ahead),
        xp.where(on_axis, behind, stencil.behind),
        xp.where(on_axis, near, stencil.near),
    )
