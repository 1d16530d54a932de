import random
import types

import numba
import numpy as np
import pytest
from zeros import numbas_zero

import simopt
from simopt._core.backend import Backend
from simopt._simulators.kernel import python_check
from simopt._simulators.kernel.cpu import KernelOracle
from simopt._streams.batch_rng import BatchRng, draws_for
from simopt._streams.python_rng import PythonRng

DEMAND = 50.0
TABLE = np.zeros(1)
site = types.ModuleType("site_settings")
site.PRICE = 0.0


def desk(x, rng):
    free = [0] * 2
    free[0] = np.floor(rng.exponential(4.0)) + x[0]
    return free[0] + rng.random()


def desk_for_numba_alone(x, rng):
    free = [0] * 2
    free[0] = np.floor(rng.exponential(4.0)) + x[0]
    return free[0] + rng.random() + numbas_zero()


@pytest.mark.slow
def test_a_list_that_begins_with_ints_keeps_fractions():
    fractions = simopt.evaluate(simopt.kernel(desk), [1.5], 8, seed=0).samples
    wholes = simopt.evaluate(simopt.kernel(desk), [1.0], 8, seed=0).samples
    np.testing.assert_allclose(fractions - wholes, 0.5)


@pytest.mark.slow
def test_a_list_in_which_numba_cuts_fractions_is_refused_with_its_line():
    kernel = simopt.kernel(desk_for_numba_alone)
    with pytest.warns(simopt.SimoptWarning, match=r"may differ.*free\[0\] = np.floor"):
        simopt.evaluate(kernel, [1.0], 8)  # where only whole numbers are stored
    for _ in range(2):
        with pytest.raises(ValueError, match=r"differs from its Python.*line 30.*\[0.0\] \* n"):
            simopt.evaluate(kernel, [1.5], 8)


def test_any_other_difference_is_refused():
    kernel = simopt.kernel(lambda x, rng: 2 ** -rng.integers(1, 2) + rng.random() + numbas_zero())
    with pytest.raises(
        ValueError, match=r"differs from its Python function.*gives 0\.\d+, and Python"
    ):
        simopt.evaluate(kernel, [0.0], 8, seed=0)


@pytest.mark.slow
def test_a_chaotic_kernel_is_not_refused_for_its_rounding():
    @simopt.kernel
    def chaotic(x, rng):
        value = np.sum(rng.random(size=200)) / 200 + numbas_zero()
        for _ in range(200):
            value = 4 * value * (1 - value)
        return value

    assert simopt.evaluate(chaotic, [0.0], 500, seed=0).mean == pytest.approx(0.5, abs=0.06)


@numba.njit
def delay(mean):
    return np.random.exponential(mean)


def pick(count):
    return random.randrange(count)


def many_draws(scale, policy, rng):
    order = np.arange(5.0)
    np.random.shuffle(order)
    noise = random.gauss(0, 1) + np.random.normal(0, 1, size=2).sum()  # gauss is not Python's
    return order[policy(5)] + noise + rng.random() + delay(scale) + numbas_zero()


@pytest.mark.slow
def test_python_is_given_numbas_own_draws():
    kernel = simopt.kernel(many_draws)
    e = simopt.evaluate(kernel, {"scale": 2.0}, 4000, fixed={"policy": pick}, seed=0)
    assert e.mean == pytest.approx(4.5, abs=0.2)
    assert [each.is_compared for each in kernel.compiled.values()] == [True]


@pytest.mark.slow
def test_the_draws_of_a_helper_under_njit_follow_the_seed():
    kernel = simopt.kernel(lambda x: delay(x[0]))
    first, second = (simopt.evaluate(kernel, [2.0], 50, seed=0).samples for _ in range(2))
    np.testing.assert_array_equal(first, second)


@numba.extending.intrinsic
def one(typing_context):
    return numba.float64(), lambda context, *_: context.get_constant(numba.float64, 1.0)


@pytest.mark.slow
def test_a_kernel_that_python_cannot_run_gets_a_warning_in_each_run():
    kernel = simopt.kernel(lambda x, rng: one() + rng.random())
    for _ in range(2):
        with pytest.warns(simopt.SimoptWarning, match="can't be checked.*NotImplementedError"):
            assert 1 < simopt.evaluate(kernel, [0.0], 8).mean < 2


@pytest.mark.slow
def test_a_slow_kernel_is_checked_and_one_that_is_too_slow_gets_a_warning(monkeypatch):
    def halving(x, rng):
        return 2 ** -rng.integers(1, 2) + rng.random() + numbas_zero()

    def run(seconds_in_python):
        run_rows = KernelOracle.run

        def slowly(self, points, ids):
            batch = run_rows(self, points, ids)
            self.seconds_per_row = seconds_in_python / python_check._SLOWDOWN
            return batch

        with monkeypatch.context() as patch:
            patch.setattr(KernelOracle, "run", slowly)
            simopt.evaluate(simopt.kernel(halving), [0.0], 8)

    with pytest.warns(simopt.SimoptWarning, match="can't be checked.*over 30 s"):
        run(40)
    with pytest.raises(ValueError, match="differs from its Python function"):
        run(20)  # so the unchecked code has not come from the cache either


def margin():
    return TABLE[0] + site.PRICE


@pytest.mark.slow
def test_a_changed_global_compiles_again_and_nothing_else_does(monkeypatch):
    kernel = simopt.kernel(lambda x, rng: DEMAND + margin() + rng.random() / 1000)

    def mean_and_code():
        return round(simopt.evaluate(kernel, [0.0], 4).mean), *kernel.compiled.values()

    first, again = mean_and_code(), mean_and_code()
    assert (first[0], first[1] is again[1]) == (50, True)
    monkeypatch.setitem(globals(), "DEMAND", 150.0)
    assert mean_and_code()[0] == 150
    monkeypatch.setitem(globals(), "TABLE", np.ones(1))
    assert mean_and_code()[0] == 151
    monkeypatch.setattr(site, "PRICE", 10.0)
    assert mean_and_code()[0] == 161


@pytest.mark.slow
def test_python_gets_the_draws_of_a_batch():
    def draws(rng):
        return [
            *(rng.random(), rng.uniform(1, 3), rng.normal(2, 3), rng.standard_normal(size=2)),
            *(rng.exponential(2), rng.lognormal(), rng.triangular(0, 1, 4), rng.gamma(0.5, 2)),
            *(rng.poisson(3), rng.poisson(80), rng.integers(9), rng.integers(4, 7, size=(2, 2))),
        ]

    with np.errstate(over="ignore"):
        own = draws(PythonRng(7, 11, lambda: None, 0.0))
    for mine, theirs in zip(
        own, draws(BatchRng(draws_for(Backend(), 7), np.array([11]))), strict=True
    ):
        np.testing.assert_allclose(mine, theirs[0], rtol=1e-12)


SINGLES = np.linspace(0.1, 0.9, 200, dtype=np.float32)


def test_single_precision_data_is_no_difference():
    @simopt.kernel
    def total(x, rng):
        amount = 0.0
        for value in SINGLES:
            amount += value * rng.random()
        return amount

    assert simopt.evaluate(total, [0.0], 200, seed=0).mean == pytest.approx(50, abs=0.5)
