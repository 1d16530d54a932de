import functools
import re
import subprocess
import sys

import numpy as np
import pytest

import simopt
from simopt._api.names import entries
from simopt._core.arrays import to_host
from simopt._space.declaration import make_space
from simopt._space.params import params_at

every_scenario = pytest.mark.parametrize("name", entries("scenario"))
CLASSICS = ["mm1", "mmc-staffing", "tandem-line", "inventory-ss", "newsvendor", "activity-network"]
NETWORKS = ["pendulum", "drone", "warehouse", "robot-arm", "trailer", "fine-tuning"]
SMALL = {"mm1": {"form": "batched"}, "neural-network": {"hidden": 4}}
SMALL |= {name: {"n": 20} for name in ("scad-least-squares", "semi-supervised-svm")}
SMALL |= {name: {"hidden": 4} for name in NETWORKS}


@functools.cache
def small(name):
    scenario = simopt.scenario(name, **SMALL.get(name, {}))
    return scenario, make_space(scenario.x0, scenario.bounds)


def evaluate(scenario, space, x, n, **options):
    objective = scenario.objective
    if isinstance(objective, simopt.MeanVariance):
        objective = None
    options |= {"seed": 0, "objective": objective, "on_error": scenario.on_error}
    return simopt.evaluate(scenario.simulator, params_at(space, x), n, **options)


@pytest.mark.filterwarnings("ignore:the replications are identical")
@every_scenario
@pytest.mark.slow
def test_the_stated_mean_is_the_simulators(name):
    scenario, space = small(name)
    for x in [space.start[0]] + ([] if scenario.optimum is None else [scenario.optimum]):
        e = evaluate(scenario, space, x, 4000)
        estimate = e.mean + (scenario.regularizer.value(x) if scenario.regularizer else 0)
        if isinstance(scenario.objective, simopt.MeanVariance):
            estimate -= scenario.objective.weight * e.samples.var()
        # The floor covers a start at which the noise is an event too rare to see.
        assert estimate == pytest.approx(scenario.mean(x), abs=1.5 * (e.ci[1] - e.ci[0]) + 1e-3)


def keeps_total(scenario, space, x):
    name, total = re.fullmatch(r"sum\((\w+)\) == (\d+)", scenario.rules).groups()
    return np.sum(params_at(space, x)[name]) == pytest.approx(int(total))


@every_scenario
def test_no_nearby_point_beats_the_reference_optimum(name):
    scenario, space = small(name)
    best = scenario.optimum
    if best is None:
        assert name in ("sparse-classification", "neural-network", "circuit", *NETWORKS)
        return
    moves = np.diag(np.where(space.integer, 1, 0.02 * np.abs(best) + 1e-3))[:12]
    if scenario.rules:  # each fixes a total, which a move from one parameter to the next keeps
        moves = np.concatenate([moves, moves - np.roll(moves, 1, axis=1)])
    nearby = space.clip(best + np.concatenate([moves, -moves]))
    if scenario.rules:
        nearby = nearby[[keeps_total(scenario, space, x) for x in nearby]]
        assert len(nearby)
    if scenario.regularizer:
        nearby = scenario.regularizer.prox(nearby, 0.0)
    if scenario.constraints:
        nearby = nearby[scenario.quality(nearby)["feasible"]]
    assert np.all(
        (-1) ** scenario.maximize * (scenario.mean(nearby) - scenario.mean(best)) > -1e-12
    )


@pytest.mark.parametrize("name", CLASSICS)
@pytest.mark.slow
@pytest.mark.sampled(6)
def test_auto_closes_95_percent_of_the_gap(name):
    scenario = simopt.scenario(name)
    assert scenario.budget <= (10_000 if name == "activity-network" else 5000)
    r = scenario.solve(runs=20, seed=0)
    start, best = scenario.mean(r.history.x[0, 0]), scenario.mean(scenario.optimum)
    assert np.median((start - scenario.mean(r.x)) / (start - best)) >= 0.95


@pytest.mark.filterwarnings("ignore:the replications are identical")
@every_scenario
@pytest.mark.cuda
@pytest.mark.sampled(3)
def test_every_backend_gives_the_same_samples_and_gradients(name, backend):
    scenario, space = small(name)
    x = space.start[0] + np.where(space.integer, 0, 0.01)
    own = evaluate(scenario, space, x, 20, **backend.options).samples
    expected = evaluate(scenario, space, x, 20, dtype=backend.precision).samples
    assert backend.holds(own)
    np.testing.assert_allclose(to_host(own), expected, backend.rounding, backend.rounding)
    if not callable(scenario.simulator):
        options = {"solver": "scgd:step=1e-3:batch=3:output=last", "budget": 20, "seed": 0}
        own = scenario.solve(**options, **backend.options).x
        expected = scenario.solve(**options, dtype=backend.precision).x
        np.testing.assert_allclose(to_host(own), expected, backend.rounding, backend.rounding)


def test_scenarios_load_beside_the_users_own_modules(tmp_path):
    for name in ("scenarios", "oracles"):
        (tmp_path / f"{name}.py").write_text("OWNER = 'user'")
    script = (
        "import scenarios, simopt; budget = simopt.scenario('newsvendor').budget\n"
        "import oracles, scenarios; print(budget, scenarios.OWNER, oracles.OWNER)"
    )
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    assert printed.split() == ["2000", "user", "user"]


def test_unknown_names_and_options_are_explained():
    with pytest.raises(ValueError, match="did you mean 'newsvendor'"):
        simopt.scenario("news-vendor")
    with pytest.raises(ValueError, match="options are: form"):
        simopt.scenario("mm1", from_="simpy")


@pytest.mark.parametrize("offset", [-0.5, 0, 1])
def test_the_svms_offset_is_confined_around_the_mean_label(offset):
    """At zero, the slope in the offset is -2 times the label, since the bump is level there."""
    scenario = simopt.scenario("semi-supervised-svm", n=20, offset=offset)
    step = "subgradient:step=0.5:batch=40000"
    free = {"x0": np.zeros(21), "bounds": None, "callback": lambda step: True}
    mean_label = scenario.solve(solver=step, budget=50_000, seed=0, **free).x[-1]
    assert np.mean(scenario.bounds[-1]) == pytest.approx(mean_label, abs=0.02)


def test_the_spread_of_scads_start_changes_nothing_else():
    usual, near = (simopt.scenario("scad-least-squares", **own) for own in ({}, {"spread": 1}))
    np.testing.assert_allclose(usual.x0, 5 * near.x0)
    assert usual.mean(near.x0) == near.mean(near.x0)
    with pytest.raises(ValueError, match="spread must be a finite number, not 'far'"):
        simopt.scenario("scad-least-squares:spread=far")
