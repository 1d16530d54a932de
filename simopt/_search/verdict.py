"""From the final estimate to a result: whether the answer can be used, and what to say of it."""

from dataclasses import replace
from typing import Any

import numpy as np

from simopt._core.arrays import HostArray
from simopt._problem.costs import Goal
from simopt._sampling.sampler import Sampler
from simopt._search.final_estimate import FinalEstimate
from simopt._search.history import History
from simopt._search.loop import Search
from simopt._search.result import ConstraintResult, Reason, Result

_SENTENCES = {
    Reason.BUDGET: "The budget is spent.",
    Reason.FINISHED: "The solver finished within the budget.",
    Reason.CALLBACK: "The callback stopped the search.",
    Reason.INTERRUPTED: "Interrupted: this is the best so far, without a full estimate.",
    Reason.FAILED: "The simulator fails at the answer, so there is no estimate to trust.",
    Reason.DIVERGED: "The search diverged, so this is the start; try bounds, or a smaller step.",
    Reason.INFEASIBLE: "The answer breaks a constraint; try a feasible start, or a larger budget.",
}
_UNUSABLE = (Reason.INTERRUPTED, Reason.FAILED, Reason.DIVERGED, Reason.INFEASIBLE)


def make_result(
    sampler: Sampler, goal: Goal, search: Search, final: FinalEstimate, keep_runs_axis: bool
) -> Result:
    shaped = (lambda values: values) if keep_runs_axis else _only
    failures, gain = sampler.failures.on_host(), final.improvement.interval()
    checks = [final.answer.check(constraint) for constraint in goal.constraints]
    reasons = np.array([_reason(run, search, final, checks) for run in range(sampler.runs)], object)
    success = np.array([reason not in _UNUSABLE for reason in reasons])
    # A feasible answer may well cost more than a start that is not.
    compared = success & np.all([final.start.check(c).holds for c in goal.constraints], axis=0)
    messages = [
        _message(
            sampler,
            goal,
            reasons[run],
            gain[run] if compared[run] else None,
            failures[run],
            final.tried,
        )
        for run in range(sampler.runs)
    ]
    fields = {
        "fun": goal.sign * final.at_answer.mean,
        "ci": np.sort(
            goal.sign
            * final.at_answer.probability_interval(final.at_answer.mixed | final.at_start.mixed),
            axis=1,
        ),
        "improvement": final.improvement.mean,
        "improvement_ci": gain,
        "nfev": np.full(sampler.runs, sampler.count - sampler.gradients),
        "njev": np.full(sampler.runs, sampler.gradients),
        "failures": failures,
        "success": success,
        "reason": reasons,
        "message": np.array(messages, dtype=object),
    }
    x, history = search.x, _history(sampler, goal, search, final)
    if not keep_runs_axis:
        x, history = x[0, :], History(history.nfev, history.x[0], history.fun[0])
    return Result(
        x,
        **{name: shaped(values) for name, values in fields.items()},
        outputs={name: shaped(mean) for name, mean in final.answer.means().items()},
        constraints=tuple(
            replace(check, mean=shaped(check.mean), ci=shaped(check.ci), holds=shaped(check.holds))
            for check in checks
        ),
        seed=sampler.streams.seed,
        history=history,
        _space=sampler.space,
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
    if not worked or 2 * worked < final.tried or not np.isfinite(final.at_answer.mean[run]):
        return Reason.FAILED
    if search.diverged[run]:
        return Reason.DIVERGED
    return search.reason if all(check.holds[run] for check in checks) else Reason.INFEASIBLE


def _message(
    sampler: Sampler, goal: Goal, reason: Reason, gain: HostArray | None, failures: int, tried: int
) -> str:
    sentences = [_SENTENCES[reason]]
    if gain is not None and gain[1] < 0:
        sentences.append("The answer is worse than the start; keep the start, or raise the budget.")
    elif gain is not None and gain[0] <= 0:
        sentences.append("The answer is not clearly better than the start.")
    if goal.statistic.samples_a_step > tried / 4 > 0 and not goal.statistic.is_mean:
        sentences.append("Few samples back this estimate, so its interval may be too narrow.")
    if failures:
        sentences.append(
            f"{failures:,} of {sampler.count:,} replications failed and were left out."
        )
        sentences.append(f"First, {sampler.failures.first}")
    return " ".join(sentences)


def _history(sampler: Sampler, goal: Goal, search: Search, final: FinalEstimate) -> History:
    seen = search.seen[:, 1:] + search.penalties[:, 1:-1]
    fun = goal.sign * np.column_stack([final.at_start.mean, seen, final.at_answer.mean])
    # Selection and true gradients add no value to the trace, so those entries repeat the last.
    known = np.where(np.isnan(fun), 0, np.arange(fun.shape[1]))
    fun[:, :-1] = np.take_along_axis(fun, np.maximum.accumulate(known, axis=1), axis=1)[:, :-1]
    spent = np.array([*search.spent, sampler.count])
    return History(spent, sampler.space.clip(search.path), fun)
