import functools
import pickle
import random
import struct
import threading
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

import simopt
from simopt import Int


def bowl(x, rng):
    return float(np.sum((x - rng.normal(1, 0.3, size=len(x))) ** 2))


@pytest.mark.parametrize(
    "kind", [np.float32, int, bool, np.bool_, Fraction, Decimal, np.array, np.atleast_1d]
)
def test_any_kind_of_number_is_accepted(kind):
    e = simopt.evaluate(lambda x, rng: kind(int(rng.integers(2))), [0.0], n=30, seed=0)
    plain = simopt.evaluate(lambda x, rng: float(rng.integers(2)), [0.0], n=30, seed=0)
    np.testing.assert_array_equal(e.samples, plain.samples)


@pytest.mark.parametrize("on_error", ["raise", "skip"])
@pytest.mark.parametrize(
    ("returned", "named"),
    [
        (None, "None"),
        ("3.5", "str '3.5'"),
        ((n for n in [1]), "generator"),
        (np.zeros(3), r"shape \(3,\)"),
        ((1.0, 2.0), "tuple"),
        (1j, "complex"),
        ({"cost": None}, "None.* as 'cost'"),
        ({"cost": 1, "late": 0}, "'cost', 'late'"),
    ],
)
def test_anything_else_is_named_on_the_first_call(returned, named, on_error):
    calls = []
    with pytest.raises(TypeError, match=named):
        simopt.minimize(lambda x: calls.append(x) or returned, [0.0], on_error=on_error)
    assert len(calls) == 1


def test_objective_picks_an_output_and_a_misspelling_lists_them():
    def outputs(x, rng):
        return {"cost": x[0] + rng.random(), "late": rng.random(), "label": "text"}

    assert 5 < simopt.evaluate(outputs, [5.0], n=10, objective="cost").mean < 6
    with pytest.raises(ValueError, match=r"no output 'cots'.*'cost', 'late'"):
        simopt.evaluate(outputs, [5.0], objective="cots")


@pytest.mark.parametrize(
    "simulator",
    [
        lambda x, generator: generator.random(),
        lambda x, rng=None: rng.random(),
        lambda x, scale=1, *, rng: rng.random(),
        lambda x, seed: random.Random(seed).random(),
        lambda x, scale=1, seed=42: np.random.default_rng(seed).random(),
        lambda x, random_seed: np.random.RandomState(random_seed).random(),
        lambda x, scale=1: scale * random.random(),
        lambda x: np.random.rand(),
        lambda x, rng: rng.spawn(2)[1].spawn(1)[0].random(),
        lambda *arguments: arguments[1].random(),
        functools.partial(lambda scale, x, rng: scale * rng.random(), 1),
    ],
)
def test_every_way_of_drawing_is_uniform_and_reproducible(simulator):
    first, again, other = (simopt.evaluate(simulator, [0.0], n=300, seed=s) for s in (0, 0, 1))
    np.testing.assert_array_equal(first.samples, again.samples)
    assert len({*first.samples, *other.samples}) == 600
    assert first.mean == pytest.approx(0.5, abs=4 / np.sqrt(12 * 300))


@pytest.mark.slow
def test_global_draws_that_begin_late_are_reproducible_too():
    def rarely(x, rng):
        return random.random() + np.random.rand() if rng.random() < 0.0005 else 0.0

    quick, pooled = (simopt.evaluate(rarely, [0.0], 12_000, seed=0, workers=n) for n in (1, 2))
    assert np.count_nonzero(quick.samples[8192:]) > 0
    np.testing.assert_array_equal(quick.samples, pooled.samples)


def test_seeds_are_ints_below_two_to_the_31():
    seeds = []
    simopt.evaluate(lambda x, seed: seeds.append(seed) or seed, [0.0], n=500, seed=0)
    assert all(type(seed) is int and 0 < seed < 2**31 for seed in seeds)


def test_successive_spawns_differ():
    def gap(x, rng):
        return rng.spawn(1)[0].random() - rng.spawn(1)[0].random()

    assert np.all(simopt.evaluate(gap, [0.0], n=20, seed=0).samples != 0)


def test_the_callers_global_state_is_put_back_even_after_an_error():
    def next_draws(between):
        random.seed(5)
        np.random.seed(5)
        random.gauss(), np.random.normal()  # each keeps a spare normal
        between()
        return random.gauss(), np.random.normal(), random.random(), np.random.rand()

    def tune_and_fail():
        simopt.minimize(lambda x: x[0] ** 2 + random.gauss() + np.random.normal(), [1.0], budget=50)
        with pytest.raises(simopt.SimulationError):
            simopt.evaluate(lambda x: random.random() / 0, [1.0])

    assert next_draws(tune_and_fail) == next_draws(lambda: None)


@pytest.mark.parametrize(
    "simulator",
    [lambda x: (x[0] - 1) ** 2, lambda x: random.seed(42) or (x[0] - 1) ** 2 + random.random()],
)
def test_identical_replications_are_optimized_with_one_warning(simulator):
    with pytest.warns(simopt.SimoptWarning, match="identical") as caught:
        r = simopt.minimize(simulator, bounds=[(0, 5)], seed=0)
    assert [warning.filename for warning in caught] == [__file__]
    assert r.x[0] == pytest.approx(1, abs=1e-3)


@pytest.mark.slow
def test_integers_in_a_vector_arrive_as_int_and_it_stays_an_array():
    def simulate(x, rng):
        count, rate = x
        assert type(count) is type(x[0]) is type(x[:1][0]) is type(x.tolist()[0]) is int
        assert isinstance(rate, float)
        return sum(rng.random() for _ in range(x[0])) + np.exp(x / 2)[1] + (x @ x) * 0.01

    r = simopt.minimize(simulate, bounds=[Int(1, 5), (0, 1)], budget=300, seed=0)
    assert r.x[0] == 1


@pytest.mark.parametrize(
    ("simulator", "bounds", "named"),
    [
        (lambda rate, rng: 0, {"rat": (0, 1)}, "no parameter 'rat'"),
        (lambda rate, size, rng: 0, {"rate": (0, 1)}, "needs parameter 'size'"),
        (lambda rate, size, rng: 0, [(0, 1), (0, 1)], "bounds as a dict"),
        (lambda: 0, [(0, 1)], "no vector"),
    ],
)
def test_a_signature_that_does_not_fit_is_refused(simulator, bounds, named):
    with pytest.raises(ValueError, match=named):
        simopt.minimize(simulator, bounds=bounds)


@pytest.mark.slow
def test_workers_executors_and_closures_give_identical_results():
    def with_target(target):
        return lambda x, rng: bowl(x - target, rng) + random.random() * x[0]

    options = {"x0": [3.0, 3.0], "budget": 50, "seed": 0}
    alone, pooled = (simopt.minimize(with_target(1), workers=n, **options) for n in (1, 2))
    assert (alone.x.tolist(), alone.ci) == (pooled.x.tolist(), pooled.ci)
    with ThreadPoolExecutor(3) as threads:
        threaded = simopt.minimize(bowl, workers=threads, **options)
        assert threads.submit(int).result() == 0  # the caller's executor is left open
    assert threaded.ci == simopt.minimize(bowl, **options).ci


def test_an_error_in_a_worker_keeps_its_traceback():
    class Fussy(Exception):
        def __init__(self, first, second):
            super().__init__(f"{first} {second}")

    def breaks_here(x):
        raise Fussy("too", "hot")

    with pytest.raises(simopt.SimulationError, match="too hot") as caught:
        simopt.evaluate(breaks_here, [0.0], workers=2)
    assert "in breaks_here" in str(caught.value.__cause__.__cause__)


def test_a_simulator_that_cannot_reach_workers_says_so():
    lock = threading.Lock()
    with pytest.raises(TypeError, match="can't be sent to workers"):
        simopt.evaluate(lambda x: lock.locked(), [0.0], workers=2)


def legacy_streams(x, seed):
    return np.random.RandomState(seed * 3).normal()


def narrow_integer(x, seed):
    return float(np.int32(seed * 3))


def packed_for_c(x, seed):
    return len(struct.pack("<I", seed * 3))


@pytest.mark.parametrize(
    ("simulator", "workers"),
    [
        (legacy_streams, None),
        (legacy_streams, 2),
        (simopt.kernel(legacy_streams), None),
        (narrow_integer, None),
        (packed_for_c, None),
    ],
)
def test_a_seed_that_was_made_too_large_is_shown_with_its_remedy(simulator, workers):
    with pytest.raises(simopt.SimulationError, match=r"2\*\*31 - 2.*remainder") as caught:
        simopt.evaluate(simulator, [0.0], 50, seed=0, workers=workers)
    given = simopt.evaluate(lambda x, seed: seed, [0.0], 1, seed=caught.value.seed).mean
    assert f"the seed {given:.0f}," in str(pickle.loads(pickle.dumps(caught.value)))


def test_another_failure_gets_no_advice_on_seeds():
    with pytest.raises(simopt.SimulationError, match=r"given the seed \d+.* - 2\); replay"):
        simopt.evaluate(lambda x, seed: 1 / 0, [0.0], 2)
    with pytest.raises(simopt.SimulationError, match=r"at \[0.0\]; replay"):
        simopt.evaluate(lambda x, rng: 1 / 0, [0.0], 2)
