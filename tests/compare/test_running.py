"""Ladders, workers, and solvers that have a loop of their own."""

import csv
import json
import os
import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import simopt
from simopt.solvers import Adapter

BOWL = simopt.Scenario(
    simulator=lambda x, rng: np.sum((x - rng.exponential(1, 2)) ** 2),
    x0=[4.0, 4.0],
    bounds=(-5, 5),
    budget=80,
    mean=lambda x: np.sum((x - 1) ** 2 + 1, axis=-1),
)


@pytest.fixture
def no_drawing(monkeypatch):
    monkeypatch.setattr("simopt._compare.report.render", lambda *parts: "")


def timeless(comparison):
    return [row | {"seconds": 0} for row in comparison.results], comparison.curves()


@pytest.mark.usefixtures("no_drawing")
def test_each_rung_is_the_comparison_at_that_budget_and_a_folder_takes_more(tmp_path, monkeypatch):
    options = {"scenarios": "newsvendor", "solvers": ["spsa", "scipy"], "runs": 3}
    simopt.compare(**options, budget=[60, 4], out=tmp_path)
    budgets, solve = set(), simopt.Scenario.solve
    monkeypatch.setattr(
        simopt.Scenario, "solve", lambda s, **own: budgets.add(own["budget"]) or solve(s, **own)
    )
    ladder = simopt.compare(**options, budget=[60, 120], out=tmp_path)
    assert budgets == {120}
    for budget in (60, 120):
        alone = simopt.compare(**options, budget=budget)
        assert [row for row in timeless(ladder)[0] if row["budget"] == budget] == timeless(alone)[0]
        assert ladder.differences(budget=budget) == alone.differences()
    assert ladder.differences() == alone.differences()
    assert ladder.skipped["newsvendor", "spsa"].startswith(
        "at a budget of 4: budget=4 is too small"
    )
    assert json.loads((tmp_path / "manifest.json").read_text())["format_version"] == 2
    with pytest.raises(ValueError, match=r"made with budget=\[4, 60, 120\]"):
        simopt.compare(**options, budget=60, out=tmp_path)


def test_without_an_optimum_the_rungs_share_a_scale():
    c = simopt.compare(BOWL, "random-search", runs=2, budget=[20, 400], checkpoints=1)
    rows = sorted((row["objective"], row["gap"]) for row in c.results)
    best = rows[0][0]
    assert [gap for _, gap in rows] == pytest.approx([(f - best) / (20 - best) for f, _ in rows])
    assert {row["replications"] for row in c.curves()} == {0, 20, 400}


def test_an_adapters_runs_are_those_of_minimize_and_each_has_its_own_count():
    """COBYQA holds a lock while it runs, so its runs can't take turns."""
    solver = "scipy:method=COBYQA:final_tr_radius=0.01"
    c = simopt.compare(BOWL, solver, runs=3, seed=5)
    for run, row in enumerate(c.results):
        alone = BOWL.solve(solver=solver, seed=5 ^ (run << 104))
        assert (json.loads(row["x"]), row["nfev"]) == (alone.x.tolist(), alone.nfev)
    assert len({row["nfev"] for row in c.results}) > 1


def test_a_run_that_raises_counts_as_no_progress_and_spares_the_others():
    runs = []

    @Adapter
    def flaky(f):
        runs.append(f([1, 1]))
        if len(runs) == 2:
            raise np.linalg.LinAlgError("singular")

    c = simopt.compare(BOWL, flaky, runs=3)
    assert [(row["gap"], row["reason"]) for row in c.results] == [
        (0, "finished"),
        (1, "failed"),
        (0, "finished"),
    ]
    assert "flaky failed in 1 of 3 runs" in repr(c)
    assert "LinAlgError: singular" in repr(c)


STEP = 0.5


@Adapter
def stepper(f):
    f(f.x0)
    return f.x0 - STEP


@pytest.mark.usefixtures("no_drawing")
def test_a_folder_names_a_change_in_what_a_solver_reads(tmp_path, monkeypatch):
    for _ in range(2):
        simopt.compare(BOWL, stepper, runs=2, out=tmp_path)
    monkeypatch.setitem(globals(), "STEP", 3)
    with pytest.warns(simopt.SimoptWarning, match="before a change in STEP in the solver"):
        simopt.compare(BOWL, stepper, runs=2, out=tmp_path)


def test_a_group_stands_for_its_scenarios_with_its_options():
    c = simopt.compare("bbob:d=2", "random-search", runs=2, budget=20, checkpoints=1)
    assert [row["scenario"] for row in c.results[::2]] == [
        f"coco:function={number}:d=2" for number in range(1, 25)
    ]


@pytest.mark.slow
def test_processes_and_threads_change_no_result():
    scenarios, solvers = [BOWL, "coco:function=107:d=2"], ["spsa", "pycma", "pycma:popsize=4"]
    options = {"runs": 3, "budget": [50, 100], "checkpoints": 4}
    here = timeless(simopt.compare(scenarios, solvers, **options))
    assert timeless(simopt.compare(scenarios, solvers, workers=2, **options)) == here
    with ThreadPoolExecutor(3) as threads:
        assert timeless(simopt.compare(scenarios, solvers, workers=threads, **options)) == here


@pytest.mark.slow
def test_a_pair_that_kills_its_process_fails_alone():
    solvers = {"fatal": Adapter(lambda f: os._exit(3)), "spsa": "spsa", "probes": "probes"}
    c = simopt.compare("newsvendor", solvers, runs=2, budget=60, workers=2)
    assert "ended its worker" in c.skipped["newsvendor", "fatal"]
    assert {row["solver"] for row in c.results} == {"spsa", "probes"}


@pytest.mark.slow
def test_the_command_writes_a_figure_a_table_and_curves(run_simopt, tmp_path):
    (tmp_path / "mine.py").write_text(
        "import simopt\n@simopt.solvers.Adapter\ndef scan(f):\n"
        "    for k in range(10):\n        f(f.low + k / 9 * (f.high - f.low))\n"
    )
    problem = ["--scenarios", "newsvendor", "--solvers", "mine.py:scan,spsa", "--runs", 2]
    files = ["--plot", "out/f.pdf", "--table", "out/t.tex", "--curves", "c.csv", "--out", "out"]
    done = run_simopt("compare", *problem, *files, "--budgets", "50,1,000")
    assert "no commas in them" in done.stderr
    done = run_simopt("compare", *problem, *files, "--budgets", "50,100", "--json")
    assert [rung["budget"] for rung in json.loads(done.stdout)["ladder"]] == [50, 100]
    assert (tmp_path / "out" / "f.pdf").read_bytes().startswith(b"%PDF")
    assert "mine.py:scan" in (tmp_path / "out" / "t.tex").read_text()
    assert (
        len(list(csv.DictReader((tmp_path / "c.csv").read_text().splitlines()))) == 2 * 2 * 2 * 41
    )


@pytest.mark.slow
@pytest.mark.long
def test_the_readmes_comparison_runs_in_small(run_simopt, examples, tmp_path):
    readme = (examples.parent / "README.md").read_text()
    arguments = re.search(r"bin/simopt (compare .*)", readme)[1].split()
    done = run_simopt(*arguments, "--runs", 2, "--budget", 40, "--workers", 1)
    assert (done.returncode, done.stderr) == (0, "")
    assert re.search(r"^all \d scenarios( +\S+%\]?){4}$", done.stdout, re.MULTILINE)
    assert (tmp_path / "compare.png").read_bytes().startswith(b"\x89PNG")
