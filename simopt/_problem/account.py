"""What a solver may still spend."""

import copy
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Self

from simopt._sampling.sampler import Sampler


class BudgetSpent(BaseException):
    """A request didn't fit. It is no `Exception`, so that a solver can't swallow it."""

    def __init__(self, needed: int) -> None:
        self.needed = needed


class Account:
    """Replications for each run. Whatever the sampler spends from now on is charged to it.

    Attributes:
        budget: Those for the search.
        reserve: Those beyond it that are left for the guard's checks.
    """

    def __init__(self, sampler: Sampler, budget: int, reserve: int) -> None:
        self.budget, self.reserve, self._sampler = budget, reserve, sampler
        self._opened = self._search_began = sampler.count

    @property
    def remaining(self) -> int:
        """What is left of `budget`."""
        return self.budget - self._spent

    @property
    def progress(self) -> float:
        """The share of `budget` that is spent."""
        return 1 - self.remaining / self.budget

    @property
    def spent_in_search(self) -> int:
        """What the whole search has spent, of which this may be a later `part`."""
        return self._sampler.count - self._search_began

    def require(self, count: int) -> None:
        """End the search now, unless this many replications are left."""
        if count > self.remaining:
            raise BudgetSpent(self._spent + count)
        self._sampler.job.clock.check()

    def part(self, budget: int) -> Self:
        """An account for some of what is left. What it spends is charged to this one too."""
        part = copy.copy(self)
        part.budget, part.reserve = min(budget, self.remaining), 0
        part._opened = self._sampler.count
        return part

    @contextmanager
    def on_reserve(self) -> Iterator[None]:
        """Charge the requests inside to `reserve`, and leave `remaining` as it is."""
        budget, before = self.budget, self._spent
        self.budget = before + self.reserve
        try:
            yield
        finally:
            used = self._spent - before
            self.budget, self.reserve = budget, self.reserve - used
            self._opened += used

    @property
    def _spent(self) -> int:
        return self._sampler.count - self._opened
