"""How `probes` fits its probes to the objective: their widths, and the shear between them."""

from typing import NamedTuple

from simopt._core.arrays import Array
from simopt._problem.full import FullProblem
from simopt.solvers._probes.directions import Frame
from simopt.solvers._probes.probes import Reading, by_basis

_MEMORY = 0.75
_BEND_TO_ROUGHNESS = 0.4
_NARROWING = 0.35
_SIZE_RATE, _WIDTH_RATE, _SHEAR_RATE = 0.3, 0.35, 0.15
_GATE = 0.8
_LEAST_FELT = 0.1


class Shape(NamedTuple):
    """A probe along `v` moves by ``width * (shear @ v)``. The rest are running means."""

    width: Array  # (runs, d)
    shear: Array | None  # (runs, d, d) with rows of length 1, in few dimensions only
    bend: Array  # (runs, 1), as are the next two
    slope: Array
    roughness: Array


def adapt_shape(
    problem: FullProblem,
    shape: Shape,
    frame: Frame,
    reading: Reading,
    cramped: Array,
    felt: Array,
    sweeps_made: float,
) -> tuple[Shape, Array]:
    """The next shape, and the factor by which each parameter's own scale seems to have changed.

    Two things set it. All widths grow together while roughness hides the bend, and shrink
    otherwise, since wide probes give a biased slope. And directions that bend more than the others
    are narrowed, which in the end undoes the Hessian (as in Glasmachers and Krause, 2020).
    """
    xp, backend = problem.xp, problem.backend
    bend, slope, roughness = (
        _MEMORY * getattr(shape, name) + (1 - _MEMORY) * getattr(reading, name)
        for name in ("bend", "slope", "roughness")
    )
    signal = xp.abs(bend) + 0.02 * slope
    # The more sweeps there are to average, the fainter a bend will do.
    wanted = _BEND_TO_ROUGHNESS * xp.sqrt(frame.dense_rows) * (sweeps_made / 100) ** -_NARROWING
    growth = _SIZE_RATE * backend.ratio(wanted * roughness - signal, wanted * roughness + signal)
    # On a plateau, or with an output such as 0 or 1, few pairs feel anything unless they are wide.
    felt = xp.where(xp.any(reading.response > 0, axis=(1, 2))[:, None], felt, 0.0)
    growth = xp.where(
        felt < _LEAST_FELT, xp.maximum(growth, 0.5 * (1 - felt / _LEAST_FELT)), growth
    )

    excess = backend.ratio(reading.response, xp.mean(reading.response, axis=2, keepdims=True))
    excess = by_basis(xp.minimum(excess, 4.0), frame.dense.shape[1])
    excess = (excess - xp.mean(excess, axis=2, keepdims=True))[..., None]
    trust = 1 - _GATE * backend.ratio(roughness, roughness + signal)
    unit = backend.ratio(frame.dense, xp.linalg.vector_norm(frame.dense, axis=3, keepdims=True))
    load = xp.where(frame.axes, 1.0, unit * unit)
    stretch = xp.exp(-_WIDTH_RATE * trust * xp.mean(xp.sum(excess * load, axis=2), axis=1))
    stretch = xp.where(problem.integer & (shape.width < 0.5), xp.maximum(stretch, 1.0), stretch)
    stretch = xp.where(cramped, xp.minimum(stretch, 1.0), stretch)

    shear = shape.shear
    if shear is not None:
        diagonal = xp.eye(problem.dim, dtype=problem.dtype, device=problem.device) > 0
        coupling = xp.where(diagonal, 0.0, xp.mean((excess * unit).mT @ unit, axis=1))
        shear = shear - (_SHEAR_RATE * trust[:, :, None]) * (shear @ coupling)
        # At a bound a sheared step, once clipped, may point uphill, so the shear fades there.
        kept = 0.99 - 0.2 * backend.cast(cramped)
        shear = xp.where(diagonal, shear, shear * xp.minimum(kept[:, None, :], kept[:, :, None]))
        length = xp.linalg.vector_norm(shear, axis=2)
        shear, stretch = shear / length[:, :, None], stretch * length
    return Shape(shape.width * stretch * xp.exp(growth), shear, bend, slope, roughness), stretch
