"""Against COCO's own suites."""

import re
from pathlib import Path

import cocoex
import numpy as np
import pytest
from scipy import stats

import simopt
from simopt._api.names import entries
from simopt._api.scenario import members

FUNCTIONS = {"bbob": range(1, 25), "mixint": range(1, 25), "noisy": range(101, 131)}


def cocos(suite, dim, instance):
    name = "bbob" if suite == "bbob" else f"bbob-{suite}"
    return cocoex.Suite(name, f"instances:{instance}", f"dimensions:{dim}")


@pytest.mark.parametrize("suite", FUNCTIONS)
@pytest.mark.parametrize(("dim", "instance"), [(5, 1), (20, 4)])
def test_starts_values_and_optima_are_cocos(suite, dim, instance, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for number, problem in zip(FUNCTIONS[suite], cocos(suite, dim, instance), strict=True):
        own = simopt.scenario("coco", suite=suite, function=number, d=dim, instance=instance)
        np.testing.assert_array_equal(own.x0, problem.initial_solution)
        problem._best_parameter("print")
        best = np.loadtxt("._bbob_problem_best_parameter.txt")
        np.testing.assert_allclose(own.optimum, best, atol=1e-5)
        assert own.quality(own.optimum)["error"] == 0 < own.quality(own.x0)["error"]
        if suite != "noisy":
            assert own.mean(own.x0) == problem(own.x0)


@pytest.mark.parametrize("number", [101, 106, 116, 125, 130])
def test_the_noisy_suite_has_cocos_distributions(number):
    suite = cocos("noisy", 5, 2)
    problem = suite.get_problem_by_function_dimension_instance(number, 5, 2)
    own, x = simopt.scenario("coco", function=number, instance=2), np.linspace(-2, 3, 5)
    ours = simopt.evaluate(own.simulator, x, 4000, seed=0).samples
    theirs = [problem(x) for _ in range(4000)]
    assert stats.ks_2samp(np.round(ours, 6), np.round(theirs, 6)).pvalue > 0.001


@pytest.mark.parametrize(("number", "strength"), [(105, 0.01), (126, 1.0)])
def test_uniform_noise_is_as_the_suite_defines_it(number, strength):
    """Its logarithm is a uniform less an exponential. COCO's own samples won't do here: its
    generator falls in the lowest eighth a fifth too often.
    """
    own, x = simopt.scenario("coco", function=number), np.linspace(-2, 3, 5)
    least, error = own.mean(own.optimum), own.quality(x)["error"]
    logs = np.log((simopt.evaluate(own.simulator, x, 4000, seed=0).samples - least) / error)
    rng, width = np.random.default_rng(0), (0.49 + 1 / 5) * np.log(1e9 / error)
    defined = strength * (rng.uniform(0, width, 10**5) - rng.exponential(size=10**5))
    assert stats.ks_2samp(logs, defined).pvalue > 0.001


def test_added_noise_has_its_size_and_no_sample_cancels_it():
    own, x = simopt.scenario("coco:function=8:d=3:noise=0.1:floor=2"), np.array([1.0, 0.5, 0])
    here, beside = (simopt.evaluate(own.simulator, p, 4000, seed=0).samples for p in (x, x + 1e-9))
    deviation = 2 + 0.1 * (own.mean(x) - own.mean(own.optimum))
    assert stats.kstest((here - own.mean(x)) / deviation, "norm").pvalue > 0.001
    assert abs(np.corrcoef(here, beside)[0, 1]) < 0.06


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("function=25", "has the functions 1 to 24, not 25"),
        ("suite=mixint:d=7", "must be one of 5, 10, 20, 40, not 7"),
        ("d=1", "d must be at least 2"),
        ("function=101:noise=0.1", "noise of its own"),
        ("noise=-1", "can't be negative"),
    ],
)
def test_what_coco_lacks_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        simopt.scenario(f"coco:{options}")


def test_each_scenario_and_group_is_in_the_docs_and_each_member_exists():
    page = (Path(__file__).parents[2] / "docs" / "scenarios.md").read_text()
    rows = {name for cell in re.findall(r"^\| (`.*?`) \|", page, re.M) for name in cell.split("`")}
    assert {*entries("scenario"), *entries("group")} <= rows
    grouped = {member.split(":")[0] for group in entries("group") for member in members(group)}
    assert grouped <= set(entries("scenario"))
    assert members("bbob:d=10")[7] == "coco:function=8:d=10"
    with pytest.raises(ValueError, match="'queues' is a group"):
        simopt.scenario("queues")
