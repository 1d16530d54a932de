"""What an answer is held against at the end, and what the result says of that."""

import json

import numpy as np
import pytest

import simopt
from simopt import Constraint, Int
from simopt.solvers._auto import policy
from simopt.solvers._auto.stage import Stage
from simopt.solvers._race.solver import Race

BOUNDS = {"desks": Int(1, 12)}
UNDER_A_LIMIT = {"objective": "cost", "constraints": Constraint("wait", upper=2.7)}


def office(desks, rng):
    """The limit needs 5 desks."""
    return {"cost": 10 * desks * rng.uniform(0.9, 1.1), "wait": 12 / desks * rng.uniform(0.9, 1.1)}


def bowl(desks, rng):
    return (desks - 7) ** 2 * rng.uniform(0.5, 1.5) + rng.exponential()


def by_name(table):
    return {row["name"]: row for row in table}


@pytest.fixture(scope="module")
def staffed():
    return simopt.minimize(office, {"desks": 10}, BOUNDS, budget=1500, seed=0, **UNDER_A_LIMIT)


@pytest.fixture
def stuck(monkeypatch):
    """The search never leaves its start, so only the closing check can move the answer."""

    def course(problem, survey):
        for latest in Stage(Race(survey=False), problem, 100).run():
            yield latest._replace(x=problem.x0, stage=Stage(Race(), problem, 100))

    monkeypatch.setattr(policy, "_course", course)
    monkeypatch.setattr(Stage, "finalists", lambda self: [])


def test_the_alternatives_are_the_neighbours_and_the_start(staffed):
    rows = by_name(staffed.alternatives)
    assert staffed.params == {"desks": 5}
    assert {name: row["verdict"] for name, row in rows.items()} == {
        "desks=4": "infeasible",
        "desks=6": "worse",
        "the start": "worse",
    }
    for row in rows.values():
        desks, (low, high) = row["params"]["desks"], row["difference_ci"]
        assert low < 10 * (desks - 5) < high
        assert row["outputs"]["wait"] == pytest.approx(12 / desks, rel=0.05)
    assert "can't tell" not in staffed.message
    assert "bound" not in staffed.message


def test_the_report_shows_them(staffed, tmp_path):
    staffed.report(tmp_path / "page.html")
    table = (tmp_path / "page.html").read_text().partition("What else was considered")[2]
    assert "desks=4" in table
    assert "breaks a limit" in table


def test_a_difference_has_the_objectives_own_sign_and_each_run_its_table():
    r = simopt.maximize(
        lambda desks, rng: -bowl(desks, rng), {"desks": 2}, BOUNDS, budget=1000, runs=2, seed=0
    )
    assert len(r.alternatives) == 2
    for table in r.alternatives:
        assert by_name(table)["desks=8"]["difference"] == pytest.approx(-1, abs=0.3)


def test_the_message_names_a_neighbour_that_is_as_good():
    def tied(desks, rng):
        return 5 * (desks - 6.5) ** 2 + np.random.default_rng([desks, rng.integers(10**9)]).normal()

    r = simopt.minimize(tied, {"desks": 1}, BOUNDS, budget=1000, seed=0)
    assert f"can't tell the answer from desks={13 - r.params['desks']}" in r.message


def test_a_neighbour_that_clearly_wins_becomes_the_answer(stuck):
    r = simopt.minimize(bowl, {"desks": 6}, BOUNDS, budget=2000, seed=0)
    assert r.params == {"desks": 7}
    assert r.ci[0] < 1 < r.ci[1]
    assert by_name(r.alternatives)["desks=5"]["difference"] == pytest.approx(4, abs=0.6)


def test_a_cheaper_neighbour_that_breaks_a_limit_does_not(stuck):
    r = simopt.minimize(office, {"desks": 5}, BOUNDS, budget=2000, seed=0, **UNDER_A_LIMIT)
    assert r.params == {"desks": 5}


@pytest.mark.parametrize(
    ("bounds", "is_said"),
    [(Int(1, 5), True), ((9, 20), True), ((1, 20), False), (Int(5, 6), False)],
)
def test_the_message_says_when_the_answer_lies_on_a_bound(bounds, is_said):
    r = simopt.minimize(bowl, bounds={"desks": bounds}, budget=1000, seed=0)
    assert ("lies on a bound of desks" in r.message) == is_said


@pytest.mark.slow
def test_a_finished_journal_gives_the_same_alternatives(staffed, tmp_path):
    options = {"budget": 1500, "seed": 0, "journal": tmp_path / "run.db", **UNDER_A_LIMIT}
    for _ in range(2):
        r = simopt.minimize(office, {"desks": 10}, BOUNDS, **options)
        assert repr(r.alternatives) == repr(staffed.alternatives)


@pytest.mark.slow
def test_the_command_writes_them_as_json(run_simopt, tmp_path):
    (tmp_path / "model.py").write_text("def f(n, rng):\n    return (n - 3) ** 2 + rng.random()\n")
    done = run_simopt("tune", "model.py:f", "--param", "n=int:0:20", "--seed", 0, "--json")
    rows = by_name(json.loads(done.stdout)["alternatives"])
    assert rows["n=4"]["params"] == {"n": 4}
    assert rows["n=4"]["difference"] == pytest.approx(1)
