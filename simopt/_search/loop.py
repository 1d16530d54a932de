"""The loop that drives every solver."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from simopt._core.arrays import Array, HostArray
from simopt._core.errors import Refusal
from simopt._problem.full import BudgetSpent, FullProblem, Hopeless
from simopt._problem.interface import Solver
from simopt._sampling.sampler import Sampler
from simopt._search.result import Reason, Step

_CHECK_EVERY = 40  # steps between waits for a device
_MOST_CHECKPOINTS = 200
_MOST_HISTORY_ELEMENTS = 2**20


@dataclass(frozen=True)
class Search:
    """`seen` is `(runs, k)`, at the `k` counts in `spent`; `path` has those points, then `x`,
    and `penalties` the regularizer at each of them.
    """

    x: Array
    reason: Reason
    diverged: HostArray
    spent: list[int]
    path: HostArray
    seen: HostArray
    penalties: HostArray


class _Recorder:
    """Checkpoints evenly spaced in the budget, so that their memory doesn't grow with it."""

    def __init__(self, problem: FullProblem, sampler: Sampler) -> None:
        self._problem, self._sampler = problem, sampler
        room = _MOST_HISTORY_ELEMENTS // (problem.runs * problem.dim)
        self._spacing = problem.budget / max(20, min(_MOST_CHECKPOINTS, room))
        self.entries: list[tuple[int, Array, Array]] = []
        self.record(problem.x0)

    def record(self, x: Array) -> None:
        if not self.entries or self._sampler.count >= self.entries[-1][0] + self._spacing:
            entry = (
                self._sampler.count,
                self._problem.feasible(x),
                self._problem.take_mean_seen(),
            )
            self.entries.append(entry)  # in one piece, since Ctrl-C may come at any moment


def run_search(
    solver: Solver,
    problem: FullProblem,
    sampler: Sampler,
    callback: Callable[[Step], Any] | None,
    keep_runs_axis: bool,
) -> Search:
    """Step until something ends the search. Raises `BudgetSpent` if not even one request fits."""
    if problem.limits and not getattr(solver, "_takes_constraints", False):
        raise Refusal(f"{type(solver).__name__} can't keep to constraints: use the solver auto")
    recorder = _Recorder(problem, sampler)
    x, reason, steps = problem.x0, None, 0
    try:
        state = _first_state(solver, problem)
        while reason is None:
            spent = sampler.count
            state = solver.step(problem, state)
            x = _recommendation(solver, problem, state)
            steps += 1
            recorder.record(x)
            due = steps % _CHECK_EVERY == 0
            if due or sampler.backend.is_host:
                problem.give_up_if_hopeless()
            if sampler.count == spent:
                reason = Reason.FINISHED if problem.remaining else Reason.BUDGET
            elif due and sampler.backend.is_host and sampler.out_of_range(x).all():
                reason = Reason.DIVERGED
            elif callback is not None:
                point = problem.feasible(x)
                point = point if keep_runs_axis else point[0, :]
                if _asks_to_stop(callback, Step(steps, sampler.count, point, sampler.space)):
                    reason = Reason.CALLBACK
    except KeyboardInterrupt:
        reason = Reason.INTERRUPTED
    except Hopeless:
        reason = Reason.FAILED
    except BudgetSpent:
        if sampler.count == 0:
            raise
        reason = Reason.BUDGET
    xp, lost = problem.xp, sampler.out_of_range(x)
    answer = xp.where(lost[:, None], sampler.start, problem.feasible(x))
    counts, points, means = zip(*recorder.entries, strict=True)
    path, seen = xp.stack([*points, answer], axis=1), xp.stack(means, axis=1)
    on_device = [path, seen, problem.penalty(path), sampler.backend.cast(lost)]
    path, seen, penalties, lost = sampler.backend.fetch(on_device)
    return Search(answer, reason, lost > 0, list(counts), path, seen, penalties)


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
