"""The answer and the start, estimated on samples that the search never saw."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from simopt._core.arrays import Array
from simopt._core.clock import OutOfTime
from simopt._problem.costs import Goal
from simopt._results.result import Reason
from simopt._sampling.moments import Moments
from simopt._sampling.sampler import Sampler
from simopt._search.budget import MOST_KEPT, BudgetSplit
from simopt._search.evidence import Block
from simopt._search.final.repeat_check import RepeatCheck
from simopt._search.final.summary import Summary
from simopt._search.loop import Search
from simopt._streams.address import Role, term_ids


class Earlier(NamedTuple):
    """Final samples from a journal: at both the answer and the start, and at the answer alone."""

    pairs: Block
    singles: Block


@dataclass(frozen=True)
class FinalEstimate:
    """`answer` and `start` hold the outputs; the moments are of costs, regularizer included."""

    answer: Summary
    start: Summary
    at_answer: Moments
    at_start: Moments
    improvement: Moments
    interrupted: bool
    out_of_time: bool  # before there was an estimate to trust
    repeats: bool
    is_noisy_elsewhere: bool

    @property
    def identical(self) -> bool:
        """Whether no replication differed from another at the same point."""
        is_constant = self.start.constant or self.start.count.max() < 2
        return self.answer.constant and is_constant and not self.is_noisy_elsewhere


def estimate_answer(
    sampler: Sampler,
    goal: Goal,
    search: Search,
    split: BudgetSplit,
    left: int,
    earlier: Earlier,
    checks_repeat: bool,
) -> FinalEstimate:
    """Spend at most `left`: first on pairs, then on a repeat, and then on the answer alone."""
    backend, runs, exact = sampler.backend, sampler.runs, split.exact
    most, paired = _sizes(goal, search, split, left, earlier)
    in_time = math.inf if exact else sampler.job.clock.rows_for_estimate(math.inf) / runs
    paired = int(min(paired, in_time / 4))
    checks_repeat = checks_repeat and not exact and min(most, in_time) >= 6
    paired -= checks_repeat and paired > 2  # whose sample at the start pays for the repeat
    both, began, drawn = backend.xp.stack([search.x, sampler.start], axis=1), sampler.count, 0

    def ids(first: int, count: int) -> Array:
        if exact:
            return term_ids(backend.arange(first, first + count))[None, :]
        return sampler.streams.ids(backend, Role.FINAL, runs, first, count)

    def blocks(points: Array, count: int) -> Iterator[Block]:
        nonlocal drawn
        offset = drawn
        for block in sampler.sample_blocks(points, lambda i, m: ids(offset + i, m), count):
            fetched = backend.fetch([*block.values(), *check.waiting.values()])
            check.compare(fetched[len(block) :])
            host = dict(zip(block, fetched, strict=False))
            yield host
            drawn += _width(host)

    def add(block: Block) -> None:
        points = range(next(iter(block.values())).shape[1])
        costs = [summaries[j].add({name: v[:, j] for name, v in block.items()}) for j in points]
        if len(costs) == 2 and goal.statistic.is_mean:
            improvement.add(costs[1] - costs[0] + shift)

    answer, start = summaries = [Summary(goal, backend, runs, exact) for _ in range(2)]
    improvement, check = Moments(runs, exact), RepeatCheck(sampler)
    shift = search.penalties[:, :1] - search.penalties[:, -1:]
    interrupted, is_cut = search.reason is Reason.INTERRUPTED, False
    try:
        if earlier.pairs:
            add(earlier.pairs)
        for block in blocks(both, paired):
            add(block)
            check.offer(block, ids(drawn, _width(block)))
        if not goal.statistic.is_mean and start.tried:
            improvement.add(start.pseudo_values() - answer.pseudo_values() + shift)
        if earlier.singles:
            add(earlier.singles)
        if checks_repeat:
            check.run(both[:, :1, :], most - (sampler.count - began))
        for block in blocks(both[:, :1, :], most - (sampler.count - began)):
            add(block)
    except KeyboardInterrupt:
        interrupted = True
    except OutOfTime:
        is_cut = True
        if (
            not goal.statistic.is_mean
            and answer.tried == start.tried > 0 == improvement.count.max()
        ):
            improvement.add(start.pseudo_values() - answer.pseudo_values() + shift)
    try:
        sampler.failures.check()
    except KeyboardInterrupt:  # a device had not finished what was queued
        interrupted = True
    at_answer, at_start = answer.cost(search.penalties[:, -1]), start.cost(search.penalties[:, 0])
    out_of_time = is_cut and (exact or answer.tried < 2)
    for moments in (at_answer, at_start, improvement) if is_cut or interrupted else ():
        moments.exact = False
    return FinalEstimate(
        answer,
        start,
        at_answer,
        at_start,
        improvement,
        interrupted,
        out_of_time,
        check.passed,
        search.is_noisy,
    )


def _sizes(
    goal: Goal, search: Search, split: BudgetSplit, left: int, earlier: Earlier
) -> tuple[int, int]:
    """The replications to make, and the pairs among them."""
    if search.reason in (Reason.FAILED, Reason.INTERRUPTED):
        return 0, 0
    most = split.answer + split.paired
    if search.reason is Reason.BUDGET and not split.exact:  # with what was too little for a step
        most = left if goal.statistic.is_mean else split.paired + 2 * MOST_KEPT
    most = max(0, min(most, left))
    return most, int(np.clip(split.paired - _width(earlier.pairs), 0, most // 2))


def _width(block: Block) -> int:
    return next((int(values.shape[2]) for values in block.values()), 0)
