"""The default solver."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from simopt._backend import Array
from simopt._budget import step_width
from simopt._problem import Problem
from simopt.solvers._auto_directions import Directions, Frame
from simopt.solvers._auto_lattice import adapt_follow, rounding, shifted, with_integers
from simopt.solvers._auto_motion import Motion, Terrain, advance
from simopt.solvers._auto_probes import Stencil, continuous_stencil, read
from simopt.solvers._auto_selection import select, selection_budget
from simopt.solvers._auto_shape import Shape, adapt_shape

_FIRST_STRIDE, _FIRST_WIDTH, _WIDEST = 0.08, 0.14, 0.3  # as shares of each parameter's scale
_WIDTH_PER_STRIDE = 0.5
_SQUEEZE = 0.3  # the least share of its width that a probe keeps beside a bound
_AVERAGE_FROM, _AVERAGE_MIXED_FROM = (0.3, 0.85), (0.6, 0.85)  # as shares of the steps
_MOST_SHEARED = 32
_MOST_STEP_ELEMENTS = 2**20


class _Plan(NamedTuple):
    """A step makes `sweeps` sweeps, each of `rows` directions on one sample."""

    directions: Directions
    rows: int
    sweeps: int
    steps: int
    average_from: tuple[int, ...]


class _State(NamedTuple):
    x: Array
    plan: _Plan
    number: int
    motion: Motion
    shape: Shape
    follow: Array | None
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
        zero, shear, follow = xp.zeros_like(problem.x0), None, None
        if problem.dim <= _MOST_SHEARED and plan.rows == plan.directions.count:
            identity = xp.eye(problem.dim, dtype=problem.dtype, device=problem.device)
            shear = identity + zero[:, :, None] if plan.directions.continuous > 1 else None
            follow = identity * zero[:, :, None] if plan.directions.mixed else None
        motion = Motion(problem.x0, _FIRST_STRIDE * problem.scale, zero, zero, zero)
        shape = Shape(_FIRST_WIDTH * problem.scale, shear, *[zero[:, :1]] * 3)
        averages = (problem.x0,) * len(plan.average_from)
        return _State(problem.x0, plan, 0, motion, shape, follow, averages)

    def step(self, problem: Problem, state: _State) -> _State:
        _, plan, number, motion, shape, follow, averages = state
        xp, x, progress = problem.xp, motion.x, number / plan.steps
        if number == plan.steps:
            return state._replace(x=select(problem, [*averages, problem.x0, x], follow))
        # An open parameter that has come a long way has a longer scale than its start suggested.
        scale = xp.maximum(problem.scale, xp.abs(x - problem.x0))
        shape, width = _widths(problem, shape, motion, _WIDEST * (1 - 0.4 * progress) * scale)
        frame = plan.directions.draw(number * plan.rows, plan.rows, plan.sweeps)
        stencil, cramped = _stencil(problem, state._replace(shape=shape), frame, width)
        reading = read(problem, stencil, number % plan.rows, shape.slope + xp.abs(shape.bend))

        sweeps_made = (number + 5) * plan.sweeps
        adapted, stretch = adapt_shape(problem, shape, frame, reading, cramped, sweeps_made)
        gradient, share = xp.mean(reading.gradients, axis=1), plan.rows / plan.directions.count
        terrain = Terrain(gradient, frame.covered, share, width, shape.shear, stretch, scale)
        motion = advance(problem, motion, terrain, progress)
        if follow is not None:
            moved = xp.where(problem.integer, motion.x - x, 0.0)
            motion = motion._replace(x=shifted(problem, motion.x - moved, moved, follow))
            if number < plan.average_from[0]:
                changes = xp.where(problem.integer, stencil.centre[:, :, 0, :] - x[:, None, :], 0.0)
                follow = adapt_follow(problem, follow, reading.gradients, changes, motion)
        averages = tuple(
            mean + (motion.x - mean) / max(1, number + 1 - first)
            for mean, first in zip(averages, plan.average_from, strict=True)
        )
        best = averages[0]
        if follow is not None:
            best = shifted(problem, best, rounding(problem, best), follow)
        return _State(best, plan, number + 1, motion, adapted, follow, averages)


def _stencil(problem: Problem, state: _State, frame: Frame, width: Array) -> tuple[Stencil, Array]:
    """This step's probes, and the parameters for which a bound has narrowed them."""
    backend, x, shape = problem._backend, state.motion.x, state.shape
    room = problem.xp.minimum(x - problem.low, problem.high - x)
    reach = backend.clip(room / 2, _SQUEEZE * shape.width, width)
    x = x[:, None, None, :]
    if not state.plan.directions.integers:
        return continuous_stencil(problem, x, reach, shape.shear, frame), reach < width
    # Until averaging begins, rounding at random smooths away the lattice's false minima.
    dither = frame.dither * float(state.number < state.plan.average_from[0])
    centre = shifted(problem, x, rounding(problem, x, dither), state.follow)
    stencil = continuous_stencil(problem, centre, reach, shape.shear, frame)
    axis_reach = backend.clip(room, _SQUEEZE * width, width)
    return with_integers(
        problem, stencil, x + dither, axis_reach, frame, state.follow
    ), reach < width


def _plan(problem: Problem) -> _Plan:
    """Every direction in each step if that leaves a dozen steps, and more than once if it can."""
    directions = Directions(problem)
    count = directions.count
    budget = problem.budget - selection_budget(problem.budget, directions.integers > 0)
    pairs = max(step_width(budget) / 2, min(count, budget / 24))
    pairs = max(1, min(pairs, _MOST_STEP_ELEMENTS / (2 * problem.dim)))
    if pairs > 1 and pairs >= 0.6 * count:
        rows, sweeps = count, max(1, round(pairs / (count + 0.5)))
    else:
        rows, sweeps = int(pairs), 1
    steps = max(1, budget // ((2 * rows + 1) * sweeps + 1))
    shares = _AVERAGE_MIXED_FROM if directions.mixed else _AVERAGE_FROM
    return _Plan(directions, rows, sweeps, steps, tuple(int(share * steps) for share in shares))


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
