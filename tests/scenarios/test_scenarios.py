import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

import simopt
from simopt._backend import to_host
from simopt._registry import scenario_entries
from simopt._space import make_space

every_scenario = pytest.mark.parametrize("name", scenario_entries())


@every_scenario
def test_the_stated_mean_is_the_simulators(name):
    scenario = simopt.scenario(name)
    space = make_space(scenario.x0, scenario.bounds)
    for x in (space.start[0], scenario.optimum):
        samples = simopt.evaluate(scenario.simulator, space.describe(x), 20_000, seed=0).samples
        # The floor covers a start at which the noise is an event too rare to see.
        assert samples.mean() == pytest.approx(scenario.mean(x), abs=4 * stats.sem(samples) + 1e-3)


@every_scenario
def test_no_nearby_point_beats_the_reference_optimum(name):
    scenario = simopt.scenario(name)
    space = make_space(scenario.x0, scenario.bounds)
    moves = np.diag(np.where(space.integer, 1, 0.02 * scenario.optimum))
    nearby = scenario.mean(scenario.optimum + np.concatenate([moves, -moves]))
    assert np.all((-1) ** scenario.maximize * (nearby - scenario.mean(scenario.optimum)) > 0)


@every_scenario
def test_auto_closes_95_percent_of_the_gap(name):
    scenario = simopt.scenario(name)
    assert scenario.budget <= (10_000 if name == "activity-network" else 5000)
    r = scenario.solve(runs=20, seed=0)
    start, best = scenario.mean(r.history.x[0, 0]), scenario.mean(scenario.optimum)
    assert np.median((start - scenario.mean(r.x)) / (start - best)) >= 0.95


@pytest.mark.filterwarnings("ignore:the replications are identical")
@every_scenario
def test_every_backend_gives_the_same_samples(name, backend):
    scenario = simopt.scenario(name, **({"form": "batched"} if name == "mm1" else {}))
    space = make_space(scenario.x0, scenario.bounds)
    start = space.describe(space.start[0])
    own = simopt.evaluate(scenario.simulator, start, 50, seed=0, **backend.options).samples
    expected = simopt.evaluate(scenario.simulator, start, 50, seed=0, dtype=backend.precision)
    assert backend.holds(own)
    np.testing.assert_allclose(to_host(own), expected.samples, backend.rounding)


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
