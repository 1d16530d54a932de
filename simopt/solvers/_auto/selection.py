"""The last step of `auto`: a race between a few candidates, on samples of its own."""

import numpy as np

from simopt._core.arrays import Array, mean_of_known
from simopt._problem.full import FullProblem
from simopt._streams.address import Role
from simopt.solvers._auto.lattice import rounding, shifted
from simopt.solvers._pairs import difference

_LEAST_SAMPLES = 3
_FINALISTS = 5
_EVIDENCE = 1.5  # standard errors by which a challenger must lead
_MOST_REPLICATIONS = 2**15
# Moves towards feasibility: in lattice steps, and without integers in scales.
_LATTICE_LADDER, _LADDER = (0.5, 1.0, 0.25, -0.25, 2.0), (1e-2, 1e-4, 3e-2, 1e-3, 1e-1)


def selection_budget(problem: FullProblem, any_integer: bool) -> int:
    share = (0.3 if problem.limits else 0.1) if any_integer else 0.05
    return (
        0 if problem.budget < 40 else min(max(6, int(share * problem.budget)), _MOST_REPLICATIONS)
    )


def select(
    problem: FullProblem, points: list[Array], follow: Array | None, inward: Array | None
) -> Array:
    """Keep the first point unless another, or a neighbour of it, is clearly better."""
    xp = problem.xp
    room = problem.remaining // _LEAST_SAMPLES
    if inward is not None:
        points = points[:2] + ladder(problem, points[0], inward) + points[2:]
    candidates = xp.stack(points[: max(2, room)], axis=1)
    candidates = shifted(problem, candidates, rounding(problem, candidates), follow)
    moves = _lattice_moves(problem, room - candidates.shape[1])
    if moves.shape[0]:
        moves = xp.broadcast_to(moves, (problem.runs, *moves.shape))
        neighbours = shifted(problem, candidates[:, :1, :], moves, follow)
        candidates = xp.concat([candidates, neighbours], axis=1)
    candidates = problem.feasible(candidates)
    budget = min(problem.remaining, 2 * _MOST_REPLICATIONS)
    if candidates.shape[1] <= _FINALISTS + 1 or problem.remaining < 8 * candidates.shape[1]:
        return winner(problem, candidates, budget, 1.0)
    # A lenient heat first, so that the samples go to the few that are hard to tell apart.
    heat = ranking(problem, candidates, int(0.4 * budget), 0.0, first_is_through=True)
    order = heat[:, : _FINALISTS - 1]
    finalists = xp.concat([candidates[:, :1, :], take(problem, candidates, order)], axis=1)
    return winner(problem, finalists, min(budget, problem.remaining), 1.0)


def take(problem: FullProblem, candidates: Array, places: Array) -> Array:
    places = problem.xp.broadcast_to(places[:, :, None], (*places.shape, problem.dim))
    return problem.xp.take_along_axis(candidates, places, axis=1)


def winner(
    problem: FullProblem,
    candidates: Array,
    budget: int,
    strictness: float,
    least: int = _LEAST_SAMPLES,
) -> Array:
    """The first by `ranking`, `(runs, d)`."""
    places = ranking(problem, candidates, budget, strictness, least)
    return take(problem, candidates, places[:, :1])[:, 0, :]


def ranking(
    problem: FullProblem,
    candidates: Array,
    budget: int,
    strictness: float,
    least: int = _LEAST_SAMPLES,
    first_is_through: bool = False,
) -> Array:
    """The candidates' places, best first, from this many replications, or `least` for each."""
    xp, backend, size = problem.xp, problem.backend, candidates.shape[1]
    count = max(least, budget // size)
    problem.require(count * size)
    values, excesses = problem.race(candidates, problem.new_ids(Role.SELECTION, count))

    lead = difference(problem, values[:, :1, :], values, 0.0)
    lead = backend.ratio(lead, xp.max(xp.abs(lead), axis=(1, 2), keepdims=True))
    error = xp.std(lead, axis=2, correction=min(1, count - 1)) / lead.shape[2] ** 0.5
    score = xp.mean(lead, axis=2) - strictness * _EVIDENCE * error
    # Scores lie within a few units, so working more often comes before any of them.
    failing = xp.mean(backend.cast(xp.isinf(values)), axis=2)
    margin = failing[:, :1] - failing
    score = score + xp.where(xp.abs(margin) > 1 / count**0.5 / 2, 100 * margin, 0.0)
    if excesses is not None:
        score = _feasible_first(problem, score, excesses, (1 + 3 * strictness) / 2)
    if not strictness and size * size * problem.dim <= 2**16:  # a repeat would waste a place
        same = xp.all(candidates[:, :, None, :] == candidates[:, None, :, :], axis=3)
        earlier = backend.arange(0, size)[:, None] > backend.arange(0, size)
        score = xp.where(xp.any(same & earlier, axis=2), -1e4, score)
        score = xp.where(backend.arange(0, size) < int(first_is_through), -1e4, score)
    return xp.argsort(-score, axis=1, stable=True)


def ladder(problem: FullProblem, x: Array, inward: Array) -> list[Array]:
    """Points from `x` towards where the constraints hold."""
    xp, backend, on_lattice = problem.xp, problem.backend, _has_lattice(problem)
    size = (
        xp.where(problem.integer, xp.abs(inward), 0.0)
        if on_lattice
        else backend.ratio(xp.abs(inward), problem.scale)
    )
    unit = backend.ratio(inward, xp.max(size, axis=1, keepdims=True))
    return [x + length * unit for length in (_LATTICE_LADDER if on_lattice else _LADDER)]


def _has_lattice(problem: FullProblem) -> bool:
    return bool((problem.space.integer & ~problem.space.unordered).any())


def _feasible_first(problem: FullProblem, score: Array, excesses: Array, caution: float) -> Array:
    """Rank the candidates that are not feasible by `caution` standard errors last, by how far they
    miss.

    Without integers, the search has placed the favourite more exactly than this race could, so it
    need only be not clearly infeasible.
    """
    xp, backend, count = problem.xp, problem.backend, excesses.shape[2]
    excesses = backend.ratio(
        excesses,
        xp.max(xp.where(xp.isnan(excesses), 0.0, xp.abs(excesses)), axis=(1, 2), keepdims=True),
    )
    mean = mean_of_known(excesses, 2)
    variance = mean_of_known((excesses - mean) ** 2, 2)
    # A candidate that saw no rare event borrows the scatter of the others.
    error = xp.sqrt(xp.maximum(variance, mean_of_known(variance, 1) / 2) / count)
    miss = mean + caution * error
    if not _has_lattice(problem) and not problem.space.integer.all():
        miss = xp.concat([(mean - 2.5 * error)[:, :1, ...], miss[:, 1:, ...]], axis=1)
    miss = xp.max(xp.where(xp.isnan(miss), 9.0, miss), axis=(2, 3))
    return xp.where(miss <= 0, score, -200 - 100 * miss)


def _lattice_moves(problem: FullProblem, most: int) -> Array:
    """One up and one down for each integer, then two at a time, as far as `most` allows."""
    space = problem.space
    integers = np.flatnonzero(space.integer & (space.low < space.high))
    moves = np.zeros((0, space.dim))
    if 0 < 2 * len(integers) <= min(most, 2**20 // space.dim):
        axes = (integers[:, None] == np.arange(space.dim)).astype(float)
        moves = np.concatenate([axes, -axes])
        if 2 * len(integers) ** 2 <= most // 4 and len(integers) <= 4:
            first, second = np.triu_indices(len(moves), 1)
            both = moves[first] + moves[second]
            moves = np.concatenate([moves, both[both.any(axis=1)]])
    return problem.backend.reals(moves)
