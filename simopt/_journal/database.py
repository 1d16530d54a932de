"""A journal's SQLite file: its lock, its format, and keeping it whole. See docs/formats.md.

A write-ahead log makes a commit some twenty times cheaper, but its readers share memory with the
writer, which machines can't. So it is used only on a disk that is known to be local, and SQLite's
rollback journal, which needs only file locks, everywhere else.
"""

import json
import os
import sqlite3
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from simopt._core.files import HELD

VERSION = 3
_WITHOUT_ARRAYS = 2  # the format until an array is recorded, so that earlier releases can read it
_APPLICATION = int.from_bytes(b"SimO")
_FLUSH_SECONDS = 1.0
_LOCK_SECONDS = 60.0  # that a reader or the writer waits for the other
_LOCAL_FILE_SYSTEMS = {
    *("ext2", "ext3", "ext4", "xfs", "btrfs", "zfs", "f2fs", "bcachefs", "tmpfs", "overlay"),
    *("apfs", "hfs", "ufs", "ntfs", "ntfs3", "refs"),
}
# What each format adds to the one before.
_FORMATS = {
    1: [
        "CREATE TABLE run (key TEXT PRIMARY KEY, value TEXT NOT NULL)",
        "CREATE TABLE replications (position INTEGER NOT NULL, sample INTEGER NOT NULL,"
        " params TEXT NOT NULL, outputs TEXT, error TEXT)",
        "CREATE INDEX by_position ON replications (position)",
        f"PRAGMA application_id = {_APPLICATION}",
    ],
    2: [
        "CREATE TABLE trials (position INTEGER PRIMARY KEY, sample INTEGER NOT NULL,"
        " params TEXT NOT NULL)",
        "CREATE TABLE legs (number INTEGER PRIMARY KEY, plan TEXT NOT NULL)",
        "CREATE TABLE checkpoints (spent INTEGER PRIMARY KEY, x TEXT NOT NULL, seen TEXT NOT NULL)",
    ],
    3: [],  # an output may be a list
}


class Database:
    """Locked against other runs. Nothing is written before `upgrade`, so a refusal changes nothing.

    `run` is the table of that name, and `version` the format found: 0 for a new file.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        from filelock import FileLock, Timeout

        self.path, self._resources = Path(path), ExitStack()
        if not self.path.parent.is_dir():
            raise ValueError(f"journal {path}: there is no folder {self.path.parent}")
        self._absolute = self.path.resolve()  # the simulator may change the current folder
        lock = FileLock(f"{self._absolute}.lock", blocking=False, thread_local=False)
        try:
            self._resources.enter_context(lock)
            HELD.add(str(self._absolute))
            self._resources.callback(HELD.discard, str(self._absolute))
            self.version, self.run = read_run(self.path) if self.path.exists() else (0, {})
        except Timeout:
            raise ValueError(f"journal {path} is in use by another run") from None
        except BaseException:
            self._resources.close()
            raise
        self._written_version = self.version
        self._has_log = is_on_local_disk(self._absolute)
        self._connection: sqlite3.Connection | None = None
        self._timer: threading.Timer | None = None
        self._flushing: threading.Timer | None = None
        self._committed_at = time.monotonic()

    def upgrade(self) -> None:
        """Open for writing. The new format comes with the next commit, or not at all."""
        with self._writing():
            self._connection = sqlite3.connect(
                self.path, _LOCK_SECONDS, check_same_thread=False, isolation_level=None
            )
            self._resources.callback(self._disconnect, self._connection)
            if self._has_log:  # a commit survives a kill, without waiting for the disk
                pragmas = ["journal_mode=WAL", "synchronous=NORMAL", "wal_autocheckpoint=8192"]
            else:  # under an exclusive lock, a log that was left is taken in without shared memory
                pragmas = ["locking_mode=EXCLUSIVE", "journal_mode=DELETE", "locking_mode=NORMAL"]
            for pragma in pragmas:
                self._connection.execute(f"PRAGMA {pragma}")
        self.reach(_WITHOUT_ARRAYS)

    def reach(self, wanted: int) -> None:
        """Raise the format to at least this one, with the next commit."""
        for version in range(self._written_version + 1, wanted + 1):
            for statement in [*_FORMATS[version], f"PRAGMA user_version = {version}"]:
                self.write(statement)
            self._written_version = version

    def read(self, query: str, *values: Any) -> list[Any]:
        with reading(self.path), ExitStack() as stack:
            connection = self._connection or stack.enter_context(
                closing(connect_to_read(self.path))
            )
            return connection.execute(query, values).fetchall()

    def write(self, statement: str, *values: Any, commit: bool = False) -> None:
        """With `commit`, as one call of SQLite where it can: this follows each replication."""
        connection: Any = self._connection
        try:
            if not commit and not connection.in_transaction:
                connection.execute("BEGIN")
            connection.execute(statement, values)
        except sqlite3.Error as error:
            raise self._cannot_write(error) from error
        if commit:
            self.commit()

    def write_many(self, statement: str, rows: Iterable[Any]) -> None:
        for row in rows:
            self.write(statement, *row)

    def set(self, **values: Any) -> None:
        self.run |= json.loads(json.dumps(values))
        rows = [(key, json.dumps(value)) for key, value in values.items()]
        self.write_many("INSERT OR REPLACE INTO run VALUES (?, ?)", rows)

    def commit(self, flush: bool = False) -> None:
        """Safe against a kill at once, and within a second or so in the database file itself."""
        connection: Any = self._connection
        if connection.in_transaction:
            with self._writing():
                connection.commit()
        if not self._has_log:
            return
        # A slow simulator may hold the interpreter, and keep the timer from running.
        if flush or time.monotonic() - self._committed_at > _FLUSH_SECONDS:
            self._flush()
        elif self._timer is None:
            self._timer = threading.Timer(_FLUSH_SECONDS, self._flush_when_due)
            self._timer.daemon = True
            self._timer.start()
        self._committed_at = time.monotonic()

    def close(self) -> None:
        self._resources.close()

    def _flush_when_due(self) -> None:
        self._flushing, self._timer = self._timer, None
        self._flush()

    def _flush(self) -> None:
        """On a connection of its own, so that the run need not wait for the disk."""
        with suppress(sqlite3.Error), closing(_connect(self._absolute, "rw")) as connection:
            connection.execute("PRAGMA wal_checkpoint(PASSIVE)")

    def _disconnect(self, connection: sqlite3.Connection) -> None:
        for timer in (self._timer, self._flushing):
            if timer is not None:
                timer.cancel()
                timer.join()
        with closing(connection), suppress(sqlite3.Error):  # if it can't, it is whole anyway
            connection.commit()
            connection.execute("PRAGMA busy_timeout = 0")
            connection.execute("PRAGMA journal_mode = DELETE")  # one file again

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            raise self._cannot_write(error) from error

    def _cannot_write(self, error: Exception) -> OSError:
        remedy = "close the program that has it open" if _is_busy(error) else "make room"
        return OSError(
            f"can't write journal {self.path} ({error}). What it holds is safe: "
            f"{remedy}, and run the same call again"
        )


def is_on_local_disk(path: Path) -> bool:
    """Whether the file system that holds a resolved path is known to be this machine's own."""
    import psutil

    try:
        mounts = {Path(m.mountpoint): m for m in psutil.disk_partitions(all=True)}
    except OSError:
        return False
    mount = next((mounts[place] for place in (path, *path.parents) if place in mounts), None)
    if mount is None or "remote" in mount.opts.split(","):  # Windows calls a share NTFS too
        return False
    return mount.fstype.lower() in _LOCAL_FILE_SYSTEMS


def _connect(path: Path, mode: str, timeout: float = 5.0) -> sqlite3.Connection:
    return sqlite3.connect(f"{path.as_uri()}?mode={mode}", timeout, uri=True)


def connect_to_read(path: Path) -> sqlite3.Connection:
    """Open a journal for reading. Where there is no log, its run waits until this is closed."""
    path = path.resolve()
    if is_on_local_disk(path):
        # After a kill while the mode was being switched, SQLite must roll back, which is a write.
        return _connect(path, "rw" if Path(f"{path}-journal").exists() else "ro")
    # SQLite's own wait backs off to ten tries a second, which miss the gaps between quick records.
    deadline = time.monotonic() + _LOCK_SECONDS
    while True:
        connection = _connect(path, "rw", timeout=0.005)
        try:
            # It then keeps its lock, and reads a log that was left without shared memory.
            connection.execute("PRAGMA locking_mode=EXCLUSIVE")
            connection.execute("PRAGMA schema_version")
            return connection
        except sqlite3.Error as error:
            connection.close()
            if not _is_busy(error) or time.monotonic() > deadline:
                raise


@contextmanager
def copy_of(path: Path) -> Iterator[sqlite3.Connection]:
    """A temporary copy of a journal, which can be read at leisure without holding up its run."""
    with reading(path), closing(sqlite3.connect("")) as copy:
        with closing(connect_to_read(path)) as original:
            original.backup(copy)
        yield copy


def _is_busy(error: Exception) -> bool:
    return getattr(error, "sqlite_errorname", "").startswith("SQLITE_BUSY")


@contextmanager
def reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (sqlite3.Error, json.JSONDecodeError) as error:
        if _is_busy(error):
            raise ValueError(f"{path} is locked by another program; try again later") from None
        raise ValueError(
            f"{path} is no journal, or is damaged ({error}); it is left as it was"
        ) from None


def read_run(path: Path) -> tuple[int, dict[str, Any]]:
    """A journal's format, and what it says of its run; 0 and nothing if the file is empty."""
    with reading(path), closing(connect_to_read(path)) as database:
        if not database.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
            return 0, {}
        if database.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION:
            raise ValueError(f"{path} is another program's database, not a journal")
        if (version := database.execute("PRAGMA user_version").fetchone()[0]) > VERSION:
            raise ValueError(f"journal {path} has format {version}: upgrade simopt to read it")
        return version, {k: json.loads(v) for k, v in database.execute("SELECT * FROM run")}
