import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from simopt._statistics.intervals import estimate, of_difference
from simopt._statistics.moments import Moments


@given(
    st.lists(st.integers(1, 30), min_size=3, max_size=5),
    st.sampled_from([1e-200, 1.0, 1e200]),
    st.sampled_from([0.0, 1e8]),
)
def test_blockwise_moments_are_scipys(sizes, scale, offset):
    values = offset + np.random.default_rng(sum(sizes)).exponential(size=sum(sizes))
    moments = Moments(1)
    for block in [[], *np.split(values * scale, np.cumsum(sizes)[:-1])]:
        moments.add(np.append(block, np.nan)[None])
    found = [moments.mean / scale - offset, moments.deviation / scale, moments.skewness]
    values -= offset
    expected = [values.mean(), values.std(ddof=1), stats.skew(values, bias=False)]
    np.testing.assert_allclose(np.ravel(found), expected, atol=1e-5)


@pytest.mark.parametrize("count", [30, 100, 1000])
def test_under_normal_noise_the_interval_is_a_little_wider_than_students(count):
    values = np.random.default_rng(0).normal(size=(500, count))
    low, high = stats.ttest_1samp(values, 0, axis=1).confidence_interval(0.95)
    found = estimate(Moments.of(values))
    assert np.all((found.low < low) & (found.high > high))
    assert np.quantile((found.high - found.low) / (high - low), 0.95) < 1.3
    assert np.mean(found.doubt > 0) < 0.01


@pytest.mark.parametrize("count", [10, 30, 100])
@pytest.mark.parametrize("noise", [stats.expon(), stats.lognorm(1), stats.poisson(0.5)])
def test_it_covers_under_skewed_noise(noise, count):
    found = estimate(Moments.of(noise.rvs((4000, count), random_state=0)))
    assert np.mean((found.low <= noise.mean()) & (noise.mean() <= found.high)) > 0.93


def test_a_probability_gets_clopper_and_pearsons_interval():
    exact = stats.binomtest(3, 40).proportion_ci(0.98)
    found = estimate(Moments.of(np.arange(40.0)[None] < 3), 0.01)
    assert found.at(0)[1] == pytest.approx(tuple(exact))


@pytest.mark.parametrize("sign", [1, -1])
def test_only_a_difference_may_reach_past_zero_when_its_values_have_not(sign):
    moments = Moments.of(sign * np.array([[0, 0, 0, 0, 0, 0, 2.0, 9.0]]))
    assert estimate(moments).at(0, sign)[1][0] == 0
    assert of_difference(moments).at(0, sign)[1][0] < 0
