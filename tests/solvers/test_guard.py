"""The guard on a solver's defaults, and the constants that its pilot chose."""

import json

import numpy as np
import pytest

import simopt
from simopt._api.names import find_solver

PILOTED = ["fista", "spga", "rsg", "2-rspg-v", "rspgf", "prox-sgd", "prox-sarah", "asc-pg"]


@simopt.batched
def wall(X, rng):
    """Nearly flat at -6 and steep past 0, where its least mean is 1."""
    return np.exp(np.minimum(X[:, 0], 300)) * rng.exponential() - X[:, 0]


def bowl(centre, weights=1.0):
    def miss(X, rng):
        return X - centre - 0.1 * rng.normal(size=X.shape[1])

    return simopt.StochasticGradient(
        simopt.batched(lambda X, rng: np.sum(weights * miss(X, rng) ** 2, axis=1)),
        simopt.batched(lambda X, rng: 2 * weights * miss(X, rng)),
    )


@pytest.mark.parametrize("solver", [*PILOTED, "zo-prox", "prox-spiderboost"])
@pytest.mark.sampled(3)
def test_a_step_from_a_flat_start_does_not_fly_off_a_wall(solver):
    r = simopt.minimize(wall, [-6.0], solver=solver, budget=3000, runs=10, seed=0)
    left = (np.exp(r.x) - r.x - 1) / 5
    assert left.max() <= 1.001
    assert np.median(left) < 0.1


def test_the_same_step_given_by_the_user_is_not_guarded():
    options = {"x0": [-6.0], "budget": 3000, "seed": 0}
    chosen = simopt.minimize(wall, solver="prox-gd", **options).constants
    r = simopt.minimize(wall, solver=find_solver("prox-gd", **chosen), **options)
    assert (r.reason, r.success) == ("diverged", False)


@pytest.mark.parametrize("solver", ["fista", "rspg", "subgradient", "zo-prox", "rsg"])
@pytest.mark.sampled(2)
def test_an_optimum_a_thousand_scales_away_is_still_reached(solver):
    r = simopt.minimize(bowl(1000), [0.0, 0.0], solver=solver, budget=5000, seed=0)
    np.testing.assert_allclose(r.x, 1000, rtol=0.05)


@pytest.mark.parametrize("solver", ["spsa", "random-search", "cma-es", "zo-prox", "rspg"])
def test_an_optimal_start_among_many_parameters_is_kept(solver):
    simulator = bowl(0).value
    r = simopt.minimize(simulator, np.zeros(100), (-1, 1), solver=solver, runs=10, seed=0)
    assert np.mean(np.all(r.x == 0, axis=1)) >= 0.9
    assert np.all(r.nfev <= 1000)


def least_squares(data):
    return simopt.FiniteSum(
        len(data),
        simopt.batched(lambda X, i: (X[:, 0] - data[i]) ** 2),
        simopt.batched(lambda X, i: 2 * (X - data[i][:, None])),
    )


@pytest.mark.parametrize("solver", ["prox-gd", "fista", "prox-sarah", "prox-svrg"])
def test_a_check_that_misses_rare_terms_does_not_overrule_the_whole_sum(solver):
    oracle = least_squares(500.0 * (np.arange(2000) < 4))
    r = simopt.minimize(oracle, [0.0], solver=solver, budget=40_000, runs=10, seed=0)
    np.testing.assert_allclose(r.x, 1, atol=0.01)


@pytest.mark.parametrize("solver", ["probes", "rspg", "subgradient"])
@pytest.mark.slow
def test_an_answer_that_allows_for_rare_events_is_kept(solver):
    """On 98% of the samples the start is the best point, but the least mean is at 1."""
    rare = simopt.batched(lambda X, rng: (X[:, 0] - 50 * (rng.random() < 0.02)) ** 2)
    r = simopt.minimize(rare, [0.0], [(-5, 5)], solver=solver, budget=30_000, runs=20, seed=0)
    assert np.mean((r.x - 1) ** 2) < 0.15


def test_a_budget_that_fits_only_without_the_guard_is_not_refused():
    r = simopt.minimize(least_squares(np.arange(300) / 300), [0.0], solver="fista", budget=1050)
    assert r.x[0] > 0.25


@pytest.mark.parametrize("solver", ["prox-gd", "rspg"])
def test_a_small_budget_reaches_a_far_optimum(solver):
    r = simopt.minimize(least_squares(np.array([100.0])), [0.0], solver=solver, budget=100, seed=0)
    assert r.x[0] == pytest.approx(100, rel=0.05)


def test_the_budget_may_end_just_as_an_independent_run_begins():
    simulator = bowl(0).value
    assert simopt.minimize(simulator, [1.0], solver="2-rspg", batch_size=256, seed=0).success


def test_normalized_steps_follow_a_regularizer_where_there_is_no_gradient():
    oracle, weight = least_squares(np.array([3.0])), simopt.L1(2.0)
    r = simopt.minimize(oracle, [3.0], solver="subgradient", regularizer=weight, seed=0)
    assert r.x[0] == pytest.approx(2, abs=0.01)


def test_the_constants_leave_out_what_the_user_gave():
    r = simopt.minimize(bowl(0), [1.0], solver="scgd:batch=4", seed=0)
    assert r.constants.keys() == {"step_size", "averaging", "delay"}


def test_each_run_goes_back_on_its_own():
    options = {"solver": "prox-sarah", "budget": 1000, "seed": 0}
    together = simopt.minimize(wall, [[-6.0], [0.5], [-5.0]], runs=3, **options)
    other = simopt.minimize(wall, [[-6.0], [-7.0], [1.0]], runs=3, **options)
    np.testing.assert_array_equal(together.history.x[0], other.history.x[0])


def test_normalized_steps_have_the_stated_length():
    """On a plane each gradient has the same norm, so the steps fall in a straight line to zero."""
    plane = simopt.StochasticGradient(
        simopt.batched(lambda X, rng: X @ [3, 4] + rng.normal()),
        simopt.batched(lambda X, rng: 0 * X + [3, 4]),
    )
    path = [np.array([6.0, 8.0])]
    note = lambda step: path.append(step.x)  # noqa: E731
    r = simopt.minimize(plane, path[0], solver="subgradient", budget=40, seed=0, callback=note)
    count = r.njev
    lengths = 10 * (1 - np.arange(count) / count) / count**0.5
    np.testing.assert_allclose(np.diff(path, axis=0), -lengths[:, None] * [0.6, 0.8])


def test_rspgf_makes_a_hundred_moves_or_nearly():
    path = []
    scenario = simopt.scenario("block-lasso")
    scenario.solve(solver="rspgf", budget=10_000, seed=0, callback=lambda s: path.append(s.x))
    assert len(np.unique(path, axis=0)) >= 90


def test_the_pilots_constants_are_the_problems_own():
    """The curvature is 2 * 3, and each of four slopes has a deviation of 2 * 3 * 0.1."""
    r = simopt.minimize(bowl(1, 3.0), np.zeros(4), solver="rspg", budget=20_000, runs=40, seed=0)
    np.testing.assert_allclose(r.constants["lipschitz"], 6, rtol=1e-6)
    assert np.sqrt(np.mean(r.constants["sigma"] ** 2)) == pytest.approx(1.2, rel=0.1)
    assert "lipschitz=6, sigma=" in repr(r)


@pytest.mark.parametrize("solver", PILOTED)
@pytest.mark.sampled(3)
def test_the_constants_can_be_used_again_with_no_pilot(solver):
    """The ranges differ a thousandfold, so a constant in the wrong units would stall or fly off."""
    centre = np.array([0.3, 300])
    options = {"bounds": [(0, 1), (0, 1000)], "x0": [0.9, 900], "budget": 3000}
    oracle = bowl(centre, 1 / centre**2)
    chosen = simopt.minimize(oracle, solver=solver, seed=0, **options).constants
    assert chosen
    again = find_solver(solver, **chosen, from_pilot=True)
    r = simopt.minimize(oracle, solver=again, seed=1, **options)
    assert r.constants == {}
    np.testing.assert_allclose(r.x, centre, rtol=0.15)


@pytest.mark.slow
def test_a_journal_and_the_command_keep_the_constants(tmp_path, run_simopt):
    def tuned(budget):
        options = ["--solver", "rspg", "--seed", 0, "--journal", "run.db", "--budget", budget]
        return json.loads(run_simopt("tune", "newsvendor", *options, "--json").stdout)["constants"]

    first = tuned(300)
    assert first.keys() == {"lipschitz", "sigma", "diameter", "batch"}
    assert tuned(200) == first
