"""The loop that drives every solver."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from simopt._backend import Array, HostArray
from simopt._problem import BudgetSpent, Problem, Solver
from simopt._result import Reason, Step
from simopt._sampler import Sampler

_CHECK_EVERY = 40  # steps between waits for a device
_MOST_CHECKPOINTS = 200
_MOST_HISTORY_ELEMENTS = 2**24
_GIVE_UP_AFTER = 100  # replications, when all of them have failed


@dataclass(frozen=True)
class Search:
    """`seen` is `(runs, k)`, at the `k` counts in `spent`; `path` has those points, then `x`."""

    x: Array
    reason: Reason
    diverged: HostArray
    spent: list[int]
    path: HostArray
    seen: HostArray


class _Recorder:
    """Checkpoints evenly spaced in the budget, so that their memory doesn't grow with it."""

    def __init__(self, problem: Problem, sampler: Sampler) -> None:
        self._problem, self._sampler = problem, sampler
        room = _MOST_HISTORY_ELEMENTS // (problem.runs * problem.dim)
        self._spacing = problem.budget / max(2, min(_MOST_CHECKPOINTS, room))
        self.spent: list[int] = []
        self.path: list[Array] = []
        self.seen: list[Array] = []
        self.record(problem.x0)

    def record(self, x: Array) -> None:
        if not self.spent or self._sampler.count >= self.spent[-1] + self._spacing:
            self.spent.append(self._sampler.count)
            self.path.append(self._sampler.project(x))
            self.seen.append(self._problem._take_mean_seen())


def run_search(
    solver: Solver,
    problem: Problem,
    sampler: Sampler,
    callback: Callable[[Step], Any] | None,
    keep_runs_axis: bool,
) -> Search:
    """Step until something ends the search. Raises `BudgetSpent` if not even one request fits."""
    recorder = _Recorder(problem, sampler)
    x, reason, steps = problem.x0, None, 0
    try:
        state = solver.init(problem)
        while reason is None:
            spent = sampler.count
            state = solver.step(problem, state)
            x = _recommendation(solver, problem, state)
            steps += 1
            recorder.record(x)
            if sampler.count == spent:
                reason = Reason.FINISHED if problem.remaining else Reason.BUDGET
            elif (sampler.backend.is_host or steps % _CHECK_EVERY == 0) and _hopeless(
                sampler, problem.budget
            ):
                reason = Reason.FAILED
            elif callback is not None:
                point = sampler.project(x)
                point = point if keep_runs_axis else point[0, :]
                if _asks_to_stop(callback, Step(steps, sampler.count, point, sampler.space)):
                    reason = Reason.CALLBACK
    except BudgetSpent:
        if sampler.count == 0:
            raise
        reason = Reason.BUDGET
    xp = problem.xp
    path, seen = xp.stack(recorder.path, axis=1), xp.stack(recorder.seen, axis=1)
    answer = sampler.project(x)
    path, seen, last, raw = sampler.backend.fetch([path, seen, answer, x])
    path = np.concatenate([path, last[:, None]], axis=1)
    return Search(
        answer, reason, np.asarray(~np.isfinite(raw).all(axis=1)), recorder.spent, path, seen
    )


def _recommendation(solver: Solver, problem: Problem, state: Any) -> Array:
    x = getattr(state, "x", None)
    if tuple(getattr(x, "shape", ())) != (problem.runs, problem.dim):
        raise TypeError(
            f"{type(solver).__name__}.step must return a state whose x has shape "
            f"(runs, dim) = ({problem.runs}, {problem.dim})"
        )
    return problem._backend.cast(x)


def _hopeless(sampler: Sampler, budget: int) -> bool:
    sampler.check()
    if sampler.first_failure is None or sampler.count < min(_GIVE_UP_AFTER, budget // 3):
        return False
    return bool(np.all(sampler.failures_on_host() == sampler.count))


def _asks_to_stop(callback: Callable[[Step], Any], step: Step) -> bool:
    try:
        answer = callback(step)
    except StopIteration:
        return True
    # Only a real truth value stops: `lambda step: file.write(...)` returns a count.
    return (isinstance(answer, bool) or "bool" in str(getattr(answer, "dtype", ""))) and bool(
        answer
    )
