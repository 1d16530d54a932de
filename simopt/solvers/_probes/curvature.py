"""The step that `probes` would take by Newton's method, once its probes have undone the Hessian."""

from typing import NamedTuple

from simopt._core.arrays import Array
from simopt._problem.full import FullProblem
from simopt.solvers._probes.directions import Frame

_MEMORY = (0.6, 0.92)


class Curvature(NamedTuple):
    """Running means, `(runs, 1)` each, in which wider probes count for more."""

    signed: Array
    absolute: Array
    weight: Array


def newton_rate(
    problem: FullProblem,
    curvature: Curvature,
    frame: Frame,
    bends: Array,
    reach: Array,
    width: Array,
    settled: float,
) -> tuple[Curvature, Array, Array]:
    """The next curvature, the step for each unit of gradient, and a trust in it from 0 to 1."""
    xp, backend = problem.xp, problem.backend
    bends = xp.mean(bends, axis=1)
    bend = (
        xp.sum(xp.where(xp.any(frame.axes, axis=1), 0.0, bends), axis=1, keepdims=True)
        / frame.dense_rows
    )
    used = backend.cast((width > 0) & ~problem.integer)
    share = used * backend.ratio(reach, width) ** 2
    logs = used * xp.log(backend.ratio(width, problem.scale) + (1 - used))
    typical = xp.exp(backend.ratio(xp.sum(logs, axis=1), xp.sum(used, axis=1)))[:, None]
    seen = backend.ratio(2 * bend, typical * xp.sum(share, axis=1, keepdims=True))
    memory = _MEMORY[0] + (_MEMORY[1] - _MEMORY[0]) * settled
    news = (seen, xp.abs(seen), typical)
    curvature = Curvature(
        *(memory * a + (1 - memory) * b for a, b in zip(curvature, news, strict=True))
    )
    signed = xp.maximum(curvature.signed, 0.0)
    rate = backend.ratio(curvature.weight, signed) * (width / typical) ** 2
    return curvature, rate, backend.ratio(signed, curvature.absolute) ** 2 * share**2
