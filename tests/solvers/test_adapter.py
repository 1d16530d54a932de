import pickle
import random
import threading

import numpy as np
import pytest

import simopt
from simopt.solvers import Adapter

BOX = {"bounds": [(-5, 5)] * 2, "seed": 0, "budget": 100}  # which leaves 85 for the search


def bowl(x, rng):
    return np.sum((x - 1) ** 2) + rng.exponential(0.1)


def hill_climber(f):
    """With calls of several sizes, and draws from both global generators."""
    x = f.x0
    while True:
        points = x + np.random.normal(size=(random.randint(1, 6), len(x)))
        points = np.vstack([x, points])
        f.recommend(x := points[np.argmin(f(points))])


def seeds_of(calls, **options):
    """The seeds that the trials of these calls get, each as (rows, sample)."""
    seen = []

    def simulator(x, seed):
        seen.append(seed)
        return seed / 2**31

    def optimize(f):
        for rows, sample in calls:
            f(np.zeros((rows, 2)), sample=sample)
        counts.append(len(seen))

    counts = []
    simopt.minimize(simulator, solver=Adapter(optimize, **options), **BOX)
    labels = {}
    return [labels.setdefault(seed, len(labels)) for seed in seen[: counts[0]]]


def test_which_trials_share_samples():
    calls = [(2, None), (1, None), (1, 7), (2, None), (1, 7)]
    assert seeds_of(calls) == [0, 0, 1, 2, 3, 3, 2]
    assert seeds_of(calls, samples="fresh") == [0, 1, 2, 3, 4, 5, 3]
    assert seeds_of(calls, samples="fixed") == [0, 0, 0, 1, 0, 0, 1]
    assert seeds_of(calls[:2], replications=2) == [0, 1, 0, 1, 2, 3]
    assert seeds_of([(1, None)], trials=20) == [0, 1, 2, 3]


def test_a_run_in_lock_step_is_the_run_alone_and_the_global_generators_are_left_as_they_were():
    np.random.seed(1), random.seed(1)
    options = BOX | {"solver": Adapter(hill_climber), "budget": 300}
    together = simopt.minimize(bowl, runs=3, **options)
    assert (np.random.random(), random.random()) == (
        np.random.RandomState(1).random(),
        random.Random(1).random(),
    )
    alone = [simopt.minimize(bowl, **options | {"seed": run << 104}).x for run in range(3)]
    np.testing.assert_array_equal(together.x, alone)
    assert np.abs(together.x - 1).max() < 0.5
    assert together.nfev.tolist() == [300] * 3


@pytest.mark.cuda
def test_it_runs_on_every_backend(backend):
    simulator = simopt.batched(lambda X, rng: (X[:, 0] - 1) ** 2 + X[:, 1] ** 2 + rng.normal())
    r = simopt.minimize(simulator, solver=Adapter(hill_climber), **BOX, **backend.options)
    assert backend.holds(r.x)
    assert np.abs(r.history.x[-1] - [1, 0]).max() < 0.7


def test_the_answer_is_what_it_returns_or_recommends_or_else_its_best_trial():
    def answer(optimize):
        return simopt.minimize(bowl, [4, 4], solver=Adapter(optimize), **BOX).x.tolist()

    def tries(f):
        f([[3, 3], [1, 2], [2, 3]])

    assert answer(tries) == [1, 2]
    assert answer(lambda f: f.recommend([2, 2]) or tries(f)) == [2, 2]
    assert answer(lambda f: f.recommend([2, 2]) or [0, 0]) == [0, 0]


@pytest.mark.parametrize("ending", ["budget", "callback", "error"])
def test_the_optimizer_is_unwound_however_the_search_ends(ending):
    lock = threading.Lock()

    def holds_a_lock(f):
        with lock:
            hill_climber(f)

    def callback(step):
        return {"budget": lambda: False, "callback": lambda: True, "error": lambda: 1 / 0}[ending]()

    try:
        kept = simopt.minimize(bowl, solver=Adapter(holds_a_lock), callback=callback, **BOX).reason
    except ZeroDivisionError as error:
        kept = error  # whose traceback holds the search
    assert not lock.locked()
    assert isinstance(kept, ZeroDivisionError) or kept == ending


def test_it_sees_costs_of_the_free_parameters_and_cautious_excesses():
    seen, waits = {}, []

    def model(fixed, count, rule, rate, rng):
        waits.append(rng.exponential())
        return {"profit": fixed + count + rate, "wait": waits[-1]}

    def look(f):
        seen.update(vars(f), trial=f.with_limits([2.4, 1, -3]))

    bounds = {"fixed": (5, 5), "count": simopt.Int(0, 9), "rule": simopt.Choice(["a", "b", "c"])}
    simopt.maximize(
        model,
        {"rate": 1.0},
        bounds | {"rate": (0, None)},
        objective="profit",
        constraints=simopt.Constraint("wait", upper=3),
        solver=Adapter(look, replications=10, takes_constraints=True),
        budget=100,
        seed=0,
    )
    assert (seen["integer"].tolist(), seen["unordered"].tolist()) == ([1, 1, 0], [0, 1, 0])
    assert (seen["high"].tolist(), seen["finite_high"].tolist()) == ([9, 2, np.inf], [9, 2, 5])
    assert (seen["trials"], seen["limits"], seen["trial"][0]) == (8, 1, -7)
    cautious = np.mean(waits[:10]) + 2 * np.std(waits[:10], ddof=1) / 10**0.5
    assert seen["trial"][1] == pytest.approx([cautious - 3])


@pytest.mark.filterwarnings("ignore:the replications are identical")
def test_a_cost_includes_the_regularizer_and_a_failure_is_infinite():
    seen = []
    simopt.minimize(
        lambda x, rng: x[1] if x[0] < 4 else np.nan,
        solver=Adapter(lambda f: seen.extend(f([[-1, 2], [4.5, 0]])) or [1, -1]),
        regularizer=simopt.L1(10),
        on_error="skip",
        **BOX,
    )
    assert seen == [32, np.inf]


def test_a_function_of_means_under_a_limit_may_average_many_replications():
    seen = []
    simopt.minimize(
        lambda x, rng: {"y": x[0] + rng.normal(0, 0.01)},
        objective=simopt.Composition(lambda m: m["y"] ** 2),
        constraints=simopt.Constraint("y", upper=4),
        solver=Adapter(
            lambda f: seen.extend(f.with_limits([3, 0])), replications=70, takes_constraints=True
        ),
        **BOX,
    )
    assert [seen[0], *seen[1]] == pytest.approx([9, -1], abs=0.03)


def test_misuse_is_explained():
    with pytest.raises(ValueError, match=r"has 2 numbers here, but .* shape \(3,\)"):
        simopt.minimize(bowl, solver=Adapter(lambda f: f([1, 2, 3])), **BOX)
    for answer in (lambda f: f(f.x0), lambda f: (f.x0, 1.0), lambda f: {"x": f.x0}):
        with pytest.raises(ValueError, match="answer must be one point"):
            simopt.minimize(bowl, [0.0], solver=Adapter(answer))
    with pytest.raises(TypeError, match="can't go to another process"):
        simopt.minimize(bowl, solver=Adapter(pickle.dumps), **BOX)
    with pytest.raises(ValueError, match="least budget is"):
        simopt.minimize(bowl, solver=Adapter(lambda f: f(np.zeros((90, 2)))), **BOX)
    with pytest.raises(ValueError, match="samples must be one of shared, fresh, fixed"):
        Adapter(hill_climber, samples="common")
    with pytest.raises(ValueError, match=r"put @simopt\.solvers\.Adapter above it"):
        simopt.minimize(bowl, solver=hill_climber, **BOX)
    with pytest.raises(ValueError, match=r"can't keep to constraints.*takes_constraints"):
        simopt.minimize(
            lambda x, rng: {"y": rng.random()},
            objective="y",
            constraints=simopt.Constraint("y", upper=1),
            solver=Adapter(hill_climber),
            **BOX,
        )
