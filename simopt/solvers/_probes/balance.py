"""Constraints in `probes`: an augmented Lagrangian, in units that need no tuning.

The objective and each constraint are divided by the norm of their own gradient, so a multiplier
near 1 balances them. It is the sum of a part that follows the violation and a part that adds it up.
"""

import math
from typing import NamedTuple

from simopt._core.arrays import Array, mean_of_known
from simopt._problem.full import FullProblem
from simopt.solvers._probes.probes import Stencil, gradients_of, split

_MEMORY = 0.85
_GIVE = 0.05  # the distance past a limit, in scales, that raises its multiplier by 1
_RATE = 0.15
_MOST_VIOLATION = 3.0
_MARGIN = 1.7  # standard errors of the whole search, by which to aim inside a limit
_FORGET = 0.04
_MOST_INTEGRAL = 30.0
_STRIDES = (0.1, 0.003)
# Moves towards feasibility: in lattice steps, and with real parameters in scales.
_LATTICE_LADDER, _LADDER = (0.5, 1.0, -0.25, 2.0), (1e-2, 3e-2, 1e-3, 1e-1, -1e-2, -3e-2)


class Balance(NamedTuple):
    normals: Array  # (runs, 1 + sides, d): running gradients per scale, the objective's first
    scatter: Array  # (runs, sides), as are the rest: the variance of one replication's excess
    integral: Array
    violation: Array
    felt: Array  # (runs, 1): the least share of pairs that moved a constraint which counts


def start_balance(problem: FullProblem) -> Balance:
    backend, sides = problem.backend, problem.limits
    zero = backend.full((problem.runs, sides), 0.0)
    return Balance(
        backend.full((problem.runs, 1 + sides, problem.dim), 0.0), zero, zero + 1, zero, zero[:, :1]
    )


def weigh(
    problem: FullProblem,
    balance: Balance,
    stencil: Stencil,
    scale: Array,
    values: Array,
    excesses: Array,
    forgotten: float,
    samples_in_all: int,
) -> tuple[Balance, Array]:
    """The next balance, and the Lagrangian at the probes. `excesses` is `(runs, m, sides)`."""
    xp, backend = problem.xp, problem.backend
    failed = xp.isinf(values)
    parts = xp.concat([values[:, :, None], excesses], axis=2)
    parts = [xp.where(failed, math.inf, parts[:, :, j]) for j in range(parts.shape[2])]
    slopes = [xp.mean(gradients_of(problem, stencil, part, 0.0), axis=1) for part in parts]
    normals = (
        _MEMORY * balance.normals + (1 - _MEMORY) * xp.stack(slopes, axis=1) * scale[:, None, :]
    )
    norms = backend.norm(normals)[:, :, 0]

    # Only the centres say where the iterate stands: the probes around it see a smoothed constraint.
    sides = [split(stencil, excesses[:, :, j]) for j in range(excesses.shape[2])]
    centres = xp.concat([side[2] for side in sides], axis=2)
    mean = mean_of_known(centres, 1)
    squares = mean_of_known((centres - mean) ** 2, 1)[:, 0, :]
    mean, squares = (xp.where(xp.isnan(v), 0.0, v) for v in (mean[:, 0, :], squares))
    excess = mean + _MARGIN * xp.sqrt(balance.scatter / samples_in_all)
    reach = _GIVE * norms[:, 1:] + xp.sqrt(balance.scatter / centres.shape[1])
    violation = backend.ratio(excess, xp.maximum(reach, xp.abs(excess) / _MOST_VIOLATION))

    multipliers = xp.maximum(balance.integral + violation, 0.0)
    # Far outside, only getting back counts. If no constraint shows a way, dearer is the best guess.
    worst = xp.max(violation, axis=1, keepdims=True)
    own = backend.clip(3 * (1 - worst / _MOST_VIOLATION) - 0.02, -0.02, 1.0)
    weights = backend.ratio(xp.concat([own, multipliers], axis=1), norms)
    known = xp.where(failed[:, :, None], 0.0, xp.stack(parts, axis=2))
    lagrangian = xp.where(failed, math.inf, xp.sum(known * weights[:, None, :], axis=2))

    # While far from a limit the sum would only wind up, and overshoot later.
    far = xp.abs(violation + balance.violation) > 1.9 * _MOST_VIOLATION
    unclipped = backend.clip(backend.ratio(excess, reach), -_MOST_VIOLATION, 3 * _MOST_VIOLATION)
    integral = balance.integral + xp.where(far, 0.0, _RATE * unclipped)
    integral = backend.clip(integral, 0.0, _MOST_INTEGRAL)
    scatter = balance.scatter + forgotten * (squares - balance.scatter)
    moved = [xp.not_equal(*side[:2]) for side in sides]
    felt = xp.stack([xp.mean(backend.cast(pairs), axis=(1, 2)) for pairs in moved], axis=1)
    felt = xp.min(xp.where(multipliers > 0, felt, 1.0), axis=1, keepdims=True)
    return Balance(normals, scatter, integral, violation, felt), lagrangian


def forgetting(number: int) -> float:
    """The share of the running scatter that this step replaces."""
    return max(_FORGET, 1 / (number + 1))


def longest_stride(progress: float) -> float:
    """In scales. Circling a limit looks like steady progress to the strides, so they need a lid."""
    return float(_STRIDES[0] * (_STRIDES[1] / _STRIDES[0]) ** progress)


def inward(problem: FullProblem, balance: Balance, scale: Array) -> Array:
    """The direction in which the constraints that bind are eased, `(runs, d)`, in no set length."""
    xp, normals = problem.xp, balance.normals[:, 1:, :]
    normals = problem.backend.ratio(normals, xp.max(xp.abs(normals), axis=2, keepdims=True))
    # Unequal, or the two sides of one constraint would cancel.
    least = 1e-3 * problem.backend.cast(problem.backend.arange(1, problem.limits + 1))
    return -scale * xp.sum((balance.integral + least)[:, :, None] * normals, axis=1)


def ladder(problem: FullProblem, x: Array, inward: Array) -> list[Array]:
    """Points from `x` towards where the constraints hold, and some the other way."""
    xp, backend, space = problem.xp, problem.backend, problem.space
    has_reals = bool((~space.integer & (space.low < space.high)).any())
    if has_reals:
        inward = xp.where(problem.integer, 0.0, inward)
    sizes = backend.ratio(xp.abs(inward), problem.scale) if has_reals else xp.abs(inward)
    unit = backend.ratio(inward, xp.max(sizes, axis=1, keepdims=True))
    return [x + length * unit for length in (_LADDER if has_reals else _LATTICE_LADDER)]
