import numpy as np
import pytest
from scipy import stats

import simopt


def test_evaluate_reports_its_samples_mean_and_interval():
    e = simopt.evaluate(lambda rate, rng: rng.exponential(1 / rate), {"rate": 4.0}, 2000, seed=0)
    assert e.mean == pytest.approx(e.samples.mean()) == pytest.approx(0.25, abs=0.02)
    low, high = stats.ttest_1samp(e.samples, 0).confidence_interval()
    assert e.ci[0] < low < high < e.ci[1] < high + 0.05 * (high - low)
    assert e.ci[1] - high > 10 * (low - e.ci[0])  # on the side of the long tail
    assert "2,000 replications, seed 0" in repr(e)


def test_two_points_get_common_random_numbers():
    low, high = (simopt.evaluate(lambda x, rng: rng.normal(x[0]), [x], 50, seed=1) for x in (0, 2))
    np.testing.assert_allclose(high.samples - low.samples, 2)


@pytest.mark.slow
def test_an_output_that_only_some_replications_give_is_named():
    def model(x, rng):
        return {"cost": x[0] + (u := rng.random())} | ({"overtime": 10.0} if u < 0.3 else {})

    with pytest.warns(simopt.SimoptWarning, match=r"Only \d\d of 100 .* 'overtime'"):
        simopt.evaluate(model, [0.0], 100, seed=0, objective="cost")
    r = simopt.minimize(model, bounds=[(0, 1)], seed=0, objective="cost")
    assert "gave a number for 'overtime', and its mean is over those" in r.message
