"""Where `auto` probes, and what the probes show."""

from typing import NamedTuple

from simopt._backend import Array
from simopt._problem import Problem
from simopt.solvers._auto_directions import Frame
from simopt.solvers._pairs import difference, failure_penalty

_NEAR = 1 / 8  # the roughness probe's distance, as a share of a full probe's


class Stencil(NamedTuple):
    """A centre for each sweep, and around it two points for each row of a `Frame`."""

    centre: Array  # (runs, sweeps, 1, d)
    plus: Array  # (runs, sweeps, rows, d), as are the next two
    minus: Array
    weights: Array  # turn the differences into a gradient
    ahead: Array  # (runs, sweeps, rows): from the centre to `plus`, in the row's own units
    behind: Array  # and to `minus`
    near: Array  # and to the roughness probe, if it is in this row


class Reading(NamedTuple):
    """What one step's probes show. All but `gradient` are in the objective's units."""

    gradient: Array  # (runs, d)
    response: Array  # (runs, sweeps, rows): how sharply the objective bends along each row
    bend: Array  # (runs, 1), as are the rest: the mean second difference
    slope: Array  # the mean size of a first difference
    roughness: Array  # by how much a parabola through one row misses a point near the centre


def continuous_stencil(
    problem: Problem, x: Array, reach: Array, shear: Array | None, frame: Frame
) -> Stencil:
    xp, backend = problem.xp, problem._backend
    reach = reach[:, None, None, :]
    offset = reach * (frame.dense if shear is None else frame.dense @ shear[:, None, :, :].mT)
    # The centre shifts so that both probes fit and stay off the bounds, where models blow up.
    margin = 1.05 * xp.max(xp.abs(offset), axis=2, keepdims=True)
    margin = xp.minimum(margin, (problem.high - problem.low) / 2)
    centre = backend.clip(x[:, None, None, :], problem.low + margin, problem.high - margin)
    weights = backend.ratio(frame.dense, 2 * frame.dense_rows * reach)
    one = xp.ones_like(offset[..., 0])
    return Stencil(centre, centre + offset, centre - offset, weights, one, one, _NEAR * one)


def with_integers(
    problem: Problem, stencil: Stencil, x: Array, reach: Array, frame: Frame, relaxed: bool
) -> Stencil:
    """Put the integers on the lattice, and give each a pair of probes along its own axis.

    While `relaxed`, rounding at random smooths away the false minima that coupled parameters
    have on a lattice. After that, a slope is the true one between neighbours.
    """
    xp, backend, low, high = problem.xp, problem._backend, problem.low, problem.high
    x = x[:, None, None, :] + (1.0 if relaxed else 0.0) * frame.dither
    span = backend.clip(xp.round(2 * reach), 1.0, xp.maximum(high - low, 1.0))[:, None, None, :]
    below = backend.clip(xp.round(x - span / 2), low, xp.maximum(high - span, low))
    nearest = backend.clip(xp.round(x), below, below + span)
    centre = xp.where(problem.integer, nearest, stencil.centre)
    on_axis = xp.any(frame.axes, axis=1)
    ahead = xp.sum(xp.where(frame.axes, below + span - nearest, 0.0), axis=3)
    behind = xp.sum(xp.where(frame.axes, nearest - below, 0.0), axis=3)
    near = xp.where(ahead > 1, xp.ceil(_NEAR * ahead), -backend.cast(behind > 1))
    return Stencil(
        centre,
        xp.where(frame.axes, below + span, xp.where(problem.integer, centre, stencil.plus)),
        xp.where(frame.axes, below, xp.where(problem.integer, centre, stencil.minus)),
        xp.where(frame.axes, 1 / span, stencil.weights),
        xp.where(on_axis, ahead, stencil.ahead),
        xp.where(on_axis, behind, stencil.behind),
        xp.where(on_axis, near, stencil.near),
    )


def read(problem: Problem, stencil: Stencil, row: int, typical: Array) -> Reading:
    """Evaluate the stencil, one sample a sweep, with the roughness probe in `row` of the first."""
    xp, backend = problem.xp, problem._backend
    runs, sweeps, rows, dim = stencil.plus.shape
    ahead, behind, near = (v[:, 0, row : row + 1] for v in stencil[-3:])
    span = stencil.plus[:, 0, row : row + 1, :] - stencil.minus[:, 0, row : row + 1, :]
    near_point = stencil.centre[:, 0, :, :] + span * (near / (ahead + behind))[:, :, None]
    points = xp.concat([stencil.plus, stencil.minus, stencil.centre], axis=2)
    samples = problem.new_samples(sweeps)
    shared = xp.reshape(xp.broadcast_to(samples[:, :, None], points.shape[:3]), (runs, -1))
    values = problem.evaluate(
        xp.concat([xp.reshape(points, (runs, -1, dim)), near_point], axis=1),
        xp.concat([shared, samples[:, :1]], axis=1),
    )
    at_near, values = values[:, -1:], xp.reshape(values[:, :-1], (runs, sweeps, -1))
    at_plus, at_minus, at_centre = values[..., :rows], values[..., rows:-1], values[..., -1:]

    change = difference(problem, at_plus, at_minus, failure_penalty(problem, typical)[:, :, None])
    up, down = (difference(problem, at, at_centre, 0.0) for at in (at_plus, at_minus))
    rise = xp.abs(up - down)
    has_middle = stencil.ahead * stencil.behind > 0
    bend = (stencil.behind * up + stencil.ahead * down) / (stencil.ahead + stencil.behind)
    bend = xp.where(has_middle, bend, 0.0)

    here = (slice(None), 0, slice(row, row + 1))
    parabola = backend.ratio(up[here] * (near + behind), ahead)
    parabola = (parabola + backend.ratio(down[here] * (near - ahead), behind)) / (ahead + behind)
    miss = difference(problem, at_near, at_centre[:, 0, :], 0.0) - near * parabola
    return Reading(
        gradient=xp.sum(change[..., None] * stencil.weights, axis=(1, 2)) / sweeps,
        response=xp.where(has_middle, xp.abs(bend) + 0.05 * rise, rise),
        bend=xp.mean(bend, axis=(1, 2))[:, None],
        slope=xp.mean(rise, axis=(1, 2))[:, None] / 2,
        # Where no lattice point lies between the probes, the bend's own scatter must serve.
        roughness=xp.abs(xp.where(near == 0, bend[here], miss)),
    )
