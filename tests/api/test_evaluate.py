import numpy as np
import pytest
from scipy import stats

import simopt


def test_evaluate_reports_its_samples_mean_and_interval():
    e = simopt.evaluate(lambda rate, rng: rng.exponential(1 / rate), {"rate": 4.0}, 2000, seed=0)
    assert e.mean == pytest.approx(e.samples.mean()) == pytest.approx(0.25, abs=0.02)
    assert e.ci == pytest.approx(tuple(stats.ttest_1samp(e.samples, 0).confidence_interval()))
    assert "2,000 replications, seed 0" in repr(e)


def test_two_points_get_common_random_numbers():
    low, high = (simopt.evaluate(lambda x, rng: rng.normal(x[0]), [x], 50, seed=1) for x in (0, 2))
    np.testing.assert_allclose(high.samples - low.samples, 2)
