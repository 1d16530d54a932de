"""Where `probes` probes, and what the probes show."""

from typing import NamedTuple

from simopt._core.arrays import Array, namespace
from simopt._problem.full import FullProblem
from simopt.solvers._pairs import difference, failure_penalty
from simopt.solvers._probes.directions import Frame

NEAR = 1 / 8  # the roughness probe's distance, as a share of a full probe's


class Stencil(NamedTuple):
    """A centre for each basis, and around it two points for each row of a `Frame`."""

    centre: Array  # (runs, bases, 1, d)
    plus: Array  # (runs, bases, rows, d), as are the next two
    minus: Array
    weights: Array  # turn the differences into a gradient
    ahead: Array  # (runs, bases, rows): from the centre to `plus`, in the row's own units
    behind: Array  # and to `minus`
    near: Array  # and to the roughness probe, if it is in this row


class Reading(NamedTuple):
    """What one step's probes show. All but `gradients` are in the objective's units."""

    gradients: Array  # (runs, bases, d)
    response: Array  # (runs, sweeps, rows): how sharply the objective bends along each row
    bend: Array  # (runs, 1), as are the rest: the mean second difference
    slope: Array  # the mean size of a first difference
    roughness: Array  # by how much a parabola through one row misses a point near the centre


def continuous_stencil(
    problem: FullProblem, x: Array, reach: Array, shear: Array | None, frame: Frame
) -> Stencil:
    """Probes around `x`, which broadcasts to `(runs, bases, 1, d)`."""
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


def points_of(problem: FullProblem, stencil: Stencil, row: Array) -> Array:
    """Those of each basis, and last a roughness probe in the first one's `row`, `(1,)`."""
    xp, (runs, _, _, dim) = problem.xp, stencil.plus.shape
    plus, minus, ahead, behind, near = _in_row(problem, row, *stencil[1:3], *stencil[-3:])
    near_point = stencil.centre[:, 0, :, :] + (plus - minus) * (near / (ahead + behind))[:, :, None]
    points = xp.concat([stencil.plus, stencil.minus, stencil.centre], axis=2)
    return xp.concat([xp.reshape(points, (runs, -1, dim)), near_point], axis=1)


def split(stencil: Stencil, values: Array) -> tuple[Array, Array, Array, Array]:
    """Each sweep's values at `plus`, at `minus` and at the centre; and the roughness probe's."""
    runs, _, rows, _ = stencil.plus.shape
    swept = namespace(values).reshape(values[:, :-1], (runs, -1, 2 * rows + 1))
    return swept[..., :rows], swept[..., rows:-1], swept[..., -1:], values[:, -1:]


def by_basis(values: Array, bases: int) -> Array:
    """From `(runs, sweeps, ...)` to the mean over the copies of each basis."""
    if values.shape[1] == bases:
        return values
    xp = namespace(values)
    return xp.mean(xp.reshape(values, (values.shape[0], -1, bases, *values.shape[2:])), axis=1)


def gradients_of(
    problem: FullProblem, stencil: Stencil, values: Array, penalty: Array | float
) -> Array:
    change = difference(problem, *split(stencil, values)[:2], penalty)
    change = by_basis(change, stencil.weights.shape[1])
    return problem.xp.sum(change[..., None] * stencil.weights, axis=2)


def read(
    problem: FullProblem, stencil: Stencil, row: Array, values: Array, typical: Array
) -> Reading:
    xp, backend = problem.xp, problem.backend
    at_plus, at_minus, at_centre, at_near = split(stencil, values)
    up, down = (difference(problem, at, at_centre, 0.0) for at in (at_plus, at_minus))
    rise, ahead, behind = xp.abs(up - down), stencil.ahead, stencil.behind
    if (copies := up.shape[1] // ahead.shape[1]) > 1:
        ahead, behind = (xp.tile(each, (1, copies, 1)) for each in (ahead, behind))
    has_middle = ahead * behind > 0
    bend = xp.where(has_middle, (behind * up + ahead * down) / (ahead + behind), 0.0)

    up, down, own_bend, ahead, behind, near = _in_row(problem, row, up, down, bend, *stencil[-3:])
    parabola = backend.ratio(up * (near + behind), ahead)
    parabola = (parabola + backend.ratio(down * (near - ahead), behind)) / (ahead + behind)
    miss = difference(problem, at_near, at_centre[:, 0, :], 0.0) - near * parabola
    return Reading(
        gradients=gradients_of(
            problem, stencil, values, failure_penalty(problem, typical)[..., None]
        ),
        response=xp.where(has_middle, xp.abs(bend) + 0.05 * rise, rise),
        bend=xp.mean(bend, axis=(1, 2))[:, None],
        slope=xp.mean(rise, axis=(1, 2))[:, None] / 2,
        # Where no lattice point lies between the probes, the bend's own scatter must serve.
        roughness=xp.abs(xp.where(near == 0, own_bend, miss)),
    )


def _in_row(problem: FullProblem, row: Array, *arrays: Array) -> list[Array]:
    """Of the first sweep."""
    return [problem.xp.take(each[:, 0, ...], row, axis=1) for each in arrays]
