import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from simopt._sampling.moments import Moments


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
