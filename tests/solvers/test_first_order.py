"""The first-order methods at their defaults, and where their gradients come from."""

import math

import numpy as np
import pytest

import simopt
from simopt.solvers._catalogue import SOLVERS
from simopt.solvers._estimators import ESTIMATORS

TRUTH, WEIGHT = np.array([2, -1, 0, 0, 1.5, 0, 0, 0, 0, 0.0]), 0.2


@simopt.batched
def regression(X, rng):
    return (np.sum(rng.normal(size=10) * (X - TRUTH), axis=1) - rng.normal(0, 0.5)) ** 2


def gap_left(x, weight):
    best = np.sign(TRUTH) * np.maximum(abs(TRUTH) - weight / 2, 0)
    at, least, first = (
        np.sum((u - TRUTH) ** 2 + weight * abs(u), axis=-1) for u in (x, best, 0 * best)
    )
    return (at - least) / (first - least)


WITHOUT_A_PROX = {"random-search", "spsa", "gp", "kriging", "cma-es", "race"}


@pytest.mark.parametrize("solver", sorted(set(SOLVERS) - {"prox-point", *WITHOUT_A_PROX}))
@pytest.mark.slow
@pytest.mark.sampled(4)
def test_from_values_alone_it_closes_98_percent_on_a_noisy_lasso(solver):
    """RSG, which takes no regularizer and one sample a step, gets a smaller problem and aim."""
    weight, budget, aim = (0, 3000, 0.5) if "rsg" in solver else (WEIGHT, 40_000, 0.02)
    regularizer = simopt.L1(weight) if weight else None
    r = simopt.minimize(
        regression, 0 * TRUTH, regularizer=regularizer, solver=solver, budget=budget, runs=3, seed=0
    )
    assert np.median(gap_left(r.x, weight)) < aim
    assert (r.nfev[0] <= budget, r.njev[0]) == (True, 0)
    assert solver != "auto" or np.all((r.x == 0) == (TRUTH == 0))


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_an_estimators_mean_is_the_smoothed_gradient(estimator):
    """Smoothing `exp(a @ x)` multiplies it by a known factor, which here is far from 1."""
    a, width = np.array([1.0, -0.5]), 0.6
    square = width**2 * a @ a
    disc = 1 + square / 8 + square**2 / 192
    corners = np.sinh(width * a) / width * np.cosh(width * a[::-1])
    expected = {
        "gaussian": a * math.exp(square / 2),
        "central": a * math.exp(square / 2),
        "double-smoothing": a * math.exp(square * 1.01 / 2),
        "sphere": a * disc,
        "orthogonal": a * disc,
        "rademacher": corners,
        "coordinate": np.sinh(width * a) / width,
    }[estimator]
    simulator = simopt.batched(lambda X, rng: np.exp(X @ a) + 100 * rng.normal())
    solver = f"subgradient:estimator={estimator}:width={width}:step=1:batch=4000"
    r = simopt.minimize(
        simulator, [0, 0], solver=solver, budget=20_000, runs=30, seed=0, callback=lambda s: True
    )
    error = 4 * r.x.std(axis=0) / math.sqrt(30) + 1e-4
    assert np.all(np.abs(-r.x.mean(axis=0) - expected) < error)
    assert np.abs(expected - a).max() > 2 * error.max()


def test_a_width_below_the_rounding_of_x_is_raised():
    simulator = simopt.batched(lambda X, rng: X[:, 0] + 0 * rng.normal())
    with pytest.warns(simopt.SimoptWarning):
        r = simopt.minimize(simulator, [1.0], solver="zo-prox:step=1e-6", budget=1000, seed=0)
    assert 1 - r.x[0] == pytest.approx(440e-6, rel=0.2)


@pytest.mark.parametrize("name", ["phase-retrieval", "blind-deconvolution"])
@pytest.mark.slow
@pytest.mark.sampled(2)
def test_signals_are_recovered_from_values_alone(name):
    scenario = simopt.scenario(name, values_only=True)
    r = scenario.solve(solver="zo-prox", runs=10, seed=0)
    assert r.njev[0] == 0
    assert scenario.quality(r.x)["error"].min() < 1e-2


@pytest.mark.parametrize("name", ["block-lasso", "vector-field"])
def test_spga_at_fistas_step_stays_near_the_optimum(name):
    """On `vector-field`, half of the terms can have nearly twice the curvature of all."""
    scenario = simopt.scenario(name)
    r = scenario.solve(solver="spga", runs=5, seed=0)
    assert scenario.mean(r.x).max() < 1.2 * scenario.mean(scenario.optimum)


def plain_oracle(calls):
    def value(x, rng):
        calls.append("value")
        return np.sum((x - rng.normal(1, 0.1)) ** 2)

    def gradient(x, rng):
        assert np.all(x <= 3)
        calls.append("gradient")
        return list(2 * (x - rng.normal(1, 0.1)))

    return simopt.StochasticGradient(value, gradient)


@pytest.mark.parametrize("solver", ["rspg", "fista", "spga", "prox-sarah", "prox-sgd", "scgd"])
def test_true_gradients_are_used_and_counted_apart(solver):
    calls = []
    r = simopt.minimize(plain_oracle(calls), [3, 3], (0, 3), solver=solver, budget=600, seed=0)
    assert (calls.count("value"), calls.count("gradient")) == (r.nfev, r.njev)
    assert 200 < r.njev <= 600 - r.nfev
    np.testing.assert_allclose(r.x, 1, atol=0.15)


def test_a_small_finite_sum_is_summed_exactly():
    data = np.array([1.0, 2.0, 6.0])
    r = simopt.minimize(
        simopt.FiniteSum(3, lambda x, i: (x[0] - data[i]) ** 2), [0.0], solver="fista"
    )
    assert r.ci == (r.fun, r.fun)
    assert (r.x[0], r.fun, r.improvement) == pytest.approx((3, data.var(), 9))


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"solver": "prox-point"}, "proximal_point"),
        ({"solver": "rsg", "regularizer": simopt.L1(1)}, "use rspg"),
        ({"solver": "rspg:geometry=entropy"}, "Simplex"),
        (
            {"solver": "prox-sarah:rule=non-composite", "regularizer": simopt.L1(1)},
            "no regularizer",
        ),
        ({"solver": "prox-sarah:preset=v9"}, "'v1', 'v2'"),
        ({"solver": "zo-prox:stpe=1"}, "its options are"),
        ({"solver": "zo-prox:step=-1"}, "positive"),
        ({"solver": "scgd", "objective": simopt.CVaR()}, "use the solver auto"),
        (
            {"solver": "spsa", "objective": "a", "constraints": simopt.Constraint("a", upper=1)},
            "auto",
        ),
    ],
)
def test_a_solver_that_cannot_serve_says_why_before_spending(options, named):
    calls = []
    with pytest.raises(ValueError, match=named):
        simopt.minimize(plain_oracle(calls), [1.0, 1.0], **options)
    assert not calls


def test_a_bad_gradient_is_named_or_skipped():
    def oracle(gradient):
        return simopt.StochasticGradient(lambda x, rng: x @ x + rng.normal(), gradient)

    with pytest.raises(TypeError, match=r"shape \(2,\), but returned float"):
        simopt.minimize(oracle(lambda x, rng: 1.0), [1, 1], solver="rspg")
    flaky = oracle(lambda x, rng: 2 * x * (math.nan if rng.random() < 0.05 else 1))
    with pytest.raises(simopt.SimulationError, match="gradient that is not finite"):
        simopt.minimize(flaky, [1, 1], solver="rspg", seed=0)
    r = simopt.minimize(flaky, [1, 1], solver="rspg", seed=0, on_error="skip")
    assert r.failures > 10
    np.testing.assert_allclose(r.x, 0, atol=0.01)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("values_only", [False, True])
def test_too_long_a_step_ends_as_diverged(values_only):
    r = simopt.scenario("block-lasso", values_only=values_only).solve(
        solver="subgradient:step=10", seed=0
    )
    assert (r.reason, r.success, r.improvement) == ("diverged", False, 0)
    assert r.nfev + r.njev < 2000


@pytest.mark.parametrize("solver", ["fista", "rspg", "prox-sarah"])
def test_a_start_with_no_slope_is_no_trouble(solver):
    oracle = simopt.FiniteSum(1, lambda x, i: np.sum((x - 1) ** 2), lambda x, i: 2 * (x - 1))
    r = simopt.minimize(oracle, [1, 1], regularizer=simopt.L1(0.5), solver=solver, seed=0)
    np.testing.assert_allclose(r.x, 0.75, atol=1e-3)


def test_random_directions_change_though_the_terms_do_not():
    oracle = simopt.FiniteSum(1, lambda x, i: np.sum((x - 1) ** 2))
    r = simopt.minimize(oracle, np.zeros(5), solver="ista:estimator=sphere:lipschitz=20", seed=0)
    np.testing.assert_allclose(r.x, 1, atol=1e-3)


def test_a_compositional_gradient_that_fails_is_skipped():
    def vjp(x, u, rng):
        return u / (rng.random() > 0.05 or {}["lost"])

    oracle = simopt.Compositional(lambda x, rng: x - rng.normal(2, 0.1), lambda y: y @ y, vjp)
    r = simopt.minimize(oracle, [0.0], solver="scgd", on_error="skip", seed=0)
    assert (r.failures > 5, r.x[0]) == (True, pytest.approx(2, abs=0.1))
