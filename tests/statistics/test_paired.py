import numpy as np
import pytest
from scipy import stats

from simopt._core.backend import Backend
from simopt._statistics.paired import paired_gains


@pytest.mark.parametrize("unit", [1, 1e200, 1e-200])
def test_gains_agree_with_the_paired_t_test_in_any_unit(unit):
    rng = np.random.default_rng(0)
    base = rng.normal(size=12)
    costs = base + rng.normal(0.5, 0.1, size=(3, 12))
    gains = paired_gains(Backend(), unit * costs, unit * base)
    np.testing.assert_allclose(gains.means, unit * np.mean(base - costs, axis=1))
    expected = stats.ttest_rel(base, costs, axis=-1).statistic
    np.testing.assert_allclose(gains.means / gains.errors, expected)


@pytest.mark.parametrize(("penalty", "mean"), [(0, 1), (3, 1 - 3 / 4)])
def test_a_failure_costs_its_penalty_only_beside_a_partner_that_worked(penalty, mean):
    base, costs = np.array([3, 5, 1, np.inf]), np.array([2, 2, np.inf, np.inf])
    gains = paired_gains(Backend(), costs, base, penalty)
    assert (gains.means, gains.extra_failures, gains.largest) == (mean, 0.25, 3)
