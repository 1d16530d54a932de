"""How a budget is shared among the survey, the contest of the starts, and the later rounds."""

import math
from typing import NamedTuple

import numpy as np

from simopt._problem.full import FullProblem
from simopt._problem.objective_formulas import OfMeans

_ROUNDS = 23  # of the descent that wins
_GROWTH = 1.5  # the power of its number by which a round grows
_SURVEY, _MOST_SURVEYED = 0.65, 400  # points: a power of those that the budget affords; at most
_LEAST_SLOTS, _MORE_SLOTS = 6, 1.4
_TURNS, _MOST_STARTS = (3, 6), 4  # rounds for each start; starts, unless there are choices
_CONTEST, _CONTEST_OF_CHOICES = 0.15, 0.5  # shares of the smallest rounds that the budget affords
_LEAST_ROUNDS, _LEAST_ROUNDS_FOR_A_RISK = 6, 15


class Round(NamedTuple):
    """Each of its `slots` has so many `replications`.

    Attributes:
        starts: How many descents take part in the contest.
        turn: The place of the one that has this round.
        is_decided: Whether only the first is still in it after this round.
    """

    slots: int
    replications: int
    starts: int
    turn: int = 0
    ends_contest: bool = False
    is_decided: bool = False


def least_budget(problem: FullProblem) -> int:
    """With less, the other members do as well."""
    is_risk = not isinstance(problem.evaluator.statistic, OfMeans)
    return math.prod(_smallest(problem)) * (_LEAST_ROUNDS_FOR_A_RISK if is_risk else _LEAST_ROUNDS)


def covers_choices(problem: FullProblem) -> bool:
    """Whether each setting of the choices gets a start of its own."""
    return _contest(problem)[0] >= _settings(problem)


def next_round(problem: FullProblem, done: int) -> Round:
    slots, least = _smallest(problem)
    problem.account.require(slots * least)
    starts, contest = _contest(problem)
    if not done:
        surveyed = np.clip((problem.budget / least) ** _SURVEY, 2 * slots - 2, _MOST_SURVEYED)
        return Round(min(int(surveyed), problem.remaining // least), least, starts)
    each = problem.remaining // slots
    fewest = min(max(least, (problem.batch_size or 0) // slots), each)
    skipped = contest - contest // starts  # the rounds of the starts that lose
    is_brief = not problem.domain.chart.is_choice.any()  # a valley shows sooner than a small lead
    numbers = np.arange(done, min(max(done, skipped + _ROUNDS) + 1, done + each // fewest))
    weights = np.maximum(numbers + 1.0 - is_brief * contest, 1) ** _GROWTH
    total = slots * (fewest + (each - fewest * len(weights)) * weights[0] / weights.sum())
    slots = int(np.clip(total // least, slots, _MORE_SLOTS * slots))
    count = min(round(total / slots), problem.remaining // slots)
    is_last = problem.remaining - slots * count < math.prod(_smallest(problem))
    ends = done <= contest and (done == contest or is_last)
    turn = (done - 1) % starts if done <= contest else 0
    return Round(slots, count, starts, turn, ends, ends or done > contest)


def _smallest(problem: FullProblem) -> tuple[int, int]:
    """The slots of a round, and the replications that show a slot's noise."""
    statistic, directions = (
        problem.evaluator.statistic,
        int(np.sum(~problem.domain.chart.is_choice)),
    )
    least = 2 if isinstance(statistic, OfMeans) else statistic.samples_a_step
    return max(_LEAST_SLOTS, directions + 2), least


def _settings(problem: FullProblem) -> int:
    space = problem.domain.space
    return math.prod(int(last) + 1 for last in space.high[space.unordered])


def _contest(problem: FullProblem) -> tuple[int, int]:
    """The number of starts, and of the rounds that they share."""
    settings, rounds = _settings(problem), problem.budget / math.prod(_smallest(problem))
    for_choices = min(settings, int(_CONTEST_OF_CHOICES * rounds / _TURNS[0]))
    starts = max(1, for_choices, min(_MOST_STARTS, int(_CONTEST * rounds / _TURNS[1])))
    turns = int(
        np.clip((_CONTEST_OF_CHOICES if settings > 1 else _CONTEST) * rounds / starts, *_TURNS)
    )
    return starts, starts * turns if starts > 1 else 0
