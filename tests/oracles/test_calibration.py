import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.stats import skellam

from oracles import _calibration as models
from scenarios._calibration import OPINIONS, PREDATOR_PREY, QUEUE, Fit

every_model = pytest.mark.parametrize("model", [QUEUE, PREDATOR_PREY, OPINIONS])


def runs(simulator, x, n=2000):
    return simulator(*np.tile(np.array(x, dtype=float)[:, None], n), np.random.default_rng(0))


def assert_has_mean(sample, expected):
    errors = sample.std(axis=0) / len(sample) ** 0.5
    assert np.all(np.abs(sample.mean(axis=0) - expected) <= 4 * errors + 1e-3)


def test_a_steady_queue_has_the_length_of_spitzers_identity():
    """After n slots, the mean is the sum over k <= n of E[max(S_k, 0)] / k, for the free walk S."""
    k, heights = np.arange(1, models.HOURS * models.SLOTS + 1), np.arange(200)[:, None]
    parts = heights * skellam.pmf(heights, k * 18 / models.SLOTS, k * 20 / models.SLOTS)
    expected = np.cumsum(parts.sum(axis=0) / k).reshape(models.HOURS, -1).mean(axis=1)
    assert_has_mean(runs(models.queue, [18, 0, 6, 1, 20])["waiting"], expected)
    np.testing.assert_allclose(models.queue_means(18, 0, 6, 1, 20)["waiting"], expected)


def test_in_calm_weather_short_steps_solve_lotka_and_volterras_equations():
    def slopes(t, y):
        return y[0] * (0.8 - 0.04 * y[1]), y[1] * (0.02 * y[0] - 0.7)

    rates, first = (
        np.array([[0.8], [0.04], [0.02], [0.7]]),
        [models.FIRST_PREY, models.FIRST_PREDATORS],
    )
    sizes = models.populations(rates, np.zeros((1, 2, 2000)), 0.005)
    exact = solve_ivp(slopes, (0, 10), first, t_eval=np.linspace(0.01, 10, 1000), rtol=1e-9).y
    np.testing.assert_allclose([sizes["prey"][0], sizes["predators"][0]], exact, rtol=0.01)


def test_without_talk_or_lapses_only_those_who_missed_the_campaign_hold_out():
    shares = runs(models.opinions, [0.3, 4, 0, 0.5, 0])
    missed = np.cumprod(1 - 0.3 * np.exp(-np.arange(models.WEEKS) / 4))
    assert_has_mean(shares["first"], 1 - missed)
    assert not shares["second"].any()


def test_talk_keeps_the_mean_share_since_everyone_is_heard_alike():
    shares = runs(models.opinions, [0.6, 0.01, 0.8, 0.4, 0.1])
    assert_has_mean(sum(shares.values()), 0.6 * 0.9 ** np.arange(models.WEEKS))
    assert shares["second"][:, -1].mean() > 0.03


@every_model
def test_the_stated_means_are_the_simulators(model):
    truth = Fit(model, 0, "mean").truth
    for name, sample in runs(model.simulator, truth).items():
        assert_has_mean(sample, model.means(*truth)[name])


@every_model
def test_every_corner_of_the_bounds_has_a_finite_loss(model):
    fit, ends = (
        Fit(model, 0, "run"),
        [(u.bounds.low, u.bounds.high) for u in model.unknowns.values()],
    )
    corners = np.reshape(np.meshgrid(*ends), (len(ends), -1)).astype(float)
    assert np.isfinite(fit.misfit(model.simulator(*corners, np.random.default_rng(0)))).all()
    assert np.isfinite(fit.scenario().mean(corners.T)).all()


@every_model
def test_the_truth_fits_its_means_exactly_and_one_run_less_well_than_the_optimum(model):
    exact, noisy = Fit(model, 1, "mean"), Fit(model, 1, "run")
    assert exact.scenario().mean(noisy.truth) == 0
    assert 0 < noisy.scenario().mean(noisy.best()) < noisy.scenario().mean(noisy.truth)
    assert np.all(Fit(model, 2, "run").truth != noisy.truth)
