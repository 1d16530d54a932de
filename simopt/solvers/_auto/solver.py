"""The default solver."""

import math
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from simopt._core.arrays import Array
from simopt._problem.full import FullProblem
from simopt.solvers._auto.balance import Balance, inward, longest_stride, start_balance, weigh
from simopt.solvers._auto.curvature import Curvature, newton_rate
from simopt.solvers._auto.directions import Frame
from simopt.solvers._auto.fences import penalized, unrounded
from simopt.solvers._auto.lattice import adapt_follow, rounding, shifted, with_integers
from simopt.solvers._auto.motion import (
    Motion,
    Terrain,
    advance,
    advance_proximally,
    polish,
    with_zeros,
)
from simopt.solvers._auto.plan import Plan, make_plan
from simopt.solvers._auto.probes import Reading, Stencil, continuous_stencil, read, request
from simopt.solvers._auto.racing import climbed, explored
from simopt.solvers._auto.selection import ladder, select
from simopt.solvers._auto.shape import Shape, adapt_shape
from simopt.solvers._auto.survey import among_leads, survey
from simopt.solvers._auto.switches import switched

_FIRST_STRIDE, _FIRST_WIDTH, _WIDEST = 0.08, 0.14, 0.3  # as shares of each parameter's scale
_LEAST_FIRST_STRIDE = 0.01  # after a warm start
_LEAST_SPAN = 8.0  # for an integer's longest stride, or one with few values could never change
_WIDTH_PER_STRIDE = 0.5
_SQUEEZE = 0.3  # the least share of its width that a probe keeps beside a bound
_SETTLING_STEPS = 40
_MOST_SHEARED = 32


class _State(NamedTuple):
    x: Array
    plan: Plan
    number: int
    motion: Motion
    shape: Shape
    curvature: Curvature
    follow: Array | None
    balance: Balance | None
    averages: tuple[Array, ...]  # of the iterates, from each of the plan's steps on
    polishing: tuple[Array, ...]  # under a regularizer, the average gradient and rate
    elites: Array  # (runs, k, d): the best of the races so far
    typical: Array  # (runs, 1): under rules, the running scatter of a sweep's values


@dataclass(frozen=True, kw_only=True)
class Auto:
    """The default: needs only values and no tuning, for every kind of parameter.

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
        xp, plan, x0 = problem.xp, make_plan(problem, self.survey), problem.x0
        zero, shear, follow = xp.zeros_like(x0), None, None
        regularized = problem.proximal.term is not None
        if problem.dim <= _MOST_SHEARED and plan.rows == plan.directions.count and not regularized:
            identity = xp.eye(problem.dim, dtype=problem.dtype, device=problem.device)
            shear = identity + zero[:, :, None] if plan.directions.continuous > 1 else None
            follow = identity * zero[:, :, None] if plan.directions.mixed else None
        stride = _FIRST_STRIDE
        if problem.leads is not None:
            stride = min(max(problem.leads.spacing, _LEAST_FIRST_STRIDE), stride)
        return _State(
            x=x0,
            plan=plan,
            number=-plan.openings,
            motion=Motion(x0, stride * problem.scale, zero, zero, zero, zero[:, :1], zero),
            shape=Shape(_FIRST_WIDTH * problem.scale, shear, *[zero[:, :1]] * 3),
            curvature=Curvature(*[zero[:, :1]] * 3),
            follow=follow,
            balance=start_balance(problem) if problem.limits else None,
            averages=(x0,) * len(plan.average_from),
            polishing=(zero, zero) if regularized else (),
            elites=x0[:, None, :],
            typical=zero[:, :1],
        )

    def step(self, problem: FullProblem, state: _State) -> _State:
        xp, plan, number, x = problem.xp, state.plan, state.number, state.motion.x
        if number < 0:
            return _started(problem, state)
        # An open parameter that has come a long way has a longer scale than its start suggested.
        scale = xp.maximum(problem.scale, xp.abs(x - problem.x0))
        if problem.space.unordered.any():
            scale = xp.where(problem.backend.flags(problem.space.unordered), 0.0, scale)
        if number >= plan.steps and plan.races.climbs:
            return _climbed(problem, state, scale)
        if number >= plan.steps:
            start = problem.x0 if problem.leads is None else state.elites[:, 0, :]
            rivals = [state.averages[1], start, x]
            if state.polishing:
                rivals = [start, with_zeros(problem, x, state.x)]
            easing = state.balance and inward(problem, state.balance, scale)
            favourite = state.x if state.polishing else state.averages[0]
            return state._replace(x=select(problem, [favourite, *rivals], state.follow, easing))
        for race, step in enumerate(plan.switches):
            if step == number and state.balance is not None:
                x = switched(problem, x, state.balance, plan.switch_cost, race)
                state = state._replace(motion=state.motion._replace(x=x))
        widest = _WIDEST * (1 - 0.4 * number / plan.steps) * scale
        widest = xp.where(xp.isfinite(problem.high - problem.low), widest, 1.5 * widest)
        shape, width = _widths(problem, state.shape, state.motion, widest)
        state = state._replace(shape=shape)
        frame = plan.directions.draw(number * plan.rows, plan.rows, plan.sweeps)
        stencil, reach = _stencil(problem, state, frame, width)
        state, reading = _measure(problem, state, frame, stencil, scale, width)
        balance = state.balance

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
            least = 0.0 if problem.replays_format_1 else _LEAST_SPAN
            span = xp.where(problem.integer & (scale > 0), xp.maximum(scale, least), scale)
            lid = longest_stride(number / plan.steps) * span
            motion = motion._replace(stride=xp.minimum(motion.stride, lid))
        state = state._replace(motion=motion, shape=adapted, curvature=curvature, follow=follow)
        return _averaged(problem, state, gradient)


def _started(problem: FullProblem, state: _State) -> _State:
    """One step of looking for a better start."""
    plan, elites = state.plan, state.elites
    if plan.lead_cost and state.number == -plan.openings:
        elites = among_leads(problem, plan.lead_cost)
    elif plan.surveyed:
        elites = survey(problem, elites[:, :1, :], plan.surveyed)[:, None, :]
    else:
        elites = explored(problem, elites, plan.races, plan.races.explorations + state.number)
    x = elites[:, 0, :]
    return state._replace(
        x=x, number=state.number + 1, motion=state.motion._replace(x=x), elites=elites
    )


def _climbed(problem: FullProblem, state: _State, scale: Array) -> _State:
    """One of the last races. The first of them also has the other candidates for the answer."""
    xp, races, number = problem.xp, state.plan.races, state.number - state.plan.steps
    if number == races.climbs:
        return state
    points = state.x[:, None, :]
    if not number:
        later = [state.averages[1], state.motion.x] * bool(state.plan.steps)
        if later and state.balance:
            later += ladder(problem, state.x, inward(problem, state.balance, scale))
        points = xp.concat(
            [
                points,
                state.elites[:, : min(2, state.elites.shape[1]), :],
                xp.stack([problem.x0, *later], axis=1),
            ],
            axis=1,
        )
    budget = min(problem.remaining // (races.climbs - number), 2 * races.climb_cost)
    x = climbed(problem, problem.feasible(points), budget, number)
    return state._replace(x=x, number=state.number + 1)


def _measure(
    problem: FullProblem, state: _State, frame: Frame, stencil: Stencil, scale: Array, width: Array
) -> tuple[_State, Reading]:
    xp, plan, balance, row = problem.xp, state.plan, state.balance, state.number % state.plan.rows
    if problem.ruled.any():
        stencil = unrounded(problem, stencil, state.motion.x[:, None, None, :] + frame.dither)
    points, samples = request(problem, stencil, row)
    allowed = problem.project(points) if problem.ruled.any() else points
    values, excesses = problem.measure(allowed, samples)
    if balance is not None:
        averaged = plan.steps - plan.average_from[0]
        balance, values = weigh(
            problem, balance, stencil, scale, values, excesses, state.number, averaged * plan.sweeps
        )
    if problem.ruled.any():
        swept = xp.reshape(values[:, :-1], (problem.runs, plan.sweeps, -1))
        penalty, typical = penalized(problem, points, allowed, swept, width, state.typical)
        values, state = values + penalty, state._replace(typical=typical)
    typical = state.shape.slope + xp.abs(state.shape.bend)
    return state._replace(balance=balance), read(problem, stencil, row, values, typical)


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
