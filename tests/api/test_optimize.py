import inspect
import math
import pickle
import traceback
from typing import NamedTuple

import numpy as np
import pytest

import simopt
from simopt import Int
from simopt._streams.address import Streams


def bowl(x, rng):
    return float(np.sum((x - rng.normal(1, 0.3, size=len(x))) ** 2))


def clinic(nurses, slot, rng):
    return (len(range(nurses)) - 4) ** 2 + (slot - rng.normal(12, 1)) ** 2


CLINIC = {"nurses": Int(1, 10), "slot": (5.0, 30.0)}


def test_the_result_describes_the_answer():
    r = simopt.minimize(clinic, bounds=CLINIC, budget=2000, seed=0)
    assert r.params == {"nurses": 4, "slot": pytest.approx(12, abs=0.3)}
    assert type(r.params["nurses"]) is int
    assert r.x.tolist() == list(r.params.values())
    assert r.ci[0] < r.fun == pytest.approx(1, abs=0.4)
    assert r.improvement == pytest.approx(1 + 5.5**2, abs=6)
    assert (r.nfev, r.success, r.reason, r.seed, r.failures) == (2000, True, "budget", 0, 0)
    assert "nurses=4, slot=1" in repr(r)
    assert pickle.loads(pickle.dumps(r)).params == r.params


def test_history_runs_from_the_start_to_the_answer():
    seen = {0: [4.0, 4.0]}
    r = simopt.minimize(
        bowl, [4, 4], seed=0, callback=lambda s: seen.update({s.nfev: s.x.tolist()})
    )
    seen[r.nfev] = r.x.tolist()
    assert r.history.x.tolist() == [seen[nfev] for nfev in r.history.nfev]
    assert r.history.fun[0] == pytest.approx(18.2, abs=2)
    assert r.history.fun[-1] == r.fun
    assert np.all(np.diff(r.history.nfev) > 0)


def test_maximize_mirrors_minimize():
    low = simopt.minimize(bowl, [3.0], seed=0)
    high = simopt.maximize(lambda x, rng: -bowl(x, rng), [3.0], seed=0)
    assert (high.x, high.fun, high.ci) == (low.x, -low.fun, (-low.ci[1], -low.ci[0]))
    assert high.improvement == low.improvement > 0
    assert inspect.signature(simopt.maximize) == inspect.signature(simopt.minimize)


def test_a_drawn_seed_repeats_the_run():
    first, other = (simopt.minimize(bowl, [3.0], budget=30) for _ in range(2))
    assert first.seed != other.seed
    assert simopt.minimize(bowl, [3.0], budget=30, seed=first.seed).ci == first.ci


@pytest.mark.slow
def test_runs_add_a_leading_axis_and_each_equals_a_single_run():
    r = simopt.minimize(clinic, bounds=CLINIC, budget=50, seed=5, runs=3)
    assert (r.x.shape, r.ci.shape, r.history.x.shape[::2]) == ((3, 2), (3, 2), (3, 2))
    assert r.nfev.tolist() == [50] * 3
    assert r.params["nurses"].dtype == np.int64
    assert "3 succeeded" in repr(r)
    for run in range(3):
        alone = simopt.minimize(clinic, bounds=CLINIC, budget=50, seed=Streams(5).run_seed(run))
        assert (alone.x.tolist(), alone.fun) == (r.x[run].tolist(), r.fun[run])
    assert len(set(r.fun)) == 3


@pytest.mark.slow
def test_each_run_may_have_its_own_start():
    def two_wells(x, rng):
        return (x[0] ** 2 - 1) ** 2 + rng.normal()

    r = simopt.minimize(two_wells, [[-1.2], [1.2]], runs=2, seed=0)
    np.testing.assert_allclose(r.x[:, 0], [-1, 1], atol=0.05)


@pytest.mark.slow
def test_the_final_estimate_uses_samples_that_the_search_never_saw():
    draws, searched = [], []

    def simulate(x, rng):
        draws.append(rng.random())
        return x[0] ** 2 + draws[-1]

    r = simopt.minimize(simulate, [3.0], seed=0, callback=lambda step: searched.append(step.nfev))
    fresh = set(draws[searched[-1] :])
    assert not fresh & set(draws[: searched[-1]])
    assert r.fun == pytest.approx(r.x[0] ** 2 + np.mean(list(fresh)))


def raise_stop(step):
    raise StopIteration


@pytest.mark.parametrize("callback", [lambda step: step.params["slot"] < 17, raise_stop])
def test_a_callback_can_stop_the_search(callback):
    r = simopt.minimize(clinic, bounds=CLINIC, budget=2000, seed=0, callback=callback)
    assert (r.reason, r.success) == ("callback", True)
    assert r.nfev < 1000
    assert math.isfinite(r.ci[1])


class State(NamedTuple):
    x: object


class Descent:
    """A user's solver: central differences on common samples."""

    def __init__(self, rate=0.1):
        self.rate = rate

    def init(self, problem):
        return State(problem.x0)

    def step(self, problem, state):
        offsets = 0.01 * np.concatenate([np.eye(problem.dim), -np.eye(problem.dim)])
        values = problem.evaluate(state.x[:, None, :] + offsets, problem.new_samples(1))
        plus, minus = np.split(values, 2, axis=1)
        return State(state.x - self.rate * (plus - minus) / 0.02)


def test_a_users_solver_gets_the_budget_bounds_and_sign_handled():
    r = simopt.maximize(
        lambda x, rng: -bowl(x, rng), [3, 3], [(0, 5), (0, 5)], solver=Descent(0.03), seed=0
    )
    np.testing.assert_allclose(r.x, 1, atol=0.2)
    assert r.nfev == 1000


def test_a_first_step_past_the_budget_is_refused_with_the_least_budget():
    calls = []
    with pytest.raises(ValueError, match="least budget is 46"):
        simopt.minimize(lambda x: calls.append(x), np.zeros(20), solver=Descent(), budget=45)
    assert not calls
    assert simopt.minimize(bowl, np.zeros(20), solver=Descent(), budget=46).nfev == 46


def test_a_solver_that_stops_or_diverges_is_reported():
    class Idle(Descent):
        def step(self, problem, state):
            return state

    assert simopt.minimize(bowl, [3.0], solver=Idle()).reason == "finished"
    lost = simopt.minimize(bowl, [3.0], solver=Descent(math.nan))
    assert (lost.reason, lost.success) == ("diverged", False)


@pytest.mark.parametrize("failure", [lambda: math.nan, lambda: -math.inf, lambda: 1 / 0])
def test_a_failure_names_the_parameters_and_a_seed_that_replays_it(failure):
    def fragile(nurses, slot, rng):
        return failure() if rng.random() < 0.02 else clinic(nurses, slot, rng)

    with pytest.raises(simopt.SimulationError) as caught:
        simopt.minimize(fragile, bounds=CLINIC, seed=0)
    error = caught.value
    assert f"{error.params}, n=1, seed={error.seed}" in str(error)
    with pytest.raises(simopt.SimulationError) as replayed:
        simopt.evaluate(fragile, error.params, n=1, seed=error.seed)
    assert str(replayed.value) == str(error) == str(pickle.loads(pickle.dumps(error)))


def test_a_failure_keeps_the_original_traceback():
    def deep_inside():
        raise KeyError("ward")

    with pytest.raises(simopt.SimulationError, match="KeyError") as caught:
        simopt.minimize(lambda x: deep_inside(), [0.0])
    assert "in deep_inside" in "".join(traceback.format_exception(caught.value))


@pytest.mark.parametrize(
    ("option", "named"),
    [
        ({"budget": 10.5}, "budget"),
        ({"budget": 10**13}, "budget must be at most"),
        ({"seed": -1}, "seed"),
        ({"runs": 0}, "runs"),
        ({"workers": 0}, "workers"),
        ({"on_error": "ignore"}, "on_error"),
        ({"solver": "spas"}, "did you mean 'spsa'"),
        ({"dtype": "int32"}, "dtype"),
        ({"backend": "gpu"}, "backend"),
    ],
)
def test_bad_options_are_named(option, named):
    with pytest.raises(ValueError, match=named):
        simopt.minimize(bowl, [0.0], **option)


def test_every_public_name_loads():
    for name in simopt.__all__:
        assert getattr(simopt, name).__name__.endswith(name)
