"""Outputs that are arrays, from both compilers, against Python's own results."""

import random
from collections import deque, namedtuple
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from types import SimpleNamespace

import numpy as np
import pytest
import simpy
from twins import job_for, python_rows
from zeros import numbas_zero

import simopt
from simopt._simulators.kernel import model_check
from simopt._simulators.kernel.oracles import kernel_oracle
from simopt._simulators.outputs import Needed

Day = namedtuple("Day", "cost stock label")
OURS, NUMBA = True, False


@dataclass
class Report:
    cost: float
    hours: list


class Opaque:
    def __len__(self):
        return len(input())  # which no kernel can do


def warm_up(n):
    env, queue = simpy.Environment(), []
    lock = simpy.Resource(env)

    def barge():
        with lock.request() as turn:
            yield turn
            yield env.timeout(random.expovariate(6 / 0.9))

    def river():
        while True:
            yield env.timeout(random.expovariate(6))
            env.process(barge())

    env.process(river())
    for hour in range(1, n + 1):
        env.run(until=hour)
        queue.append(len(lock.queue))
    return {"queue": queue, "mean": sum(queue) / len(queue)}


def epidemic(n, rng):
    well, ill, cases = 990, 10, []
    for _ in range(n):
        new = rng.binomial(well, 0.3 * ill / 1000)
        well, ill = well - new, ill + new - rng.binomial(ill, 0.1)
        cases.append(new)
    return {
        "cases": cases,
        "ends": (well, ill > 50, 0.5),
        "table": np.ones((2, n)) * ill,
        "cube": [[[ill, 1]], [[2.5, well]]],
        "latest": deque(cases, 2),
        "labels": ["a", "b"],
    }


def filled(n, rng):
    level, cube = np.zeros(n) + numbas_zero(), np.zeros((2, 3, 2), np.int64)
    for day in range(n):
        level[day] = rng.normal()
    cube[1, 2, 0] = rng.integers(99)
    return {"level": level, "last": level[-1], "cube": cube, "is_up": level[::-2] > 0}


def beyond_our_compiler(n, rng):
    days = [rng.random() for _ in range(n)]
    return {"days": days, "pairs": [(n, days[0]), (2, 0.5)], "cost": np.sinc(days[0])}


def named(n, rng):
    day = Day(rng.random() + numbas_zero(), [[rng.random()] * n, [1.0] * n], "dry")
    return day


def built_up(n, rng):
    outputs = {"up": rng.random(size=n) + numbas_zero()}
    outputs["down"] = -outputs["up"][:2]
    return outputs


def in_a_dataclass(n, rng, seed):
    return Report(1.0, [rng.random() for _ in range(n)])


def in_a_namespace(n, rng, seed):
    return SimpleNamespace(hours=rng.random(size=n), days=range(n))


def alone(n, rng):
    return [rng.random() + numbas_zero() for _ in range(n)]


def alone_with_seed(n, seed):
    return np.random.default_rng(seed).random(n)


def long(*case):
    return pytest.param(*case, marks=pytest.mark.long)


def compiled_batch(kernel, n, count):
    job = replace(job_for({"n": n}), needed=Needed(otherwise="any"))
    oracle = kernel_oracle(kernel, job)
    try:
        return oracle.run(np.repeat(job.space.start, count, axis=0), np.arange(count))
    finally:
        oracle.close()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("function", "is_ours"),
    [
        long(warm_up, OURS),
        (epidemic, OURS),
        long(filled, NUMBA),
        (beyond_our_compiler, NUMBA),
        long(alone, NUMBA),
        long(named, NUMBA),
        long(built_up, NUMBA),
        long(in_a_dataclass, OURS),
        long(in_a_namespace, OURS),
        long(alone_with_seed, OURS),
    ],
)
def test_each_entry_is_pythons(function, is_ours):
    kernel = simopt.kernel(function)
    for n in (4, 100, 3):  # one compilation, with too little room and then too much
        outputs = compiled_batch(kernel, n, 3).outputs
        for row, python in enumerate(python_rows(function, {"n": n}, 3)):
            assert outputs.keys() == python.keys()
            for name, value in python.items():
                np.testing.assert_allclose(outputs[name][row], value, 1e-14, strict=True)
    assert [each.is_model for each in kernel.compiled.values()] == [is_ours]


@pytest.mark.slow
def test_a_models_series_has_the_means_of_plain_python_on_any_workers():
    plain, kernel = simopt.evaluate(warm_up, {"n": 20}, 40, seed=0), simopt.kernel(warm_up)
    with ThreadPoolExecutor(2) as executor:
        for workers in (1, 3, executor):
            e = simopt.evaluate(kernel, {"n": 20}, 40, seed=0, workers=workers)
            np.testing.assert_allclose(e.outputs["queue"], plain.outputs["queue"], 1e-13)
            np.testing.assert_allclose(e.intervals["queue"], plain.intervals["queue"], 1e-9)
            assert e.mean == plain.mean


@simopt.kernel
def changing(size, odds, other, hole, rng):
    series = np.ones(other if rng.random() < odds else size)
    if rng.random() < hole:
        series[-1] = np.inf
    return {"cost": rng.random() + numbas_zero(), "series": series}


@simopt.kernel
def changing_model(size, odds, other, hole, rng, seed):
    series = [1.0] * (other if rng.random() < odds else size)
    if rng.random() < hole:
        series[-1] = np.inf
    return {"cost": rng.random(), "series": series}


both = pytest.mark.parametrize("kernel", [changing, changing_model], ids=["numba", "ours"])
TOTAL = simopt.Composition(lambda m: np.sum(m["series"]))


def run(kernel, size=3, odds=0.0, other=0, hole=0.0, n=300, **options):
    point = {"size": size, "odds": odds, "other": other, "hole": hole}
    return simopt.evaluate(kernel, point, n, seed=0, **options)


@both
@pytest.mark.slow
@pytest.mark.parametrize("other", [0, 1, 2, 50_000])
def test_a_shape_that_changes_is_an_error_in_use_and_else_is_left_out(kernel, other):
    with pytest.raises(TypeError, match=r"'series' had the shape \(3,\), and now has"):
        run(kernel, odds=0.02, other=other, objective=TOTAL, on_error="skip")
    with pytest.warns(simopt.SimoptWarning, match="'series' is left out, since it has no fixed"):
        e = run(kernel, odds=0.02, other=other)
    assert e.outputs == {"cost": run(kernel).mean}


@both
@pytest.mark.slow
def test_an_entry_that_is_not_finite_fails_the_replication_only_in_use(kernel):
    with pytest.raises(simopt.SimulationError, match="returned inf"):
        run(kernel, hole=0.2, objective=TOTAL)
    with pytest.warns(simopt.SimoptWarning):  # all that is left is the same
        e = run(kernel, hole=0.2, objective=TOTAL, on_error="skip")
    assert e.mean == 3
    assert 40 < e.failures < 80


@both
@pytest.mark.slow
def test_the_largest_arrays_come_a_few_rows_at_a_time_and_larger_are_refused(kernel, monkeypatch):
    shapes, full = [], np.full
    monkeypatch.setattr(
        np, "full", lambda size, *a, **k: shapes.append(size) or full(size, *a, **k)
    )
    np.testing.assert_array_equal(run(kernel, 100_000, n=100).outputs["series"], np.ones(100_000))
    assert max(map(np.prod, shapes)) < 5e6
    with pytest.raises(TypeError, match="'series' has more than the limit of 100,000"):
        run(kernel, 100_001, objective=TOTAL)


@pytest.mark.long
def test_a_search_on_an_array_and_one_that_ignores_it():
    def tank(gain, rng):
        return {"level": gain * np.arange(4.0) + rng.normal(), "cost": (gain - 1) ** 2}

    kernel, data = simopt.kernel(tank), 2 * np.arange(4.0)
    options = {"bounds": {"gain": (0, 4)}, "solver": "cma-es", "budget": 5000, "seed": 0}
    miss = simopt.Composition(lambda m: ((m["level"] - data) ** 2).sum())
    r = simopt.minimize(kernel, objective=miss, **options)
    assert r.params["gain"] == pytest.approx(2, abs=0.2)
    with pytest.warns(simopt.SimoptWarning):  # the cost has no noise
        r = simopt.minimize(kernel, **options)
    assert r.params["gain"] == pytest.approx(1, abs=0.1)
    with pytest.raises(TypeError, match=r"must return a number, but returned an array.*'level'"):
        simopt.minimize(kernel, objective="level", **options)


@pytest.mark.slow
def test_lists_beside_a_number_change_neither_the_compiler_nor_the_objective():
    """Only our compiler gives `random` its usual draws."""

    def listing(a, rng):
        cost = a + random.random()
        ragged = [cost] * random.randrange(3)
        return {
            "cost": cost,
            "one": [a],
            "ragged": ragged,
            "texts": ["a"],
            "things": [Report(a, []), Opaque(), 1.0],
        }

    kernel = simopt.kernel(listing)
    with pytest.warns(simopt.SimoptWarning, match="'(ragged|things)' is left out"):
        e = simopt.evaluate(kernel, {"a": 1.0}, 50, seed=0)
    plain = simopt.evaluate(lambda a, rng: listing(a, rng)["cost"], {"a": 1.0}, 50, seed=0)
    np.testing.assert_array_equal(e.samples, plain.samples)
    assert list(e.outputs) == ["cost", "one"]


@pytest.mark.slow
def test_an_array_that_differs_from_pythons_is_refused_in_use_and_else_left_out():
    @simopt.kernel
    def wrapping(n, rng):
        return {"cost": rng.random(), "series": np.array([1.0, float(n**40)])}

    with pytest.warns(simopt.SimoptWarning, match=r"'series' is left out.*differs.* at \[1\]"):
        assert list(simopt.evaluate(wrapping, {"n": 7}, 9, seed=0).outputs) == ["cost"]
    with pytest.raises(TypeError, match=r"differs from its Python function.* at \[1\] as 'series'"):
        simopt.evaluate(wrapping, {"n": 7}, 9, seed=0, objective=TOTAL)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("theirs", "said"),
    [([1, 2, 1], r"1 at \[1\] as 'series', and Python 2"), ([1, 1], "the shape")],
)
def test_a_models_arrays_are_checked_too(monkeypatch, theirs, said):
    read = model_check.outputs_of
    monkeypatch.setattr(model_check, "outputs_of", lambda got: read(got | {"series": theirs}))
    with pytest.raises(TypeError, match=f"differs from its Python function.*it gives {said}"):
        run(simopt.kernel(changing_model.function), objective=TOTAL)
