"""The default solver."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from simopt._backend import Array
from simopt._problem import Problem
from simopt.solvers._auto_directions import Directions
from simopt.solvers._auto_motion import Motion, Terrain, advance
from simopt.solvers._auto_probes import continuous_stencil, read, with_integers
from simopt.solvers._auto_selection import select, selection_budget
from simopt.solvers._auto_shape import Shape, adapt_shape

_FIRST_STRIDE, _FIRST_WIDTH, _WIDEST = 0.08, 0.14, 0.3  # as shares of each parameter's scale
_WIDTH_PER_STRIDE = 0.5
_SQUEEZE = 0.3  # the least share of its width that a probe keeps beside a bound
_AVERAGE_FROM = (0.3, 0.85)  # as shares of the steps
_MOST_SHEARED = 32
_MOST_STEP_ELEMENTS = 2**20


class _Plan(NamedTuple):
    """A step makes `sweeps` sweeps, each of `rows` directions on one sample."""

    directions: Directions
    rows: int
    sweeps: int
    steps: int


class _State(NamedTuple):
    x: Array
    plan: _Plan
    count: int
    motion: Motion
    shape: Shape
    averages: tuple[Array, ...]


@dataclass(frozen=True)
class Auto:
    """The default: needs only values and no tuning, for continuous and integer parameters.

    Each step measures slope and curvature from mirrored probes on common random numbers, then
    moves by ``x -= stride * gradient / size``. Strides grow while steps agree and shrink when they
    turn back; probes take the objective's shape, and are as narrow as its noise allows. The answer
    is the average of the later iterates, unless another candidate clearly beats it in a last race.

    >>> import simopt
    >>> f = lambda n, rng: (n - rng.normal(7, 1)) ** 2
    >>> simopt.minimize(f, bounds={"n": simopt.Int(0, 50)}, seed=0).params
    {'n': 7}
    """

    def init(self, problem: Problem) -> _State:
        xp, plan = problem.xp, _plan(problem)
        zero, shear = xp.zeros_like(problem.x0), None
        whole_sweeps = plan.rows == plan.directions.count
        if plan.directions.continuous > 1 and problem.dim <= _MOST_SHEARED and whole_sweeps:
            identity = xp.eye(problem.dim, dtype=problem.dtype, device=problem.device)
            shear = identity + zero[:, :, None]
        motion = Motion(problem.x0, _FIRST_STRIDE * problem.scale, zero, zero, zero)
        shape = Shape(_FIRST_WIDTH * problem.scale, shear, *[zero[:, :1]] * 3)
        return _State(problem.x0, plan, 0, motion, shape, (problem.x0,) * len(_AVERAGE_FROM))

    def step(self, problem: Problem, state: _State) -> _State:
        xp, backend, (_, plan, count, motion, shape, averages) = problem.xp, problem._backend, state
        if count == plan.steps:
            rivals = [problem.x0, *averages[1:], motion.x]
            return state._replace(x=select(problem, state.x, rivals))
        x, progress = motion.x, count / plan.steps
        # An open parameter that has come a long way has a longer scale than its start suggested.
        scale = xp.maximum(problem.scale, xp.abs(x - problem.x0))
        shape, width = _widths(problem, shape, motion, _WIDEST * (1 - 0.4 * progress) * scale)
        room = xp.minimum(x - problem.low, problem.high - x)
        reach = backend.clip(room / 2, _SQUEEZE * shape.width, width)

        frame = plan.directions.draw(count * plan.rows, plan.rows, plan.sweeps)
        stencil = continuous_stencil(problem, x, reach, shape.shear, frame)
        if plan.directions.integers:
            lattice_reach = backend.clip(room, _SQUEEZE * width, width)
            relaxed = progress < _AVERAGE_FROM[0]
            stencil = with_integers(problem, stencil, x, lattice_reach, frame, relaxed)
        reading = read(problem, stencil, count % plan.rows, shape.slope + xp.abs(shape.bend))

        sweeps_made = (count + 5) * plan.sweeps
        adapted, stretch = adapt_shape(problem, shape, frame, reading, reach < width, sweeps_made)
        share = plan.rows / plan.directions.count
        terrain = Terrain(
            reading.gradient, frame.covered, share, width, shape.shear, stretch, scale
        )
        motion = advance(problem, motion, terrain, progress)
        averages = tuple(
            mean + (motion.x - mean) / max(1, count + 1 - int(first * plan.steps))
            for mean, first in zip(averages, _AVERAGE_FROM, strict=True)
        )
        return _State(averages[0], plan, count + 1, motion, adapted, averages)


def _plan(problem: Problem) -> _Plan:
    """Steps and their width both grow as the root of the budget."""
    directions = Directions(problem)
    count = directions.count
    budget = problem.budget - selection_budget(problem.budget, directions.integers > 0)
    pairs = max(math.sqrt(budget) / 4.4, min(count, budget / 24))
    pairs = max(1, min(pairs, _MOST_STEP_ELEMENTS / (2 * problem.dim)))
    if pairs > 1 and pairs >= 0.6 * count:
        rows, sweeps = count, max(1, round(pairs / (count + 0.5)))
    else:
        rows, sweeps = int(pairs), 1
    return _Plan(directions, rows, sweeps, max(1, budget // ((2 * rows + 1) * sweeps + 1)))


def _widths(problem: Problem, shape: Shape, motion: Motion, widest: Array) -> tuple[Shape, Array]:
    """The shape within its limits, and the widths to use: no detail finer than a stride matters."""
    xp, backend = problem.xp, problem._backend
    rounding = math.sqrt(backend.epsilon) * xp.abs(motion.x) + 100 * backend.epsilon * widest
    width = backend.clip(shape.width, xp.where(problem.integer, 0.02, rounding), widest)
    free = backend.cast(widest > 0)
    log_ratio = xp.log(backend.ratio(motion.stride, width) + (1 - free))
    log_ratio = backend.ratio(xp.sum(log_ratio, axis=1), xp.sum(free, axis=1))[:, None]
    boost = _WIDTH_PER_STRIDE * xp.exp(log_ratio)
    # The noise's own width trails the strides, so that it can take over when they shrink.
    kept = xp.minimum(width * xp.maximum(boost / 100, 1.0), widest)
    return shape._replace(width=kept), xp.minimum(width * xp.maximum(boost, 1.0), widest)
