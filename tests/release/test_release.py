"""What a released program calls, and what it stored, still works."""

import json
import shutil
from pathlib import Path

import pytest
from release import surface
from release.stored_runs import (
    BUDGET,
    CALLS,
    DESIGNS,
    SELECTION,
    STOP_AT,
    Model,
    answer,
    choice,
    compared,
    outputs,
    tell_until,
)

import simopt

FIXTURES = Path(__file__).parents[1] / "fixtures"
RELEASES = ["acc7cbd", "8d6833d"]


@pytest.fixture(params=RELEASES)
def released(request):
    return FIXTURES / request.param


def known(released, name):
    return json.loads((released / f"{name}.json").read_text())


def model_at(stage):
    """The very model that the journal knows. What is left to do ends before it would stop again."""
    return Model(STOP_AT if stage == "stopped" else None)


def is_the_released_answer(result, released, name):
    wanted = known(released, name)["answer"]
    return all(got == pytest.approx(wanted[key], rel=1e-12) for key, got in answer(result).items())


def test_nothing_public_has_gone():
    facts = set(surface.facts())
    for release in RELEASES:
        public = set((FIXTURES / release / "surface.txt").read_text().splitlines())
        assert sorted(public - facts) == []


@pytest.mark.parametrize(
    ("name", "stage", "recorded"),
    [("spsa", "stopped", STOP_AT), ("spsa", "done", BUDGET), ("auto", "done", BUDGET)],
)
def test_a_released_journal_resumes_exactly(released, name, stage, recorded, tmp_path):
    journal, model = shutil.copy(released / f"{name}-{stage}.db", tmp_path), model_at(stage)
    result = simopt.minimize(model.simulator(), journal=journal, **CALLS[name])
    assert len(model.calls) == BUDGET - recorded
    assert is_the_released_answer(result, released, name)


def test_a_search_that_may_have_changed_goes_on_from_what_the_release_recorded(released, tmp_path):
    journal, model = shutil.copy(released / "auto-stopped.db", tmp_path), model_at("stopped")
    result = simopt.minimize(model.simulator(), journal=journal, **CALLS["auto"])
    assert (len(model.calls), result.nfev, result.success) == (BUDGET - STOP_AT, BUDGET, True)
    rate = known(released, "auto")["answer"]["x"][1]
    assert result.params["count"] == 3
    assert abs(result.params["rate"] - 2) < abs(rate - 2) + 0.05  # the optimum is at 2


def tell_outstanding(search, outstanding):
    assert [vars(trial) for trial in search.pending] == outstanding != []
    for trial in outstanding:
        search.tell(trial["id"], outputs(**trial["params"], seed=trial["seed"]))
    assert tell_until(search, BUDGET) == BUDGET - (STOP_AT - 1) - len(outstanding)


def test_trials_that_were_out_at_the_release_are_told_by_id(released, tmp_path):
    journal = shutil.copy(released / "spsa-asked.db", tmp_path)
    with simopt.AskTell(journal=journal, **CALLS["spsa"]) as search:
        tell_outstanding(search, known(released, "spsa")["outstanding"])
    assert is_the_released_answer(search.result, released, "spsa")


def test_format_2_keeps_the_trials_of_a_search_that_may_have_changed(tmp_path):
    released = FIXTURES / "8d6833d"
    journal = shutil.copy(released / "auto-asked.db", tmp_path)
    with simopt.AskTell(journal=journal, **CALLS["auto"]) as search:
        tell_outstanding(search, known(released, "auto")["outstanding"])
    assert (search.result.params["count"], search.result.success) == (3, True)


@pytest.mark.parametrize("stage", ["stopped", "done"])
def test_a_released_selection_pays_only_for_what_it_lacks(stage, tmp_path):
    released, model = FIXTURES / "8d6833d", model_at(stage)
    journal = shutil.copy(released / f"select-{stage}.db", tmp_path)
    selection = simopt.select(model.simulator(), DESIGNS, journal=journal, **SELECTION)
    wanted = known(released, "select")  # which was sure before its budget was spent
    assert len(model.calls) == (wanted["nfev"] - STOP_AT if stage == "stopped" else 0)
    assert choice(selection) == pytest.approx(wanted)


@pytest.mark.filterwarnings("ignore:.*can't be checked")
@pytest.mark.slow
def test_a_released_comparison_of_objects_runs_nothing_again(released, tmp_path, monkeypatch):
    folder = shutil.copytree(released / "comparison", tmp_path / "comparison")
    monkeypatch.setattr(simopt.Scenario, "solve", None)
    comparison = simopt.compare(*compared(), runs=3, budget=200, out=folder)
    assert len(comparison.results) == 12
    assert comparison.results == simopt.Comparison.load(released / "comparison").results
