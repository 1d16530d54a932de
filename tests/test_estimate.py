import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import simopt
from simopt._estimate import Moments


@given(
    st.lists(st.integers(1, 30), min_size=2, max_size=5),
    st.sampled_from([1e-200, 1.0, 1e200]),
    st.sampled_from([0.0, 1e8]),
)
def test_blockwise_moments_give_scipys_interval(sizes, scale, offset):
    values = np.random.default_rng(sum(sizes)).normal(offset, size=sum(sizes))
    moments = Moments(1)
    for block in np.split(values * scale, np.cumsum(sizes)[:-1]):
        moments.add(np.append(block, np.nan)[None])
    expected = stats.ttest_1samp(values - offset, 0).confidence_interval()
    np.testing.assert_allclose(moments.interval()[0] / scale - offset, expected, atol=1e-5)


def test_evaluate_reports_its_samples_mean_and_interval():
    e = simopt.evaluate(lambda rate, rng: rng.exponential(1 / rate), {"rate": 4.0}, 2000, seed=0)
    assert e.mean == pytest.approx(e.samples.mean()) == pytest.approx(0.25, abs=0.02)
    assert e.ci == pytest.approx(tuple(stats.ttest_1samp(e.samples, 0).confidence_interval()))
    assert "2,000 replications, seed 0" in repr(e)


def test_two_points_get_common_random_numbers():
    low, high = (simopt.evaluate(lambda x, rng: rng.normal(x[0]), [x], 50, seed=1) for x in (0, 2))
    np.testing.assert_allclose(high.samples - low.samples, 2)


@pytest.mark.parametrize("slope", [0.0, 1.0], ids=["flat", "heavy-noise"])
@pytest.mark.parametrize("solver", ["auto", "spsa", "random-search"])
def test_intervals_cover_the_truth_95_percent_of_the_time(solver, slope):
    def truth(x):
        return slope * np.sum(x**2, axis=-1)

    @simopt.batched
    def simulate(X, rng):
        return truth(X) + 20 * rng.normal() + 20 * np.sum(X * rng.normal(size=2), axis=1)

    r = simopt.minimize(simulate, [1, 1], (-2, 2), budget=300, runs=2000, seed=0, solver=solver)
    gain = truth(np.ones(2)) - truth(r.x)
    moved = np.any(r.x != 1, axis=1)
    for value, (low, high) in [(truth(r.x), r.ci.T), (gain[moved], r.improvement_ci[moved].T)]:
        assert np.mean((low <= value) & (value <= high)) == pytest.approx(0.95, abs=0.02)


def peak_bytes(work):
    tracemalloc.start()
    try:
        result = work()
        return tracemalloc.get_traced_memory()[1], result
    finally:
        tracemalloc.stop()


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
