"""The default solver."""

import math
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from simopt._core.arrays import Array
from simopt._problem.full import FullProblem
from simopt.solvers._auto.balance import Balance, inward, longest_stride, start_balance, weigh
from simopt.solvers._auto.curvature import Curvature, newton_rate
from simopt.solvers._auto.directions import Directions, Frame
from simopt.solvers._auto.lattice import adapt_follow, rounding, shifted, with_integers
from simopt.solvers._auto.motion import (
    Motion,
    Terrain,
    advance,
    advance_proximally,
    polish,
    with_zeros,
)
from simopt.solvers._auto.probes import Reading, Stencil, continuous_stencil, read, request
from simopt.solvers._auto.selection import select, selection_budget
from simopt.solvers._auto.shape import Shape, adapt_shape
from simopt.solvers._auto.survey import survey, survey_points
from simopt.solvers._step_width import step_width

_FIRST_STRIDE, _FIRST_WIDTH, _WIDEST = 0.08, 0.14, 0.3  # as shares of each parameter's scale
_WIDTH_PER_STRIDE = 0.5
_SQUEEZE = 0.3  # the least share of its width that a probe keeps beside a bound
_AVERAGE_FROM, _AVERAGE_MIXED_FROM = (0.2, 0.8), (0.55, 0.8)  # as shares of the steps
_SETTLING_STEPS = 40
_CONSTRAINED_SWEEPS = 8
_TRANSIENT = 12  # steps that are never averaged, unless there are hardly more
_MOST_SHEARED = 32
_MOST_STEP_ELEMENTS = 2**20


class _Plan(NamedTuple):
    """A step makes `sweeps` sweeps, each of `rows` directions on one sample."""

    directions: Directions
    rows: int
    sweeps: int
    steps: int
    average_from: tuple[int, ...]
    surveyed: int  # points tried before the first step


class _State(NamedTuple):
    x: Array
    plan: _Plan
    number: int
    motion: Motion
    shape: Shape
    curvature: Curvature
    follow: Array | None
    balance: Balance | None
    averages: tuple[Array, ...]  # of the iterates, from each of the plan's steps on
    polishing: tuple[Array, ...]  # under a regularizer, the average gradient and rate


@dataclass(frozen=True, kw_only=True)
class Auto:
    """The default: needs only values and no tuning, for continuous and integer parameters.

    Each step measures slope and curvature from mirrored probes on common random numbers, then
    moves by ``x -= stride * gradient / size``. Strides grow while steps agree and shrink when they
    turn back; probes take the objective's shape, and are as narrow as its noise allows. The answer
    is the average of the later iterates, unless another candidate clearly beats it in a last race.

    Args:
        survey: Whether, with six parameters or fewer, to look for a better start first.

    >>> import simopt
    >>> f = lambda n, rng: (n - rng.normal(7, 1)) ** 2
    >>> simopt.minimize(f, bounds={"n": simopt.Int(0, 50)}, seed=0).params
    {'n': 7}
    """

    survey: bool = True

    _takes_constraints: ClassVar[bool] = True

    def init(self, problem: FullProblem) -> _State:
        xp, plan, x0 = problem.xp, _plan(problem, self.survey), problem.x0
        zero, shear, follow = xp.zeros_like(x0), None, None
        regularized = problem.proximal.term is not None
        if problem.dim <= _MOST_SHEARED and plan.rows == plan.directions.count and not regularized:
            identity = xp.eye(problem.dim, dtype=problem.dtype, device=problem.device)
            shear = identity + zero[:, :, None] if plan.directions.continuous > 1 else None
            follow = identity * zero[:, :, None] if plan.directions.mixed else None
        return _State(
            x=x0,
            plan=plan,
            number=-1 if plan.surveyed else 0,
            motion=Motion(x0, _FIRST_STRIDE * problem.scale, zero, zero, zero, zero[:, :1], zero),
            shape=Shape(_FIRST_WIDTH * problem.scale, shear, *[zero[:, :1]] * 3),
            curvature=Curvature(*[zero[:, :1]] * 3),
            follow=follow,
            balance=start_balance(problem) if problem.limits else None,
            averages=(x0,) * len(plan.average_from),
            polishing=(zero, zero) if regularized else (),
        )

    def step(self, problem: FullProblem, state: _State) -> _State:
        xp, plan, number, x = problem.xp, state.plan, state.number, state.motion.x
        if number < 0:
            x = survey(problem, plan.surveyed)
            motion = state.motion._replace(x=x)
            return state._replace(x=x, number=0, motion=motion)
        # An open parameter that has come a long way has a longer scale than its start suggested.
        scale = xp.maximum(problem.scale, xp.abs(x - problem.x0))
        if number == plan.steps:
            rivals = [state.averages[1], problem.x0, x]
            if state.polishing:
                rivals = [problem.x0, with_zeros(problem, x, state.x)]
            easing = state.balance and inward(problem, state.balance, scale)
            favourite = state.x if state.polishing else state.averages[0]
            return state._replace(x=select(problem, [favourite, *rivals], state.follow, easing))
        widest = _WIDEST * (1 - 0.4 * number / plan.steps) * scale
        widest = xp.where(xp.isfinite(problem.high - problem.low), widest, 1.5 * widest)
        shape, width = _widths(problem, state.shape, state.motion, widest)
        state = state._replace(shape=shape)
        frame = plan.directions.draw(number * plan.rows, plan.rows, plan.sweeps)
        stencil, reach = _stencil(problem, state, frame, width)
        reading, balance = _measure(problem, state, stencil, scale)

        felt = xp.ones_like(reading.bend) if balance is None else balance.felt
        sweeps_made = (number + 5) * plan.sweeps
        adapted, stretch = adapt_shape(
            problem, shape, frame, reading, reach < width, felt, sweeps_made
        )
        gradient, share = xp.mean(reading.gradients, axis=1), plan.rows / plan.directions.count
        settled = min(1.0, number / max(plan.steps / 2, _SETTLING_STEPS))
        curvature, newton, trust = newton_rate(
            problem, state.curvature, frame, reading.bends, reach, width, settled
        )
        terrain = Terrain(
            gradient,
            frame.covered,
            share,
            width,
            shape.shear,
            stretch,
            scale,
            newton,
            trust,
            settled,
        )
        motion, follow = _move(problem, state, terrain, stencil, reading)
        if balance is not None:
            lid = longest_stride(number / plan.steps) * scale
            motion = motion._replace(stride=xp.minimum(motion.stride, lid))
        state = state._replace(
            motion=motion, shape=adapted, curvature=curvature, follow=follow, balance=balance
        )
        return _averaged(problem, state, gradient)


def _measure(
    problem: FullProblem, state: _State, stencil: Stencil, scale: Array
) -> tuple[Reading, Balance | None]:
    plan, balance, row = state.plan, state.balance, state.number % state.plan.rows
    values, excesses = problem.measure(*request(problem, stencil, row))
    if balance is not None:
        averaged = plan.steps - plan.average_from[0]
        balance, values = weigh(
            problem, balance, stencil, scale, values, excesses, state.number, averaged * plan.sweeps
        )
    typical = state.shape.slope + problem.xp.abs(state.shape.bend)
    return read(problem, stencil, row, values, typical), balance


def _move(
    problem: FullProblem, state: _State, terrain: Terrain, stencil: Stencil, reading: Reading
) -> tuple[Motion, Array | None]:
    xp, x, follow = problem.xp, state.motion.x, state.follow
    if state.polishing:
        return advance_proximally(problem, state.motion, terrain), None
    averaging = state.number >= state.plan.average_from[0]
    motion = advance(problem, state.motion, terrain)
    if follow is not None:
        moved = xp.where(problem.integer, motion.x - x, 0.0)
        motion = motion._replace(x=shifted(problem, motion.x - moved, moved, follow))
        if not averaging:
            changes = xp.where(problem.integer, stencil.centre[:, :, 0, :] - x[:, None, :], 0.0)
            follow = adapt_follow(problem, follow, reading.gradients, changes, motion)
    return motion, follow


def _averaged(problem: FullProblem, state: _State, gradient: Array) -> _State:
    """The state with this step counted in its averages, and in its recommendation.

    Weights rise steadily from the first step averaged, as early excursions would leave a bias.
    """
    counts = [max(1, 1 + (state.number - first) / 2) for first in state.plan.average_from]
    averages = tuple(
        mean + (state.motion.x - mean) / count
        for mean, count in zip(state.averages, counts, strict=True)
    )
    polishing = tuple(
        mean + (new - mean) / counts[0]
        for mean, new in zip(state.polishing, (gradient, state.motion.rate), strict=False)
    )
    best = polish(problem, averages[0], *polishing) if polishing else averages[0]
    if state.follow is not None:
        best = shifted(problem, best, rounding(problem, best), state.follow)
    return state._replace(x=best, number=state.number + 1, averages=averages, polishing=polishing)


def _stencil(
    problem: FullProblem, state: _State, frame: Frame, width: Array
) -> tuple[Stencil, Array]:
    """This step's probes, and how far they reach: less than `width` beside a bound."""
    backend, x, shape = problem.backend, state.motion.x, state.shape
    room = problem.xp.minimum(x - problem.low, problem.high - x)
    reach = backend.clip(room / 2, _SQUEEZE * shape.width, width)
    x = x[:, None, None, :]
    if not state.plan.directions.integers:
        return continuous_stencil(problem, x, reach, shape.shear, frame), reach
    # Until averaging begins, rounding at random smooths away the lattice's false minima.
    dither = frame.dither * float(state.number < state.plan.average_from[0])
    centre = shifted(problem, x, rounding(problem, x, dither), state.follow)
    stencil = continuous_stencil(problem, centre, reach, shape.shear, frame)
    axis_reach = backend.clip(room, _SQUEEZE * width, width)
    return with_integers(problem, stencil, x + dither, axis_reach, frame, state.follow), reach


def _plan(problem: FullProblem, surveying: bool) -> _Plan:
    """Every direction in each step if that leaves a dozen steps, and more than once if it can."""
    directions = Directions(problem)
    count = directions.count
    budget = problem.budget - selection_budget(problem, directions.integers > 0)
    surveyed = (
        survey_points(problem, directions.integers + directions.continuous) if surveying else 0
    )
    budget -= 3 * surveyed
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
    shares = _AVERAGE_MIXED_FROM if directions.mixed else _AVERAGE_FROM
    return _Plan(
        directions,
        rows,
        sweeps,
        steps,
        tuple(int(max(share * steps, min(_TRANSIENT, 0.6 * steps))) for share in shares),
        surveyed,
    )


def _widths(
    problem: FullProblem, shape: Shape, motion: Motion, widest: Array
) -> tuple[Shape, Array]:
    """The shape within its limits, and the widths to use: no detail finer than a stride matters."""
    xp, backend = problem.xp, problem.backend
    rounding = math.sqrt(backend.epsilon) * xp.abs(motion.x) + 100 * backend.epsilon * widest
    width = backend.clip(shape.width, xp.where(problem.integer, 0.02, rounding), widest)
    free = backend.cast(widest > 0)
    log_ratio = xp.log(backend.ratio(motion.stride, width) + (1 - free))
    log_ratio = backend.ratio(xp.sum(log_ratio, axis=1), xp.sum(free, axis=1))[:, None]
    boost = _WIDTH_PER_STRIDE * xp.exp(log_ratio)
    # The noise's own width trails the strides, so that it can take over when they shrink.
    kept = xp.minimum(width * xp.maximum(boost / 100, 1.0), widest)
    return shape._replace(width=kept), xp.minimum(width * xp.maximum(boost, 1.0), widest)
