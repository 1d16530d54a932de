"""The member `kriging`, on the values and ranges that strain a Gaussian process."""

import numpy as np
import pytest

import simopt
from simopt import Int

BOUNDS = {"n": Int(0, 9), "x": (0, 10)}
AWKWARD = {
    "tiny": lambda f, rng: 1e-150 * (f + rng.normal()),
    "huge": lambda f, rng: 1e150 * (f + rng.normal()),
    "far from zero": lambda f, rng: 1e9 + f + rng.normal(),
    "exact": lambda f, rng: f,
    "zero or one": lambda f, rng: float(rng.random() < f / (f + 3)),
    "skewed": lambda f, rng: (1 + f) * rng.lognormal(),
    "a penalty": lambda f, rng: 1e30 if f > 30 else f + rng.normal(),
    "failing": lambda f, rng: np.nan if f > 30 else f + rng.normal(),
}


@pytest.mark.filterwarnings("ignore:the replications are identical")
@pytest.mark.parametrize("case", AWKWARD)
@pytest.mark.slow
@pytest.mark.sampled(2)
def test_it_finds_the_bottom_of_a_bowl(case):
    def simulator(n, x, rng):
        return AWKWARD[case]((n - 3) ** 2 + (x - 7) ** 2, rng)

    r = simopt.minimize(
        simulator, bounds=BOUNDS, solver="kriging", on_error="skip", budget=1000, seed=0
    )
    assert r.params == {"n": 3, "x": pytest.approx(7, abs=0.5)}


@pytest.mark.slow
def test_an_answer_at_the_edge_of_a_cliff_is_one_that_runs():
    @simopt.batched
    def cliff(X, rng):
        return np.where(X[:, 0] < 0.5, np.nan, (X[:, 0] - rng.normal(0.3, 0.05)) ** 2)

    options = {"solver": "kriging", "on_error": "skip", "budget": 600, "runs": 8, "seed": 0}
    r = simopt.minimize(cliff, [0.9], (0, 1), **options)
    assert 0.5 <= r.x.min() <= r.x.max() < 0.52


@pytest.mark.slow
@pytest.mark.parametrize(("budget", "least"), [(10_000, 0.8), (100_000, 0.94)])
@pytest.mark.sampled(2)
def test_it_comes_close_to_a_skewed_limit_whose_noise_is_all_shared(budget, least):
    def wait(capacity, is_busy):
        return np.where(is_busy, np.exp(8 - 0.9 * capacity), np.exp(6 - capacity))

    @simopt.batched
    def desk(n, pace, rng):
        today = wait(n * pace, rng.random() < 0.1) * rng.lognormal(-0.32, 0.8)
        return {"cost": n + 4 * pace**2, "wait": today}

    goal = {"objective": "cost", "constraints": simopt.Constraint("wait", upper=0.5)}
    bounds = {"n": Int(1, 20), "pace": (0.5, 2)}
    capacity = simopt.minimize(desk, bounds=bounds, budget=budget, runs=8, seed=0, **goal).x.prod(1)
    shares = (0.1 * wait(capacity, True) + 0.9 * wait(capacity, False)) / 0.5
    assert least < shares.min() <= shares.max() <= 1


@pytest.mark.slow
def test_a_large_budget_is_not_spent_on_points_that_a_few_replications_rule_out():
    waits = []

    @simopt.batched
    def desks(staff, pace, rng):
        waits.append(np.sum(1 / (1 + np.exp(staff * pace - [7, 9])), axis=1))
        cost = np.sum(staff + 2 * pace**2, axis=1)
        return {"cost": cost, "wait": waits[-1] * rng.exponential()}

    bounds = {"staff": Int(1, 12, shape=2), "pace": simopt.Real(0.8, 2, shape=2)}
    goal = {"objective": "cost", "constraints": simopt.Constraint("wait", upper=0.05)}
    for seed in range(3):
        simopt.minimize(desks, bounds=bounds, solver="kriging", budget=50_000, seed=seed, **goal)
    assert np.mean(np.concatenate(waits) > 5 * 0.05) < 0.1


def test_a_flat_model_gives_no_improvement():
    r = simopt.minimize(
        lambda n, x, rng: rng.normal(), bounds=BOUNDS, solver="kriging", budget=200, seed=0
    )
    assert r.improvement == 0


@pytest.mark.parametrize(
    ("bounds", "reason"), [([(0, None)], "both bounds"), ([(0, 1)] * 17, "up to 16 parameters")]
)
def test_it_says_why_it_cannot_take_a_problem(bounds, reason):
    with pytest.raises(ValueError, match=reason):
        simopt.minimize(lambda x, rng: rng.normal(), [0.5] * len(bounds), bounds, solver="kriging")
