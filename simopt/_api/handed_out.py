"""The oracle behind ask and tell: it hands its replications to another thread, and waits."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from simopt._api.names import find_solver
from simopt._api.released_search import searches_as_released
from simopt._core.arrays import HostArray
from simopt._core.errors import Outcome
from simopt._execution.work import Deliver
from simopt._journal.journal import UNKNOWN_SAMPLE
from simopt._simulators.oracle import Job
from simopt._simulators.recorded import RowOracle
from simopt._space.params import params_at, points_from
from simopt._streams.plain_rng import PlainRng


@dataclass(frozen=True)
class Trial:
    """One replication to run: at `params` (a dict, or without names a list) and under `seed`.

    The dict includes any `fixed` arguments.
    Trials with the same seed must get the same random numbers. `id` is the same after a restart.
    """

    id: int
    params: Any
    seed: int


@dataclass
class Request:
    """Without trials, it waits for any that were out before the journal stored them."""

    trials: dict[int, tuple[int, Trial]]  # by id, with the row
    deliver: Deliver
    oracle: "HandedOut"
    store: Callable[[], None] | None = None

    def issued(self) -> dict[int, tuple[int, Trial]]:
        """The trials, which the journal has from now on: before, none can be out."""
        if self.store is not None:
            self.store()
            self.store = None
        return self.trials


class HandedOut(RowOracle):
    def __init__(self, job: Job, solver: Any, events: Any, resume: Any) -> None:
        super().__init__(job)
        if job.space.fixed and not job.space.by_name:
            raise ValueError("a trial has no place for fixed= beside a vector: name the parameters")
        self._events, self._resume, self._rng = events, resume, PlainRng(job.key)
        self._solver, journal = solver, job.journal
        leg = (journal and journal.leg) or {}
        # Format 1 didn't store trials, and their ids may be anything that its budget allowed.
        self._unknown_below = 0
        if journal and leg.get("format") == 1 and not journal.has_trials:
            ids = leg["budget"] * journal.runs
            self._unknown_below = ids if journal.count() < ids else 0

    def replicate(
        self, points: HostArray, ids: HostArray, positions: HostArray, deliver: Deliver
    ) -> None:
        journal = self.job.journal
        store = None if journal is None else partial(journal.issue, positions, points, ids)
        space = self.job.space
        params = [params_at(space, point) for point in points]
        params = [own | space.fixed for own in params] if space.by_name else params
        rows = enumerate(zip(positions.tolist(), params, ids.tolist(), strict=True))
        trials = {
            number: (row, Trial(number, own, self._rng.restart(sample)))
            for row, (number, own, sample) in rows
        }
        self._hand_out(Request(trials, deliver, self, store))

    def can_replay(self) -> bool:
        if not self._unknown_below:
            return True
        is_untied = self.job.journal is not None and self.job.journal.untied_below > 0
        return not is_untied and searches_as_released(find_solver(self._solver))

    def settle(self) -> None:
        journal: Any = self.job.journal
        if self._unknown_below:
            journal.untie(self._unknown_below)
            self._hand_out(Request({}, lambda row, outcome: True, self))
        if count := len((out := journal.outstanding()).positions):
            self.fill(out.points, out.samples, out.positions, list(range(count)), [None] * count)

    def is_untied(self, number: int) -> bool:
        journal = self.job.journal
        return bool(journal and 0 <= number < journal.untied_below and not journal.holds(number))

    def record_untied(self, number: int, params: Any, outcome: Outcome) -> None:
        if params is None:
            raise ValueError(
                f"trial {number} was issued by an earlier release, which didn't store its point: "
                f"give that too, as in tell({number}, value, params=...)"
            )
        journal: Any = self.job.journal
        text = journal.params_of(self._point(params)[None])[0]
        journal.record(number, text, UNKNOWN_SAMPLE, outcome, commit=True)
        self.unasked += 1

    def is_same(self, params: Any, issued: Any) -> bool:
        """Up to what a spreadsheet or a form may have done to its last digits."""
        return params is issued or bool(
            np.allclose(self._point(params), self._point(issued), rtol=1e-6, atol=0)
        )

    def _point(self, params: Any) -> HostArray:
        space = self.job.space
        if isinstance(params, Mapping) or not space.by_name:
            point = points_from(space, [params])[0]
        else:
            point = points_from(replace(space, by_name=False), [params])[0]
        if not space.admits(point, 1e-6).all():
            raise ValueError(f"params {params} is no point within the bounds")
        return space.clip(point)

    def _hand_out(self, request: Request) -> None:
        self._events.put(request)
        if not self._resume.get():
            raise KeyboardInterrupt
