"""Journals on a local disk that is reported as a network's. No real one is tried."""

import contextlib
import shutil
import sqlite3
import types
from pathlib import Path

import psutil
import pytest

import simopt
from simopt._journal import database
from simopt._journal.export import journal_table

OPTIONS = {"bounds": {"rate": (0, 9)}, "budget": 30, "seed": 0, "solver": "spsa"}


def mount(monkeypatch, *mounts):
    table = [
        types.SimpleNamespace(mountpoint=str(place), fstype=kind, opts=options)
        for place, kind, options in mounts
    ]
    monkeypatch.setattr(psutil, "disk_partitions", lambda all: table)


@pytest.fixture
def share(tmp_path, monkeypatch):
    (folder := tmp_path.resolve() / "share").mkdir()
    mount(monkeypatch, (folder.anchor, "ext4", "rw"), (folder, "nfs4", "rw"))
    return folder


def tell(search, count):
    for _ in range(count):
        (trial,) = search.ask(1)
        search.tell(trial, (trial.params["rate"] - 2) ** 2 + trial.seed % 7)


def test_only_a_file_system_that_is_known_to_be_local_counts_as_such(monkeypatch):
    mount(
        monkeypatch,
        ("/", "ext4", "rw"),
        ("/home", "xfs", "rw"),
        ("/home", "nfs", "rw"),  # mounted over the one before
        ("/home/fast", "tmpfs", "rw"),
        ("/new", "unheard-of", "rw"),
        ("/mapped", "NTFS", "rw,remote"),
    )
    folders = ["/homework", "/home/me", "/home/fast/me", "/new", "/mapped"]
    local = [folder for folder in folders if database.is_on_local_disk(Path(folder, "run.db"))]
    assert local == ["/homework", "/home/fast/me"]


def test_each_record_is_in_the_one_file_and_an_export_does_not_hold_up_the_run(share, monkeypatch):
    monkeypatch.setattr(database, "_LOCK_SECONDS", 0.1)
    with simopt.AskTell(journal=share / "run.db", **OPTIONS) as search:
        tell(search, 10)
        assert not [*share.glob("*-wal"), *share.glob("*-shm")]
        with journal_table(share / "run.db") as (_, rows, _):
            next(rows)
            tell(search, 5)
            assert len(list(rows)) == 9
        copy = shutil.copy(share / "run.db", share / "copy.db")
        assert simopt.export_journal(copy, share / "run.csv") == 15


@pytest.mark.parametrize("is_exported_first", [False, True])
def test_a_log_that_was_left_is_taken_in_without_shared_memory(share, is_exported_first):
    local = share.parent / "run.db"
    with simopt.AskTell(journal=local, **OPTIONS) as whole:
        tell(whole, 10)
        for suffix in ("", "-wal"):  # as a kill leaves them
            shutil.copy(f"{local}{suffix}", share)
        tell(whole, 20)
    (share / "run.db-shm").mkdir()  # any use of shared memory now fails
    if is_exported_first:
        assert simopt.export_journal(share / "run.db", share / "run.csv") == 10
    with simopt.AskTell(journal=share / "run.db", **OPTIONS) as resumed:
        tell(resumed, 20)
        assert not (share / "run.db-wal").exists()
    assert resumed.result.ci == whole.result.ci


def test_a_lock_that_another_program_keeps_is_named_as_the_cause(share, monkeypatch):
    monkeypatch.setattr(database, "_LOCK_SECONDS", 0.01)
    path = share / "run.db"
    simopt.evaluate(lambda x, rng: rng.random(), [0], 3, journal=path)
    with contextlib.closing(sqlite3.connect(path)) as other:
        unfinished = other.execute("SELECT * FROM replications")
        with pytest.raises(OSError, match="close the program that has it open"):
            simopt.evaluate(lambda x, rng: rng.random(), [0], 6, journal=path)
        unfinished.close()
        other.execute("BEGIN EXCLUSIVE")
        with pytest.raises(ValueError, match="locked by another program"):
            simopt.export_journal(path, share / "run.csv")
