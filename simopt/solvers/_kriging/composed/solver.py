"""The rounds of `kriging` on a function of means: it models the inner outputs, and minimizes the
outer function of that model by Newton's method. Points are drawn from a cloud around the answer.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from simopt._core.arrays import Array, HostArray
from simopt._core.threads import on_one_thread
from simopt._problem.full import FullProblem
from simopt._problem.misfit import WeightedSquares
from simopt._problem.objective_formulas import OfMeans, Spread
from simopt.solvers._kriging.blocks import chart_starts, samples_of
from simopt.solvers._kriging.composed.schedule import covers_choices, least_budget, next_round
from simopt.solvers._kriging.composed.slots import Slots

if TYPE_CHECKING:  # it loads SciPy
    from simopt.solvers._kriging.composed.search import Search

MOST_COORDINATES = 64


class State(NamedTuple):
    """`outputs` is how many numbers the outer function takes, once a replication has worked."""

    x: Array
    searches: list["Search"]
    rounds: int = 0  # that are done
    outputs: int = 0


def can_model(problem: FullProblem) -> bool:
    """Whether the objective is a function of means, on a problem that this search takes.

    Limits are left to the other search, whose margins allow better for rare events.
    """
    statistic, domain = problem.evaluator.statistic, problem.domain
    if not isinstance(statistic, OfMeans | Spread) or statistic.is_random or problem.limits:
        return False
    if isinstance(statistic, Spread) and domain.discrete.any():
        return False
    if problem.dim > MOST_COORDINATES or domain.chart.size > MOST_COORDINATES:
        return False
    if domain.proximal.term is not None:  # it is called on the host
        is_plain = problem.backend.is_host or domain.proximal.is_built_in
        if domain.discrete.any() or not is_plain:
            return False
    # The other members can't find a calibration's weights, so it makes do with fewer starts.
    if not covers_choices(problem) and not isinstance(statistic, WeightedSquares):
        return False
    return not domain.chart.is_choice.all() and problem.budget >= least_budget(problem)


def first_state(problem: FullProblem, survey: bool) -> State:
    from simopt.solvers._kriging.composed.search import Search

    searches = [Search(problem, own, survey, seed) for own, seed in chart_starts(problem)]
    return State(problem.x0, searches)


def next_state(problem: FullProblem, state: State) -> State:
    """Run one round. The survey goes on until some replication has worked."""
    planned, searches = next_round(problem, state.rounds), state.searches
    with on_one_thread():
        asked = [search.ask(planned) for search in searches]
    points, blocks = map(np.array, zip(*asked, strict=True))
    seen = _run(problem, points, blocks, planned.replications, state.outputs)
    with on_one_thread():
        costs = [search.tell(own, planned) for search, own in zip(searches, seen, strict=True)]
    problem.evaluator.note(problem.backend.reals(costs)[:, None])
    best = problem.domain.chart.decode(np.array([search.best for search in searches]))
    outputs = seen[0].means.shape[1] if any(own.counts.any() for own in seen) else state.outputs
    return State(problem.backend.reals(best), searches, state.rounds + bool(outputs), outputs)


def _run(
    problem: FullProblem, points: HostArray, blocks: HostArray, count: int, outputs: int
) -> list[Slots]:
    """Run each point on `count` new samples of its block. Only sums and a few rows are fetched."""
    xp, backend = problem.xp, problem.backend
    asked = backend.reals(problem.domain.chart.decode(points))
    fitting = backend.chunk_elements // (blocks.size * outputs) if outputs else count
    parts = max(1, count // max(fitting, problem.evaluator.statistic.samples_a_step))
    totals: list[Array] = []
    for part in range(parts):
        samples = samples_of(problem, blocks, (count + part) // parts)
        rows = problem.evaluator.inner_replications(asked, samples)
        worked = xp.all(xp.isfinite(rows), axis=3, keepdims=True)
        sums = [xp.sum(backend.cast(worked), axis=2), xp.sum(xp.where(worked, rows, 0.0), axis=2)]
        totals = [a + b for a, b in zip(totals, sums, strict=False)] or sums
        if not part:
            first = rows[:, :, : min(Slots.kept_of(rows.shape[3]), rows.shape[2]), :]
    counts, total, first = (each.astype(float) for each in backend.fetch([*totals, first]))
    means = total / np.maximum(counts, 1)
    return list(map(Slots.of, points, blocks, counts[:, :, 0], means, first))
