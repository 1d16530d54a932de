"""Where `probes` probes, and what the probes show."""

from typing import NamedTuple

from simopt._core.arrays import Array, namespace
from simopt._problem.full import FullProblem
from simopt.solvers._pairs import difference, failure_penalty
from simopt.solvers._probes.directions import Frame

NEAR = 1 / 8  # the roughness probe's distance, as a share of a full probe's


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
    """What one step's probes show. All but `gradients` are in the objective's units."""

    gradients: Array  # (runs, sweeps, d)
    response: Array  # (runs, sweeps, rows): how sharply the objective bends along each row
    bend: Array  # (runs, 1), as are the rest: the mean second difference
    slope: Array  # the mean size of a first difference
    roughness: Array  # by how much a parabola through one row misses a point near the centre


def continuous_stencil(
    problem: FullProblem, x: Array, reach: Array, shear: Array | None, frame: Frame
) -> Stencil:
    """Probes around `x`, which broadcasts to `(runs, sweeps, 1, d)`."""
    xp, backend = problem.xp, problem.backend
    reach = reach[:, None, None, :]
    offset = reach * (frame.dense if shear is None else frame.dense @ shear[:, None, :, :].mT)
    # The centre shifts so that both probes fit and stay off the bounds, where models blow up.
    margin = 1.05 * xp.max(xp.abs(offset), axis=2, keepdims=True)
    margin = xp.minimum(margin, (problem.high - problem.low) / 2)
    centre = backend.clip(x, problem.low + margin, problem.high - margin)
    weights = backend.ratio(frame.dense, 2 * frame.dense_rows * reach)
    one = xp.ones_like(offset[..., 0])
    return Stencil(centre, centre + offset, centre - offset, weights, one, one, NEAR * one)


def request(problem: FullProblem, stencil: Stencil, row: int) -> tuple[Array, Array]:
    """The points and their samples: one sample a sweep, and last a roughness probe in `row`."""
    xp, (runs, sweeps, _, dim) = problem.xp, stencil.plus.shape
    ahead, behind, near = (v[:, 0, row : row + 1] for v in stencil[-3:])
    span = stencil.plus[:, 0, row : row + 1, :] - stencil.minus[:, 0, row : row + 1, :]
    near_point = stencil.centre[:, 0, :, :] + span * (near / (ahead + behind))[:, :, None]
    points = xp.concat([stencil.plus, stencil.minus, stencil.centre], axis=2)
    samples = problem.new_samples(sweeps)
    shared = xp.reshape(xp.broadcast_to(samples[:, :, None], points.shape[:3]), (runs, -1))
    return (
        xp.concat([xp.reshape(points, (runs, -1, dim)), near_point], axis=1),
        xp.concat([shared, samples[:, :1]], axis=1),
    )


def split(stencil: Stencil, values: Array) -> tuple[Array, Array, Array, Array]:
    """A request's values at `plus`, at `minus`, at the centres and at the roughness probe."""
    runs, sweeps, rows, _ = stencil.plus.shape
    swept = namespace(values).reshape(values[:, :-1], (runs, sweeps, -1))
    return swept[..., :rows], swept[..., rows:-1], swept[..., -1:], values[:, -1:]


def gradients_of(
    problem: FullProblem, stencil: Stencil, values: Array, penalty: Array | float
) -> Array:
    change = difference(problem, *split(stencil, values)[:2], penalty)
    return problem.xp.sum(change[..., None] * stencil.weights, axis=2)


def read(
    problem: FullProblem, stencil: Stencil, row: int, values: Array, typical: Array
) -> Reading:
    xp, backend = problem.xp, problem.backend
    ahead, behind, near = (v[:, 0, row : row + 1] for v in stencil[-3:])
    at_plus, at_minus, at_centre, at_near = split(stencil, values)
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
        gradients=gradients_of(
            problem, stencil, values, failure_penalty(problem, typical)[..., None]
        ),
        response=xp.where(has_middle, xp.abs(bend) + 0.05 * rise, rise),
        bend=xp.mean(bend, axis=(1, 2))[:, None],
        slope=xp.mean(rise, axis=(1, 2))[:, None] / 2,
        # Where no lattice point lies between the probes, the bend's own scatter must serve.
        roughness=xp.abs(xp.where(near == 0, bend[here], miss)),
    )
