"""Rules in `probes`. Its iterate may stray past one, while each call is moved to where they hold.

Seen that way the objective is flat across a rule, and slopes only along it. A penalty on the
distance moved keeps the iterate near (as in Hansen, Niederberger, Guzzella and Koumoutsakos, 2009).
Unlike a projection of each step, this has the right fixed point whatever the strides are.
"""

from simopt._core.arrays import Array, mean_of_known
from simopt._problem.full import FullProblem
from simopt.solvers._probes.probes import Stencil

_STIFFNESS = 0.3  # the penalty one width outside, in typical differences between probes
_MEMORY = 0.7


def unrounded(problem: FullProblem, stencil: Stencil, x: Array) -> Stencil:
    """Leave ruled integers unrounded around `x`, so that a rule moves the least decided one."""
    backend, domain = problem.backend, problem.domain
    is_tied = backend.flags(domain.ruled & ~domain.space.unordered) & problem.integer
    between = problem.xp.where(is_tied, backend.clip(x - stencil.centre, -0.49, 0.49), 0.0)
    return stencil._replace(
        centre=stencil.centre + between, plus=stencil.plus + between, minus=stencil.minus + between
    )


def penalized(
    problem: FullProblem, points: Array, allowed: Array, values: Array, width: Array, typical: Array
) -> tuple[Array, Array]:
    """The penalty for each of `points`, and the next `typical`.

    `values`, `(runs, sweeps, m)`, were seen at `allowed`; those of a sweep share their sample.
    """
    xp, backend = problem.xp, problem.backend
    known = xp.where(xp.isinf(values), xp.nan, values)
    scatter = mean_of_known(mean_of_known(xp.abs(known - mean_of_known(known, 2)), 2), 1)[:, 0, :]
    scatter = xp.where(xp.isnan(scatter), typical, scatter)
    typical = xp.where(typical > 0, _MEMORY * typical + (1 - _MEMORY) * scatter, scatter)
    play = 0.5 * backend.cast(problem.integer)  # which rounding alone explains
    moved = xp.where(backend.flags(problem.domain.ruled), xp.abs(points - allowed) - play, 0.0)
    widths = backend.ratio(xp.maximum(moved, 0.0), xp.maximum(width, 2 * play)[:, None, :])
    penalty = _STIFFNESS * xp.maximum(typical, backend.tiny**0.5) * xp.sum(widths * widths, axis=2)
    return penalty, typical
