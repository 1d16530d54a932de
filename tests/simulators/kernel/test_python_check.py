import types

import numpy as np
import pytest

import simopt
from simopt._core.backend import Backend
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
    return free[0] + np.arcsinh(rng.random())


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
        with pytest.raises(ValueError, match=r"differs from its Python.*line 25.*\[0.0\] \* n"):
            simopt.evaluate(kernel, [1.5], 8)


def test_any_other_difference_is_refused():
    kernel = simopt.kernel(lambda x, rng: 2 ** -rng.integers(1, 2) + rng.random())
    with pytest.raises(
        ValueError, match=r"differs from its Python function.*gives 0\.\d+, and Python"
    ):
        simopt.evaluate(kernel, [0.0], 8, seed=0)


@pytest.mark.slow
def test_a_chaotic_kernel_is_not_refused_for_its_rounding():
    @simopt.kernel
    def chaotic(x, rng):
        value = np.sum(rng.random(size=200)) / 200
        for _ in range(200):
            value = 4 * value * (1 - value)
        return value

    assert simopt.evaluate(chaotic, [0.0], 500, seed=0).mean == pytest.approx(0.5, abs=0.06)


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
