"""From the end of a search to a result: the final estimate and the verdict."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from simopt._backend import Array, HostArray, to_host
from simopt._budget import BudgetSplit
from simopt._estimate import Moments, sample_blocks
from simopt._loop import Search
from simopt._result import History, Reason, Result
from simopt._sampler import Sampler
from simopt._streams.address import Role

_SENTENCES = {
    Reason.BUDGET: "The budget is spent.",
    Reason.FINISHED: "The solver finished within the budget.",
    Reason.CALLBACK: "The callback stopped the search.",
    Reason.FAILED: "The simulator fails at the answer, so there is no estimate to trust.",
    Reason.DIVERGED: "The solver diverged; try a smaller step, or bounds.",
}


@dataclass(frozen=True)
class FinalEstimate:
    answer: Moments
    start: Moments
    improvement: Moments
    tried: int

    @property
    def identical(self) -> bool:
        """Whether no replication differed from another at the same point."""
        return bool(np.all(self.answer.constant & (self.start.constant | (self.start.count < 2))))


def estimate_answer(
    sampler: Sampler, search: Search, split: BudgetSplit, sign: float
) -> FinalEstimate:
    tried, paired = split.answer, split.paired
    if search.reason is Reason.BUDGET:
        tried += split.search - sampler.count  # what was too little for one more step
    elif search.reason is Reason.FAILED:
        tried = paired = 0
    final = FinalEstimate(
        Moments(sampler.runs), Moments(sampler.runs), Moments(sampler.runs), tried
    )
    both = sampler.backend.xp.stack([search.x, sampler.start], axis=1)
    for block in map(to_host, sample_blocks(sampler, both, Role.FINAL, 0, paired)):
        final.answer.add(block[:, 0])
        final.start.add(block[:, 1])
        final.improvement.add(sign * (block[:, 1].astype(np.float64) - block[:, 0]))
    for block in map(to_host, sample_blocks(sampler, both[:, :1, :], Role.FINAL, paired, tried)):
        final.answer.add(block[:, 0])
    sampler.check()
    return final


def make_result(
    sampler: Sampler, search: Search, final: FinalEstimate, keep_runs_axis: bool
) -> Result:
    failures, gain = sampler.failures_on_host(), final.improvement.interval()
    reasons = np.full(sampler.runs, None)
    reasons.fill(search.reason)
    reasons[search.diverged] = [Reason.DIVERGED]
    reasons[(final.answer.count < 2) | (2 * final.answer.count < final.tried)] = [Reason.FAILED]
    reasons[:] = [Reason(reason) for reason in reasons]
    success = np.array([reason not in (Reason.FAILED, Reason.DIVERGED) for reason in reasons])
    messages = [
        _message(sampler, reasons[run], gain[run] if success[run] else None, failures[run])
        for run in range(sampler.runs)
    ]
    fields = {
        "fun": final.answer.mean,
        "ci": final.answer.interval(),
        "improvement": final.improvement.mean,
        "improvement_ci": gain,
        "nfev": np.full(sampler.runs, sampler.count),
        "failures": failures,
        "success": success,
        "reason": reasons,
        "message": np.array(messages, dtype=object),
    }
    x: Array = search.x
    history = _history(sampler, search, final)
    if not keep_runs_axis:
        fields = {name: _only(values) for name, values in fields.items()}
        x, history = x[0, :], History(history.nfev, history.x[0], history.fun[0])
    return Result(x, **fields, seed=sampler.streams.seed, history=history, _space=sampler.space)


def _only(values: HostArray) -> Any:
    value = values.tolist()[0]
    return tuple(value) if isinstance(value, list) else value


def _message(sampler: Sampler, reason: Reason, gain: HostArray | None, failures: int) -> str:
    sentences = [_SENTENCES[reason]]
    if gain is not None and gain[1] < 0:
        sentences.append("The answer is worse than the start; keep the start, or raise the budget.")
    elif gain is not None and gain[0] <= 0:
        sentences.append("The answer is not clearly better than the start.")
    if failures:
        sentences.append(
            f"{failures:,} of {sampler.count:,} replications failed and were left out."
        )
        sentences.append(f"First, {sampler.first_failure}")
    return " ".join(sentences)


def _history(sampler: Sampler, search: Search, final: FinalEstimate) -> History:
    fun = np.column_stack([final.start.mean, search.seen[:, 1:], final.answer.mean])
    # Selection adds no value to the trace, so its entries repeat the one before.
    known = np.where(np.isnan(fun), 0, np.arange(fun.shape[1]))
    fun[:, :-1] = np.take_along_axis(fun, np.maximum.accumulate(known, axis=1), axis=1)[:, :-1]
    return History(np.array([*search.spent, sampler.count]), sampler.space.clip(search.path), fun)
