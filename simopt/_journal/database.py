"""The journal: every finished replication, in SQLite. docs/formats.md describes it."""

import json
import math
import os
import sqlite3
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from simopt._core.arrays import HostArray
from simopt._core.errors import Outcome, ReplicationFailed, SimoptWarning, cause_of
from simopt._core.space import Space
from simopt._journal.identity import is_comparable

VERSION = 1
_APPLICATION = int.from_bytes(b"SimO")
_TABLES = """
CREATE TABLE run (key TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE replications (
    position INTEGER NOT NULL, sample INTEGER NOT NULL, params TEXT NOT NULL, outputs TEXT, error
TEXT );
CREATE INDEX by_position ON replications (position)
"""


class Journal:
    """Open for writing, and locked against other runs. `seed` is the one it was started with."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        from filelock import FileLock, Timeout

        self._path, self._resources = Path(path), ExitStack()
        if not self._path.parent.is_dir():
            raise ValueError(f"journal {path}: there is no folder {self._path.parent}")
        lock = FileLock(f"{self._path.resolve()}.lock", blocking=False, thread_local=False)
        try:
            self._resources.enter_context(lock)
            self._saved = read_run(self._path) if self._path.exists() else {}
        except Timeout:
            raise ValueError(f"journal {path} is in use by another run") from None
        except BaseException:
            self._resources.close()
            raise
        self.seed: int | None = int(self._saved["seed"]) if self._saved else None
        self._astray = False

    def begin(self, space: Space, seed: int, call: dict[str, Any], source: str) -> None:
        """Start a new journal, or make sure that this one is of the same call."""
        self._space = space
        run = json.loads(json.dumps({"seed": str(seed), **call}))
        for key, value in run.items():
            # Where the two can't be compared, each record is still checked as it is replayed.
            if self._saved.get(key, value) != value and is_comparable(self._saved[key], value):
                was, now = (str(v)[:80] for v in (self._saved[key], value))
                raise ValueError(
                    f"journal {self._path} is from another run: its {key} is {was}, not {now}. "
                    "It is left as it was; name a new file"
                )
        if self._saved.get("source", source) != source:
            message = (
                f"the simulator was edited since journal {self._path} began; its records stand"
            )
            warnings.warn(message, SimoptWarning, stacklevel=4)
        with self._writing():
            self._database = sqlite3.connect(self._path, check_same_thread=False)
            self._resources.callback(self._disconnect)
            # A commit then survives the death of the process, without waiting for the disk.
            self._database.execute("PRAGMA journal_mode = WAL")
            self._database.execute("PRAGMA synchronous = NORMAL")
            self._database.execute("PRAGMA wal_autocheckpoint = 8192")  # each one does wait
            if not self._saved:
                self._create(run | {"source": source})

    def replay(
        self, first: int, points: HostArray, ids: HostArray, failures: bool
    ) -> list[Outcome | None]:
        """What is recorded for these replications, whose positions count from `first`."""
        found: list[Outcome | None] = [None] * len(ids)
        if not self._saved:
            return found
        query = "SELECT * FROM replications WHERE position BETWEEN ? AND ? ORDER BY rowid"
        with reading(self._path):
            records = self._database.execute(query, (first, first + len(ids) - 1)).fetchall()
            for position, sample, params, outputs, error in records:
                row = position - first
                if sample != ids[row] or json.loads(params) != self._space.describe(points[row]):
                    self._note_astray()
                elif error is None:
                    found[row] = _read_outputs(outputs)
                elif failures:
                    found[row] = ReplicationFailed(error)
        return found

    def record(self, position: int, point: HostArray, sample: int, outcome: Outcome) -> None:
        """Add one replication, which `commit` then makes safe."""
        failed = isinstance(outcome, BaseException)
        params = json.dumps(self._space.describe(point))
        outputs = None if isinstance(outcome, BaseException) else _outputs_text(outcome)
        error = cause_of(outcome).encode(errors="replace").decode() if failed else None  # type: ignore[arg-type]
        with self._writing():
            self._database.execute(
                "INSERT INTO replications VALUES (?, ?, ?, ?, ?)",
                (position, sample, params, outputs, error),
            )

    def commit(self) -> None:
        with self._writing():
            self._database.commit()

    def close(self) -> None:
        self._resources.close()

    def _create(self, run: dict[str, Any]) -> None:
        self._database.execute("BEGIN")
        for statement in _TABLES.split(";"):
            self._database.execute(statement)
        self._database.execute(f"PRAGMA application_id = {_APPLICATION}")
        self._database.execute(f"PRAGMA user_version = {VERSION}")
        rows = [(key, json.dumps(value)) for key, value in run.items()]
        self._database.executemany("INSERT INTO run VALUES (?, ?)", rows)
        self._database.commit()

    def _disconnect(self) -> None:
        with closing(self._database), suppress(sqlite3.Error):  # if it can't, it is whole anyway
            self._database.commit()
            self._database.execute("PRAGMA busy_timeout = 0")
            self._database.execute("PRAGMA journal_mode = DELETE")  # one file again

    def _note_astray(self) -> None:
        if not self._astray:
            self._astray = True
            message = (
                f"journal {self._path} was made by a search that took another path, as on another "
                "version or machine; its records are kept, but only those that match are used"
            )
            warnings.warn(message, SimoptWarning, stacklevel=2)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            raise OSError(
                f"can't write journal {self._path} ({error}). What it holds is safe: "
                "make room, and run the same call again"
            ) from error


def connect_to_read(path: Path) -> sqlite3.Connection:
    # After a kill while the mode was being switched, SQLite must roll back, which is a write.
    mode = "rw" if Path(f"{path}-journal").exists() else "ro"
    return sqlite3.connect(f"{path.resolve().as_uri()}?mode={mode}", uri=True)


@contextmanager
def reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (sqlite3.Error, json.JSONDecodeError) as error:
        raise ValueError(
            f"{path} is no journal, or is damaged ({error}); it is left as it was"
        ) from None


def read_run(path: Path) -> dict[str, Any]:
    """What the journal says of its run; nothing if the file is empty."""
    with reading(path), closing(connect_to_read(path)) as database:
        if not database.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
            return {}
        if database.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION:
            raise ValueError(f"{path} is another program's database, not a journal")
        if (version := database.execute("PRAGMA user_version").fetchone()[0]) > VERSION:
            raise ValueError(f"journal {path} has format {version}: upgrade simopt to read it")
        return {key: json.loads(value) for key, value in database.execute("SELECT * FROM run")}


def _outputs_text(outputs: dict[str, Any]) -> str:
    known = {name: value if math.isfinite(value) else None for name, value in outputs.items()}
    return json.dumps(known.get("", known))


def _read_outputs(text: str) -> dict[str, Any]:
    outputs = json.loads(text)
    outputs = outputs if isinstance(outputs, dict) else {"": outputs}
    return {name: math.nan if value is None else value for name, value in outputs.items()}
