"""The answer and the start, estimated on samples that the search never saw."""

from dataclasses import dataclass
from functools import partial

from simopt._core.arrays import Array
from simopt._problem.costs import Goal
from simopt._sampling.moments import Moments
from simopt._sampling.sampler import Sampler
from simopt._search.budget import MOST_KEPT, BudgetSplit
from simopt._search.loop import Search
from simopt._search.result import Reason
from simopt._search.summary import Summary
from simopt._streams.address import Role, term_ids


@dataclass(frozen=True)
class FinalEstimate:
    """`answer` and `start` hold the outputs; the moments are of costs, regularizer included."""

    answer: Summary
    start: Summary
    at_answer: Moments
    at_start: Moments
    improvement: Moments
    tried: int
    interrupted: bool

    @property
    def identical(self) -> bool:
        """Whether no replication differed from another at the same point."""
        return self.answer.constant and (self.start.constant or self.start.count.max() < 2)


def estimate_answer(
    sampler: Sampler, goal: Goal, search: Search, split: BudgetSplit
) -> FinalEstimate:
    backend = sampler.backend
    tried, paired = split.answer, split.paired
    if search.reason in (Reason.FAILED, Reason.INTERRUPTED):
        tried = paired = 0
    elif search.reason is Reason.BUDGET and not split.exact:
        tried += split.search - sampler.count  # what was too little for one more step
        tried = tried if goal.statistic.is_mean else min(tried, 2 * MOST_KEPT)

    def ids(offset: int, first: int, count: int) -> Array:
        if split.exact:
            return term_ids(backend.arange(first, first + count))[None, :]
        return sampler.streams.ids(backend, Role.FINAL, sampler.runs, offset + first, count)

    answer, start = (Summary(goal, backend, sampler.runs, split.exact) for _ in range(2))
    improvement = Moments(sampler.runs, split.exact)
    shift = search.penalties[:, :1] - search.penalties[:, -1:]
    both = backend.xp.stack([search.x, sampler.start], axis=1)
    interrupted = search.reason is Reason.INTERRUPTED
    try:
        for block in sampler.sample_blocks(both, partial(ids, 0), paired):
            host = dict(zip(block, backend.fetch(list(block.values())), strict=True))
            costs = [
                summary.add({name: values[:, j] for name, values in host.items()})
                for j, summary in enumerate((answer, start))
            ]
            if goal.statistic.is_mean:
                improvement.add(costs[1] - costs[0] + shift)
        if not goal.statistic.is_mean and paired:
            improvement.add(start.pseudo_values() - answer.pseudo_values() + shift)
        for block in sampler.sample_blocks(both[:, :1, :], partial(ids, paired), tried - paired):
            fetched = backend.fetch([values[:, 0, ...] for values in block.values()])
            answer.add(dict(zip(block, fetched, strict=True)))
    except KeyboardInterrupt:
        interrupted = True
    sampler.failures.check()
    at_answer, at_start = answer.cost(search.penalties[:, -1]), start.cost(search.penalties[:, 0])
    return FinalEstimate(answer, start, at_answer, at_start, improvement, tried, interrupted)
