"""The solver `probes`."""

import math
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from simopt._core.arrays import Array
from simopt._problem.full import FullProblem
from simopt.solvers._probes.balance import (
    Balance,
    inward,
    ladder,
    longest_stride,
    start_balance,
    weigh,
)
from simopt.solvers._probes.directions import Frame
from simopt.solvers._probes.fences import penalized, unrounded
from simopt.solvers._probes.lattice import rounded, with_integers
from simopt.solvers._probes.motion import (
    Motion,
    Terrain,
    advance,
    advance_proximally,
    polish,
    with_zeros,
)
from simopt.solvers._probes.plan import Plan, make_plan
from simopt.solvers._probes.probes import Reading, Stencil, continuous_stencil, read, request
from simopt.solvers._probes.shape import Shape, adapt_shape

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
    scale: Array
    number: int
    motion: Motion
    shape: Shape
    balance: Balance | None
    averages: tuple[Array, ...]  # of the iterates, from each of the plan's steps on
    polishing: tuple[Array, ...]  # under a regularizer, the average gradient and rate
    typical: Array  # (runs, 1): under rules, the running scatter of a sweep's values


@dataclass(frozen=True, kw_only=True)
class Probes:
    """Stochastic approximation from central differences (Kiefer and Wolfowitz, 1952), along
    orthogonal directions on common random numbers, with averaged iterates (Polyak, 1990).

    Each step measures the slope, and moves by ``x -= stride * gradient / size``. Strides
    grow while steps agree and shrink when they turn back (Kesten, 1958). The probes take the
    objective's shape, and are as narrow as its noise allows.
    """

    name: ClassVar[str] = "probes"
    _takes_constraints: ClassVar[bool] = True

    def init(self, problem: FullProblem) -> _State:
        if problem.space.unordered.any():
            raise ValueError("probes can't search an unordered choice: use the solver auto")
        xp, plan, x0, scale = problem.xp, make_plan(problem), problem.x0, _scale(problem)
        zero, shear = xp.zeros_like(x0), None
        regularized = problem.proximal.term is not None
        if problem.dim <= _MOST_SHEARED and plan.rows == plan.directions.count and not regularized:
            identity = xp.eye(problem.dim, dtype=problem.dtype, device=problem.device)
            shear = identity + zero[:, :, None] if plan.directions.continuous > 1 else None
        stride = _FIRST_STRIDE
        if problem.leads is not None:
            stride = min(max(problem.leads.spacing, _LEAST_FIRST_STRIDE), stride)
        return _State(
            x=x0,
            plan=plan,
            scale=scale,
            number=0,
            motion=Motion(x0, stride * scale, zero, zero, zero, zero[:, :1], zero),
            shape=Shape(_FIRST_WIDTH * scale, shear, *[zero[:, :1]] * 3),
            balance=start_balance(problem) if problem.limits else None,
            averages=(x0,) * len(plan.average_from),
            polishing=(zero, zero) if regularized else (),
            typical=zero[:, :1],
        )

    def step(self, problem: FullProblem, state: _State) -> _State:
        xp, plan, number, x = problem.xp, state.plan, state.number, state.motion.x
        # An open parameter that has come a long way has a longer scale than its start suggested.
        scale = xp.maximum(state.scale, xp.abs(x - problem.x0))
        if number >= plan.steps:
            return state
        widest = _WIDEST * (1 - 0.4 * number / plan.steps) * scale
        widest = xp.where(xp.isfinite(problem.high - problem.low), widest, 1.5 * widest)
        shape, width = _widths(problem, state.shape, state.motion, widest)
        state = state._replace(shape=shape)
        frame = plan.directions.draw(number * plan.rows, plan.rows, plan.sweeps)
        stencil, reach = _stencil(problem, state, frame, width)
        state, reading = _measure(problem, state, frame, stencil, scale, width)

        felt = xp.ones_like(reading.bend) if state.balance is None else state.balance.felt
        sweeps_made = (number + 5) * plan.sweeps
        adapted, stretch = adapt_shape(
            problem, shape, frame, reading, reach < width, felt, sweeps_made
        )
        gradient, share = xp.mean(reading.gradients, axis=1), plan.rows / plan.directions.count
        settled = min(1.0, number / max(plan.steps / 2, _SETTLING_STEPS))
        terrain = Terrain(
            gradient, frame.covered, share, width, shape.shear, stretch, scale, settled
        )
        motion = (advance_proximally if state.polishing else advance)(
            problem, state.motion, terrain
        )
        if problem.limits:
            span = xp.where(problem.integer & (scale > 0), xp.maximum(scale, _LEAST_SPAN), scale)
            lid = longest_stride(number / plan.steps) * span
            motion = motion._replace(stride=xp.minimum(motion.stride, lid))
        state = state._replace(motion=motion, shape=adapted)
        return _averaged(problem, state, gradient)

    def rivals(self, problem: FullProblem, state: _State) -> list[Array]:
        x = state.motion.x
        if state.polishing:
            return [with_zeros(problem, x, state.x)]
        points = [state.averages[1], x]
        if state.balance is not None:
            points += ladder(
                problem, state.averages[0], inward(problem, state.balance, state.scale)
            )
        return [rounded(problem, x) for x in points]


def _scale(problem: FullProblem) -> Array:
    """Where a lead has come to, a wide range may be searched by its logarithm."""
    if problem.leads is None:
        return problem.scale
    travelled = problem.xp.abs(problem.x0 - problem.backend.reals(problem.space.start))
    return problem.xp.minimum(problem.scale + travelled, problem.chart.ranges(problem.x0))


def _measure(
    problem: FullProblem, state: _State, frame: Frame, stencil: Stencil, scale: Array, width: Array
) -> tuple[_State, Reading]:
    xp, plan, row = problem.xp, state.plan, state.number % state.plan.rows
    if problem.ruled.any():
        stencil = unrounded(problem, stencil, state.motion.x[:, None, None, :] + frame.dither)
    points, samples = request(problem, stencil, row)
    allowed = problem.project(points) if problem.ruled.any() else points
    values, excesses = problem.measure(allowed, samples)
    if state.balance is not None:
        averaged = (plan.steps - plan.average_from[0]) * plan.sweeps
        balance, values = weigh(
            problem, state.balance, stencil, scale, values, excesses, state.number, averaged
        )
        state = state._replace(balance=balance)
    if problem.ruled.any():
        swept = xp.reshape(values[:, :-1], (problem.runs, plan.sweeps, -1))
        penalty, typical = penalized(problem, points, allowed, swept, width, state.typical)
        values, state = values + penalty, state._replace(typical=typical)
    typical = state.shape.slope + xp.abs(state.shape.bend)
    return state, read(problem, stencil, row, values, typical)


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
    centre = rounded(problem, x, dither)
    stencil = continuous_stencil(problem, centre, reach, shape.shear, frame)
    axis_reach = backend.clip(room, _SQUEEZE * width, width)
    return with_integers(problem, stencil, x + dither, axis_reach, frame), reach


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
