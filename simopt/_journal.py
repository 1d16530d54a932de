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

from simopt._backend import HostArray
from simopt._errors import ReplicationFailed, SimoptWarning, cause_of
from simopt._files import write_csv
from simopt._space import Space

VERSION = 1
_APPLICATION = int.from_bytes(b"SimO")
_TABLES = """
CREATE TABLE run (key TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE replications (
    position INTEGER NOT NULL, sample INTEGER NOT NULL, params TEXT NOT NULL, outputs TEXT, error
TEXT );
CREATE INDEX by_position ON replications (position)
"""

Outcome = dict[str, Any] | BaseException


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
            self._saved = _read_run(self._path) if self._path.exists() else {}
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
            if self._saved.get(key, value) != value:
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
        with _reading(self._path):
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


def export_journal(journal: str | os.PathLike[str], file: str | os.PathLike[str]) -> int:
    """Write a journal as CSV, with a column for each parameter and output; return the row count.

    This works while the run goes on.
    """
    path = Path(journal)
    if not path.is_file() or not _read_run(path):
        raise ValueError(f"there is no journal {journal}")
    if Path(file).resolve() == path.resolve():
        raise ValueError("the CSV would overwrite the journal: name another file")
    with _reading(path), closing(_connect_to_read(path)) as database:
        database.execute("BEGIN")  # both passes then see the same records

        def rows() -> Iterator[dict[tuple[str, str], Any]]:
            query = "SELECT * FROM replications ORDER BY position, rowid"
            for position, sample, params, outputs, error in database.execute(query):
                point, values = json.loads(params), json.loads(outputs or "{}")
                point = (
                    point
                    if isinstance(point, dict)
                    else {f"x[{i}]": v for i, v in enumerate(point)}
                )
                values = values if isinstance(values, dict) else {"value": values}
                row = {("", "position"): position, ("", "sample"): sample, ("", "error"): error}
                yield (
                    row
                    | {("param.", k): v for k, v in point.items()}
                    | {("output.", k): v for k, v in values.items()}
                )

        keys = dict.fromkeys(
            [("", "position"), ("", "sample"), *(key for row in rows() for key in row)]
        )
        columns = [key for key in keys if key != ("", "error")] + [("", "error")]
        names = [name for _, name in columns]
        header = [kind * (names.count(name) > 1) + name for kind, name in columns]
        write_csv(Path(file), header, ([row.get(key) for key in columns] for row in rows()))
        return int(database.execute("SELECT count(*) FROM replications").fetchone()[0])


def _connect_to_read(path: Path) -> sqlite3.Connection:
    # After a kill while the mode was being switched, SQLite must roll back, which is a write.
    mode = "rw" if Path(f"{path}-journal").exists() else "ro"
    return sqlite3.connect(f"{path.resolve().as_uri()}?mode={mode}", uri=True)


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (sqlite3.Error, json.JSONDecodeError) as error:
        raise ValueError(
            f"{path} is no journal, or is damaged ({error}); it is left as it was"
        ) from None


def _read_run(path: Path) -> dict[str, Any]:
    """What the journal says of its run; nothing if the file is empty."""
    with _reading(path), closing(_connect_to_read(path)) as database:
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
