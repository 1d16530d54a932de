"""Starts, refusals and answers under rules."""

import itertools

import numpy as np
import pytest
from scipy import optimize

import simopt
from simopt import Int, Real
from simopt._space.rules.projection import projected

PAIR = {"a": Int(0, 9), "b": Int(0, 9)}


def never(**params):
    raise AssertionError("it was called")


@pytest.mark.parametrize(
    ("rules", "x0", "message"),
    [
        (["a < b", "a >= 1", "b < a"], None, "rules 'a < b' and 'b < a' can't all hold"),
        ("a + b >= 19", None, r"rule 'a \+ b >= 19' can't hold within the bounds"),
        ("2 * a + 4 * b == 7", None, "can't hold"),
        ("a + b >= 19", {"a": 1, "b": 1}, "can't hold"),
        ("a < b", {"a": 5, "b": 2}, "x0 breaks the rule 'a < b'"),
        ("a < b", {"a": 9}, "with the values in x0"),
        (lambda a, b: a * b > 81, None, "no point was found that keeps the rule lambda a, b"),
    ],
)
def test_rules_that_cannot_hold_are_refused_before_any_call(rules, x0, message):
    with pytest.raises(ValueError, match=message):
        simopt.minimize(never, x0, PAIR, rules=rules)


@pytest.mark.parametrize("rule", ["a + b >= 17", lambda a, b: a + b >= 17])
def test_a_start_is_found_around_what_x0_gives(rule):
    r = simopt.minimize(lambda a, b, rng: rng.random(), {"a": 8}, PAIR, rules=rule, budget=30)
    assert r.history.x[0].tolist() == [8, 9]


@pytest.mark.parametrize("seed", range(5))
def test_the_projection_is_the_nearest_point(seed):
    rng = np.random.default_rng(seed)
    matrix, target = rng.normal(size=(3, 7)), rng.normal(0, 2, 7)
    upper = matrix @ rng.random(7) + [0, 0.1, 0.2]
    lower = np.array([upper[0], -np.inf, -np.inf])
    box, tolerance = (np.zeros(7), np.ones(7)), np.full((1, 3), 1e-12)
    own = projected(target[None], np.ones((1, 7)), box, matrix, (lower, upper), tolerance, 25)[0]
    rows = [optimize.LinearConstraint(matrix[i], lower[i], upper[i]) for i in range(3)]
    reference = optimize.minimize(
        lambda x: ((x - target) ** 2).sum(), 0 * target, bounds=[(0, 1)] * 7, constraints=rows
    )
    assert np.all((matrix @ own <= upper + 1e-9) & (matrix @ own >= lower - 1e-9))
    assert ((own - target) ** 2).sum() == pytest.approx(reference.fun, rel=0.02)


LOADS = np.array([1.0, 4, 9, 16, 25])


def plain(share, rng):
    return (LOADS * rng.normal(1, 0.1, 5) / share).sum()


@simopt.batched
def batched(share, rng):
    return (LOADS * rng.normal(1, 0.1, size=5) / share).sum(axis=1)


@simopt.kernel
def kernel(share, rng):
    total = 0.0
    for i in range(5):
        total += LOADS[i] * rng.normal(1, 0.1) / share[i]
    return total


@pytest.mark.parametrize("simulator", [plain, batched, kernel])
def test_the_search_moves_along_an_equality(simulator):
    """Shares of a fixed total go by the roots of the loads."""
    bounds = {"share": Real(0.01, 1, shape=5)}
    r = simopt.minimize(simulator, bounds=bounds, rules="sum(share) == 1", budget=2000, seed=0)
    np.testing.assert_allclose(r.params["share"], np.arange(1, 6) / 15, atol=0.01)


def test_integers_with_a_total_reach_the_enumerated_best():
    points = [p for p in itertools.product(range(1, 9), repeat=5) if sum(p) == 15]
    best = min(points, key=lambda point: (LOADS / point).sum())
    bounds = {"share": Int(1, 8, shape=5)}
    r = simopt.minimize(batched, bounds=bounds, rules="sum(share) == 15", runs=10, seed=0)
    assert (r.params["share"] == best).all(axis=1).sum() >= 9


@pytest.mark.slow
def test_an_optimum_on_a_predicates_edge_is_found():
    r = simopt.maximize(
        lambda a, b, rng: 3 * a + 4 * b + rng.normal(),
        bounds={"a": (0, 9), "b": (0, 9)},
        rules=lambda a, b: a * a + b * b <= 25,
        seed=0,
    )
    assert r.params == pytest.approx({"a": 3, "b": 4}, abs=0.3)


def test_a_journal_replays_under_its_own_rules_only(tmp_path):
    calls = []
    options = {"bounds": PAIR, "budget": 40, "journal": tmp_path / "run.db"}

    def simulator(a, b, rng):
        calls.append(a)
        return (a - 7) ** 2 + (b - 2) ** 2 + rng.random()

    first = simopt.minimize(simulator, rules="a <= b", **options)
    spent = len(calls)
    assert simopt.minimize(simulator, rules="a<=b", **options).params == first.params
    assert len(calls) == spent
    with pytest.raises(ValueError, match="its rules setting differs"):
        simopt.minimize(simulator, rules="a <= b + 1", **options)


def test_trials_that_are_handed_out_keep_the_rules():
    with simopt.AskTell(bounds=PAIR, rules="a + b == 7", budget=80, seed=0) as search:
        while not search.done:
            for trial in search.ask():
                assert sum(trial.params.values()) == 7
                search.tell(trial, abs(trial.params["a"] - 6) + trial.seed % 10 / 100)
    assert search.result.params == {"a": 6, "b": 1}
