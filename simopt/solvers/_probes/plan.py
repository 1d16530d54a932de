"""How `probes` divides its budget."""

from typing import NamedTuple

from simopt._problem.full import FullProblem
from simopt.solvers._probes.directions import Directions
from simopt.solvers._step_width import step_width

_AVERAGE_FROM = (0.2, 0.8)  # as shares of the steps
_CONSTRAINED_SWEEPS = 8
_TRANSIENT = 12  # steps that are never averaged, unless there are hardly more
_MOST_STEP_ELEMENTS = 2**20


class Plan(NamedTuple):
    """A step makes `sweeps` sweeps, each of `rows` directions on one sample."""

    directions: Directions
    rows: int
    sweeps: int
    steps: int
    average_from: tuple[int, ...]


def make_plan(problem: FullProblem) -> Plan:
    """Every direction in each step if that leaves a dozen steps, and more than once if it can."""
    directions = Directions(problem)
    count = directions.count
    budget = problem.budget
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
    return Plan(
        directions,
        rows,
        sweeps,
        steps,
        tuple(int(max(share * steps, min(_TRANSIENT, 0.6 * steps))) for share in _AVERAGE_FROM),
    )
