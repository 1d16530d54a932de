"""Questions that modellers often bring, each with an answer that is known without a search."""

import itertools
import math

import numpy as np
import pytest
from scipy.stats import norm, poisson

import simopt
from simopt import Choice, Constraint, Int

pytestmark = pytest.mark.slow


def queueing_delay(servers, load):
    """Of an M/M/c queue, in service times; a queue in overload is cut off by the day's end."""
    served = np.minimum(load, 0.97 * servers)
    lost = poisson.pmf(servers, served) / poisson.cdf(servers, served)
    delayed = servers * lost / (servers - served * (1 - lost))
    return delayed / (servers - served) + 20 * (1 - served / load)


@pytest.mark.parametrize(("budget", "excess"), [(500, 0.06), (5000, 0.02), (20_000, 0.02)])
@pytest.mark.sampled(3)
def test_the_cheapest_crews_under_a_limit_on_all_their_waits(budget, excess):
    loads, wages = np.array([4.2, 9.1, 2.7, 6.4, 3.3]), np.array([3.0, 2.0, 4.0, 1.5, 2.5])

    def shift(crews, rng):
        unshared = np.random.default_rng([*crews, rng.integers(10**9)]).lognormal(-0.06, 0.12**0.5)
        wait = queueing_delay(crews, loads).sum() * rng.gamma(6) / 6 * unshared
        return {"wages": crews @ wages, "wait": wait}

    plans = np.ceil(loads).astype(int) + np.array(list(itertools.product(range(6), repeat=5)))
    least = (plans @ wages)[queueing_delay(plans, loads).sum(axis=1) <= 1].min()
    goal = {"objective": "wages", "constraints": Constraint("wait", upper=1), "budget": budget}
    bounds = {"crews": Int(1, 20, shape=5)}
    r = simopt.minimize(shift, {"crews": [15] * 5}, bounds, runs=3, seed=0, **goal)
    assert np.median(r.fun) <= (1 + excess) * least
    assert queueing_delay(r.params["crews"], loads).sum(axis=1).max() <= 1.02


def test_the_fewest_staff_when_the_load_is_itself_uncertain():
    loads = np.array([11.0, 12.0, 13.0])
    enough = min(n for n in range(10, 21) if queueing_delay(n, loads).mean() <= 0.2)

    def day(staff, rng):
        return {"delay": queueing_delay(staff, rng.choice(loads)) * rng.gamma(4) / 4}

    goal = {"objective": "staff", "constraints": Constraint("delay", upper=0.2), "budget": 1500}
    r = simopt.minimize(day, {"staff": 17}, {"staff": Int(10, 20)}, runs=6, seed=0, **goal)
    assert r.params["staff"].tolist() == [enough] * 6


@pytest.mark.parametrize("start", [None, {"held": [10] * 20}])
@pytest.mark.sampled(2)
def test_a_count_of_shortfalls_that_must_be_zero(start):
    needs = np.arange(20) * 7 % 10

    @simopt.batched
    def store(held):
        return {"total": held.sum(axis=1), "short": (held < needs).sum(axis=1)}

    goal = {"objective": "total", "constraints": Constraint("short", upper=0), "budget": 5000}
    held = simopt.minimize(store, start, {"held": Int(0, 10, shape=20)}, seed=0, **goal).x
    assert np.all(held >= needs)
    assert held.sum() <= 1.1 * needs.sum()


def test_a_model_that_runs_only_in_a_corner_far_from_the_start():
    best = np.array([0.85, 0.4, 0.2, 0.6])

    def plant(x, rng):
        if x[0] < 0.7 or x[2] > 0.4:
            raise ArithmeticError("no steady state")
        return np.sum((x - best) ** 2) + 0.02 * rng.normal()

    for seed in range(4):
        r = simopt.minimize(plant, bounds=[(0, 1)] * 4, on_error="skip", budget=1000, seed=seed)
        assert r.success
        assert np.sum((r.x - best) ** 2) < 0.01


def test_a_curved_equality_with_an_integer_in_it():
    def price(bins, side, height):
        return 4 * bins + 3 * side * height + 2 * side + 6 * height

    def yard(bins, side, height, rng):
        return {
            "price": price(bins, side, height) + rng.normal(0, 0.3),
            "room": bins * side**2 * height,
        }

    bins, sides = np.meshgrid(np.arange(1, 7), np.linspace(0.5, 5, 5000))
    heights = 50 / (bins * sides**2)
    least = price(bins, sides, heights)[(heights >= 0.5) & (heights <= 5)].min()
    bounds = {"bins": Int(1, 6), "side": (0.5, 5), "height": (0.5, 5)}
    goal = {"objective": "price", "constraints": Constraint("room", lower=50, upper=50)}
    r = simopt.minimize(yard, bounds=bounds, budget=2000, runs=2, seed=0, **goal)
    assert r.success.all()
    np.testing.assert_allclose(price(**r.params), least, rtol=0.01)


def test_more_failures_at_the_optimum_do_not_bring_back_the_start():
    def epidemic(contacts, rng):
        dies_out = rng.random() * contacts < 1
        return math.nan if dies_out else (contacts - rng.normal(2.6, 0.3)) ** 2

    for seed in range(20):
        r = simopt.minimize(
            epidemic, bounds={"contacts": (1.1, 8)}, on_error="skip", budget=1000, seed=seed
        )
        assert r.params["contacts"] == pytest.approx(2.6, abs=0.3)


@pytest.mark.parametrize("budget", [30, 100])
def test_a_start_at_the_bottom_of_a_narrow_well_is_kept(budget):
    def loss(dose, route, rng):
        return min(4 * abs(dose - 61.3), 1) + (route == "oral") + rng.normal(0, 0.01)

    bounds = {"dose": (0, 100), "route": Choice(["oral", "patch"])}
    r = simopt.minimize(
        loss, {"dose": 61.3, "route": "patch"}, bounds, budget=budget, runs=3, seed=0
    )
    assert r.fun.max() < 0.2


def test_the_best_policy_is_poor_until_its_own_settings_are_tuned():
    def mean(policy, low, high, interval, target, tokens):
        well = np.exp(-(((interval - 17) / 4) ** 2) - ((target - 45) / 40) ** 2)
        banded = 100 + np.minimum(((low - 52) / 10) ** 2 + ((high - 65) / 10) ** 2, 60)
        return np.choose(policy, [banded, 104 + (tokens - 19) ** 2 / 16, 140 - 60 * well])

    def shop(policy, low, high, interval, target, tokens, rng):
        return float(mean(policy, low, high, interval, target, tokens)) + 2 * rng.normal()

    bounds = {"policy": Choice([0, 1, 2]), "low": (0, 100), "high": (10, 110)}
    bounds |= {"interval": (1, 21), "target": (0, 200), "tokens": Int(1, 30)}
    r = simopt.minimize(shop, bounds=bounds, budget=2000, runs=4, seed=0)
    assert mean(**r.params | {"policy": r.params["policy"].astype(int)}).max() < 82


def test_stock_for_a_surge_on_one_day_in_ten():
    @simopt.batched
    def stall(stock, rng):
        demand = np.where(rng.random() < 0.1, rng.normal(350, 25), rng.normal(60, 12))
        return stock + 40 * np.maximum(demand - stock, 0)

    def mean(stock):
        z = (stock[:, None] - [350, 60]) / [25, 12]
        return stock + 40 * (norm.pdf(z) - z * norm.sf(z)) @ [0.1 * 25, 0.9 * 12]

    r = simopt.minimize(stall, bounds={"stock": (0, 500)}, budget=1000, runs=6, seed=0)
    costs = mean(r.params["stock"])
    assert costs.max() < mean(np.array([250]))
    assert np.median(costs) < 1.05 * mean(np.arange(500)).min()


def test_one_instance_that_outweighs_all_the_others():
    weights = np.array([2, 5, 20, 40, 90, 1200])
    favourites = np.array([[0.8, 0.2], [0.7, 0.3], [0.75, 0.4], [0.7, 0.2], [0.6, 0.3], [0.4, 0.7]])

    def seconds(x, rng):
        drawn = rng.integers(len(weights))
        return (
            weights[drawn] * (1 + 4 * np.sum((x - favourites[drawn]) ** 2)) * rng.lognormal(0, 0.5)
        )

    def mean(x):
        return (1 + 4 * np.sum((x[:, None] - favourites) ** 2, axis=2)) @ weights

    x = np.array(
        [simopt.minimize(seconds, bounds=[(0, 1)] * 2, budget=1000, seed=s).x for s in range(6)]
    )
    assert mean(x).max() < 1.05 * mean(np.array([[0.5, 0.5]]))


@pytest.mark.parametrize(("budget", "most"), [(5000, 5230), (50_000, 5170), (500_000, 5170)])
@pytest.mark.sampled(3)
def test_the_tutorials_clinic(budget, most, examples, monkeypatch):
    monkeypatch.syspath_prepend(examples)
    from walk_in import walk_in

    r = simopt.minimize(
        simopt.kernel(walk_in),
        {"nurses": 4, "doctors": 6, "tested": 0.5},
        {"nurses": Int(1, 6), "doctors": Int(2, 9), "tested": (0, 1)},
        objective="cost",
        constraints=Constraint("late", upper=0.05),
        budget=budget,
        seed=0,
    )
    assert (r.params["nurses"], r.params["doctors"]) == (3, 3)
    assert r.fun < most
    verdicts = {row["name"]: row["verdict"] for row in r.alternatives}
    assert (verdicts["nurses=4"], verdicts["doctors=2"]) == ("worse", "infeasible")
