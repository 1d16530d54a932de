"""The oracle behind ask and tell: it hands its replications to another thread, and waits."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from simopt._api.names import find_solver
from simopt._api.released_search import searches_as_released
from simopt._api.told import read_columns
from simopt._api.trials import Index, Rows, Trial, Trials, trials_of
from simopt._core.arrays import Array, HostArray
from simopt._core.backend import Backend
from simopt._core.errors import Outcome
from simopt._execution.work import Deliver
from simopt._journal.journal import UNKNOWN_SAMPLE
from simopt._search.loop import Watcher
from simopt._simulators.oracle import Batch, Job, joined
from simopt._simulators.outputs import shapes_of
from simopt._simulators.recorded import RowOracle, by_row
from simopt._simulators.shapes import has_arrays
from simopt._space.encoding import Encoding
from simopt._space.params import points_from


class Request:
    """Rows that wait for results. Without any, it waits for trials that a journal didn't store.

    With a journal, each result goes to `deliver`, and `store` notes the trials. Without one, the
    results stay here: in `outcomes` by row, or as `parts`, each with its rows and whole arrays.
    """

    def __init__(
        self,
        oracle: "HandedOut",
        rows: Rows,
        deliver: Deliver | None = None,
        store: Callable[[], None] | None = None,
    ) -> None:
        self.oracle, self.rows, self._deliver, self._store = oracle, rows, deliver, store
        self.left = len(rows.ids)
        self.is_open, self.is_new = np.ones((2, self.left), dtype=bool)  # not told; nor asked for
        self.outcomes: dict[int, Outcome] = {}
        self.parts: list[tuple[HostArray, dict[str, Array]]] = []
        self._names: set[str] = set()

    @cached_property
    def issued(self) -> list[Trial]:
        """The trials, which the journal has from now on: before, none can be out."""
        if self._store is not None:
            self._store()
        return trials_of(self.rows)

    def hand_out(self, most: int | None) -> Trials:
        index = _among(self.is_new)[:most]
        trials = self._listed(index)
        self.is_new[slice(len(index)) if isinstance(index, range) else index] = False
        return trials

    def pending(self) -> Trials:
        return self._listed(_among(self.is_open))

    def open_row(self, number: Any) -> int | None:
        row = self._row_by_id.get(number)
        return row if row is not None and self.is_open[row] else None

    def open_rows(self, ids: HostArray) -> HostArray:
        """The row of each id, with -1 for one that isn't pending."""
        own = self.rows.ids
        if self.left == len(own) and np.array_equal(ids, own):
            return np.arange(len(own))
        if not self.left:
            return np.full(len(ids), -1)
        rows = np.minimum(np.searchsorted(own, ids), len(own) - 1)
        return np.where((own[rows] == ids) & self.is_open[rows], rows, -1)

    def take(self, outcomes: Mapping[int, Outcome]) -> None:
        """Results by row."""
        told = [got for got in outcomes.values() if isinstance(got, dict)]
        if self.oracle.job.shapes.in_use or has_arrays(told):
            self._admit(told, axes=0)
        else:
            self._admit_numbers({name for got in told for name in got})
        if self._deliver is None:
            self.outcomes |= outcomes
            self._mark_told(list(outcomes))
        elif len(outcomes) == 1:
            self._record(self._deliver, outcomes)
        else:
            with self.oracle.one_commit():
                self._record(self._deliver, outcomes)

    def take_arrays(self, rows: HostArray, values: Any) -> None:
        job = self.oracle.job
        if self._deliver is None:
            with job.backend.activated():
                columns = read_columns(values, len(rows), job, job.backend)
            self._admit([columns], axes=1)
            self.parts.append((rows, columns))
            self._mark_told(rows)
            return
        columns = read_columns(values, len(rows), job, Backend())
        each = zip(rows.tolist(), *map(by_row, columns.values()), strict=True)
        checked = job.needed.unless_failed
        self.take({row: checked(dict(zip(columns, own, strict=True))) for row, *own in each})

    def _admit(self, told: list[dict[str, Any]], axes: int) -> None:
        """What clashes is refused now, since at the end of the step it would end the run."""
        job = self.oracle.job
        job.shapes.check(told, job.needed, axes)
        self._admit_numbers({n for got in told for n, s in shapes_of(got, axes).items() if not s})
        job.shapes.admitted(told, job.needed, axes)

    def _admit_numbers(self, names: set[str]) -> None:
        if not self._names.issuperset(names):
            needed, known = self.oracle.job.needed, self._names | names
            needed.check(sorted(known.union(needed.arrays)), needed.arrays)
            self._names = known

    def _record(self, deliver: Deliver, outcomes: Mapping[int, Outcome]) -> None:
        _ = self.issued  # a trial may be told by its id from an earlier process
        for row, outcome in outcomes.items():
            deliver(row, outcome)
            self.is_open[row] = self.is_new[row] = False
            self.left -= 1

    def _mark_told(self, rows: list[int] | HostArray) -> None:
        place = rows[0] if len(rows) == 1 else rows
        self.is_open[place] = self.is_new[place] = False
        self.left -= len(rows)
        self.oracle.finished += len(rows)
        self.oracle.job.advance(len(rows))

    @cached_property
    def _row_by_id(self) -> dict[Any, int]:
        return {number: row for row, number in enumerate(self.rows.ids.tolist())}

    def _listed(self, index: Index) -> Trials:
        issued = self.issued
        if isinstance(index, range):
            return Trials(
                issued if len(index) == len(issued) else issued[: len(index)], self.rows, index
            )
        return Trials(map(issued.__getitem__, index.tolist()), self.rows, index)


def _among(flags: HostArray) -> Index:
    return range(len(flags)) if flags.all() else np.flatnonzero(flags)


class HandedOut(RowOracle, Watcher):
    def __init__(self, job: Job, solver: Any, events: Any, resume: Any) -> None:
        super().__init__(job)
        if job.space.fixed and not job.space.by_name:
            raise ValueError("a trial has no place for fixed= beside a vector: name the parameters")
        self._events, self._resume = events, resume
        self._solver, journal = solver, job.journal
        leg = (journal and journal.leg) or {}
        # Format 1 didn't store trials, and their ids may be anything that its budget allowed.
        self._unknown_below = 0
        if journal and leg.get("format") == 1 and not journal.has_trials:
            ids = leg["budget"] * journal.runs
            self._unknown_below = ids if journal.count() < ids else 0

    def run(self, points: Array, ids: Array) -> Batch:
        if self.job.journal is not None:
            return super().run(points, ids)
        first, self._position = self._position, self._position + ids.shape[0]
        request = Request(self, self._rows(np.arange(first, self._position), points, ids))
        self._hand_out(request)
        return self._gathered(request)

    def replicate(
        self, points: HostArray, ids: HostArray, positions: HostArray, deliver: Deliver
    ) -> None:
        journal: Any = self.job.journal
        store = partial(journal.issue, positions, points, ids)
        self._hand_out(Request(self, self._rows(positions, points, ids), deliver, store))

    @contextmanager
    def one_commit(self) -> Iterator[None]:
        """Save the rows that are delivered meanwhile together, which is much quicker."""
        journal: Any = self.job.journal
        self.stops_in_time = False
        try:
            yield
        finally:
            self.stops_in_time = True
            journal.end_request()

    def no_rows(self) -> Rows:
        none = np.zeros(0, dtype=np.int64)
        return self._rows(none, np.zeros((0, self.job.space.dim)), none)

    def best(self) -> Array:
        """The recommendation so far, `(runs, dim)`."""
        backend, space, journal = self.job.backend, self.job.space, self.job.journal
        with backend.activated():
            if self.recommendation is not None:
                return self.recommendation()
            # No leg has begun, since the trials of an earlier search are still out.
            saved = journal.checkpoints() if journal else []
            points = Encoding(space).decode(np.array(saved[-1][1])) if saved else space.start
            runs = journal.runs if journal else len(points)
            return backend.reals(np.broadcast_to(space.clip(points), (runs, space.dim)))

    def can_replay(self) -> bool:
        if not self._unknown_below:
            return True
        is_untied = self.job.journal is not None and self.job.journal.untied_below > 0
        return not is_untied and searches_as_released(find_solver(self._solver))

    def settle(self) -> None:
        journal: Any = self.job.journal
        if self._unknown_below:
            journal.untie(self._unknown_below)
            self._hand_out(Request(self, self.no_rows()))
        if count := len((out := journal.outstanding()).positions):
            out = out.where(np.argsort(out.positions))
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
        if isinstance(outcome, dict):
            (outcome,) = self.job.shapes.admitted([outcome], self.job.needed)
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

    def _rows(self, positions: HostArray, points: Array, ids: Array) -> Rows:
        return Rows(self.job.space, self.job.backend, self.job.key, positions, points, ids)

    def _gathered(self, request: Request) -> Batch:
        """All that was told, in the order of the rows."""
        backend, parts = self.job.backend, [(rows, Batch(told)) for rows, told in request.parts]
        if singles := sorted(request.outcomes):
            parts.append((np.array(singles), self._batch([request.outcomes[r] for r in singles])))
        rows = np.concatenate([rows for rows, _ in parts])
        batches = self.job.admitted([batch for _, batch in parts])
        batch = joined(backend, batches, [len(rows) for rows, _ in parts])
        outputs, errors = batch.outputs, {int(rows[at]): e for at, e in batch.errors.items()}
        if (rows[1:] < rows[:-1]).any():
            order = backend.indices(np.argsort(rows))
            outputs = {name: backend.xp.take(v, order, axis=0) for name, v in outputs.items()}
        if request.parts and backend.is_host:
            errors = self._first_failure(outputs) | errors
        return Batch(outputs, errors)

    def _first_failure(self, outputs: dict[str, HostArray]) -> dict[int, BaseException]:
        """As it would be described if told alone. Only the first one's cause is ever shown."""
        needed = self.job.needed
        used = [outputs[name] for name in needed.in_use(shapes_of(outputs, 1))]
        is_finite = np.concatenate([np.isfinite(v).reshape(len(v), -1).T for v in used])
        has_worked = is_finite.any(axis=0) if needed.is_any else is_finite.all(axis=0)
        if has_worked.all():
            return {}
        row = int(np.argmin(has_worked))
        outcome = needed.unless_failed({name: v[row] for name, v in outputs.items()})
        return {row: outcome} if isinstance(outcome, BaseException) else {}

    def _hand_out(self, request: Request) -> None:
        self._events.put(request)
        if not self._resume.get():
            raise KeyboardInterrupt
