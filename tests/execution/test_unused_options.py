"""`workers` and `timeout` are put to use, refused, or warned of, for each form of simulator."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import simopt


@simopt.batched
def bowl(X, rng):
    return (X[:, 0] - rng.normal()) ** 2


def test_a_count_of_workers_is_warned_of_for_a_batched_simulator():
    with pytest.warns(simopt.SimoptWarning, match="workers=2 is not used.*Dask client"):
        e = simopt.evaluate(bowl, [1.0], seed=0, workers=2)
    assert e.mean == simopt.evaluate(bowl, [1.0], seed=0, workers=1).mean


@pytest.mark.slow
@pytest.mark.sampled(3)
def test_an_executor_gets_the_batches_on_any_backend(backend):
    threads = set()

    @simopt.batched
    def noting(X, rng):
        threads.add(threading.current_thread().name.partition("_")[0])
        return bowl(X, rng)

    options = {"x0": [3.0], "solver": "spsa", "budget": 200, "seed": 0} | backend.options
    with ThreadPoolExecutor(2, "lent") as executor:
        r = simopt.minimize(noting, workers=executor, **options)
    assert "lent" in threads
    assert r.fun == pytest.approx(simopt.minimize(bowl, **options).fun, rel=backend.rounding)


def test_gradients_and_the_terms_of_a_finite_sum_are_said_to_stay_here():
    oracle = simopt.StochasticGradient(
        lambda x, rng: (x[0] - rng.normal()) ** 2, lambda x, rng: 2 * (x - rng.normal())
    )
    with ThreadPoolExecutor(2) as executor:
        with pytest.warns(simopt.SimoptWarning, match="gradients .* without workers") as warned:
            simopt.minimize(oracle, [3.0], solver="prox-sgd", budget=300, workers=executor, seed=0)
        assert len(warned) == 1
        with pytest.warns(simopt.SimoptWarning, match="terms of a FiniteSum"):
            simopt.evaluate(
                simopt.scenario("phase-retrieval", d=2, m=9).simulator, np.ones(2), workers=executor
            )


@pytest.mark.parametrize("option", ["workers", "timeout"])
def test_a_comparison_names_the_scenarios_that_cannot_use_it(option):
    with pytest.warns(simopt.SimoptWarning, match=f"{option}.* is not used for newsvendor"):
        simopt.compare("newsvendor", "spsa", runs=2, budget=100, **{option: 2})
