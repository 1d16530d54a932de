"""Our compiler comes first, and Numba gets what ours can't do, without its faults."""

import math
import multiprocessing
import random
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing

import numba
import numpy as np
import pytest
from twins import job_for
from zeros import compilers_of, numbas_zero, plain_zero

import simopt
from simopt._simulators.dispatch import make_oracle
from simopt._simulators.kernel import model
from simopt._streams.python_rng import PythonRng

pytestmark = pytest.mark.slow


def halving(n, zero):
    return 2**-n + random.gauss(0, 1) + zero()


def overtaken(n, zero):
    jobs = [(random.randint(1, n), arrival) for arrival in range(40)]
    jobs.sort(key=lambda job: job[0])
    total = zero()
    for place in range(40):
        total += place * jobs[place][1]
    return total


def extended(n, zero):
    times = [0]
    times += [n * random.random()]
    return times[1] + zero()


def paired(n, zero):
    servers = [(0, 0)] * 2
    servers[0] = (n * np.random.random(), 1)
    return servers[0][0] + zero()


WRONG_IN_NUMBA = pytest.mark.parametrize("function", [halving, overtaken, extended, paired])


def run(simulator, zero=None, count=50, **options):
    fixed = {"zero": zero} if zero else None
    return simopt.evaluate(simulator, {"n": 3}, count, fixed=fixed, seed=0, **options)


@WRONG_IN_NUMBA
def test_a_kernel_that_draws_from_random_gets_pythons_numbers(function):
    compiled = run(simopt.kernel(function), plain_zero)
    np.testing.assert_array_equal(compiled.samples, run(function, plain_zero).samples)


@WRONG_IN_NUMBA
@pytest.mark.sampled(4)
def test_what_numba_gets_wrong_is_refused_though_it_draws_from_random(function):
    with pytest.raises(ValueError, match=r"differs from its Python function.*Numba compiled it"):
        run(simopt.kernel(function), numbas_zero)


def by_floor(n, zero, rng):
    return n // rng.poisson(3) + zero()


def by_ceil(n, zero, rng):
    return math.ceil(n / rng.poisson(3)) + zero()


@pytest.mark.parametrize("function", [by_floor, by_ceil])
@pytest.mark.sampled(2)
def test_a_division_by_zero_fails_the_replication_in_both_compilers(function):
    kernel = simopt.kernel(function)
    ours, numbas = (run(kernel, zero, 1000, on_error="skip") for zero in (plain_zero, numbas_zero))
    assert ours.failures == pytest.approx(1000 * math.exp(-3), abs=20)
    np.testing.assert_array_equal(ours.samples, numbas.samples)
    with pytest.raises(simopt.SimulationError, match="ZeroDivisionError"):
        run(kernel, numbas_zero, 1000)
    assert compilers_of(kernel) == ["NUMBA"]


def test_numpys_division_by_zero_still_gives_infinity():
    def cover(n, zero, rng):
        demand = np.zeros(1)
        demand[0] = rng.poisson(4)
        return min(n / demand[0], 9.0) + zero()

    kernel = simopt.kernel(cover)
    ours, numbas = (run(kernel, zero, 1000).samples for zero in (plain_zero, numbas_zero))
    np.testing.assert_array_equal(ours, numbas)
    assert (ours.max(), compilers_of(kernel)) == (9, ["NUMBA_DIVIDING_AS_NUMPY"])


def rare_cube(n, rng):
    return np.ones((2, 2, n)).sum() if rng.random() < 0.02 else rng.random()


def congruential(n, rng):
    return (rng.integers(2**30, 2**31) * 6364136223846793005 + n) & 0xFFFF


def large(n, rng):
    return np.ones(n * 10**6 if rng.random() < 0.02 else 1).sum()


@numba.njit
def stepped(level, rng):
    return level + rng.normal()


def through_njit(n, rng):
    return stepped(n, rng)


def in_python(function, count, key):
    with np.errstate(over="ignore"):
        return [function(3, PythonRng(key, sample, lambda: None, 0.0)) for sample in range(count)]


@pytest.mark.parametrize(
    ("function", "twin"),
    [
        (rare_cube, rare_cube),
        (through_njit, stepped.py_func),
        pytest.param(congruential, congruential, marks=pytest.mark.long),
        pytest.param(large, large, marks=pytest.mark.long),
    ],
)
def test_what_halts_or_fails_our_check_goes_on_under_numba(function, twin, monkeypatch):
    monkeypatch.setattr(model, "_LARGEST_ARENA", 2**20)
    kernel, job = simopt.kernel(function), job_for({"n": 3})
    with closing(make_oracle(kernel, job)) as oracle:
        batches = [oracle.run(job.space.start, np.array([sample])) for sample in range(300)]
    found = [batch.outputs[""][0] for batch in batches]
    np.testing.assert_allclose(found, in_python(twin, 300, job.key), 1e-12)
    assert compilers_of(kernel) == ["NUMBA"]


def test_a_kernel_that_would_always_halt_has_its_named_outputs():
    kernel = simopt.kernel(lambda n, rng: {"a": rng.random(), "b": np.ones((1, 1, n)).sum()})
    assert run(kernel, objective="a").outputs["b"] == 3


def test_workers_fall_back_too():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor:
        spread = run(simopt.kernel(rare_cube), count=500, workers=executor).samples
    np.testing.assert_array_equal(spread, run(simopt.kernel(rare_cube), count=500).samples)
    assert spread.max() == 12


def test_the_replication_that_halted_is_the_one_that_is_checked():
    def overflowing(n, rng):
        return float(n ** (60 if rng.random() < 0.002 else 1))

    with pytest.raises(ValueError, match=r"differs from its Python function.*Python 4.2\d+e\+28"):
        run(simopt.kernel(overflowing), count=5000)


def test_a_halt_stands_if_numba_cannot_take_the_kernel():
    def labelled(n, rng):
        return np.ones((2, 2, n)).sum() + len([n, "a label"][:n])

    with pytest.raises(TypeError, match=r"stopped at .*np.ones.*one or two dimensions"):
        run(simopt.kernel(labelled))


def test_a_late_change_of_the_draws_from_random_is_warned_of():
    kernel = simopt.kernel(lambda n: random.random() + (np.ones((2, 2, n)).sum() if n > 3 else 0))
    run(kernel)
    with pytest.warns(simopt.SimoptWarning, match="Numba from here on.*one or two dimensions"):
        assert 16 < simopt.evaluate(kernel, {"n": 4}, 9).mean < 17


def test_a_number_that_began_as_none_is_an_output_of_numbas():
    def latest(n, rng):
        last = None
        for _ in range(n):
            last = rng.random()
        return {"last": last, "count": n + numbas_zero()}

    assert list(run(simopt.kernel(latest)).outputs) == ["last", "count"]
