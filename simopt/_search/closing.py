"""The closing step of every search, which holds the solver's answer against its start."""

import math

from simopt._core.arrays import Array
from simopt._problem.full import FullProblem
from simopt._search.leg import SearchLeg
from simopt.solvers._diagnostics import Diagnostics
from simopt.solvers._progress_check import check_progress
from simopt.solvers._race.elimination import winner
from simopt.solvers._race.standing import take

_EVIDENCE = (-1.5, 2.5)  # the least and the most, in standard errors
_EVIDENCE_AFTER_CHECKS, _EVIDENCE_AGAINST_BLEND = 1.25, 0.75
_WANDERING = 8  # no evidence is asked of a budget of this many times the square of the directions
_PART_WAY = 1 / 3


def held_against_start(
    problem: FullProblem, leg: SearchLeg, start: Array, x: Array, diagnostics: Diagnostics
) -> Array:
    """Choose among `x`, the start and a point between them, with what was held back for that."""
    if leg.race:
        return _blended(problem, leg, start, x)
    if problem.account.reserve:
        return _checked(problem, start, x, diagnostics)
    return x


def _blended(problem: FullProblem, leg: SearchLeg, start: Array, x: Array) -> Array:
    """Where the start is itself an answer, favour a blend, unless one end is clearly better.

    If both are near the optimum, their errors partly cancel in between. The weights favour the
    longer search by more than its length, since the shorter may not have settled.
    """
    problem.account.budget += leg.race
    share = leg.search**2 / (leg.search**2 + leg.spent**2)
    points = problem.xp.stack([start + share * (x - start), x, start], axis=1)
    return winner(problem, problem.domain.feasible(points), leg.race, _EVIDENCE_AGAINST_BLEND)


def _checked(problem: FullProblem, start: Array, x: Array, diagnostics: Diagnostics) -> Array:
    """Keep `x`, or part of the way to it, only if it shows enough gain on the start.

    Part of the way often gains where the whole does not, since the harm of wandering grows with its
    square.
    """
    xp, evidence, points = problem.xp, _evidence(problem), [x]
    if diagnostics.checks_itself:
        evidence = min(evidence, _EVIDENCE_AFTER_CHECKS)
    if evidence > 0:
        points.append(problem.domain.feasible(start + _PART_WAY * (x - start)))
    gains = check_progress(problem, start, points, problem.account.reserve)
    holds = gains.less_errors(evidence) >= 0
    best = xp.argmax(xp.where(holds, gains.means, -math.inf), axis=1, keepdims=True)
    answer = take(problem, xp.stack(points, axis=1), best)[:, 0, :]
    answer = xp.where(xp.any(holds, axis=1, keepdims=True), answer, start)
    return xp.where(gains.is_partial[:, :1] & diagnostics.has_descended, x, answer)


def _evidence(problem: FullProblem) -> float:
    """Standard errors by which the answer must beat the start.

    A search in a few directions, on many samples, has seen far more along each than the check can.
    It has the benefit of the doubt. One in many directions may have wandered, and must show a gain.
    """
    directions = 1 if problem.gradients.has_been_used else problem.dim
    wandering = _WANDERING * directions**2 / problem.budget
    overfitting = problem.account.reserve / 2 / max(problem.evaluator.samples_searched, 1)
    return min(max(math.log2(max(wandering, overfitting)) / 2, _EVIDENCE[0]), _EVIDENCE[1])
