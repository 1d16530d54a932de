"""How a budget is shared among the rounds, and among the slots of each."""

from typing import NamedTuple

import numpy as np

from simopt._problem.full import FullProblem
from simopt.solvers._member import replications_a_point
from simopt.solvers._step_width import WIDEST_STEP

ROUNDS, _LEAST_ROUNDS, _SLOTS = 32, 20, (6, 14)
LEAST_BUDGET = _LEAST_ROUNDS * _SLOTS[0]  # with less, it does no better than `gp`
MOST_REPLICATIONS = 9 * WIDEST_STEP  # that so many rounds can spend
_GROWTH = 1.5  # the power of its number by which a round grows
_SCOUTING, _SCOUTED_ROUNDS = 0.125, 28  # a scouting round's share of a full one; until when


class Round(NamedTuple):
    """A few replications settle most long shots, so every other round is a short one that scouts.
    A full round is for rivals of which the model knows as much as scouting would show.

    Attributes:
        replications: In each of the slots.
        least_evidence: That a rival should have, in replications.
    """

    slots: int
    replications: int
    least_evidence: float
    is_last: bool


def next_round(problem: FullProblem, done: int) -> Round:
    least = max(2, replications_a_point(problem, 60))  # two show a slot's noise
    wanted = min(problem.domain.chart.size + 5, problem.budget // least // _LEAST_ROUNDS)
    slots = int(np.clip(wanted, *_SLOTS))
    problem.account.require(least * slots)
    each = problem.remaining // slots
    least = min(max(least, (problem.batch_size or 0) // slots), each)
    numbers = np.arange(done, min(ROUNDS, done + each // least))
    is_scouting = (numbers % 2 == 0) & (numbers < min(_SCOUTED_ROUNDS, numbers[-1]))
    weights = (numbers + 3) ** _GROWTH * np.where(is_scouting, _SCOUTING, 1)
    planned = least + round((each - least * len(numbers)) * weights[0] / weights.sum())
    count = min(planned, max(least, WIDEST_STEP // slots))
    return Round(slots, count, 0 if is_scouting[0] else _SCOUTING * count, len(numbers) == 1)
