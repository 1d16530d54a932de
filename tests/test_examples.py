import json
import runpy

import pytest

import simopt


@pytest.mark.slow
def test_the_simpy_example_is_tuned_unchanged(run_simopt, examples):
    params = ["--param", "nurses=int:1:10", "--param", "slot=5:30", "--budget", 2000]
    done = run_simopt("tune", examples / "clinic.py:clinic", *params, "--seed", 0, "--json")
    answer = json.loads(done.stdout)["params"]
    clinic = runpy.run_path(examples / "clinic.py")["clinic"]

    def cost(nurses, slot):
        return simopt.evaluate(clinic, {"nurses": nurses, "slot": slot}, n=40, seed=1).mean

    grid = [cost(nurses, day / nurses) for nurses in range(2, 8) for day in range(42, 58, 3)]
    assert cost(**answer) < 1.01 * min(grid)


@pytest.mark.slow
def test_compiling_the_simpy_example_changes_nothing_in_its_result(run_simopt, examples):
    options = ["--param", "nurses=int:1:10", "--param", "slot=5:30", "--seed", 0, "--json"]
    options += ["--budget", 200, "--solver", "random-search"]
    plain, compiled = (
        json.loads(run_simopt("tune", examples / "clinic.py:clinic", *options, *more).stdout)
        for more in ([], ["--compile"])
    )
    assert [compiled[key] for key in ("params", "fun", "ci")] == [
        plain[key] for key in ("params", "fun", "ci")
    ]


def test_the_three_forms_estimate_the_same_mean(examples):
    forms = runpy.run_path(examples / "three_forms.py")
    plain, kernel, batched = (
        simopt.evaluate(forms[name], {"rate": 2.0}, seed=0)
        for name in ("plain", "kernel", "batched")
    )
    assert kernel.mean == pytest.approx(batched.mean, rel=1e-12)
    assert plain.mean == pytest.approx(kernel.mean, abs=0.05)


def test_the_tutorial_shows_the_model_as_it_is_in_its_file(examples):
    shown = (examples.parent / "docs" / "tutorial.md").read_text().split("```")[1]
    assert shown.removeprefix("python") in (examples / "walk_in.py").read_text()


@pytest.mark.slow
def test_the_ferry_learns_to_reach_its_pier(examples):
    """At full speed and straight on, the way from 4 away alone would make a mean of 0.5."""
    ferry = runpy.run_path(examples / "ferry.py")
    r = simopt.minimize(ferry["crossing"], {"net": ferry["NET"]}, budget=6000, seed=0)
    assert 0.5 < r.fun < 1 < r.improvement
    assert r.params["net"][1]["w"].shape == (32, 32)


@pytest.mark.cuda
def test_the_ferry_is_tuned_alike_on_every_backend(examples, backend):
    ferry = runpy.run_path(examples / "ferry.py")
    ferry["crossing"].function.__globals__["TICKS"] = 3
    options = {"x0": {"net": ferry["NET"]}, "budget": 100, "seed": 0, "dtype": backend.precision}
    own = simopt.minimize(ferry["crossing"], **options | backend.options)
    expected = simopt.minimize(ferry["crossing"], **options)
    assert backend.holds(own.x)
    assert own.fun == pytest.approx(expected.fun, rel=1e-3)
    assert own.improvement > 0
