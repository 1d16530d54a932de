"""The last word on a search at its default settings: its answer must hold against its start."""

import math
from typing import Any

from simopt._core.arrays import Array
from simopt._problem.full import FullProblem
from simopt._search.leg import SearchLeg
from simopt.solvers._progress_check import check_progress
from simopt.solvers._race.elimination import winner
from simopt.solvers._race.solver import MOST_REPLICATIONS
from simopt.solvers._race.standing import take

_LEAST_SPARE, _MOST_SHARE = 6, 0.15
_MOST_PASSES = 24  # over a finite sum, which make every check exact
_MANY_PARAMETERS, _CROWDED = 64, 1 / 6  # and a budget, as a share of their number's square
_EVIDENCE = (-1.5, 2.5)  # the least and the most, in standard errors
_WANDERING = 8  # no evidence is asked of a budget of this many times the square of the directions
_PART_WAY = 1 / 3


def spare_replications(solver: Any, dim: int, terms: int | None, search: int) -> int:
    """Of `search`, for the guard: 13% of 1,000, 6% of 10,000 and under 2% of a million.

    A solver asks for it with a true `_is_guarded`. One that keeps its start in view needs it only
    when a small budget meets many parameters, and says `_is_guarded_when_crowded`.
    """
    is_crowded = dim > _MANY_PARAMETERS and search < _CROWDED * dim**2
    is_guarded = getattr(solver, "_is_guarded", False)
    is_guarded |= is_crowded and getattr(solver, "_is_guarded_when_crowded", False)
    spare = int(min(search**0.7, _MOST_SHARE * search, MOST_REPLICATIONS))
    spare = spare if terms is None else min(spare, _MOST_PASSES * terms)
    return spare if is_guarded and spare >= _LEAST_SPARE else 0


def held_against_start(problem: FullProblem, start: Array, x: Array) -> Array:
    """`x`, the start, or a point between them, by what is left of the spare replications.

    Part of the way often gains where the whole does not, since the harm of wandering grows with its
    square.
    """
    xp, evidence = problem.xp, _evidence(problem)
    points = [x, problem.feasible(start + _PART_WAY * (x - start))] if evidence > 0 else [x]
    gains = check_progress(problem, start, points, problem.spare)
    holds = gains.less_errors(evidence) >= 0
    best = xp.argmax(xp.where(holds, gains.means, -math.inf), axis=1, keepdims=True)
    answer = take(problem, xp.stack(points, axis=1), best)[:, 0, :]
    answer = xp.where(xp.any(holds, axis=1, keepdims=True), answer, start)
    return xp.where(problem.is_vouched_for & gains.is_partial[:, :1], x, answer)


def with_earlier_work(problem: FullProblem, leg: SearchLeg, start: Array, x: Array) -> Array:
    """A point between the leg's start and its answer, unless one of the two is clearly better.

    If both are near the optimum, their errors partly cancel in between. The weights favour the
    longer search by more than its length, since the shorter may not have settled.
    """
    problem.budget += leg.race
    share = leg.search**2 / (leg.search**2 + leg.spent**2)
    candidates = problem.feasible(problem.xp.stack([start + share * (x - start), x, start], axis=1))
    return winner(problem, candidates, leg.race, 0.75)


def _evidence(problem: FullProblem) -> float:
    """Standard errors by which the answer must beat the start.

    A search in a few directions, on many samples, has seen far more along each than the check can.
    It has the benefit of the doubt. One in many directions may have wandered, and must show a gain.
    """
    directions = 1 if problem.has_used_gradients else problem.dim
    wandering = _WANDERING * directions**2 / problem.budget
    overfitting = problem.spare / 2 / max(problem.samples_searched, 1)
    return min(max(math.log2(max(wandering, overfitting)) / 2, _EVIDENCE[0]), _EVIDENCE[1])
