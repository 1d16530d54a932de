import numpy as np
import pytest

import oracles
import simopt

SOLVERS = ["scgd", "accelerated-scgd", "asc-pg"]


@pytest.mark.parametrize(
    ("solver", "options"),
    [
        *((solver, {}) for solver in SOLVERS),
        ("scgd", {"values_only": True}),
        ("accelerated-scgd", {"world": "grid", "features": None, "discount": 0.7}),
        ("asc-pg", {"weight": 0.5}),
    ],
)
@pytest.mark.slow
@pytest.mark.sampled(3)
def test_the_bellman_residual_approaches_the_linear_solve(solver, options):
    scenario = simopt.scenario("bellman-residual", **options)
    r = scenario.solve(solver=solver, budget=20_000 if "values_only" in options else 5000, seed=0)
    assert scenario.quality(r.x)["error"] < 0.1
    assert (r.njev == 0) == ("values_only" in options)


@pytest.mark.slow
def test_squaring_single_samples_does_not():
    scenario = simopt.scenario("bellman-residual")
    squared = simopt.batched(lambda X, rng: np.sum(scenario.simulator.inner(X, rng) ** 2, axis=1))

    def error(x):
        """Without the constant feature, which has no noise and so hides the bias."""
        return np.linalg.norm((x - scenario.optimum)[1:]) / np.linalg.norm(scenario.optimum[1:])

    assert error(simopt.minimize(squared, scenario.x0, budget=20_000, seed=0).x) > 0.3
    assert error(scenario.solve(solver="asc-pg", seed=0).x) < 0.1


def test_the_interval_covers_a_residual_near_zero():
    scenario = simopt.scenario("bellman-residual", world="grid", features=None)
    r = scenario.solve(
        x0=scenario.optimum, solver="scgd:step=1e-9:batch=400", budget=1500, runs=200, seed=0
    )
    truth = scenario.mean(r.x)
    assert np.mean((r.ci[:, 0] <= truth) & (truth <= r.ci[:, 1])) > 0.92
    assert abs(r.fun.mean()) < 4 * r.fun.std() / np.sqrt(200)


def test_a_users_own_transitions_give_the_value_function():
    chances, rewards = (
        np.array([[0.5, 0.5, 0], [0, 0.2, 0.8], [1, 0, 0]]),
        np.array([1.0, 0.0, -2.0]),
    )
    oracle = oracles.bellman_residual(
        lambda s, rng: (rng.choice(3, p=chances[s]), rewards[s]), 3, 0.5
    )
    r = simopt.minimize(oracle, np.zeros(3), solver="asc-pg", budget=2000, seed=0)
    np.testing.assert_allclose(r.x, np.linalg.solve(np.eye(3) - 0.5 * chances, rewards), atol=0.1)


def test_a_random_outer_function_and_bounds():
    def inner(x, rng):
        assert 0 <= x[0] <= 1
        return x * rng.uniform(1, 3)

    oracle = simopt.Compositional(inner, lambda y, rng: (y[0] - rng.normal(1.5, 0.2)) ** 2)
    r = simopt.minimize(oracle, [0.1], [(0, 1)], solver="asc-pg", budget=1500, seed=0)
    assert r.x[0] == pytest.approx(0.75, abs=0.05)
    assert r.fun == pytest.approx(0.04, abs=0.02)


def test_the_portfolio_matches_its_quadratic_program():
    scenario = simopt.scenario("mean-variance-portfolio")
    r = scenario.solve(seed=0, runs=3)
    np.testing.assert_allclose(r.x.sum(axis=1), 1)
    assert np.abs(r.x - scenario.optimum).max() < 0.05
    assert np.all(scenario.mean(r.x) > 0.99 * scenario.mean(scenario.optimum))


@pytest.mark.slow
def test_the_additive_model_finds_its_true_features():
    scenario = simopt.scenario("sparse-additive")
    r = scenario.solve(solver="scgd", budget=10_000, seed=0)
    assert scenario.quality(r.x)["features right"] == 1


@pytest.mark.slow
@pytest.mark.long
def test_the_call_center_ends_feasible_within_3_percent_of_enumeration():
    scenario = simopt.scenario("call-center")
    r = scenario.solve(seed=0, runs=5)
    assert scenario.quality(r.x)["feasible"].all()
    assert np.all(scenario.mean(r.x) <= 1.03 * scenario.mean(scenario.optimum))
