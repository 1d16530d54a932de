import contextlib
import dataclasses
import json
import math
import random
import shutil
import sqlite3
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simopt
from simopt import Int

OPTIONS = {
    "bounds": {"count": Int(0, 9), "rate": (0, 9)},
    "budget": 120,
    "seed": 0,
    "objective": "cost",
}
FIXTURES = Path(__file__).parents[1] / "fixtures"


def model(count, rate, seed):
    draw = random.Random(seed)
    if draw.random() < 0.03:
        raise OverflowError("too busy")
    return {
        "cost": (count - 3) ** 2 + (rate - draw.gauss(2, 0.3)) ** 2,
        "rate": rate,
        "=ratio": math.nan,
    }


def summary(r):
    return r.x.tolist(), r.ci, r.improvement_ci, r.nfev, r.failures, r.message, r.seed


def records(path):
    with contextlib.closing(sqlite3.connect(path)) as database:
        return pd.read_sql("SELECT * FROM replications", database)


class Counted:
    def __init__(self, stop_at=None):
        self.calls, self.stop_at = 0, stop_at

    def __call__(self, count, rate, seed):
        if self.calls == self.stop_at:
            raise KeyboardInterrupt
        self.calls += 1
        return model(count, rate, seed)


@pytest.mark.parametrize(("stop_at", "solver"), [(0, "probes"), (57, "auto"), (115, "probes")])
@pytest.mark.sampled(2)
def test_a_rerun_repeats_nothing_and_equals_an_unbroken_run(stop_at, solver, tmp_path):
    options = OPTIONS | {"on_error": "skip", "journal": tmp_path / "run.db", "solver": solver}
    assert simopt.minimize(Counted(stop_at), **options).reason == "interrupted"
    doubt = pytest.warns(simopt.SimoptWarning, match="Counted.stop_at")
    with doubt if stop_at else contextlib.nullcontext():
        resumed = simopt.minimize(rest := Counted(), **options | {"seed": None})
    resumed = dataclasses.replace(resumed, message=resumed.message.split(" The simulator may")[0])
    assert summary(resumed) == summary(simopt.minimize(model, **options | {"journal": None}))
    assert rest.calls == 120 - stop_at
    assert records(tmp_path / "run.db").position.tolist() == list(range(120))


@pytest.mark.parametrize("form", [simopt.batched, simopt.kernel])
@pytest.mark.sampled(2)
@pytest.mark.slow
def test_kernels_and_batches_are_replayed_too(form, tmp_path):
    simulator = form(lambda rate, rng: (rate - rng.normal(2, 0.3)) ** 2)
    options = {"bounds": {"rate": (0, 9)}, "budget": 50, "seed": 0, "runs": 2}

    def interrupt(step):
        if step.number == 5:
            raise KeyboardInterrupt

    simopt.minimize(simulator, journal=tmp_path / "j", callback=interrupt, **options)
    resumed = simopt.minimize(simulator, journal=tmp_path / "j", **options)
    assert len(records(tmp_path / "j")) == 2 * 50
    np.testing.assert_array_equal(resumed.ci, simopt.minimize(simulator, **options).ci)


@pytest.mark.slow
def test_a_failure_that_ended_a_run_is_tried_again(tmp_path):
    calls = []

    def flaky(x, rng):
        calls.append(x)
        return 1 / (len(calls) != 50) + (x[0] - rng.normal()) ** 2

    with pytest.raises(simopt.SimulationError):
        simopt.minimize(flaky, [3.0], budget=100, journal=tmp_path / "j")
    assert simopt.minimize(flaky, [3.0], budget=100, journal=tmp_path / "j").success
    assert len(calls) == 101


SCRIPT = """
import json, os, resource, signal, sys
import simopt
fault, moment = sys.argv[1], int(sys.argv[2])
if fault == "torn":  # a flush just before the end would put the last record beyond the tear
    import simopt._journal.database
    simopt._journal.database._FLUSH_SECONDS = float("inf")
calls = 0
def simulate(x, rng):
    global calls
    calls += 1
    if calls == moment and fault in ("kill", "torn"):
        os.kill(os.getpid(), signal.SIGKILL)
    if calls == moment and fault == "full":
        resource.setrlimit(resource.RLIMIT_FSIZE, (os.path.getsize("run.db-wal") + 20_000,) * 2)
    return (x[0] - rng.normal()) ** 2
r = simopt.minimize(simulate, [3.0], budget=150, seed=0, journal="run.db")
print(json.dumps([calls, r.x.tolist(), r.ci]))
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("fault", ["kill", "torn", "full"])
@pytest.mark.slow
def test_kill_9_a_torn_write_and_a_full_disk_lose_nothing_recorded(fault, tmp_path):
    def run(*arguments):
        command = [sys.executable, "-c", SCRIPT, *arguments]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)

    broken = run(fault, "60")
    assert broken.returncode != 0
    assert fault != "full" or "can't write journal run.db" in broken.stderr
    if fault == "torn":
        log = tmp_path / "run.db-wal"
        log.write_bytes(log.read_bytes()[:-100])
    saved = simopt.export_journal(tmp_path / "run.db", tmp_path / "run.csv")
    assert saved == {"kill": 59, "torn": 58}.get(fault, saved) > 50
    whole = simopt.minimize(lambda x, rng: (x[0] - rng.normal()) ** 2, [3.0], budget=150, seed=0)
    assert json.loads(run("none", "0").stdout) == [150 - saved, whole.x.tolist(), list(whole.ci)]


def other_model(count, rate, seed):
    return model(count, rate, seed)


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"seed": 1}, "seed is 0, not 1"),
        ({"simulator": other_model}, "simulator is model"),
        ({"bounds": {"count": Int(0, 9), "rate": (0, 8)}}, "bounds"),
        ({"x0": {"rate": 1}}, "x0"),
        ({"objective": simopt.CVaR("cost")}, "objective"),
        ({"regularizer": simopt.L1(1)}, "regularizer"),
    ],
)
def test_a_journal_of_another_run_is_refused_and_left_intact(change, named, tmp_path):
    options = OPTIONS | {"simulator": model, "on_error": "skip", "journal": tmp_path / "j"}
    options["budget"] = 30
    simopt.minimize(**options)
    before = (tmp_path / "j").read_bytes()
    with pytest.raises(ValueError, match=named):
        simopt.minimize(**options | change)
    assert (tmp_path / "j").read_bytes() == before


def test_other_files_and_a_journal_in_use_are_refused(tmp_path):
    (tmp_path / "notes.csv").write_text("my,notes\n" * 99)
    with contextlib.closing(sqlite3.connect(tmp_path / "other.db")) as database:
        database.execute("CREATE TABLE mine (a)")
    for name in ("notes.csv", "other.db"):
        before = (tmp_path / name).read_bytes()
        with pytest.raises(ValueError, match=r"no journal|not a journal"):
            simopt.minimize(model, journal=tmp_path / name, **OPTIONS)
        assert (tmp_path / name).read_bytes() == before
    with (
        simopt.AskTell(journal=tmp_path / "j", **OPTIONS),
        pytest.raises(ValueError, match="in use"),
    ):
        simopt.AskTell(journal=tmp_path / "j", **OPTIONS)


def test_the_csv_has_a_column_for_each_parameter_and_output(tmp_path):
    r = simopt.minimize(model, on_error="skip", journal=tmp_path / "j", **OPTIONS)
    assert simopt.export_journal(tmp_path / "j", tmp_path / "j.csv") == 120
    table = pd.read_csv(tmp_path / "j.csv")
    assert list(table) == [
        "position",
        "sample",
        "count",
        "param.rate",
        "cost",
        "output.rate",
        "'=ratio",
        "error",
    ]
    assert table.error.str.contains("too busy").sum() == table.cost.isna().sum() == r.failures > 0


@pytest.mark.slow
def test_ask_and_tell_in_any_order_and_across_a_restart_equals_minimize(tmp_path):
    def work(search, most):
        told = 0
        while not search.done and told < most:
            trials = search.ask(3) + search.ask()
            assert search.ask() == []
            for trial in random.Random(told).sample(trials, len(trials))[: most - told]:
                try:
                    search.tell(trial, model(**trial.params, seed=trial.seed))
                except OverflowError as error:
                    search.tell(trial.id, error)
                told += 1
        return told

    with simopt.AskTell(journal=tmp_path / "j", **OPTIONS) as first:
        work(first, 40)
        waiting = first.pending
    assert first.result.reason == "interrupted"
    with simopt.AskTell(journal=tmp_path / "j", **OPTIONS | {"seed": None}) as second:
        assert second.pending == waiting
        assert work(second, 999) == 80
    assert summary(second.result) == summary(simopt.minimize(model, on_error="skip", **OPTIONS))


def test_a_wrong_tell_is_refused_and_costs_nothing():
    with simopt.AskTell(**OPTIONS) as search:
        trial = search.ask(1)[0]
        with pytest.raises(ValueError, match="no output 'cost'"):
            search.tell(trial, {"cots": 1})
        search.tell(trial, {"cost": 1})
        with pytest.raises(ValueError, match="told already"):
            search.tell(trial, {"cost": 1})
    with pytest.raises(ValueError, match="least budget"):
        simopt.AskTell([0.0], budget=2)


def test_a_journal_of_format_1_opens_whole(tmp_path):
    journal = shutil.copy(FIXTURES / "journal-1.db", tmp_path)
    assert simopt.export_journal(journal, tmp_path / "j.csv") == 60
    assert (tmp_path / "j.csv").read_text() == (FIXTURES / "journal-1.csv").read_text()
    options = OPTIONS | {"budget": 60, "on_error": "skip", "solver": "spsa"}
    resumed = simopt.minimize(again := Counted(), journal=journal, **options)
    assert again.calls == 0
    assert resumed.fun == pytest.approx(
        json.loads((FIXTURES / "journal-1.json").read_text())["fun"]
    )
