"""What a result claims, against a truth that is known."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

import simopt

pytestmark = pytest.mark.filterwarnings("ignore:the replications are identical")

BOUNDS = [(0, 3)] * 2
NOISES = {
    "normal": (lambda rng: rng.normal(), 0),
    "exponential": (lambda rng: rng.exponential(), 1),
    "lognormal": (lambda rng: np.exp(rng.normal()), math.exp(0.5)),
    "rare": (lambda rng: 100.0 * (rng.random() < 0.02), 2),
}


def bowl(x):
    return np.sum((x - 1) ** 2, axis=-1)


def noisy_bowl(noise):
    return simopt.batched(lambda x, rng: bowl(x) + noise(rng))


def judged(r, mean):
    """Whether each run's interval covers, and whether it carries the caution."""
    truth, (low, high) = bowl(r.x) + mean, np.transpose(r.ci)
    is_cautious = ["may be too narrow" in message for message in np.ravel(r.message)]
    return np.ravel((low <= truth) & (truth <= high)), np.array(is_cautious)


@pytest.mark.parametrize("budget", [100, 300, 1000])
@pytest.mark.parametrize("name", NOISES)
def test_intervals_cover_or_carry_the_caution(name, budget):
    noise, mean = NOISES[name]
    r = simopt.minimize(noisy_bowl(noise), bounds=BOUNDS, budget=budget, runs=300, seed=0)
    covers, is_cautious = judged(r, mean)
    assert np.mean(covers | is_cautious) >= 0.93
    assert np.mean(is_cautious) <= {"normal": 0.05, "rare": 1}.get(name, 0.5)
    assert name == "normal" or r.ci.min() >= 0


@pytest.mark.slow
@pytest.mark.parametrize("name", ["lognormal", "rare"])
def test_so_do_those_of_single_runs(name):
    noise, mean = NOISES[name]
    runs = [simopt.minimize(noisy_bowl(noise), [2], (0, 3), budget=100, seed=s) for s in range(12)]
    misses = sum(not np.any(judged(r, mean)) for r in runs)
    assert {r.found_by for r in runs} == {"gp"}
    assert stats.binomtest(misses, len(runs), 0.05, "greater").pvalue > 0.05


@pytest.mark.parametrize("solve", [simopt.minimize, simopt.maximize])
def test_an_event_that_only_the_search_saw_widens_the_interval_on_its_side(solve):
    sign, losses = 1 if solve is simopt.minimize else -1, []

    @simopt.batched
    def model(x, rng):
        is_lost = rng.random() < 0.02
        losses.append(np.reshape(is_lost, (200, -1)).any(axis=1))
        return sign * (bowl(x) + rng.normal() + 100 * is_lost)

    r = solve(model, bounds=BOUNDS, budget=300, runs=200, seed=0, solver="cma-es")
    is_unseen = np.any(losses, axis=0) & (sign * r.fun - bowl(r.x) < 1.5)
    reaches = np.abs(r.ci - r.fun[:, None])[is_unseen, ::sign]
    assert is_unseen.sum() > 50
    assert np.mean(reaches[:, 1] > 2) > 0.95
    assert np.all(reaches[:, 0] < 1.5)


def test_a_journal_remembers_the_events_of_an_earlier_search(tmp_path):
    seeds = []

    def day(x, seed):
        seeds.append(seed)
        is_lost = seed == list(dict.fromkeys(seeds))[:40][-1] and len(set(seeds)) >= 40
        return (x[0] - 1) ** 2 + 100 * is_lost

    options = {"bounds": [(0, 3)], "seed": 0, "solver": "spsa", "journal": tmp_path / "j"}
    for budget in (200, 210):
        r = simopt.minimize(day, budget=budget, **options)
        assert r.fun < 1 < 5 < r.ci[1]


@pytest.mark.parametrize(
    "function",
    [
        lambda x: np.sum((x - 1) ** 2 * [1, 1e6], axis=1),
        lambda x: x.sum(axis=1) + 1e6 * (x.sum(axis=1) < 2),
        lambda x: x[:, 0] + 1 / (x[:, 0] + 1e-3) + np.round(x[:, 1]),
    ],
    ids=["steep", "cliff", "pole"],
)
def test_the_shape_of_a_function_is_seldom_taken_for_rare_events(function):
    r = simopt.minimize(simopt.batched(function), bounds=BOUNDS, budget=500, runs=200, seed=0)
    assert np.mean(np.diff(r.ci) > 0) < 0.03


def losing(chance):
    @simopt.batched
    def day(x, rng):
        lost = rng.exponential(1.5 / chance) * (rng.random() < chance)
        return {"cost": bowl(x) + rng.normal(), "lost": lost}

    return day


@pytest.mark.parametrize(("chance", "budget"), [(0.03, 100), (0.03, 300), (0.01, 1000), (0.2, 300)])
def test_a_limit_that_rare_amounts_break_seldom_holds(chance, budget):
    options = {"objective": "cost", "constraints": simopt.Constraint("lost", upper=0.5)}
    r = simopt.minimize(losing(chance), bounds=BOUNDS, budget=budget, runs=200, seed=0, **options)
    assert np.mean(r.constraints[0].verdict == "holds") <= 1 / 40


def test_an_output_that_was_always_zero_holds_only_after_many_samples():
    model = simopt.batched(lambda x, rng: {"cost": bowl(x) + rng.normal(), "late": 0 * x[:, 0]})
    options = {"objective": "cost", "constraints": simopt.Constraint("late", upper=0.2), "seed": 0}
    few, many = (
        simopt.minimize(model, bounds=BOUNDS, budget=budget, solver="cma-es", **options)
        for budget in (300, 3000)
    )
    assert (few.constraints[0].verdict, many.constraints[0].verdict) == ("undecided", "holds")
    assert "'late' is undecided, and its interval may be too narrow" in few.message
    designs = {"near": [1.0, 1.0], "far": [2.0, 2.0]}
    few, many = (simopt.select(model, designs, budget=n, **options) for n in (200, 2000))
    assert [s.table[0]["constraints"][0].verdict for s in (few, many)] == ["undecided", "holds"]


def test_evaluate_says_when_a_few_values_make_up_the_spread():
    def model(x, rng):
        return {"steady": rng.normal(), "lost": 50.0 * (rng.random() < 0.01)}

    found = [simopt.evaluate(model, [0.0], 100, seed=seed) for seed in range(8)]
    for e in found:
        assert ("'lost', so it may be too narrow" in repr(e)) == (0 < e.outputs["lost"] <= 1)
        assert ("No value of 'lost' differed" in e.message) == (e.outputs["lost"] == 0)
        assert "'steady'" not in e.message
    assert any(e.message for e in found)


def test_decisions_carry_the_caution_too():
    def model(level, rng):
        return level + rng.normal() + 100.0 * (rng.random() < 0.02)

    point, bounds = {"level": 1.0}, {"level": (0, 2)}
    found = [
        simopt.select(model, {"a": point, "b": {"level": 1.5}}, budget=200, seed=seed)
        for seed in range(6)
    ]
    found += [simopt.effects(model, point, bounds, budget=400, seed=seed) for seed in range(6)]
    for kind in (found[:6], found[6:]):
        assert any("may be too narrow" in each.message for each in kind)


class Jump:
    """Looks around its start, and then recommends a given point."""

    takes_constraints = True

    def __init__(self, *point):
        self.point = point

    def init(self, problem):
        return None

    def step(self, problem, state):
        samples = problem.new_samples(1)
        problem.evaluate(problem.x0[:, None, :] + np.array([[0.01], [-0.01]]), samples)
        return SimpleNamespace(x=0 * problem.x0 + np.array(self.point))


def test_a_start_that_is_surely_better_is_returned():
    model, starts = noisy_bowl(NOISES["lognormal"][0]), [[1.0, 1.5], [3.0, 3.0]]
    r = simopt.minimize(model, starts, BOUNDS, runs=2, budget=3000, seed=0, solver=Jump(2, 2))
    assert r.x.tolist() == r.history.x[:, -1].tolist() == [[1, 1.5], [2, 2]]
    assert (r.improvement.tolist(), r.success.all()) == (pytest.approx([0, 6]), True)
    assert ["so this is the start" in message for message in r.message] == [True, False]
    assert judged(r, math.exp(0.5))[0].all()


def test_an_answer_that_is_ready_for_a_rare_surge_is_kept_though_the_pairs_saw_none():
    @simopt.batched
    def day(stock, rng):
        return stock[:, 0] + 30 * np.maximum(10 * (rng.random() < 0.1) - stock[:, 0], 0)

    r = simopt.minimize(day, [1.0], (0, 20), runs=200, budget=300, seed=0, solver=Jump(10))
    assert np.sum(r.improvement < 0) > 20
    assert np.all(r.x == 10)


@pytest.mark.parametrize(
    ("start", "end", "answer", "said"),
    [
        (2.5, 0.5, 2.5, "ended at a point that breaks a limit, so this is the start"),
        (0.5, 2.5, 2.5, "The start breaks a limit"),
        (1.5, 2.5, 1.5, "ended at a point that is worse than the start, so this is the start"),
    ],
)
def test_the_start_is_judged_by_the_limits_too(start, end, answer, said, tmp_path):
    def model(staff, rng):
        return {"cost": staff + rng.normal(), "wait": rng.normal(2 - staff, 0.1)}

    options = {"objective": "cost", "constraints": simopt.Constraint("wait", upper=1), "seed": 0}
    r = simopt.minimize(model, {"staff": start}, {"staff": (0, 3)}, solver=Jump(end), **options)
    assert (r.params["staff"], r.success, r.constraints[0].verdict) == (answer, True, "holds")
    assert r.outputs["wait"] == pytest.approx(2 - answer, abs=0.1)
    r.report(tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text()
    assert said in r.message
    assert said in page
    assert "That is worse" not in page


def test_a_report_does_not_call_a_distant_limit_close_when_samples_are_lacking(tmp_path):
    model = simopt.batched(lambda x, rng: {"cost": bowl(x) + rng.normal(), "late": 0 * x[:, 0]})
    options = {"objective": "cost", "constraints": simopt.Constraint("late", upper=0.9), "seed": 0}
    r = simopt.minimize(model, bounds=BOUNDS, budget=300, solver="cma-es", **options)
    r.report(tmp_path / "r.html")
    assert "The limit on late is in need of more samples" in (tmp_path / "r.html").read_text()
