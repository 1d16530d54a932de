"""The last step of `auto`: a race between a few candidates, on samples of its own."""

import numpy as np

from simopt._backend import Array
from simopt._problem import Problem
from simopt.solvers._auto_lattice import rounding, shifted
from simopt.solvers._pairs import difference

_LEAST_SAMPLES = 3
_EVIDENCE = 1.5  # standard errors by which a challenger must lead
_MOST_REPLICATIONS = 2**15


def selection_budget(budget: int, any_integer: bool) -> int:
    share = 0.1 if any_integer else 0.05
    return 0 if budget < 40 else min(max(6, int(share * budget)), _MOST_REPLICATIONS)


def select(problem: Problem, points: list[Array], follow: Array | None) -> Array:
    """Keep the first point unless another, or a lattice neighbour of it, is clearly better."""
    xp, backend = problem.xp, problem._backend
    room = problem.remaining // _LEAST_SAMPLES
    candidates = xp.stack(points[: max(2, room)], axis=1)
    candidates = shifted(problem, candidates, rounding(problem, candidates), follow)
    moves = _lattice_moves(problem, room - candidates.shape[1])
    if moves.shape[0]:
        moves = xp.broadcast_to(moves, (problem.runs, *moves.shape))
        neighbours = shifted(problem, candidates[:, :1, :], moves, follow)
        candidates = xp.concat([candidates, neighbours], axis=1)
    candidates = problem._sampler.project(candidates)
    count = max(_LEAST_SAMPLES, problem.remaining // candidates.shape[1])
    values = problem._race(candidates, count)

    lead = difference(problem, values[:, :1, :], values, 0.0)
    lead = backend.ratio(lead, xp.max(xp.abs(lead), axis=(1, 2), keepdims=True))
    score = xp.mean(lead, axis=2) - _EVIDENCE * xp.std(lead, axis=2, correction=1) / count**0.5
    # Scores lie within a few units, so working more often comes before any of them.
    failing = xp.mean(backend.cast(xp.isinf(values)), axis=2)
    margin = failing[:, :1] - failing
    score = score + xp.where(xp.abs(margin) > 1 / count**0.5 / 2, 100 * margin, 0.0)
    best = xp.argmax(score, axis=1, keepdims=True)[:, :, None]
    best = xp.broadcast_to(best, (problem.runs, 1, problem.dim))
    return xp.take_along_axis(candidates, best, axis=1)[:, 0, :]


def _lattice_moves(problem: Problem, most: int) -> Array:
    """One up and one down for each integer, then two at a time, as far as `most` allows."""
    space = problem._space
    integers = np.flatnonzero(space.integer & (space.low < space.high))
    moves = np.zeros((0, space.dim))
    if 0 < 2 * len(integers) <= min(most, 2**20 // space.dim):
        axes = (integers[:, None] == np.arange(space.dim)).astype(float)
        moves = np.concatenate([axes, -axes])
        if 2 * len(integers) ** 2 <= most // 4 and len(integers) <= 4:
            first, second = np.triu_indices(len(moves), 1)
            both = moves[first] + moves[second]
            moves = np.concatenate([moves, both[both.any(axis=1)]])
    return problem._backend.reals(moves)
