"""The docs' worked examples, as they are written, against optima that are known otherwise."""

import itertools
import math
import re
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, stats

PAGE = Path(__file__).parents[1] / "docs" / "examples.md"
pytestmark = pytest.mark.slow


def solved(title):
    code = re.search(rf"## {re.escape(title)}.*?```python\n(.*?)```", PAGE.read_text(), re.DOTALL)
    exec(code[1], scope := {"__name__": "__main__"})
    assert scope["r"].success
    return scope


def queue_cost(discipline, servers):
    """Cobham's waits without preemption; one urgent and two routine patients come in an hour."""
    full = 3**servers / math.factorial(servers) / (1 - 3 / servers)
    delay = full / (full + sum(3**k / math.factorial(k) for k in range(servers))) / servers
    free = [1 - load / servers for load in range(4)]
    urgent, routine = {
        "FIFO": (delay / free[3], delay / free[3]),
        "urgent first": (delay / free[1], delay / free[1] / free[3]),
        "routine first": (delay / free[2] / free[3], delay / free[2]),
    }[discipline]
    return 4 * servers + 10 * urgent + 2 * routine


def test_a_queues_discipline_and_servers():
    scope = solved("A queue's discipline")
    best = min(itertools.product(scope["RANKS"], range(4, 13)), key=lambda p: queue_cost(*p))
    assert tuple(scope["r"].params.values()) == best == ("urgent first", 4)


def depot_cost(s, S):
    """From the expected visits to each level between two orders."""
    levels, demands = np.arange(s + 1, S + 1), np.arange(60)
    falls = stats.poisson.pmf(levels[:, None] - levels, 10)
    visits = np.linalg.solve((np.eye(len(levels)) - falls).T, levels == S)
    left = levels[:, None] - demands
    weekly = np.where(left > 0, left, -9 * left) @ stats.poisson.pmf(demands, 10)
    return (64 + visits @ weekly) / visits.sum()


@pytest.mark.long
def test_an_s_S_policy():
    costs = {(s, S): depot_cost(s, S) for S in range(101) for s in range(S)}
    assert min(costs, key=costs.get) == (6, 40)
    assert depot_cost(**solved("An (s, S) policy")["r"].params) < 1.005 * costs[6, 40]


def test_a_roster_with_a_fixed_total():
    scope, calls = solved("A weekly roster"), np.arange(200)
    chances = stats.poisson.pmf(calls, scope["CALLS"][:, None])
    lost = chances @ np.maximum(calls[:, None] - 10 * np.arange(10), 0)
    rosters = np.indices((9,) * 7, dtype=np.int8).reshape(7, -1).T + 1
    rosters = rosters[rosters.sum(axis=1) == 30]
    best = rosters[lost[np.arange(7), rosters].sum(axis=1).argmin()]
    assert scope["r"].params["staff"].tolist() == best.tolist() == [7, 5, 4, 4, 6, 3, 1]


def epidemic_cost(vaccination, testing):
    offspring = 0.2 * 0.001 / (0.001 + vaccination) / (0.25 + testing)
    return 100 / (1 - offspring) + 10_000 * vaccination + 50 * testing


def test_an_epidemics_rates():
    best = optimize.minimize(lambda logs: epidemic_cost(*np.exp(logs)), [-5, -5])
    np.testing.assert_allclose(np.exp(best.x), [0.0014, 0.24], rtol=0.1)
    assert epidemic_cost(**solved("An epidemic's rates")["r"].params) < 1.01 * best.fun


@pytest.mark.long
def test_a_gymnasium_policy():
    scope = solved("A Gymnasium policy")
    rewards = [scope["episode"](**scope["r"].params, seed=seed) for seed in range(100)]
    assert np.mean(rewards) > 0.98 * 500
