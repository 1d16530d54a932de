"""What a released program calls, and what it stored, still works."""

import json
import shutil
from pathlib import Path

import pytest
from release import surface
from release.stored_runs import (
    BUDGET,
    CALLS,
    STOP_AT,
    Model,
    answer,
    compared,
    outputs,
    tell_until,
)

import simopt

RELEASED = Path(__file__).parents[1] / "fixtures" / "acc7cbd"


def known(name):
    return json.loads((RELEASED / f"{name}.json").read_text())


def is_the_released_answer(result, name):
    wanted = known(name)["answer"]
    return all(got == pytest.approx(wanted[key], rel=1e-12) for key, got in answer(result).items())


def test_nothing_public_has_gone():
    released = set((RELEASED / "surface.txt").read_text().splitlines())
    assert sorted(released - set(surface.facts())) == []


@pytest.mark.parametrize(
    ("name", "stage", "recorded"),
    [("spsa", "stopped", STOP_AT), ("spsa", "done", BUDGET), ("auto", "done", BUDGET)],
)
def test_a_released_journal_resumes_exactly(name, stage, recorded, tmp_path):
    journal, model = shutil.copy(RELEASED / f"{name}-{stage}.db", tmp_path), Model()
    result = simopt.minimize(model.simulator(), journal=journal, **CALLS[name])
    assert len(model.calls) == BUDGET - recorded
    assert is_the_released_answer(result, name)


def test_a_search_that_has_changed_goes_on_from_what_the_release_recorded(tmp_path):
    journal, model = shutil.copy(RELEASED / "auto-stopped.db", tmp_path), Model()
    result = simopt.minimize(model.simulator(), journal=journal, **CALLS["auto"])
    assert (len(model.calls), result.nfev, result.success) == (BUDGET - STOP_AT, BUDGET, True)
    released = known("auto")["answer"]["x"]
    assert result.params["count"] == 3
    assert abs(result.params["rate"] - 2) < abs(released[1] - 2) + 0.05  # the optimum is at 2


def test_trials_that_were_out_at_the_release_are_told_by_id(tmp_path):
    name = "spsa"
    journal = shutil.copy(RELEASED / f"{name}-asked.db", tmp_path)
    outstanding = known(name)["outstanding"]
    with simopt.AskTell(journal=journal, **CALLS[name]) as search:
        assert [vars(trial) for trial in search.pending] == outstanding != []
        for trial in outstanding:
            search.tell(trial["id"], outputs(**trial["params"], seed=trial["seed"]))
        assert tell_until(search, BUDGET) == BUDGET - (STOP_AT - 1) - len(outstanding)
    assert is_the_released_answer(search.result, name)


@pytest.mark.filterwarnings("ignore:.*can't be checked")
def test_a_released_comparison_of_objects_runs_nothing_again(tmp_path, monkeypatch):
    folder = shutil.copytree(RELEASED / "comparison", tmp_path / "comparison")
    monkeypatch.setattr(simopt.Scenario, "solve", None)
    comparison = simopt.compare(*compared(), runs=3, budget=200, out=folder)
    assert len(comparison.results) == 12
    assert comparison.results == simopt.Comparison.load(RELEASED / "comparison").results
