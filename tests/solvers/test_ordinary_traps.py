"""Ordinary problems that lead a local search astray. Nine runs of ten must be right."""

import numpy as np
import pytest
from scipy.special import ndtri

import simopt
from simopt import Constraint, Int, Real

pytestmark = pytest.mark.slow


def ten_runs(simulator, *arguments, **options):
    return simopt.minimize(simopt.batched(simulator), *arguments, runs=10, seed=0, **options)


def mean_wait(servers, gaps, services):
    """Of first-come queues, one a row, that start empty."""
    rows = np.arange(len(servers))
    free = np.where(np.arange(servers.max()) < servers[:, None], 0.0, np.inf)
    waited = np.zeros(len(servers))
    for arrival, service in zip(np.cumsum(gaps, axis=1).T, services.T, strict=True):
        first = free.argmin(axis=1)
        begins = np.maximum(arrival, free[rows, first])
        waited += begins - arrival
        free[rows, first] = begins + service
    return waited / gaps.shape[1]


def switchboard(operators, rng):
    """Mean waits of 1.25, 0.67 and 0.36 with 13, 14 and 15 operators."""
    calls = rng.triangular(5, 7, 10, size=100)
    return {"wait": mean_wait(operators, rng.exponential(0.6, size=100), calls)}


def fewest_operators(most, budget):
    return ten_runs(
        switchboard,
        bounds={"operators": Int(8, most)},
        objective="operators",
        constraints=Constraint("wait", upper=1),
        budget=budget,
    )


@pytest.mark.long
def test_a_waiting_limit_gets_no_operator_too_many():
    r = fewest_operators(30, 1000)
    assert np.sum(r.success & (r.params["operators"] == 14)) >= 9


@pytest.mark.long
def test_a_small_budget_does_not_call_too_few_operators_a_success():
    r = fewest_operators(20, 100)
    assert np.sum(r.success & (r.params["operators"] < 14)) <= 1
    assert np.sum(r.success) >= 5


def counters(desks, speed, rng):
    services = 6 * rng.exponential(size=40) / speed[:, None]
    wait = mean_wait(desks, rng.exponential(5.0, size=40), services)
    return {"cost": 2 * desks + speed**2, "wait": wait}


def test_staff_is_traded_for_speed_along_a_limit():
    """Two desks keep the limit from a cost of 5.85, and three from about 6.6.

    This judges where the search ends, since the start replaces an end that breaks the limit.
    """
    r = ten_runs(
        counters,
        bounds={"desks": Int(1, 6), "speed": (0.5, 3)},
        objective="cost",
        constraints=Constraint("wait", upper=1),
    )
    desks, speed = r.history._solver_end.T
    assert np.sum((desks == 2) & (2 * desks + speed**2 < 6.3)) >= 9


@pytest.mark.parametrize("size", [1, 5])
@pytest.mark.sampled(2)
def test_an_easy_limit_is_truly_kept(size):
    def model(X, rng):
        return {"cost": np.sum((X - 1) ** 2, 1) + rng.normal(), "g": X[:, 0] + rng.normal(0, 0.1)}

    r = ten_runs(
        model, bounds=[(-5, 5)] * size, objective="cost", constraints=Constraint("g", upper=0.5)
    )
    assert np.sum((r.x[:, 0] <= 0.5) & (np.sum((r.x - 1) ** 2, 1) < 0.35)) >= 9


@pytest.mark.parametrize("start", [None, [0.2] * 5])
def test_an_equality_on_an_output_is_met(start):
    """The nearest shares that add up to 1 are (0.425, 0.325, 0.225, 0.025, 0), at 0.225."""

    def cost(X):
        return 10 * np.sum((X - [0.5, 0.4, 0.3, 0.1, 0]) ** 2, axis=1)

    def model(X, rng):
        return {"cost": cost(X) + 0.1 * np.sum(X * rng.normal(size=5), 1), "total": X.sum(1)}

    total = Constraint("total", lower=1, upper=1)
    r = ten_runs(model, start, [(0, 1)] * 5, objective="cost", constraints=total, budget=2000)
    assert np.sum(r.success & (cost(r.x) < 0.25) & (np.abs(r.x.sum(1) - 1) < 1e-3)) >= 9


@pytest.mark.parametrize(
    ("size", "decades", "budget"),
    [(10, 6, 3000), (30, 6, 10_000)],
)
@pytest.mark.filterwarnings("ignore:the replications are identical")
@pytest.mark.sampled(2)
def test_integers_mix_with_badly_scaled_reals(size, decades, budget):
    def cost(X):
        best = np.resize([3, -2, 5, 1, -4, 2, -3, 4, -5, -1], size)
        return (X - best) ** 2 @ np.logspace(0, decades, size)

    r = ten_runs(cost, bounds=[Int(-10, 10), (-10, 10)] * (size // 2), budget=budget)
    assert np.sum(cost(r.x) < 1) >= 9


@pytest.mark.long
def test_a_curved_valley_is_followed_under_noise_that_no_seed_cancels():
    def valley(X):
        return (1 - X[:, 0]) ** 2 + 100 * (X[:, 1] - X[:, 0] ** 2) ** 2

    def model(X, rng):
        return valley(X) + 0.1 * ndtri((rng.random() + 1e4 * np.sin(1e5 * X @ [1.4, 1.7])) % 1)

    r = ten_runs(model, bounds=[(-5, 5)] * 2, budget=1000)
    assert np.sum(valley(r.x) < 0.1) >= 9, valley(r.x)


@pytest.mark.parametrize(
    ("start", "best", "is_forbidden", "least"),
    [
        ([0.1] * 5, 0.55, lambda X: X[:, 0] + X[:, 1] > 1, 0.05),
        ([0.5] * 8, 0.2, lambda X: X[:, 0] > 0.4, 0),
    ],
    ids=["the best is on the edge", "the start is forbidden"],
)
@pytest.mark.long
def test_a_huge_penalty_only_marks_a_place_as_forbidden(start, best, is_forbidden, least):
    def cost(X):
        return np.where(is_forbidden(X), 1e10, 10 * np.sum((X - best) ** 2, axis=1))

    r = ten_runs(lambda X, rng: cost(X) + rng.normal(0, 0.05), start, (0, 1))
    assert np.sum(cost(r.x) < least + 0.05) >= 9, cost(r.x)


@pytest.mark.parametrize(("most", "start"), [(10_000, [100]), (10**6, None)])
@pytest.mark.sampled(2)
def test_a_generous_bound_on_an_integer_does_no_harm(most, start):
    r = ten_runs(lambda X, rng: 1600 / X[:, 0] + X[:, 0] + rng.normal(), start, [Int(1, most)])
    assert np.sum(r.x == 40) >= 9


def parabola_in_the_logarithm(rate, rng):
    return (np.log10(rate) + 4) ** 2 + rng.normal(0, 0.1)


@pytest.mark.long
def test_a_rate_is_found_among_nine_decades_on_a_log_scale():
    r = ten_runs(parabola_in_the_logarithm, bounds={"rate": Real(1e-6, 1e3, log=True)})
    assert np.sum(np.abs(np.log10(r.params["rate"]) + 4) < 0.05) >= 9


def test_without_a_log_scale_one_is_suggested():
    with pytest.warns(UserWarning, match=r"'rate' .* simopt.Real\(1e-06, 1000, log=True\)"):
        r = ten_runs(parabola_in_the_logarithm, bounds={"rate": (1e-6, 1e3)})
    assert np.sum(np.abs(np.log10(r.params["rate"]) + 4) < 0.05) >= 9


def epidemic(contact, recovery, rng):
    well, ill, curve = 4980, 20, []
    for _ in range(40):
        infected = rng.binomial(well, -np.expm1(-contact * ill))
        well, ill = well - infected, ill + infected - rng.binomial(ill, -np.expm1(-recovery))
        curve.append(ill)
    return np.array(curve)


@pytest.mark.long
def test_two_rates_are_calibrated_on_log_scales():
    observed = epidemic(1e-4, 0.2, np.random.default_rng(1))
    r = simopt.minimize(
        lambda contact, recovery, rng: np.linalg.norm(epidemic(contact, recovery, rng) - observed),
        bounds={"contact": Real(1e-7, 0.1, log=True), "recovery": Real(1e-3, 1, log=True)},
        budget=2000,
        runs=10,
        seed=0,
    )
    assert np.sum(np.all(np.abs(r.x / [1e-4, 0.2] - 1) < 0.15, axis=1)) >= 9, r.x
