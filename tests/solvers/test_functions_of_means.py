"""`kriging` on a function of means, whose inner outputs it models."""

import math

import numpy as np
import pytest
from scipy.optimize import lsq_linear
from sklearn.linear_model import Lasso

import simopt
from simopt import Choice, Composition, Compositional, Int

TIMES = np.linspace(0, 5, 25)
DECAY = {"a": (0.1, 5), "b": (0.1, 5)}


def decay(a, b):
    return a * np.exp(-b * TIMES)


def fitted(mean, truth, bounds, budget=300, **options):
    """The loss left, in variances of one replication: about the parameters over the budget."""
    seen = mean(**truth)

    def loss(means):
        return np.sum((means["y"] - seen) ** 2) / 0.2**2

    def simulator(rng, **point):
        return {"y": mean(**point) + 0.2 * (rng.exponential(size=seen.shape) - 1)}

    r = simopt.minimize(
        simulator, bounds=bounds, objective=Composition(loss), budget=budget, seed=0, **options
    )
    assert (r.success, r.found_by) == (True, "kriging")
    return loss({"y": mean(**r.params)})


def shares(a, b, c):
    return a * np.exp(-TIMES) + b * np.sin(TIMES) + c * TIMES / 5


def cliff(a, b):
    return decay(a, b) * (math.nan if a * b > 2.3 else 1)


def shaped(kind, a, b):
    return {"fast": decay(a, b), "slow": a / (1 + b * TIMES), "flat": a + 0 * TIMES}[kind]


AB = {"a": 2.0, "b": 1.0}
FITS = {
    "bounds": (decay, AB, DECAY, {}),
    "an integer": (
        lambda n, a: a * TIMES**n * np.exp(-n * TIMES / 2) / n,
        {"n": 3, "a": 20.0},
        {"n": Int(1, 8), "a": (1, 50)},
        {},
    ),
    "a choice": (
        shaped,
        AB | {"kind": "slow"},
        DECAY | {"kind": Choice(["fast", "flat", "slow"])},
        {"budget": 500},
    ),
    "wide bounds": (decay, AB, {"a": (0, 1000), "b": (0, 100)}, {"budget": 400}),
    "no bounds": (decay, {"a": 30.0, "b": 0.7}, None, {"x0": {"a": 1.0, "b": 0.2}, "budget": 500}),
    "a total": (
        lambda **point: 10 * shares(**point),
        {"a": 0.6, "b": 0.0, "c": 0.4},
        dict.fromkeys("abc", (0, 1)),
        {"rules": "a + b + c == 1"},
    ),
    "a total of integers": (
        shares,
        {"a": 16, "b": 3, "c": 11},
        dict.fromkeys("abc", Int(0, 30)),
        {"rules": "a + b + c == 30"},
    ),
    "a rule": (decay, AB, DECAY, {"rules": lambda a, b: a * b <= 2.1}),
    "failures": (cliff, AB, DECAY, {"on_error": "skip"}),
    "a penalty": (lambda a, b: np.nan_to_num(cliff(a, b), nan=1e12), AB, DECAY, {}),
}


@pytest.mark.parametrize("case", FITS)
def test_a_series_is_fitted_to_within_a_fraction_of_one_replications_noise(case):
    mean, truth, bounds, options = FITS[case]
    assert fitted(mean, truth, bounds, **options) < 0.2


@pytest.mark.slow
def test_more_budget_fits_ten_thousand_numbers_more_closely():
    times = np.linspace(0, 5, 10_000)
    assert fitted(lambda a, b: a * np.exp(-b * times), AB, DECAY, budget=150) < 0.5
    assert fitted(decay, AB, DECAY, budget=20_000) < 0.002


@pytest.mark.parametrize("unit", [1e-100, 1e100])
def test_the_outputs_units_do_not_matter(unit):
    oracle = Compositional(
        lambda x, rng: unit * (decay(*x) + rng.normal(0, 0.05, 25)),
        lambda y: np.sum((y / unit - decay(2, 1)) ** 2),
    )
    r = simopt.minimize(oracle, bounds=list(DECAY.values()), budget=150, seed=0)
    assert r.x == pytest.approx([2, 1], abs=0.03)


def linear(size):
    rng = np.random.default_rng(0)
    matrix = rng.normal(size=(30, size)) + 3 * rng.normal(size=(30, 1))  # a narrow valley
    seen = matrix[:, :3].sum(axis=1)
    inner = simopt.batched(lambda x, rng: x @ matrix.T - seen + 0.1 * rng.normal(size=30))
    return matrix, seen, Compositional(inner, simopt.batched(lambda y: np.sum(y * y, axis=1)))


def test_a_regularizer_gives_the_lasso_with_its_exact_zeros():
    matrix, seen, oracle = linear(8)
    lasso = Lasso(5 / 60, fit_intercept=False, tol=1e-12, max_iter=10**5).fit(matrix, seen).coef_
    r = simopt.minimize(oracle, np.zeros(8), regularizer=simopt.L1(5), budget=500, seed=0)
    assert r.x == pytest.approx(lasso, abs=0.01)
    assert np.array_equal(r.x == 0, lasso == 0)


def test_bounds_that_bind_give_the_bounded_least_squares():
    matrix, seen, oracle = linear(6)
    r = simopt.minimize(oracle, bounds=[(0.05, 0.8)] * 6, budget=500, seed=0)
    assert r.x == pytest.approx(lsq_linear(matrix, seen, (0.05, 0.8)).x, abs=0.01)


def test_a_wait_that_soars_is_not_taken_to_fall_below_zero_beyond():
    loads = np.array([3.0, 7.0, 5.0])

    def desk(x, rng):
        waits = np.where(x - loads > 0.05, 1 / np.maximum(x - loads, 0.05), 20 + 5 * (loads - x))
        return {"cost": x.sum() + 2 * waits @ rng.exponential(size=3), "served": rng.normal(10, 1)}

    ratio = Composition(lambda m: m["cost"] / m["served"])
    r = simopt.minimize(desk, bounds=[(1, 20)] * 3, objective=ratio, budget=1500, seed=0)
    assert r.x == pytest.approx(loads + 2**0.5, abs=0.35)


def test_the_outer_function_may_refuse_means_that_the_model_made_up():
    def events(rate, rng):
        return {"count": rng.poisson(rate**4) + 1e-3}

    miss = Composition(lambda m: (math.log(m["count"]) - math.log(16)) ** 2)
    r = simopt.minimize(events, bounds={"rate": (0, 9)}, objective=miss, budget=200, seed=0)
    assert r.params["rate"] == pytest.approx(2, abs=0.05)


def test_an_outer_function_that_never_works_ends_the_run_at_once():
    calls = []

    def counted(rate, rng):
        calls.append(rate)
        return {"count": rng.random()}

    broken = Composition(lambda m: math.log(-1 - m["count"]))
    with pytest.raises(ValueError, match=r"domain|positive"):
        simopt.minimize(counted, bounds={"rate": (0, 9)}, objective=broken, budget=2000)
    assert len(calls) < 200


@pytest.mark.slow
def test_runs_in_lock_step_each_find_the_fit_on_every_backend(backend):
    @simopt.batched
    def line(X, rng):
        return X + 0.1 * rng.normal(size=2)

    outer = simopt.batched(lambda y: (y[:, 0] - 1) ** 2 + 9 * (y[:, 0] - y[:, 1] + 1) ** 2)
    options = {"bounds": [(-5, 5)] * 2, "budget": 100, "runs": 2, "seed": 0, **backend.options}
    r = simopt.minimize(Compositional(line, outer), **options)
    assert r.found_by == "kriging"
    assert r.history.x[:, -1] == pytest.approx(np.array([[1, 2]] * 2), abs=0.1)


@pytest.mark.slow
def test_the_bellman_residual_is_minimized_from_values_alone():
    scenario = simopt.scenario("bellman-residual", values_only=True)
    start, least, ours = map(
        scenario.mean, (scenario.x0, scenario.optimum, scenario.solve(budget=2000, seed=0).x)
    )
    assert ours - least < 0.002 * (start - least)


def test_other_solvers_take_a_long_series_too():
    times = np.linspace(0, 1, 400)
    line = simopt.batched(lambda X, rng: {"y": X * times + 0.1 * rng.normal(size=400)})
    loss = Composition(lambda m: np.mean((m["y"] - 2 * times) ** 2))
    r = simopt.minimize(line, [0.0], (-5, 5), objective=loss, solver="spsa", budget=600, seed=0)
    assert r.x == pytest.approx([2], abs=0.1)
