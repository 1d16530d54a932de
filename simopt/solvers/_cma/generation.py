"""One generation: its points, and what the simulator says of them."""

import math
from typing import NamedTuple

from simopt._core.arrays import Array
from simopt._fusion.fused import fused
from simopt._problem.full import FullProblem
from simopt.solvers._cma.distribution import Distribution
from simopt.solvers._member import replications_a_point
from simopt.solvers._step_width import WIDEST_STEP

_LEAST_POINTS = 200
_MOST_ELEMENTS = 2**20  # in a generation's points
_GENERATIONS = (400, 900)  # the most, which is two for each coordinate but within these
_LARGE_POPULATION = 100
_GROUP_SIZES = (8, 48)
_REPEAT_EVERY = 4  # generations
_INTERIOR = 0.2  # of the way to a bound, left by each generation


class Layout(NamedTuple):
    """The points of a group share their samples, and are ranked against one another."""

    groups: int
    group_size: int
    replications: int

    @classmethod
    def of(cls, problem: FullProblem, population: int | None = None) -> "Layout":
        """Unless one is given, Hansen's population, or as many more as leave generations enough.
        Past a point, a wider generation has more replications in place of more points.
        """
        size, least = problem.domain.chart.size, replications_a_point(problem, _LEAST_POINTS)
        if population is not None:
            return cls(1, population, max(least, (problem.batch_size or 0) // population))
        points = problem.budget // least
        usual = max((points / 10) ** 0.5, min(points / 400, points**0.8 / 24))
        usual = min(max(4 + 3 * math.log(size), usual), largest := max(4, _MOST_ELEMENTS / size))
        generations = min(max(2 * size, _GENERATIONS[0]), _GENERATIONS[1])
        usual = max(usual, min(points / generations, WIDEST_STEP / least))
        width = min((problem.batch_size or 0) // least or usual, points)
        copies = math.ceil(width / min(max(_LARGE_POPULATION, 4 * size), largest))
        population, replications = max(4, int(width / max(copies, 1))), least * max(copies, 1)
        groups = max(1, round(population / min(max(4 * size, _GROUP_SIZES[0]), _GROUP_SIZES[1])))
        return cls(groups, population // groups, replications)

    @property
    def population(self) -> int:
        return self.groups * self.group_size


class Generation(NamedTuple):
    """The points that were run. Each row has a cost, and then the excess over each limit."""

    z: Array  # (runs, population, size): the standard normal draws
    points: Array  # (runs, population, dim)
    strays: Array  # (runs, groups, group_size): the mean square of the way back to the allowed
    rows: Array  # (runs, groups, group_size, 1 + limits)
    repeats: Array | None  # the first few rows again, on other samples


def inside(problem: FullProblem, u: Array, anchor: Array) -> Array:
    """`u`, `(runs, ..., size)`, within the part of the bounds that is open from `anchor`."""
    chart, backend = problem.domain.chart, problem.backend
    low, high = chart.interior(anchor if u.ndim == 2 else anchor[:, None, :], _INTERIOR)
    within = backend.clip(u, low, high)
    return (
        problem.xp.where(backend.flags(chart.is_choice), u, within)
        if chart.is_choice.any()
        else within
    )


def has_rules(problem: FullProblem) -> bool:
    return bool(problem.domain.ruled.any()) or not problem.domain.proximal.is_plain


def repaired(problem: FullProblem, u: Array) -> Array:
    """`u` moved to where the rules hold, and into the regularizer's set."""
    chart = problem.domain.chart
    if not has_rules(problem):
        return u
    moved = chart.encode(problem.domain.feasible(chart.decode(u)))
    return problem.xp.where(problem.backend.flags(chart.is_choice), u, moved)


def sample_generation(
    problem: FullProblem, layout: Layout, distribution: Distribution, anchor: Array, number: int
) -> Generation:
    """Draw a generation's points and run them.

    Every few generations some are run twice, to measure the noise (Hansen et al., 2009).
    """
    xp, population = problem.xp, layout.population
    repeats = min(max(4, population // 4), layout.group_size)
    is_affordable = (population + repeats) * layout.replications <= problem.remaining
    if number % _REPEAT_EVERY != 1 or not is_affordable:
        repeats = 0
    z = problem.rng.normal(size=(population, problem.domain.chart.size))
    samples = problem.new_samples((layout.groups + 1) * layout.replications)
    points, samples, strays = _request(problem, layout, distribution, anchor, z, samples, repeats)
    rows = problem.evaluator.means(points, samples)
    shape = (problem.runs, layout.groups, layout.group_size)
    return Generation(
        z,
        points[:, :population, :],
        xp.reshape(strays, shape),
        xp.reshape(rows[:, :population, :], (*shape, -1)),
        rows[:, population:, :] if repeats else None,
    )


@fused
def _request(
    problem: FullProblem,
    layout: Layout,
    distribution: Distribution,
    anchor: Array,
    z: Array,
    samples: Array,
    repeats: int,
) -> tuple[Array, Array, Array]:
    """The points, of which the first `repeats` come again at the end; their samples; and strays."""
    xp, chart = problem.xp, problem.domain.chart
    drawn = distribution.mean[:, None, :] + distribution.offsets(z)
    allowed = inside(problem, drawn, anchor)
    points = chart.decode(allowed)
    points = points if problem.domain.proximal.is_plain else problem.domain.proximal.project(points)
    points = xp.concat([points, points[:, :repeats, :]], axis=1) if repeats else points

    samples = xp.reshape(samples, (problem.runs, -1, layout.replications))
    groups = problem.backend.arange(0, points.shape[1]) // layout.group_size
    strays = drawn - repaired(problem, allowed)
    if chart.is_discrete.any():
        strays = xp.maximum(xp.abs(strays) - chart.steps(anchor)[:, None, :] / 2, 0.0)
    strays = xp.mean((strays / distribution.deviations[:, None, :]) ** 2, axis=2)
    return points, xp.take(samples, groups, axis=1), strays
