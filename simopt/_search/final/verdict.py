"""From the final estimate to a result: whether the answer can be used, and what to say of it."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from simopt._core.arrays import HostArray
from simopt._problem.costs import Goal
from simopt._results.history import History
from simopt._results.result import ConstraintResult, Reason, Result
from simopt._sampling.moments import Moments
from simopt._sampling.sampler import Sampler
from simopt._search.final.estimate import FinalEstimate
from simopt._search.final.summary import Summary
from simopt._search.loop import Search

_SENTENCES = {
    Reason.BUDGET: "The budget is spent.",
    Reason.FINISHED: "The solver finished within the budget.",
    Reason.CALLBACK: "The callback stopped the search.",
    Reason.TIME_LIMIT: "The time limit ended the run.",
    Reason.INTERRUPTED: "Interrupted: this is the best so far, without a full estimate.",
    Reason.FAILED: "The simulator fails at the answer, so there is no estimate to trust.",
    Reason.DIVERGED: "The search diverged, so this is the start; try bounds, or a smaller step.",
    Reason.INFEASIBLE: "The answer breaks a constraint; try a feasible start, or a larger budget.",
}
_UNUSABLE = (Reason.INTERRUPTED, Reason.FAILED, Reason.DIVERGED, Reason.INFEASIBLE)


def make_result(sampler: Sampler, goal: Goal, search: Search, final: FinalEstimate) -> Result:
    """With an axis of runs."""
    failures, gain = sampler.failures.in_all(), final.improvement.interval()
    checks = [final.answer.check(constraint) for constraint in goal.constraints]
    reasons = np.array([_reason(run, search, final, checks) for run in range(sampler.runs)], object)
    success = np.array([reason not in _UNUSABLE and not final.out_of_time for reason in reasons])
    # A feasible answer may well cost more than a start that is not.
    compared = success & np.all([final.start.check(c).holds for c in goal.constraints], axis=0)
    verdicts = np.array([check.verdict for check in checks]).reshape(len(checks), sampler.runs)
    messages = [
        " ".join(
            [
                _SENTENCES[reasons[run]],
                *_cautions(goal, search, final, gain[run] if compared[run] else None),
                *_undecided(checks, verdicts[:, run] if success[run] else []),
                *final.answer.gaps(run),
                *about_failures(sampler, failures[run]),
            ]
        )
        for run in range(sampler.runs)
    ]
    interval = final.at_answer.probability_interval(final.at_answer.mixed | final.at_start.mixed)
    return Result(
        sampler.values_at(search.x),
        fun=goal.sign * final.at_answer.mean,
        ci=np.sort(goal.sign * interval, axis=1),
        improvement=final.improvement.mean,
        improvement_ci=gain,
        nfev=np.full(sampler.runs, sampler.count - sampler.gradients),
        njev=np.full(sampler.runs, sampler.gradients),
        failures=failures,
        success=success,
        reason=reasons,
        message=np.array(messages, dtype=object),
        outputs=final.answer.means(),
        constraints=tuple(checks),
        seed=sampler.streams.seed,
        history=_history(sampler, goal, search, final),
        _space=sampler.job.space,
        found_by=search.found_by,
        constants=search.constants,
        _compared=_compared(goal, final),
    )


def as_returned(result: Result, notes: list[str], keep_runs_axis: bool) -> Result:
    """With the journal's notes in its message; and for a single run, without the axis of runs."""
    result = replace(result, message=result.message + "".join(f" {note}" for note in notes))
    if keep_runs_axis:
        return result
    history, by_run = result.history, {k: v for k, v in vars(result).items() if k != "x"}
    return replace(
        result,
        **{name: _only(v) for name, v in by_run.items() if isinstance(v, np.ndarray)},
        x=result.x[0, :],
        outputs={name: _only(mean) for name, mean in result.outputs.items()},
        constants={name: _only(value) for name, value in result.constants.items()},
        constraints=tuple(
            replace(c, mean=_only(c.mean), ci=_only(c.ci), holds=_only(c.holds))
            for c in result.constraints
        ),
        history=History(history.nfev, history.x[0], history.fun[0]),
    )


def _only(values: HostArray) -> Any:
    value = values.tolist()[0]
    return tuple(value) if isinstance(value, list) else value


def _reason(
    run: int, search: Search, final: FinalEstimate, checks: list[ConstraintResult]
) -> Reason:
    worked = final.answer.count[run]
    if final.interrupted:
        return Reason.INTERRUPTED
    if final.out_of_time:
        return Reason.TIME_LIMIT
    if not worked or 2 * worked < final.answer.tried or not np.isfinite(final.at_answer.mean[run]):
        return Reason.FAILED
    if search.diverged[run]:
        return Reason.DIVERGED
    return search.reason if all(check.holds[run] for check in checks) else Reason.INFEASIBLE


def _cautions(
    goal: Goal, search: Search, final: FinalEstimate, gain: HostArray | None
) -> Iterator[str]:
    if final.out_of_time:
        yield "It left too little time to estimate the answer; raise it."
    elif search.is_cut:
        yield "It cut the search short, so the answer may not have settled."
    if gain is not None and gain[1] < 0:
        yield "The answer is worse than the start; keep the start, or raise the budget."
    elif gain is not None and gain[0] <= 0:
        yield "The answer is not clearly better than the start."
    if goal.statistic.samples_a_step > final.answer.tried / 4 > 0 and not goal.statistic.is_mean:
        yield "Few samples back this estimate, so its interval may be too narrow."


def _undecided(checks: list[ConstraintResult], verdicts: Iterable[str]) -> Iterator[str]:
    for check, verdict in zip(checks, verdicts, strict=False):
        if verdict == "undecided":
            yield f"The limit on {check.output!r} is undecided: give more budget."


def about_failures(sampler: Sampler, failures: int) -> Iterator[str]:
    if failures:
        yield f"{failures:,} of {sampler.count:,} replications failed and were left out."
    if failures and sampler.failures.first is not None:
        yield f"First, {sampler.failures.first}"


def _compared(goal: Goal, final: FinalEstimate) -> dict[str, HostArray]:
    def figures(summary: Summary, cost: Moments) -> dict[str, HostArray]:
        means = summary.means() | {"": goal.sign * cost.mean}
        ends = summary.intervals() | {
            "": np.sort(goal.sign * cost.probability_interval(cost.mixed))
        }
        return {name: np.column_stack([mean, ends[name]]) for name, mean in means.items()}

    start, answer = figures(final.start, final.at_start), figures(final.answer, final.at_answer)
    return {n: np.stack([start.get(n, own * np.nan), own], axis=1) for n, own in answer.items()}


def _history(sampler: Sampler, goal: Goal, search: Search, final: FinalEstimate) -> History:
    seen = search.seen[:, 1:] + search.penalties[:, 1:-1]
    fun = goal.sign * np.column_stack([final.at_start.mean, seen, final.at_answer.mean])
    # Selection and true gradients add no value to the trace, so those entries repeat the last.
    known = np.where(np.isnan(fun), 0, np.arange(fun.shape[1]))
    fun[:, :-1] = np.take_along_axis(fun, np.maximum.accumulate(known, axis=1), axis=1)[:, :-1]
    spent = np.array([*search.spent, sampler.count])
    return History(spent, sampler.job.space.clip(search.path), fun)
