"""The solver `cma-es`."""

import math
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any, ClassVar, NamedTuple

import numpy as np

from simopt._core.arrays import Array
from simopt._core.checks import positive, whole_number
from simopt._fusion.fused import fused
from simopt._problem.full import FullProblem
from simopt.solvers._cma import restarts
from simopt.solvers._cma.distribution import Distribution, updated
from simopt.solvers._cma.generation import (
    Generation,
    Layout,
    has_rules,
    inside,
    repaired,
    sample_generation,
)
from simopt.solvers._cma.merit import Gauge, merits, strains
from simopt.solvers._cma.restarts import Best, Descent
from simopt.solvers._cma.weights import weights_of

# Deviations, as shares of each range.
_FIRST_DEVIATION, _LOCAL_DEVIATION, _WIDEST = 0.25, 0.05, 0.5
_TOLERATED_NOISE = (0.6, 0.9)  # its share at the start and at the end, above which to widen
_WIDENING = 0.3
_MUTATIONS = 0.1  # the least expected number of discrete parameters that a draw changes
_SLACK = 1.5  # deviations by which the mean may pass a bound, so that it can rest on one
_AVERAGE_FROM, _AVERAGE_DECAY = 0.2, 0.4  # a share of noise; and the smaller, the later it weighs
_RESTART_REACH, _LEAST_GENERATIONS = 0.7, 15
_MOST_POPULATION, _MOST_ELEMENTS = 10**6, 5 * 10**7
_LADDER = (0.5, 2.0)  # deviations towards the inside of the limits


class _Search(NamedTuple):
    """All that a restart begins anew. Points are in the chart's coordinates."""

    distribution: Distribution
    descent: Descent
    anchor: Array  # the allowed point nearest the mean
    average: Array  # of the means, since noise took over
    averaged: Array  # (runs, 1): how many

    @classmethod
    def at(cls, problem: FullProblem, start: Array, deviation: Array) -> "_Search":
        # A choice starts only a little in favour of the value that it has.
        is_choice = problem.backend.flags(problem.domain.chart.is_choice)
        mean = problem.xp.where(is_choice, 0.1 * start, start)
        descent = Descent.first(problem)
        return cls(Distribution.round(problem, mean, deviation), descent, start, mean, descent.age)


class _Learned(NamedTuple):
    x: Array
    search: _Search
    gauge: Gauge
    inward: Array  # the running direction, among the standard draws, that eases the limits
    restarts: Array
    earlier: Best  # of the descents that are over
    luckiest: Best
    wide: Array  # (runs, size): the deviations that a restart begins with


class _State(NamedTuple):
    learned: _Learned
    number: int
    layout: Layout

    @property
    def x(self) -> Array:
        return self.learned.x


@dataclass(frozen=True, kw_only=True)
class CMAES:
    """The evolution strategy that adapts a covariance matrix (Hansen and Ostermeier, 2001).

    It has diagonal acceleration (Akimoto and Hansen, 2020), a margin on discrete parameters
    (Hamano et al., 2022) and restarts. It measures how much of what it sees is noise, and then
    learns more slowly, samples more widely and averages its means.

    Args:
        survey: Whether to start wide and to restart elsewhere, or to stay near the start.
        population: The points of a generation, at least 4; by default from the budget.
        deviation: The first standard deviation of each parameter, in its own units, up to half of
            its range. By default it is a quarter of the range, or else half of the scale.
    """

    survey: bool = True
    population: int | None = None
    deviation: float | None = None

    name: ClassVar[str] = "cma-es"
    takes_constraints: ClassVar[bool] = True

    def __post_init__(self) -> None:
        if self.population is not None:
            population = whole_number("population", self.population, 4, _MOST_POPULATION)
            object.__setattr__(self, "population", population)
        if self.deviation is not None:
            positive("deviation", self.deviation)

    def init(self, problem: FullProblem) -> _State:
        chart = problem.domain.chart
        if (self.population or 0) * problem.runs * chart.size > _MOST_ELEMENTS:
            raise ValueError(
                f"population times runs times parameters must be at most {_MOST_ELEMENTS:,}"
            )
        deviation = _FIRST_DEVIATION if self.survey else _LOCAL_DEVIATION
        if problem.initial_points is not None:
            deviation = min(deviation, max(problem.initial_points.spacing, _LOCAL_DEVIATION))
        x0, zero = problem.x0, problem.backend.full((problem.runs, 1), 0.0)
        start = chart.encode(x0)
        first, wide = (problem.xp.full_like(start, each) for each in (deviation, _FIRST_DEVIATION))
        if self.deviation is not None:
            is_choice = problem.backend.flags(chart.is_choice)
            given = chart.encode(x0 + self.deviation) - start
            closed = problem.backend.reals(np.where(chart.is_closed, _WIDEST, math.inf))
            first = wide = problem.xp.where(is_choice, wide, problem.xp.minimum(given, closed))
        search = _Search.at(problem, start, first)
        unknown, inward = Best(x0, zero + math.inf), problem.xp.zeros_like(search.anchor)
        learned = _Learned(x0, search, Gauge.first(problem), inward, zero, unknown, unknown, wide)
        return _State(learned, 0, Layout.of(problem, self.population))

    def step(self, problem: FullProblem, state: _State) -> _State:
        layout, old = state.layout, state.learned.search
        generation = sample_generation(problem, layout, old.distribution, old.anchor, state.number)
        left = problem.remaining / problem.budget
        tolerated = _TOLERATED_NOISE[1] + left * (_TOLERATED_NOISE[0] - _TOLERATED_NOISE[1])
        learned = _learn(problem, state.learned, generation, tolerated)
        has_time = problem.remaining > _LEAST_GENERATIONS * layout.population * layout.replications
        if self.survey and has_time:
            shares = problem.rng.random(size=problem.domain.chart.size)
            is_early = restarts.is_early(problem)
            learned = _restarted_if_over(problem, learned, layout.population, shares, is_early)
        return _State(learned, state.number + 1, layout)

    def rivals(self, problem: FullProblem, state: _State) -> list[Array]:
        """Under limits, points further inside; the luckiest point, the mean, and the other of
        this descent's answer and the best earlier one.
        """
        xp, backend, chart = problem.xp, problem.backend, problem.domain.chart
        learned, search = state.learned, state.learned.search

        def beside_average(offset: Array | float) -> Array:
            return chart.decode(inside(problem, search.average + offset, search.anchor))

        ladder = []
        if problem.limits:
            unit = backend.ratio(learned.inward, backend.norm(learned.inward))
            way = search.distribution.offsets(unit[:, None, :])[:, 0, :]
            way = xp.where(backend.flags(chart.is_discrete & ~chart.is_discrete.all()), 0.0, way)
            ladder = [beside_average(length * way) for length in _LADDER]
        is_earlier = learned.earlier.cost < search.descent.level
        other = xp.where(is_earlier, beside_average(0.0), learned.earlier.x)
        return [*ladder, learned.luckiest.x, chart.decode(search.anchor), other]


@fused
def _learn(
    problem: FullProblem, state: _Learned, generation: Generation, tolerated: float
) -> _Learned:
    """Update the search from one generation. It widens if noise has more than `tolerated` share."""
    xp, old = problem.xp, state.search
    gauge, merit = merits(problem, state.gauge, generation)
    weights = weights_of(problem, merit, generation.strays, gauge.noise_share)
    new = updated(problem, old.distribution, generation.z, weights)
    is_flat = xp.all(weights.for_shape == 0, axis=1, keepdims=True)
    blindness = xp.maximum(gauge.noise_share - tolerated, 0.0) + problem.backend.cast(is_flat)
    new, anchor = _confined(problem, _widened(problem, new, blindness, state.wide), old.anchor)

    descent, luckiest = restarts.observed(problem, old.descent, state.luckiest, generation)
    averaged = xp.where(gauge.noise_share < _AVERAGE_FROM, 0.0, old.averaged) + 1
    average = old.average + (new.mean - old.average) / (1 + _AVERAGE_DECAY * (averaged - 1))
    x = problem.domain.chart.decode(inside(problem, average, old.anchor))
    inward = state.inward
    if problem.limits:
        outward = strains(problem, gauge, generation)[:, None, :] @ generation.z
        inward = 0.9 * inward - outward[:, 0, :]
    return state._replace(
        x=xp.where(state.earlier.cost < descent.level, state.earlier.x, x),
        search=_Search(new, descent, anchor, average, averaged),
        gauge=gauge,
        inward=inward,
        luckiest=luckiest,
    )


def _widened(
    problem: FullProblem, old: Distribution, blindness: Array, wide: Array
) -> Distribution:
    """Widen the distribution on a plateau, or where noise hides differences, up to the ranges."""
    xp, backend, chart = problem.xp, problem.backend, problem.domain.chart
    deviations = old.deviations * xp.exp(_WIDENING * blindness)
    widest = _WIDEST
    if not chart.is_closed.all():
        travelled = xp.abs(old.mean - chart.encode(problem.x0))
        widest = xp.maximum(wide, widest) + xp.where(backend.flags(chart.is_closed), 0.0, travelled)
    overshoot = xp.max(deviations / widest, axis=1, keepdims=True)
    return old._replace(deviations=deviations / xp.maximum(overshoot, 1.0))


def _confined(problem: FullProblem, old: Distribution, anchor: Array) -> tuple[Distribution, Array]:
    """Keep a margin on discrete coordinates, and the mean near an allowed point, also returned."""
    xp, backend, chart = problem.xp, problem.backend, problem.domain.chart
    steps = chart.steps(anchor)
    margin = 0.5 / -NormalDist().inv_cdf(_MUTATIONS / max(chart.size, 2) / 2)
    rounding = 4 * backend.epsilon * (xp.abs(old.mean) + backend.epsilon)
    deviations = xp.maximum(old.deviations, xp.maximum(margin * steps, rounding))
    anchor = repaired(problem, inside(problem, old.mean, anchor))
    anchor = backend.clip(anchor, backend.reals(chart.low), backend.reals(chart.high))
    slack = xp.where(steps > 0, steps * (0.5 if has_rules(problem) else 0.0), _SLACK * deviations)
    mean = backend.clip(old.mean, anchor - slack, anchor + slack)
    return old._replace(mean=mean, deviations=deviations), anchor


@fused
def _restarted_if_over(
    problem: FullProblem, state: _Learned, population: int, shares: Array, is_early: bool
) -> _Learned:
    xp, chart, search = problem.xp, problem.domain.chart, state.search
    patience = restarts.patience(problem, population, state.restarts)
    deviations, noise_share = search.distribution.deviations, state.gauge.noise_share
    over = restarts.is_over(
        problem, search.descent, patience, deviations, noise_share, state.earlier, is_early
    )
    if problem.backend.is_host and not over.any():  # where looking costs no wait
        return state
    first = chart.encode(problem.x0)
    start = inside(problem, chart.spread(first, shares, _RESTART_REACH), first)

    def chosen(fresh: Any, going: Any) -> Any:
        if isinstance(going, tuple):
            return type(going)(*map(chosen, fresh, going))
        if going is None:
            return None
        return xp.where(over if going.ndim == 2 else over[:, :, None], fresh, going)

    return state._replace(
        search=chosen(_Search.at(problem, start, state.wide), search),
        gauge=state.gauge._replace(noise_share=xp.where(over, 0.0, noise_share)),
        restarts=state.restarts + problem.backend.cast(over),
        earlier=state.earlier.against(
            problem, state.x, xp.where(over, search.descent.level, math.inf)
        ),
    )
