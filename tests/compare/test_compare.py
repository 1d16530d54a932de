import base64
import csv
import dataclasses
import json
import math
import re
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy import stats

import simopt
from simopt._compare import analysis
from simopt._compare.pair import Pair
from simopt._statistics.intervals import of_difference
from simopt._statistics.moments import Moments

FIXTURES = Path(__file__).parents[1] / "fixtures"


@simopt.batched
def noisy_bowl(X, rng):
    return np.sum((X - rng.normal(1, 1, size=2)) ** 2, axis=1)


SAMPLED = simopt.Scenario(simulator=noisy_bowl, x0=[4.0, 4.0], bounds=(-5, 5), budget=200)
EXACT = dataclasses.replace(
    SAMPLED, mean=lambda x: np.sum((x - 1) ** 2 + 1, axis=-1), find_optimum=lambda: [1, 1]
)


class State(NamedTuple):
    x: object


class Resampler:
    def init(self, problem):
        return State(problem.x0)

    def step(self, problem, state):
        problem.evaluate(np.repeat(state.x[:, None], 20, axis=1))
        return state


class Flyer(Resampler):
    def step(self, problem, state):
        return State(super().step(problem, state).x * math.nan)


class Broken(Resampler):
    def step(self, problem, state):
        raise KeyError("<b>oops</b>")


def column(comparison, solver, name):
    return np.array([row[name] for row in comparison.results if row["solver"] == solver])


def test_figures_match_single_runs_worked_out_here():
    c = simopt.compare(EXACT, ["probes", "random-search"], runs=6, seed=3)
    alone = [EXACT.solve(solver="probes", seed=3 ^ (run << 104)) for run in range(6)]
    gaps = np.array([np.sum((r.x - 1) ** 2) / 18 for r in alone])
    np.testing.assert_allclose(column(c, "probes", "gap"), gaps, atol=1e-12)
    path = [alone[0].history.x[alone[0].history.nfev <= spent][-1] for spent in range(0, 200, 5)]
    assert column(c, "probes", "area")[0] == pytest.approx(
        np.mean(np.sum((np.array(path) - 1) ** 2, axis=1) / 18)
    )
    (difference,) = c.differences()
    paired = stats.ttest_rel(
        *(column(c, name, "gap") for name in (difference.first, difference.second))
    )
    gains = column(c, difference.first, "gap") - column(c, difference.second, "gap")
    assert difference.ci == pytest.approx(of_difference(Moments.of(gains[None])).at(0)[1])
    low, high = paired.confidence_interval()
    assert difference.ci[0] < low < high < difference.ci[1]


def test_sampled_scores_are_unbiased_and_common_to_solvers():
    c = simopt.compare(SAMPLED, {"a": "probes", "b": "probes"}, runs=40, samples=50)
    truth = EXACT.mean(np.array([json.loads(x) for x in column(c, "a", "x")]))
    assert stats.ttest_1samp(column(c, "a", "objective") - truth, 0).pvalue > 0.001
    assert [(standing.rank, standing.ties) for standing in c.ranking()] == [
        (1, ("b",)),
        (1, ("a",)),
    ]


@pytest.mark.slow
def test_a_solver_differs_from_itself_5_percent_of_the_time():
    """Runs are independent, so one wide comparison is 200 comparisons of 30 runs."""
    c = simopt.compare(EXACT, ["auto", "auto:seed=1"], runs=6000, budget=60)
    verdicts = []
    for first in range(0, 6000, 30):
        fields = ("scores", "feasible", "best", "reasons")
        parts = [
            dataclasses.replace(p, **{f: getattr(p, f)[first : first + 30] for f in fields})
            for p in c._pairs
        ]
        verdicts.append(analysis.contest("", parts).differences[0].is_real)
    assert 0.015 <= np.mean(verdicts) <= 0.09


def test_bands_and_solvability_on_known_curves():
    curves = np.random.default_rng(0).normal(size=(400, 3))
    expected = curves.mean(axis=0) + np.array([[-1.96], [1.96]]) / 20
    np.testing.assert_allclose(analysis.band(curves), expected, atol=0.025)
    scores = [[10, 0.5, 5], [10, 5, 0.5], [10, 5, 5], [10, 10, 10]]
    pair = Pair(
        "s", "a", "ok", shares=[0, 0.5, 1], scores=scores, feasible=[[True] * 3] * 4, best=[0] * 4
    )
    assert analysis.solved([analysis.contest("s", [pair])], "a").mean(axis=0).tolist() == [
        0,
        0.25,
        0.5,
    ]


def test_a_gap_past_the_cap_is_given_in_full():
    class Leaver(Resampler):
        def step(self, problem, state):
            return State(super().step(problem, state).x * 0 - 5)

    c = simopt.compare(EXACT, {"leaver": Leaver()}, runs=4)
    assert c.ranking()[0].gap == 2
    assert "in 4 of 4 runs, which count as 200%; without that cap it leaves 400% of" in repr(c)


@pytest.mark.slow
def test_the_report_draws_and_explains_each_kind_of_trouble(tmp_path):
    scenarios = {"=cmd|<script>$^$": SAMPLED, "solved": dataclasses.replace(EXACT, x0=[1.0, 1.0])}
    solvers = {
        "probes": "probes",
        "<script>idle": Resampler(),
        "@flyer": Flyer,
        "broken": Broken(),
        "unfit": "prox-point",
    }
    c = simopt.compare(scenarios, solvers, runs=4, out=tmp_path)
    page = (tmp_path / "report.html").read_text()
    for text in (page.replace("&#x27;", "'"), repr(c)):
        assert "The start is already optimal" in text
        assert "@flyer diverged in 4 of 4 runs" in text
        assert "broken failed: KeyError" in text
        assert "unfit doesn't fit: prox-point needs" in text
    assert not re.search("<script|<b>|https?:", page)
    images = [
        ElementTree.fromstring(base64.b64decode(data))
        for data in re.findall(r'base64,([^"]+)', page)
    ]
    assert len(images) == 3
    assert all("<script>idle" in "".join(image.itertext()) for image in images)
    rows = list(csv.DictReader((tmp_path / "results.csv").read_text().splitlines()))
    assert {row["scenario"] for row in rows} == {"'=cmd|<script>$^$", "solved"}
    assert {row["solver"] for row in rows} == {"probes", "<script>idle", "'@flyer"}
    idle = next(s for s in c.ranking("=cmd|<script>$^$") if s.solver == "<script>idle")
    assert (idle.gap, idle.area, idle.ci) == (1, 1, (1, 1))


def test_gradients_are_marked_and_infeasible_answers_do_not_win():
    c = simopt.compare("block-lasso:blocks=5", ["auto", "fista"], runs=2)
    assert {s.solver: s.saw_gradients for s in c.ranking()} == {"auto": False, "fista": True}
    assert "fista *" in repr(c)

    class Cheat(Resampler):
        takes_constraints = True

        def step(self, problem, state):
            return State(0 * super().step(problem, state).x)

    simulator = simopt.batched(lambda X, rng: {"cost": X[:, 0], "late": rng.normal(5, 1) > X[:, 0]})
    limited = simopt.Scenario(
        simulator=simulator,
        x0=[15.0],
        bounds=(0, 20),
        objective="cost",
        constraints=simopt.Constraint("late", upper=0.2),
    )
    c = simopt.compare(limited, ["cma-es", Cheat()], runs=5)
    assert [s.solver for s in c.ranking()] == ["cma-es", "Cheat"]
    assert "Cheat ended infeasible in 5 of 5 runs" in repr(c)


@pytest.fixture
def no_drawing(monkeypatch):
    monkeypatch.setattr("simopt._compare.report.render", lambda *parts: "")


@pytest.mark.usefixtures("no_drawing")
def test_a_rerun_does_only_what_is_missing(tmp_path, monkeypatch):
    solved, solve = [], simopt.Scenario.solve

    def noted(scenario, solver, **options):
        solved.append(type(solver).__name__)
        if solved == ["Probes", "SPSA"]:
            raise KeyboardInterrupt
        return solve(scenario, solver=solver, **options)

    monkeypatch.setattr(simopt.Scenario, "solve", noted)
    with pytest.raises(KeyboardInterrupt):
        simopt.compare(EXACT, ["probes", "spsa"], runs=3, out=tmp_path)
    assert simopt.Comparison.load(tmp_path).skipped == {("noisy_bowl", "spsa"): "not run"}
    simopt.compare(EXACT, ["probes", "spsa"], runs=3, out=tmp_path)
    c = simopt.compare(EXACT, "random-search", runs=3, out=tmp_path)
    assert solved == ["Probes", "SPSA", "SPSA", "RandomSearch"]
    assert simopt.Comparison.load(tmp_path).results == c.results
    assert len(c.results) == 9
    next((tmp_path / "pairs").iterdir()).write_text("{")
    assert "is damaged" in repr(simopt.Comparison.load(tmp_path))


@pytest.mark.usefixtures("no_drawing")
def test_a_folder_from_other_settings_or_of_other_files_is_refused(tmp_path):
    simopt.compare(EXACT, "probes", runs=3, out=tmp_path / "a")
    with pytest.raises(ValueError, match="made with runs=3"):
        simopt.compare(EXACT, "probes", runs=4, out=tmp_path / "a")
    with pytest.raises(ValueError, match="has changed"):
        simopt.compare(dataclasses.replace(EXACT, x0=[3, 3]), "probes", runs=3, out=tmp_path / "a")
    (tmp_path / "results.csv").write_text("mine")
    with pytest.raises(ValueError, match="of its own"):
        simopt.compare(EXACT, "probes", runs=3, out=tmp_path)
    assert (tmp_path / "results.csv").read_text() == "mine"


THEIRS = """
import simopt
from simopt.solvers import SPSA
bowl = simopt.Scenario(simulator=lambda x, rng: (x[0] - rng.normal()) ** 2, x0=[4.0], budget=60)
def slow(width=0.1):
    return SPSA(width=width, step_size=1e-4)
def make():
    return bowl
"""


@pytest.mark.slow
def test_the_command_takes_files_entry_points_and_options_and_redraws(
    run_simopt, tmp_path, monkeypatch
):
    (tmp_path / "theirs.py").write_text(THEIRS)
    (info := tmp_path / "theirs-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: theirs\nVersion: 1\n")
    (info / "entry_points.txt").write_text(
        "[simopt.solvers]\nslow = theirs:slow\n[simopt.scenarios]\nbowl = theirs:make"
    )
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    solvers = "auto,slow:width=0.2,theirs.py:slow,zo-prox:step=1e-3,batch=2"
    arguments = [
        "--scenarios",
        "bowl,theirs.py:bowl",
        "--solvers",
        solvers,
        "--runs",
        3,
        "--samples",
        9,
    ]
    done = run_simopt("compare", *arguments, "--out", "out")
    assert re.search(r"all 2 scenarios\n.*\n +1  auto", done.stdout)
    assert "zo-prox:step=1e-3:batch=2" in done.stdout
    page = (tmp_path / "out" / "report.html").read_text()
    (tmp_path / "theirs.py").unlink()
    (tmp_path / "out" / "report.html").unlink()
    assert run_simopt("report", "out").stdout == done.stdout
    assert (tmp_path / "out" / "report.html").read_text() == page


def test_a_folder_of_format_1_opens_whole(tmp_path):
    folder = shutil.copytree(FIXTURES / "comparison-1", tmp_path / "copy")
    c = simopt.Comparison.load(folder)
    saved = list(csv.DictReader((folder / "results.csv").read_text().splitlines()))
    assert [(row["solver"], row["gap"]) for row in c.results] == [
        (row["solver"], pytest.approx(float(row["gap"]))) for row in saved
    ]
    assert list(c.skipped) == [("newsvendor", "prox-point")]


@pytest.mark.slow
def test_several_processes_share_a_folder(tmp_path):
    command = [sys.executable, "-m", "simopt", "compare", "--solvers", "spsa", "--runs", "2"]
    command += ["--budget", "200", "--out", tmp_path]
    names = [f"phase-retrieval:d=2:m={m}" for m in (10, 11, 12)]
    jobs = [subprocess.Popen([*command, "--scenarios", name]) for name in names]
    assert [job.wait() for job in jobs] == [0] * 3
    with open(tmp_path / "results.csv") as table:
        assert {row["scenario"] for row in csv.DictReader(table)} == set(names)
