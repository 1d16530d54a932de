"""What a run writes to its journal, and reads back: as a tape to replay, or as data."""

import json
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from simopt._core.arrays import HostArray
from simopt._core.errors import Outcome, ReplicationFailed, cause_of
from simopt._journal.database import Database, reading
from simopt._space.params import points_from, records_of
from simopt._space.space import Space

UNKNOWN_SAMPLE = -1
_WITH_ARRAYS = 3  # the format
_ROUNDING = 1e-10  # by which another processor's exp and log may have moved a point
# A failure stops counting once it is retried, or set aside to be.
_STANDING = """
SELECT {} FROM replications AS r WHERE (error IS NULL OR (rowid > {} AND NOT EXISTS (
    SELECT 1 FROM replications WHERE position = r.position AND rowid > r.rowid)))
"""


class Astray(BaseException):
    """The search asks for something other than what the journal holds next."""


class Records(NamedTuple):
    """Replications in the order of their requests. Each output is NaN where one failed.

    Only some records may have an array, so `arrays` has a dict of them for each record.
    """

    positions: HostArray
    samples: HostArray
    points: HostArray
    failed: HostArray
    outputs: dict[str, HostArray]
    arrays: HostArray

    def where(self, rows: HostArray) -> "Records":
        outputs = {name: values[rows] for name, values in self.outputs.items()}
        before = (self.positions[rows], self.samples[rows], self.points[rows], self.failed[rows])
        return Records(*before, outputs, self.arrays[rows])


class Journal:
    """A replication's position is its place in the order of requests, whatever the chunks.

    Attributes:
        position: That of the next request.
        sealed: Whether a replay may only read, since the run is finished.
        notes: Doubts about the records, as sentences for the result's message.
    """

    def __init__(self, database: Database, space: Space, watch: Callable[[], None]) -> None:
        """`watch` is called once, when the simulator has run."""
        self._database, self._space, self.path = database, space, database.path
        self._watch: Callable[[], None] | None = watch
        self._new_leg: dict[str, Any] | None = None
        self.position, self.sealed, self.runs = 0, False, database.run.get("runs", 1)
        self.notes: list[str] = []
        self._held_below = self.end

    @property
    def end(self) -> int:
        """The first position that nothing has used."""
        read = self._database.read
        last = [read(f"SELECT max(position) FROM {t}")[0][0] for t in ("replications", "trials")]
        return int(max([self.untied_below, *(each + 1 for each in last if each is not None)]))

    @property
    def is_replaying(self) -> bool:
        """Whether the next request may be among the records."""
        return self.position < self._held_below

    def replay(self, first: int, points: HostArray, ids: HostArray) -> list[Outcome | None]:
        """What is recorded for these replications, whose positions count from `first`."""
        found: list[Outcome | None] = [None] * len(ids)
        if first < self._held_below:
            within, strays = f"position BETWEEN {first} AND {first + len(ids) - 1}", set()
            issued = self._database.read(f"SELECT *, NULL, NULL FROM trials WHERE {within}")
            asked = records_of(self._space, points)
            with reading(self.path):
                for position, sample, params, outputs, error in issued + self._standing(
                    "*", f"AND {within} ORDER BY rowid"
                ):
                    row, held = position - first, json.loads(params)
                    is_there = held == asked[row] or self._is_nearly(held, points[row])
                    if sample != ids[row] or not is_there:
                        strays.add(row)
                    elif outputs is not None:
                        found[row] = _read_outputs(outputs)
                    elif error is not None:
                        found[row] = ReplicationFailed(error)
            # Format 1 may hold several searches at one position, of which one is enough.
            if any(found[row] is None for row in strays):
                raise Astray
        if self.sealed and any(outcome is None for outcome in found):
            raise Astray
        return found

    def params_of(self, points: HostArray) -> list[str]:
        """All at once: after a replication, with the caches cold, each costs far more."""
        return list(map(json.dumps, records_of(self._space, points)))

    def record(
        self, position: int, params: str, sample: int, outcome: Outcome, commit: bool
    ) -> None:
        """Add one replication. Without `commit`, it is safe only after a later one."""
        self._save_leg()
        outputs, error = None, None
        if isinstance(outcome, BaseException):
            error = cause_of(outcome).encode(errors="replace").decode()
        else:
            outputs = _outputs_text(outcome)
            if np.ndarray in map(type, outcome.values()):
                self._database.reach(_WITH_ARRAYS)
        row = (position, sample, params, outputs, error)
        self._database.write("INSERT INTO replications VALUES (?, ?, ?, ?, ?)", *row, commit=commit)

    def end_request(self) -> None:
        if self._watch is not None:
            self._watch()
            self._watch = None
        self._database.commit()

    def records(self) -> Records:
        with reading(self.path):
            return self._as_records(self._standing("*", "ORDER BY position, rowid"))

    def count(self, failed: bool | None = None) -> int:
        which = {None: "", True: "AND error IS NOT NULL", False: "AND error IS NULL"}[failed]
        return int(self._standing("count(*)", which)[0][0])

    def retry_failures(self, is_wanted: bool) -> bool:
        """Set failures aside if wanted, or if nothing has worked: their cause may have been fixed.

        They stay in the file, but no longer count. Returns whether a success followed one.
        """
        if not is_wanted and (self.count(failed=False) or self.has_trials):
            return False
        first = self._standing("min(position)", "AND error IS NOT NULL")[0][0]
        if first is None:
            return False
        last_success = self._standing("max(position)", "AND error IS NULL")[0][0] or 0
        self._database.set(retried_up_to=self._last_row, result=None)
        self._database.write(
            "DELETE FROM checkpoints WHERE spent > ?", (last_success + 1) // self.runs
        )
        self._database.commit()
        return bool(last_success > first)

    def issue(self, positions: HostArray, points: HostArray, ids: HostArray) -> None:
        """Note trials before they are handed out, so that an id always means one point."""
        self._save_leg()
        rows = zip(positions.tolist(), ids.tolist(), self.params_of(points), strict=True)
        self._database.write_many("INSERT OR IGNORE INTO trials VALUES (?, ?, ?)", rows)
        self._database.commit()

    def outstanding(self) -> Records:
        """The trials that were issued, and have no result."""
        told = _STANDING.format("position", self._retried_up_to)
        query = f"SELECT *, NULL, NULL FROM trials WHERE position NOT IN ({told})"
        return self._as_records(self._database.read(query))

    @property
    def has_trials(self) -> bool:
        return bool(self._database.read("SELECT 1 FROM trials LIMIT 1"))

    @property
    def untied_below(self) -> int:
        """Trials with a lower id may be out from format 1, which didn't store their points."""
        return int(self._database.run.get("untied_below", 0))

    def untie(self, below: int) -> None:
        self._database.set(untied_below=below)
        self._database.commit()

    def holds(self, position: int) -> bool:
        return bool(self._standing("1", f"AND position = {int(position)}"))

    @property
    def leg(self) -> dict[str, Any] | None:
        """The plan of the latest search."""
        rows = self._database.read("SELECT plan FROM legs ORDER BY number DESC LIMIT 1")
        return json.loads(rows[0][0]) if rows else None

    def begin_leg(self, plan: dict[str, Any]) -> None:
        """It is saved with its first record, so a call that is refused leaves no trace."""
        self._new_leg = plan

    def warm_start(self, given: dict[str, Any] | None) -> dict[str, Any] | None:
        """The one that the run began with, whatever has become of its source."""
        if self.leg is None:
            self._database.set(warm_start=given)
            self._database.commit()
        kept: dict[str, Any] | None = self._database.run.get("warm_start")
        if given is not None and (kept is None or kept["leads"] != given["leads"]):
            self.notes.append(
                "This warm start is not used, since the journal had begun without it."
            )
        return kept

    @property
    def shapes(self) -> dict[str, Any] | None:
        """What the run has learnt of its array outputs."""
        return self._database.run.get("arrays")

    def save_shapes(self, shapes: dict[str, Any]) -> None:
        """Written with the next record."""
        if not self.sealed and shapes != self.shapes:
            self._database.set(arrays=shapes)

    def checkpoints(self) -> list[tuple[int, Any, Any]]:
        rows = self._database.read("SELECT * FROM checkpoints ORDER BY spent")
        return [(spent, json.loads(x), json.loads(seen)) for spent, x, seen in rows]

    def add_checkpoint(self, spent: int, x: HostArray, seen: HostArray) -> None:
        """Written with the next record."""
        if not self.sealed and self._new_leg is None:
            row = (spent, json.dumps(x.tolist()), json.dumps(seen.tolist()))
            self._database.write("INSERT OR REPLACE INTO checkpoints VALUES (?, ?, ?)", *row)

    @property
    def result(self) -> dict[str, Any] | None:
        """What the run ended with, unless it has gone on since."""
        stored: dict[str, Any] | None = self._database.run.get("result")
        return stored if stored and stored["last_row"] == self._last_row else None

    def save_result(self, result: dict[str, Any]) -> None:
        self._save_leg()
        self._database.set(result=result | {"last_row": self._last_row})
        self._database.commit()

    @property
    def _last_row(self) -> int:
        return int(self._database.read("SELECT max(rowid) FROM replications")[0][0] or 0)

    @property
    def _retried_up_to(self) -> int:
        return int(self._database.run.get("retried_up_to", 0))

    def _is_nearly(self, params: Any, point: HostArray) -> bool:
        held, space = points_from(self._space, [params])[0], self._space
        return bool(np.all(np.abs(held - point) <= _ROUNDING * np.abs(point) * (space.step == 0)))

    def _standing(self, columns: str, rest: str) -> list[Any]:
        return self._database.read(f"{_STANDING.format(columns, self._retried_up_to)} {rest}")

    def _save_leg(self) -> None:
        if self._new_leg is not None:
            self._database.write("INSERT INTO legs (plan) VALUES (?)", json.dumps(self._new_leg))
            self._database.write("DELETE FROM checkpoints WHERE spent > ?", self._new_leg["spent"])
            self._new_leg = None

    def _as_records(self, rows: list[Any]) -> Records:
        outputs = [_read_outputs(row[3] or "{}") for row in rows]
        arrays = [
            {name: each.pop(name) for name in list(each) if isinstance(each[name], np.ndarray)}
            for each in outputs
        ]
        names = dict.fromkeys(name for each in outputs for name in each)
        return Records(
            np.array([row[0] for row in rows], dtype=np.int64),
            np.array([row[1] for row in rows], dtype=np.int64),
            points_from(self._space, [json.loads(row[2]) for row in rows]),
            np.array([row[4] is not None for row in rows], dtype=bool),
            {name: np.array([each.get(name, math.nan) for each in outputs]) for name in names},
            np.array(arrays, dtype=object),
        )


def _outputs_text(outputs: dict[str, Any]) -> str:
    if isinstance(only := outputs.get(""), float) and math.isfinite(only):
        return repr(float(only))
    known = {name: _known(value) for name, value in outputs.items()}
    return json.dumps(known.get("", known))


def _known(value: Any) -> Any:
    """In JSON's own types, which have None for what isn't finite."""
    if isinstance(value, np.ndarray):
        return np.where(np.isfinite(value), value.astype(object), np.array(None)).tolist()
    return value if math.isfinite(value) else None


def _read_outputs(text: str) -> dict[str, Any]:
    outputs = json.loads(text)
    outputs = outputs if isinstance(outputs, dict) else {"": outputs}
    return {
        name: np.array(v, float) if isinstance(v, list) else math.nan if v is None else v
        for name, v in outputs.items()
    }
