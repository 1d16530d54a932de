"""A journal as data: what a later, different search makes of it."""

import contextlib
import contextvars
import json
import shutil
import sqlite3
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from release.stored_runs import BUDGET, CALLS, STOP_AT, Model, answer, outputs, tell_until

import simopt
from simopt.solvers._cma import solver as cma
from simopt.solvers._gp import search as gp

RELEASED = Path(__file__).parents[1] / "fixtures" / "acc7cbd"
OPTIONS = {"bounds": {"a": (0, 5), "b": (0, 5)}, "budget": 1000, "seed": 0}


class Bowl:
    """Its least mean is 0.01, at (2, 1). `fails(number)` makes that call raise."""

    def __init__(self):
        self.calls, self.stop_at, self.fails = [], None, lambda number: False

    def __call__(self, a, b, seed):
        if len(self.calls) == self.stop_at:
            raise KeyboardInterrupt
        self.calls.append((a, b, seed))
        if self.fails(len(self.calls)):
            raise OSError("no licence")
        return (a - np.random.default_rng(seed).normal(2, 0.1)) ** 2 + (b - 1) ** 2


@pytest.fixture
def run(tmp_path):
    """Each call returns the result and the new calls. The model is the same throughout."""
    current = contextvars.ContextVar("bowl")  # which a journal doesn't look into

    def model(a, b, seed):
        return current.get()(a, b, seed)

    def call(stop_at=None, fails=None, **options):
        current.set(bowl := Bowl())
        bowl.stop_at, bowl.fails = stop_at, fails or bowl.fails
        result = simopt.minimize(model, **OPTIONS | {"journal": tmp_path / "j"} | options)
        return result, bowl.calls

    return call


@pytest.fixture
def upgrade(monkeypatch):
    """Stands for a later release, whose default solver takes another path."""

    def upgraded():
        monkeypatch.setattr(cma, "_FIRST_DEVIATION", 0.2)
        monkeypatch.setattr(gp, "_REACH", 0.7)

    return upgraded


def query(path, text):
    with contextlib.closing(sqlite3.connect(path)) as database:
        return database.execute(text).fetchall()


def whole(r):
    return [repr(r), r.x.tolist(), r.ci, r.improvement_ci, r.history.x.tolist(), r.reason]


@pytest.mark.parametrize("stop_at", [3, 100, 500, 860, 900, 999])
@pytest.mark.parametrize("change", ["release", "solver", "batch"])
@pytest.mark.slow
@pytest.mark.sampled(5)
def test_another_search_spends_only_what_is_left(run, upgrade, stop_at, change):
    _, before = run(stop_at)
    if change == "release":
        upgrade()
    r, after = run(**{"solver": {"solver": "spsa"}, "batch": {"batch_size": 50}}.get(change, {}))
    assert (len(after), r.nfev, r.success) == (1000 - stop_at, 1000, True)
    assert len(set(before) & set(after)) <= 1  # the check that a sample repeats
    assert r.x.tolist() == pytest.approx([2, 1], abs=0.06)
    assert r.fun == pytest.approx(0.01, abs=0.006)
    assert r.improvement == pytest.approx(2.5, abs=0.1)
    assert np.all(np.diff(r.history.nfev) > 0)


@pytest.mark.parametrize("change", [{}, {"solver": "spsa"}, {"budget": 400}])
@pytest.mark.parametrize("runs", [None, 2])
def test_a_finished_run_gives_its_answer_with_no_call(run, upgrade, change, runs):
    first, _ = run(runs=runs)
    upgrade()
    again, calls = run(runs=runs, **change)
    assert calls == []
    np.testing.assert_equal(whole(again)[1:], whole(first)[1:])
    assert ("raise the budget" in np.ravel(again.message)[0]) == bool(change)


@pytest.mark.slow
def test_a_larger_budget_goes_on_with_fresh_samples_and_then_replays(run):
    _, before = run(budget=400)
    spent = []
    r, after = run(callback=lambda step: spent.append(step.nfev))
    assert (len(after), r.nfev) == (600, 1000)
    assert not {seed for *_, seed in before} & {seed for *_, seed in after}
    final = {seed for a, b, seed in after[-110:] if [a, b] == r.x.tolist()}
    assert len(final) > 50
    assert not final & {seed for *_, seed in after[: spent[-1] - 400]}
    again, calls = run()
    assert (whole(again), calls) == (whole(r), [])


@pytest.mark.slow
def test_a_later_leg_that_is_interrupted_resumes_exactly(run, tmp_path):
    run(budget=400)
    unbroken, _ = run(journal=shutil.copy(tmp_path / "j", tmp_path / "copy"))
    run(stop_at=333)
    resumed, calls = run()
    assert (whole(resumed), len(calls)) == (whole(unbroken), 600 - 333)


@pytest.mark.parametrize(("error", "replays"), [(1e-14, True), (1e-7, False)])
def test_a_replay_allows_for_another_processors_rounding(run, tmp_path, error, replays):
    unbroken = run(journal=None)[0]
    run(stop_at=300)
    with contextlib.closing(sqlite3.connect(tmp_path / "j")) as database, database:
        database.create_function(
            "moved",
            1,
            lambda text: json.dumps({k: v * (1 - error) for k, v in json.loads(text).items()}),
        )
        database.execute("UPDATE replications SET params = moved(params)")
    assert (run()[0].params == unbroken.params) == replays


def test_a_later_leg_that_has_hardly_begun_keeps_the_earlier_answer(run):
    first, _ = run()
    assert run(stop_at=400, budget=3000)[0].x.tolist() == first.x.tolist()


@pytest.mark.slow
def test_intervals_cover_after_a_larger_budget(tmp_path):
    model = simopt.batched(lambda X, rng: (X[:, 0] - 1) ** 2 + rng.normal() * (1 + X[:, 0]))
    for budget in (60, 160):
        r = simopt.minimize(model, [3.0], budget=budget, runs=500, seed=0, journal=tmp_path / "j")
    truth = (r.x[:, 0] - 1) ** 2
    assert np.mean((r.ci[:, 0] < truth) & (truth < r.ci[:, 1])) == pytest.approx(0.95, abs=0.03)


def test_a_budget_that_the_records_have_used_up_is_refused(run):
    run(stop_at=500)
    with pytest.raises(ValueError, match=r"already holds 500 .* raise the budget to 550"):
        run(budget=400)
    assert run(budget=550)[0].success


def test_the_journal_stores_the_version_and_the_result(run, tmp_path):
    r, _ = run()
    stored = {key: json.loads(value) for key, value in query(tmp_path / "j", "SELECT * FROM run")}
    assert (stored["version"], stored["result"]["result"]["fun"]) == (simopt.__version__, [r.fun])
    assert query(tmp_path / "j", "PRAGMA user_version") == [(2,)]


@pytest.mark.parametrize("name", CALLS)
@pytest.mark.parametrize(("stage", "recorded"), [("stopped", STOP_AT), ("done", BUDGET)])
def test_released_journals_under_another_search(name, stage, recorded, upgrade, tmp_path):
    journal, model = shutil.copy(RELEASED / f"{name}-{stage}.db", tmp_path), Model()
    before = query(journal, "SELECT * FROM replications")
    upgrade()
    r = simopt.minimize(model.simulator(), journal=journal, **CALLS[name] | {"solver": "auto"})
    assert (len(model.calls), r.success) == (BUDGET - recorded, True)
    assert query(journal, "SELECT * FROM replications")[:recorded] == before
    if stage == "done":
        released = json.loads((RELEASED / f"{name}.json").read_text())["answer"]
        assert [*answer(r)["x"], r.fun] == pytest.approx([*released["x"], released["fun"]])
    else:
        assert r.params == {"count": 3, "rate": pytest.approx(2, abs=0.3)}


def misfiled(journal):
    """Records whose load is not that of their point."""
    rows = query(journal, "SELECT params, outputs FROM replications")
    pairs = [(json.loads(params), json.loads(told)) for params, told in rows]
    return [point for point, told in pairs if point["count"] * point["rate"] != told["load"]]


@pytest.mark.parametrize("told", [0, 2, 40])
@pytest.mark.sampled(2)
@pytest.mark.slow
def test_trials_keep_their_ids_and_points_through_an_upgrade(told, upgrade, tmp_path):
    with simopt.AskTell(journal=tmp_path / "j", **CALLS["auto"]) as search:
        tell_until(search, told)
        out = search.ask()
    upgrade()
    with simopt.AskTell(journal=tmp_path / "j", **CALLS["auto"]) as search:
        assert search.pending == out
        for trial in out:
            search.tell(trial.id, outputs(**trial.params, seed=trial.seed))
        assert tell_until(search, BUDGET) == BUDGET - told - len(out)
    assert search.result.success
    assert misfiled(tmp_path / "j") == []


@pytest.mark.parametrize("asks_first", [False, True])
def test_a_released_trial_needs_its_point_once_the_search_differs(asks_first, upgrade, tmp_path):
    journal = shutil.copy(RELEASED / "auto-asked.db", tmp_path)
    out = json.loads((RELEASED / "auto.json").read_text())["outstanding"]
    upgrade()
    with simopt.AskTell(journal=journal, **CALLS["auto"]) as search:
        if asks_first:
            assert not {trial.id for trial in search.ask()} & {trial["id"] for trial in out}
        for trial in out:
            value = outputs(**trial["params"], seed=trial["seed"])
            with pytest.raises(ValueError, match=r"didn't store its point.*params="):
                search.tell(trial["id"], value)
            search.tell(trial["id"], value, params=trial["params"])
            with pytest.raises(ValueError, match="told already"):
                search.tell(trial["id"], value, params=trial["params"])
        tell_until(search, BUDGET)
    assert search.result.success
    assert query(journal, "SELECT count(*) FROM replications") == [(BUDGET,)]
    assert misfiled(journal) == []


def test_a_result_for_another_point_is_refused():
    with simopt.AskTell(**OPTIONS) as search:
        trial = search.ask(1)[0]
        with pytest.raises(ValueError, match="another search"):
            search.tell(trial.id, 1.0, params=trial.params | {"a": 0.123})


def test_an_outage_that_ended_the_run_is_retried_unasked(run):
    assert run(fails=lambda number: number > 400, on_error="skip")[0].reason == "failed"
    r, calls = run(on_error="skip")
    assert (whole(r), len(calls)) == (whole(run(on_error="skip", journal=None)[0]), 600)


@pytest.mark.slow
def test_skipped_failures_stand_until_they_are_retried(run):
    first, _ = run(fails=lambda number: 300 < number <= 600, on_error="skip")
    assert (first.failures, run(on_error="skip")[1]) == (300, [])
    r, calls = run(on_error="skip", retry_failures=True)
    assert (len(calls), r.failures, r.nfev, r.success) == (300, 0, 1000, True)


def test_a_journal_with_nothing_that_worked_takes_a_corrected_call(run):
    with pytest.raises(simopt.SimulationError):
        run(fails=lambda number: True, x0={"a": 5})
    assert whole(run()[0]) == whole(run(journal=None)[0])


def test_ask_and_tell_takes_a_corrected_call_until_a_trial_is_out(tmp_path):
    simopt.AskTell([9.0], journal=tmp_path / "j").close()
    with simopt.AskTell([1.0], journal=tmp_path / "j") as search:
        search.ask(1)
    with pytest.raises(ValueError, match="another run"):
        simopt.AskTell([2.0], journal=tmp_path / "j")


KILLED = """
import os, time, simopt
def simulate(x, rng, calls=[]):
    calls.append(x)
    if len(calls) == 100:
        time.sleep(3)
        os.kill(os.getpid(), 9)
    return (x[0] - rng.normal()) ** 2
simopt.minimize(simulate, [3.0], journal="run.db")
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.slow
def test_the_database_alone_holds_all_but_the_last_seconds(tmp_path):
    assert subprocess.run([sys.executable, "-c", KILLED], cwd=tmp_path).returncode == -9
    alone = shutil.copy(tmp_path / "run.db", tmp_path / "alone.db")
    assert simopt.export_journal(alone, tmp_path / "alone.csv") == 99


def test_a_time_limit_that_fits_does_not_disturb_the_replay_of_a_final_estimate(run):
    options = {"budget": 300, "solver": "cma-es", "time_limit": "1h"}
    unbroken, _ = run(**options, journal=None)
    run(stop_at=280, **options)
    resumed, calls = run(**options)
    assert (whole(resumed), len(calls)) == (whole(unbroken), 20)
