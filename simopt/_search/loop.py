"""The loop that drives every solver."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from simopt._core.arrays import Array, HostArray
from simopt._core.backend import Backend
from simopt._core.clock import OutOfTime
from simopt._core.errors import Refusal
from simopt._problem.costs import Goal
from simopt._problem.full import BudgetSpent, FullProblem, Hopeless, Leads
from simopt._problem.interface import Solver
from simopt._problem.proximal import Proximal
from simopt._results.result import Reason, Step
from simopt._sampling.sampler import Sampler
from simopt._search.guard import held_against_start, spare_replications, with_earlier_work
from simopt._search.leg import SearchLeg
from simopt._search.trace import Trace

_CHECK_EVERY = 40  # steps between waits for a device


@dataclass(frozen=True)
class Search:
    """`seen` is `(runs, k)`, at the `k` counts in `spent`; `path` has those points, then `x`,
    in the user's units, and `penalties` the regularizer at each.
    `is_cut` if time ended it before its plan. `constants` are a pilot's, for each run.
    `is_noisy` if the guard saw noise, of which the start may have none.
    """

    x: Array
    reason: Reason
    diverged: HostArray
    spent: list[int]
    path: HostArray
    seen: HostArray
    penalties: HostArray
    steps: int
    samples_used: int
    is_cut: bool
    found_by: str | None
    constants: dict[str, HostArray]
    is_noisy: bool


@dataclass(frozen=True, kw_only=True)
class SearchTask:
    """What every leg of a run searches, and with what."""

    sampler: Sampler
    goal: Goal
    proximal: Proximal
    solver: Solver
    batch_size: int | None
    callback: Callable[[Step], Any] | None
    keep_runs_axis: bool
    leads: Leads | None


def run_search(task: SearchTask, leg: SearchLeg, trace: Trace) -> Search:
    """Step until something ends the search. Raises `BudgetSpent` if not even one request fits.

    Under constraints there is no guard, since the answer may rightly cost more.
    """
    sampler, goal = task.sampler, task.goal
    terms = sampler.terms.oracle.n if sampler.terms and goal.statistic.is_mean else None
    spare = spare_replications(task.solver, sampler.space.dim, terms, leg.search)
    if spare and leg.is_guarded and not goal.sides:
        with suppress(BudgetSpent):  # the first step may need them
            return _search(task, _problem_for(task, leg, trace, spare), leg, trace)
    return _search(task, _problem_for(task, leg, trace, 0), leg, trace)


def _problem_for(task: SearchTask, leg: SearchLeg, trace: Trace, spare: int) -> FullProblem:
    sampler = task.sampler
    sampler.begin_leg(leg, leg.failures, leg.sample)
    if sampler.job.journal is not None:
        trace.load(sampler.job.journal, leg.spent)
    sampler.job.clock.begin_search(leg.search, sampler.runs)
    budget, batch_size = leg.search - leg.race - spare, leg.batch_size or task.batch_size
    problem = FullProblem(sampler, task.goal, task.proximal, budget, batch_size)
    problem.spare = spare
    if leg.start is not None:
        problem.x0 = sampler.backend.reals(leg.start)
    elif task.leads is not None:
        problem.follow(task.leads)
    return problem


def _search(task: SearchTask, problem: FullProblem, leg: SearchLeg, trace: Trace) -> Search:
    solver, callback = task.solver, task.callback
    if problem.limits and not getattr(solver, "_takes_constraints", False):
        raise Refusal(f"{type(solver).__name__} can't keep to constraints: use the solver auto")
    sampler, xp = trace.sampler, problem.xp
    trace.begin_leg(problem)
    x = start = xp.astype(problem.x0, problem.dtype, copy=True)
    reason, steps, began, state = None, 0, sampler.count, None
    try:
        problem.require(0 if leg.search or not leg.spent else 1)
        state = _first_state(solver, problem)
        while reason is None:
            spent = sampler.count
            state = solver.step(problem, state)
            x = _recommendation(solver, problem, state)
            steps += 1
            trace.record(problem, x)
            due = steps % _CHECK_EVERY == 0
            if due or sampler.backend.is_host:
                problem.give_up_if_hopeless()
            if sampler.count == spent:
                reason = Reason.FINISHED if problem.remaining else Reason.BUDGET
            elif due and sampler.backend.is_host and sampler.out_of_range(x).all():
                reason = Reason.DIVERGED
            elif callback is not None:
                point = sampler.values_at(problem.feasible(x))
                point = point if task.keep_runs_axis else point[0, :]
                if _asks_to_stop(callback, Step(steps, sampler.count, point, sampler.job.space)):
                    reason = Reason.CALLBACK
    except KeyboardInterrupt:
        reason = Reason.INTERRUPTED
    except Hopeless:
        reason = Reason.FAILED
    except OutOfTime:
        reason = Reason.TIME_LIMIT
    except BudgetSpent:
        if sampler.count == began and (leg.search or not leg.spent):
            raise
        reason = Reason.BUDGET
    reason = _once_the_card_is_done(sampler.backend, reason)
    lost, is_cut = sampler.out_of_range(x), reason is Reason.TIME_LIMIT
    answer = xp.where(lost[:, None], start, problem.feasible(x))
    has_run_its_course = reason in (Reason.BUDGET, Reason.FINISHED)
    try:
        if leg.race and has_run_its_course:
            answer = with_earlier_work(problem, leg, start, answer)
        elif problem.spare and has_run_its_course:
            if problem.remaining < problem.spare:  # too little for a step, so the estimate gets it
                reason = Reason.BUDGET
            answer = held_against_start(problem, start, answer)
    except KeyboardInterrupt:
        reason = Reason.INTERRUPTED
    except (OutOfTime, BudgetSpent):
        pass
    reason = _once_the_card_is_done(sampler.backend, reason)
    is_unsettled = sampler.count - began < min(leg.spent, leg.search / 2)
    if is_unsettled and reason in (Reason.TIME_LIMIT, Reason.INTERRUPTED):
        answer = start  # a solver's first steps lead away from a good point
    counts, points, means = zip(*trace.entries, strict=True)
    path, seen = xp.stack([*points, answer], axis=1), xp.stack(means, axis=1)
    on_device = [sampler.values_at(path), seen, problem.penalty(path)]
    on_device += [sampler.backend.cast(flags) for flags in (lost, problem.has_shown_noise)]
    on_device += [value + xp.zeros_like(x[:, :1]) for value in problem.constants.values()]
    path, seen, penalties, lost, is_noisy, *constants = sampler.backend.fetch(on_device)
    return Search(
        answer,
        reason,
        lost > 0,
        list(counts),
        path,
        seen,
        penalties,
        steps,
        problem.samples_used,
        is_cut,
        getattr(state, "found_by", None),
        {name: v[:, 0] for name, v in zip(problem.constants, constants, strict=True)},
        bool(is_noisy.any()),
    )


def _once_the_card_is_done(backend: Backend, reason: Reason) -> Reason:
    """Wait here, where Ctrl-C still leads to a result, and not in whatever call comes next."""
    try:
        if backend.is_cuda:
            backend.wait()
    except KeyboardInterrupt:
        return Reason.INTERRUPTED
    return reason


def _first_state(solver: Solver, problem: FullProblem) -> Any:
    try:
        return solver.init(problem)
    except ValueError as error:
        if type(error) is not ValueError or problem.remaining < problem.budget:
            raise
        raise Refusal(str(error)).with_traceback(error.__traceback__) from None


def _recommendation(solver: Solver, problem: FullProblem, state: Any) -> Array:
    x = getattr(state, "x", None)
    if tuple(getattr(x, "shape", ())) != (problem.runs, problem.dim):
        raise TypeError(
            f"{type(solver).__name__}.step must return a state whose x has shape "
            f"(runs, dim) = ({problem.runs}, {problem.dim})"
        )
    return problem.backend.cast(x)


def _asks_to_stop(callback: Callable[[Step], Any], step: Step) -> bool:
    try:
        answer = callback(step)
    except StopIteration:
        return True
    # Only a real truth value stops: `lambda step: file.write(...)` returns a count.
    return (isinstance(answer, bool) or "bool" in str(getattr(answer, "dtype", ""))) and bool(
        answer
    )
