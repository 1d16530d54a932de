"""What `probes` measures of the limits on outputs, for the augmented Lagrangian.

The objective and each limit are divided by the norm of their own gradient.
"""

import math
from typing import NamedTuple

from simopt._core.arrays import Array, mean_of_known
from simopt._problem.full import FullProblem
from simopt.solvers._lagrangian import AugmentedLagrangian, LagrangianState
from simopt.solvers._probes.probes import Stencil, gradients_of, split

_MEMORY = 0.85
_UNIT = 0.05  # of violation without noise, as a distance past a limit in scales
_MARGIN = 1.7  # standard errors of the whole search, by which to aim inside a limit
_LAGRANGIAN = AugmentedLagrangian(
    penalty=1.0,
    multipliers=(1.0, 30.0),
    steps=(-3.0, 9.0),
    far=3.0,
    fading=(3.0, 3.0),
    rests_when_far=True,
)
_FORGET = 0.04
_STRIDES = (0.1, 0.003)
# Moves towards feasibility: in lattice steps, and with real parameters in scales.
_LATTICE_LADDER, _LADDER = (0.5, 1.0, -0.25, 2.0), (1e-2, 3e-2, 1e-3, 1e-1, -1e-2, -3e-2)


class Limits(NamedTuple):
    """Running measures of the limits, and the Lagrangian that they feed."""

    lagrangian: LagrangianState
    normals: Array  # (runs, 1 + limits, d): gradients per scale, the objective's first
    variances: Array  # (runs, limits): of one replication's excess
    felt: Array  # (runs, 1): the least share of pairs that moved a limit which binds

    @classmethod
    def first(cls, problem: FullProblem) -> "Limits":
        normals = problem.backend.full((problem.runs, 1 + problem.limits, problem.dim), 0.0)
        zero = normals[:, 1:, 0]
        return cls(_LAGRANGIAN.init(problem), normals, zero, zero[:, :1])


def lagrangian_at_probes(
    problem: FullProblem,
    limits: Limits,
    stencil: Stencil,
    scale: Array,
    values: Array,
    excesses: Array,
    forgotten: float,
    samples_in_all: int,
) -> tuple[Limits, Array]:
    """Update `limits` from a step's `excesses`, `(runs, m, limits)`, and give each probe the value
    of the Lagrangian, linearized at the iterate.
    """
    xp, backend = problem.xp, problem.backend
    failed = xp.isinf(values)
    parts = xp.concat([values[:, :, None], excesses], axis=2)
    parts = [xp.where(failed, math.inf, parts[:, :, j]) for j in range(parts.shape[2])]
    slopes = [xp.mean(gradients_of(problem, stencil, part, 0.0), axis=1) for part in parts]
    normals = (
        _MEMORY * limits.normals + (1 - _MEMORY) * xp.stack(slopes, axis=1) * scale[:, None, :]
    )
    norms = backend.norm(normals)[:, :, 0]

    # Only the centres say where the iterate stands: the probes around it see a smoothed constraint.
    sides = [split(stencil, excesses[:, :, j]) for j in range(excesses.shape[2])]
    centres = xp.concat([side[2] for side in sides], axis=2)
    means = mean_of_known(centres, 1)
    squares = mean_of_known((centres - means) ** 2, 1)
    means, squares = (xp.where(xp.isnan(each), 0.0, each)[:, 0, :] for each in (means, squares))
    margins = _MARGIN * xp.sqrt(limits.variances / samples_in_all)
    units = _UNIT * norms[:, 1:] + xp.sqrt(limits.variances / centres.shape[1])
    lagrangian = _LAGRANGIAN.update(problem, limits.lagrangian, means + margins, units)
    weights = backend.ratio(lagrangian.slopes(problem), norms)
    known = xp.where(failed[:, :, None], 0.0, xp.stack(parts, axis=2))
    values = xp.where(failed, math.inf, xp.sum(known * weights[:, None, :], axis=2))

    variances = limits.variances + forgotten * (squares - limits.variances)
    moved = [xp.not_equal(*side[:2]) for side in sides]
    felt = xp.stack([xp.mean(backend.cast(pairs), axis=(1, 2)) for pairs in moved], axis=1)
    felt = xp.min(xp.where(lagrangian.pulls > 0, felt, 1.0), axis=1, keepdims=True)
    return Limits(lagrangian, normals, variances, felt), values


def forgetting(number: int) -> float:
    """The share of the running variances that this step replaces."""
    return max(_FORGET, 1 / (number + 1))


def longest_stride(progress: float) -> float:
    """The cap on a stride, in scales. Circling a limit would otherwise pass for steady progress."""
    return float(_STRIDES[0] * (_STRIDES[1] / _STRIDES[0]) ** progress)


def inward(problem: FullProblem, limits: Limits, scale: Array) -> Array:
    """The direction in which the constraints that bind are eased, `(runs, d)`, in no set length."""
    xp, normals = problem.xp, limits.normals[:, 1:, :]
    normals = problem.backend.ratio(normals, xp.max(xp.abs(normals), axis=2, keepdims=True))
    # Unequal, or the two sides of one constraint would cancel.
    least = 1e-3 * problem.backend.cast(problem.backend.arange(1, problem.limits + 1))
    return -scale * xp.sum((limits.lagrangian.multipliers + least)[:, :, None] * normals, axis=1)


def ladder(problem: FullProblem, x: Array, inward: Array) -> list[Array]:
    """Points from `x` towards where the constraints hold, and some the other way."""
    xp, backend, space = problem.xp, problem.backend, problem.domain.space
    has_reals = bool((~space.integer & (space.low < space.high)).any())
    if has_reals:
        inward = xp.where(problem.integer, 0.0, inward)
    sizes = backend.ratio(xp.abs(inward), problem.scale) if has_reals else xp.abs(inward)
    unit = backend.ratio(inward, xp.max(sizes, axis=1, keepdims=True))
    return [x + length * unit for length in (_LADDER if has_reals else _LATTICE_LADDER)]
