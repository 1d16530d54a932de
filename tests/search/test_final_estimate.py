import tracemalloc

import numpy as np
import pytest
from scipy import stats

import simopt


@pytest.mark.parametrize("slope", [0.0, 1.0], ids=["flat", "heavy-noise"])
@pytest.mark.parametrize("solver", ["auto", "spsa", "random-search"])
@pytest.mark.slow
def test_intervals_cover_the_truth_at_least_95_percent_of_the_time(solver, slope):
    def truth(x):
        return slope * np.sum(x**2, axis=-1)

    @simopt.batched
    def simulate(X, rng):
        return truth(X) + 20 * rng.normal() + 20 * np.sum(X * rng.normal(size=2), axis=1)

    r = simopt.minimize(simulate, [1, 1], (-2, 2), budget=300, runs=2000, seed=0, solver=solver)
    gain = truth(np.ones(2)) - truth(r.x)
    moved = np.any(r.x != 1, axis=1)
    for value, (low, high) in [(truth(r.x), r.ci.T), (gain[moved], r.improvement_ci[moved].T)]:
        assert np.mean((low <= value) & (value <= high)) > 0.95
    deviations = 20 * np.sqrt(1 + np.sum(r.x**2, axis=1))
    assert np.mean(np.diff(r.ci)[:, 0] / (2 * stats.t.ppf(0.975, 29) * deviations / 30**0.5)) < 1.2


def peak_bytes(work):
    tracemalloc.start()
    try:
        result = work()
        return tracemalloc.get_traced_memory()[1], result
    finally:
        tracemalloc.stop()


@pytest.mark.slow
def test_memory_is_flat_in_the_budget():
    @simopt.batched
    def simulate(X, rng):
        return (X[:, 0] - rng.normal(size=300).mean(axis=1)) ** 2

    simopt.minimize(simulate, [1.0], budget=100)
    small, _ = peak_bytes(lambda: simopt.evaluate(simulate, [1.0], n=20_000))
    large, e = peak_bytes(lambda: simopt.evaluate(simulate, [1.0], n=200_000))
    assert large - e.samples.nbytes < 1.2 * small
    small, _ = peak_bytes(lambda: simopt.minimize(simulate, [1.0], budget=40_000))
    large, _ = peak_bytes(lambda: simopt.minimize(simulate, [1.0], budget=400_000))
    assert large < 1.2 * small
