"""From a generation's outputs to one merit for each point, and the share of that which is noise.

Under limits the merit is the augmented Lagrangian, with the cost and each excess measured in their
own spread.
"""

import math
from typing import NamedTuple

from simopt._core.arrays import Array, mean_of_known
from simopt._problem.full import FullProblem
from simopt.solvers._cma.generation import Generation
from simopt.solvers._lagrangian import AugmentedLagrangian, LagrangianState

_OUTLIER = 30  # times as far above the median as the best is below: where a cost is capped
_SPREAD_MEMORY, _NOISE_MEMORY = 0.8, 0.6
_MARGIN = 3.6  # standard errors of the whole budget, by which to aim inside a limit
_LAGRANGIAN = AugmentedLagrangian(
    penalty=0.5,
    multipliers=(0.5, 10.0),
    steps=(-1.0, 1.0),
    far=10.0,
    fading=(9.0, 1e9),
    rests_when_far=False,
)
_SQUARABLE = 1e18  # in float32 too


class Gauge(NamedTuple):
    """Running measures. The first two are of the cost and each excess, `(runs, 1 + limits)`."""

    spread: Array  # between points on one sample
    scatter: Array  # between samples at one point
    lagrangian: LagrangianState
    noise_share: Array  # (runs, 1): of the merits' variance

    @classmethod
    def first(cls, problem: FullProblem) -> "Gauge":
        zero = problem.backend.full((problem.runs, 1 + problem.limits), 0.0)
        return cls(zero, zero, _LAGRANGIAN.init(problem), zero[:, :1])


def merits(problem: FullProblem, gauge: Gauge, generation: Generation) -> tuple[Gauge, Array]:
    """The next gauge, and merits that are centred in each group, of a size near 1, lower for the
    better and infinite for failures.
    """
    xp, backend = problem.xp, problem.backend
    has_failed = xp.isinf(generation.rows[..., :1])
    rows = xp.where(has_failed, math.nan, _capped(problem, generation.rows))
    levels = mean_of_known(rows, 2)
    deviations = xp.where(has_failed, 0.0, rows - levels)
    gauge = gauge._replace(spread=_spread(problem, gauge, deviations))

    changes = None
    if (repeats := generation.repeats) is not None:
        before, uncapped = (r[:, 0, : repeats.shape[1], :] for r in (rows, generation.rows))
        is_known = xp.isfinite(repeats[..., :1]) & (before == uncapped)
        changes = xp.where(is_known, repeats, math.nan) - before
        seen = _root_mean_square(problem, changes) / 2**0.5
        gauge = gauge._replace(
            scatter=xp.where(gauge.scatter > 0, (gauge.scatter + seen) / 2, seen)
        )

    merit = backend.ratio(deviations[..., 0], gauge.spread[:, None, :1])
    slopes = xp.ones_like(gauge.spread)
    if problem.limits:
        gauge, merit = _under_limits(problem, gauge, merit, levels, deviations)
        slopes = gauge.lagrangian.slopes(problem)
    if changes is not None:
        gauge = gauge._replace(noise_share=_noise_share(problem, gauge, changes, slopes, merit))
    return gauge, xp.where(has_failed[..., 0], math.inf, merit)


def strains(problem: FullProblem, gauge: Gauge, generation: Generation) -> Array:
    """How hard each point presses on the limits that bind, `(runs, population)`."""
    xp, excesses = problem.xp, generation.rows[..., 1:]
    excesses = excesses - mean_of_known(excesses, 2)
    weights = problem.backend.ratio(gauge.lagrangian.multipliers + 0.01, gauge.spread[:, 1:])
    pressed = xp.where(xp.isnan(excesses), 0.0, excesses) * weights[:, None, None, :]
    return xp.reshape(xp.sum(pressed, axis=3), (problem.runs, -1))


def _capped(problem: FullProblem, rows: Array) -> Array:
    """Cap the highest costs, since one huge penalty value would hide every other difference."""
    xp, middle = problem.xp, rows.shape[2] // 2
    ordered = xp.sort(rows[..., :1], axis=2)
    least, median = ordered[:, :, :1, :], ordered[:, :, middle : middle + 1, :]
    reach = _OUTLIER * (median - xp.where(xp.isinf(least), 0.0, least))
    costs = xp.minimum(rows[..., :1], xp.where(reach > 0, median + reach, math.inf))
    return xp.concat([costs, rows[..., 1:]], axis=3)


def _root_mean_square(problem: FullProblem, values: Array) -> Array:
    """The root mean square over all axes but the first and the last, with NaN as zero."""
    xp = problem.xp
    values = xp.where(xp.isnan(values), 0.0, values)
    values = xp.reshape(values, (problem.runs, -1, values.shape[-1]))
    return problem.backend.norm(values.mT)[:, :, 0] / values.shape[1] ** 0.5


def _spread(problem: FullProblem, gauge: Gauge, deviations: Array) -> Array:
    """The next running spread between points.

    Under noise it has a memory: a generation's own spread would mute the samples that matter.
    """
    xp, now = problem.xp, _root_mean_square(problem, deviations)
    memory = _SPREAD_MEMORY * gauge.noise_share
    tamed = xp.minimum(now, gauge.spread / (gauge.noise_share**2 / 4 + 1e-9))
    return xp.where(gauge.spread > 0, memory * gauge.spread + (1 - memory) * tamed, now)


def _under_limits(
    problem: FullProblem, gauge: Gauge, costs: Array, levels: Array, deviations: Array
) -> tuple[Gauge, Array]:
    """Update the Lagrangian at the generation's mean, and evaluate it at each point."""
    xp, backend = problem.xp, problem.backend
    spread, scatter = gauge.spread[:, 1:], gauge.scatter[:, 1:]
    excesses = mean_of_known(levels[:, :, 0, 1:], 1)[:, 0, :]
    margins = xp.minimum(
        _MARGIN * scatter / problem.budget**0.5, backend.reals(problem.evaluator.leeways) / 2
    )
    excesses = xp.where(xp.isnan(excesses), 0.0, excesses) + margins
    units = spread + scatter / levels.shape[1] ** 0.5
    lagrangian = _LAGRANGIAN.update(problem, gauge.lagrangian, excesses, units)

    moves = backend.ratio(deviations[..., 1:], units[:, None, None, :])
    penalties = _LAGRANGIAN.terms(problem, lagrangian, moves)
    penalty = xp.sum(penalties * backend.ratio(units, spread)[:, None, None, :], axis=3)
    merit = lagrangian.cost_weight[:, :, None] * costs + penalty
    return gauge._replace(lagrangian=lagrangian), merit - xp.mean(penalty, axis=2, keepdims=True)


def _noise_share(
    problem: FullProblem, gauge: Gauge, changes: Array, slopes: Array, merit: Array
) -> Array:
    """The running share of the merits' variance that is noise.

    Noise is what other samples change in the merits, apart from what they change in all alike.
    """
    xp, backend, count = problem.xp, problem.backend, changes.shape[1]
    changes = backend.ratio(changes - mean_of_known(changes, 1), gauge.spread[:, None, :])
    changes = xp.sum(changes * slopes[:, None, :], axis=2, keepdims=True)
    sizes = (_root_mean_square(problem, each) for each in (changes, merit[..., None]))
    noise, whole = (xp.minimum(size, _SQUARABLE) ** 2 for size in sizes)
    seen = xp.minimum(backend.ratio(noise * (count / (count - 1) / 2), whole), 2.0)
    return xp.minimum(_NOISE_MEMORY * gauge.noise_share + (1 - _NOISE_MEMORY) * seen, 1.0)
