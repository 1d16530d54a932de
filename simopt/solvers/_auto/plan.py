"""How `auto` divides its budget."""

from typing import NamedTuple

from simopt._problem.full import FullProblem
from simopt.solvers._auto.directions import Directions
from simopt.solvers._auto.racing import Races, plan_races
from simopt.solvers._auto.selection import selection_budget
from simopt.solvers._auto.survey import survey_points
from simopt.solvers._auto.switches import plan_switches
from simopt.solvers._step_width import step_width

_AVERAGE_FROM, _AVERAGE_MIXED_FROM = (0.2, 0.8), (0.55, 0.8)  # as shares of the steps
_CONSTRAINED_SWEEPS = 8
_TRANSIENT = 12  # steps that are never averaged, unless there are hardly more
_LEAD_SHARE, _MOST_LEAD_COST, _LEAST_LEAD_SAMPLES = 0.15, 2**12, 3
_MOST_STEP_ELEMENTS = 2**20


class Plan(NamedTuple):
    """A step makes `sweeps` sweeps, each of `rows` directions on one sample."""

    directions: Directions
    rows: int
    sweeps: int
    steps: int
    average_from: tuple[int, ...]
    surveyed: int  # points tried before the first step
    races: Races
    lead_cost: int  # of the race between a warm start's points
    switches: tuple[int, ...]  # the steps before which choices race
    switch_cost: int

    @property
    def openings(self) -> int:
        """The steps that look for a better start."""
        return bool(self.lead_cost) + bool(self.surveyed) + self.races.explorations


def make_plan(problem: FullProblem, surveying: bool) -> Plan:
    """Every direction in each step if that leaves a dozen steps, and more than once if it can."""
    directions = Directions(problem)
    count = directions.count
    races = plan_races(problem)
    budget = problem.budget - (races.cost or selection_budget(problem, directions.integers > 0))
    switches, switch_cost = plan_switches(problem)
    budget -= switches * switch_cost
    surveying &= not races.explorations
    surveyed = (
        survey_points(problem, directions.integers + directions.continuous) if surveying else 0
    )
    lead_cost = 0
    if problem.leads is not None:
        surveyed *= problem.leads.rows < surveyed
        lead_cost = min(int(_LEAD_SHARE * budget), _MOST_LEAD_COST)
        lead_cost *= lead_cost >= 2 * _LEAST_LEAD_SAMPLES
    budget -= 3 * surveyed + lead_cost
    pairs = max(step_width(budget) / 2, budget**0.8 / 48, min(count, budget / 24))
    samples = max(problem.statistic.samples_a_step, _CONSTRAINED_SWEEPS * bool(problem.limits))
    pairs = max(pairs, min(samples * count, budget / 80))
    pairs = max(1, min(pairs, _MOST_STEP_ELEMENTS / (2 * problem.dim)))
    if pairs > 1 and pairs >= 0.6 * count:
        rows, sweeps = count, max(1, round(pairs / (count + 0.5)))
    else:
        rows, sweeps = int(pairs), 1
    if problem.batch_size is not None:  # as much of it as whole sweeps can fill
        size = min(problem.batch_size, budget) - 1
        rows = max(1, min(count, (size - 1) // 2))
        sweeps = max(1, size // (2 * rows + 1))
    steps = max(1, budget // ((2 * rows + 1) * sweeps + 1))
    if races.explorations and not directions.integers + directions.continuous:
        steps = 0
    shares = _AVERAGE_MIXED_FROM if directions.mixed or switches else _AVERAGE_FROM
    return Plan(
        directions,
        rows,
        sweeps,
        steps,
        tuple(int(max(share * steps, min(_TRANSIENT, 0.6 * steps))) for share in shares),
        surveyed,
        races,
        lead_cost,
        tuple(max(1, steps * (k + 1) // (2 * switches)) for k in range(switches)),
        switch_cost,
    )
