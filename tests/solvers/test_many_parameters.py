"""`es`, and what else `auto` does with tens to millions of parameters."""

import tracemalloc

import numpy as np
import pytest

import simopt
from simopt._core.backend import Backend


def bowl(centre, noise=1.0):
    """Each sample has its lowest point elsewhere, around `centre`."""
    return simopt.batched(
        lambda X, rng: np.sum((X - centre - noise * rng.normal(size=X.shape[1])) ** 2, axis=1)
    )


@pytest.mark.parametrize("solver", ["es:mirrored=true", "es:mirrored=false", "auto"])
def test_skewed_noise_leads_to_the_mean_and_not_the_median(solver):
    """The median of these draws is 1, and their mean is 1.65."""
    skewed = simopt.batched(lambda X, rng: np.sum((X - rng.lognormal(size=60)) ** 2, axis=1))
    r = simopt.minimize(skewed, np.zeros(60), budget=20_000, solver=solver, seed=0)
    assert r.x.mean() == pytest.approx(np.exp(0.5), abs=0.1)


@pytest.mark.parametrize("mirrored", ["true", "false"])
def test_the_size_of_a_chunk_changes_nothing(mirrored, monkeypatch):
    options = {"budget": 2000, "solver": f"es:mirrored={mirrored}", "seed": 0, "runs": 2}
    whole = simopt.minimize(bowl(1), np.zeros(30), **options)
    for elements in (1, 200):
        monkeypatch.setattr(Backend, "chunk_elements", elements)
        np.testing.assert_allclose(simopt.minimize(bowl(1), np.zeros(30), **options).x, whole.x)


def test_half_a_million_parameters_take_a_few_dozen_copies():
    start = np.random.default_rng(0).normal(size=500_000).astype("float32")
    simopt.minimize(bowl(1), np.ones(30, "float32"), budget=100, seed=0)  # loads the libraries
    tracemalloc.start()
    r = simopt.minimize(lambda x, rng: x.sum() * rng.lognormal(0, 0.1), start, budget=120, seed=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 30 * start.nbytes
    assert (r.found_by, r.x.dtype) == ("es", np.float32)
    assert r.improvement_ci[0] > 0


@pytest.mark.parametrize("size", [3, 30])
@pytest.mark.parametrize("start", [1e-2, 1e-6])
def test_a_start_near_zero_is_as_good_as_one_at_zero(start, size):
    device = np.random.default_rng(0)  # whose noise no common sample cancels
    loud = simopt.batched(lambda X, rng: np.sum((X - 1) ** 2, axis=1) + device.normal(size=len(X)))
    with pytest.warns(simopt.SimoptWarning, match="can't be repeated"):
        r = simopt.minimize(loud, np.full(size, start), budget=6000, seed=0)
    assert np.sum((r.x - 1) ** 2) < 0.02 * size


@pytest.mark.parametrize("size", [3, 30])
def test_parameters_that_really_are_small_are_never_sent_far(size):
    largest = []

    @simopt.batched
    def rates(X, rng):
        largest.append(np.abs(X).max())
        return np.sum((X / 1e-4 - 1.5 - 0.02 * rng.normal(size=size)) ** 2, axis=1)

    r = simopt.minimize(rates, np.full(size, 1e-4), budget=6000, seed=0)
    np.testing.assert_allclose(r.x, 1.5e-4, rtol=0.05)
    assert max(largest) < 2e-3


@pytest.mark.parametrize("budget", [8000, 100_000])
def test_the_stride_grows_to_reach_an_optimum_a_hundred_scales_away(budget):
    r = simopt.minimize(bowl(100), np.ones(40), budget=budget, solver="es", seed=0)
    np.testing.assert_allclose(r.x, 100, atol=1)


@pytest.mark.parametrize("factor", [1e-30, 1e30])
def test_the_costs_unit_changes_nothing(factor):
    plain, scaled = (
        simopt.minimize(
            simopt.batched(lambda X, rng, k=k: k * bowl(1)(X, rng)), np.zeros(30), seed=0
        )
        for k in (1, factor)
    )
    np.testing.assert_allclose(scaled.x, plain.x, rtol=1e-6)


def test_bounds_fixed_parameters_and_failures_are_all_minded():
    @simopt.batched
    def brittle(X, rng):
        has_failed = (X[:, 2] > 0.5) | (rng.random() < 0.05)
        return np.where(has_failed, np.nan, bowl(1, 0.1)(X, rng))

    bounds = [(0.2, 0.2), (-1, 0.4)] + [(-3, 3)] * 28
    r = simopt.minimize(brittle, [0.2] + [0] * 29, bounds, budget=6000, on_error="skip", seed=0)
    assert (r.found_by, r.success) == ("es", True)
    np.testing.assert_allclose(r.x, [0.2, 0.4, 0.4] + [1] * 27, atol=0.25)


@pytest.mark.parametrize(("start", "bounds"), [(0, (0, 1)), (1e-3, (0, 1)), (0, (0, None))])
def test_a_start_on_its_bounds_is_left_behind(start, bounds):
    r = simopt.minimize(bowl(0.5, 0.1), np.full(50, start), bounds, budget=5000, runs=3, seed=0)
    np.testing.assert_allclose(r.x, 0.5, atol=0.1)


def test_a_start_on_a_kink_is_left_behind():
    """The least is at the soft threshold, 1 - 1.8 / 2."""
    kinked = simopt.batched(lambda X, rng: bowl(1, 0.1)(X, rng) + 1.8 * np.abs(X).sum(axis=1))
    r = simopt.minimize(kinked, np.zeros(100), budget=10_000, runs=3, seed=0)
    np.testing.assert_allclose(r.x.mean(axis=1), 0.1, atol=0.03)


def test_a_scale_that_is_far_too_short_is_outgrown():
    r = simopt.minimize(bowl(1, 0.1), np.zeros(50), budget=5000, scale=1e-4, seed=0)
    np.testing.assert_allclose(r.x, 1, atol=0.1)


def test_under_l1_auto_finds_the_zeros():
    centre = np.r_[np.full(3, 2.0), np.zeros(47)]
    options = {"regularizer": simopt.L1(2.0), "budget": 5000, "seed": 0}
    assert np.count_nonzero(simopt.minimize(bowl(centre, 0.1), np.ones(50), **options).x) == 3


def test_under_l1_the_answer_is_the_soft_threshold():
    centre = np.r_[np.full(10, 2.0), np.zeros(30)]
    options = {"regularizer": simopt.L1(2.0), "budget": 10_000, "solver": "es", "seed": 0}
    r = simopt.minimize(bowl(centre, 0.1), np.ones(40), **options)
    np.testing.assert_allclose(r.x, centre / 2, atol=0.2)


@pytest.mark.parametrize("budget", [1000, pytest.param(12_000, marks=pytest.mark.slow)])
@pytest.mark.parametrize("bounds", [None, (-2 * np.pi, 2 * np.pi)])
def test_a_circuit_nears_its_ground_state_however_wide_the_bounds(bounds, budget):
    scenario = simopt.scenario("circuit")
    r = scenario.solve(bounds=bounds, budget=budget, runs=5, seed=0)
    start, errors = (scenario.quality(x)["error"] for x in (scenario.x0, r.x))
    assert np.median(errors) < 0.07 * start


@pytest.mark.slow
def test_a_network_learns_to_fly_the_drone_in_every_run():
    scenario = simopt.scenario("drone")
    r = scenario.solve(budget=5000, runs=4, seed=0)
    assert scenario.mean(scenario.x0) < 20
    assert scenario.mean(r.x).min() > 70


def first_points(count, x0, bounds, **options):
    seen = []

    def note(x, rng):
        seen.append(x)
        if len(seen) == count:
            raise KeyboardInterrupt
        return x @ x + rng.normal()

    simopt.minimize(note, x0, bounds, budget=4000, seed=0, **options)
    return np.array(seen)


@pytest.mark.parametrize("bounds", [None, (-1000, 1000), (0, None)])
@pytest.mark.parametrize("solver", ["auto", "es", "cma-es", "probes", "gp", "race", "spsa"])
def test_a_given_scale_sizes_the_first_moves_with_or_without_bounds(solver, bounds):
    points = first_points(6, [300.0] * 4, bounds, scale=0.1, solver=solver)
    assert 0.001 < np.abs(points - 300).max() < 0.3


@pytest.mark.parametrize("deviation", [1e-3, 50.0])
def test_cma_es_takes_a_first_deviation(deviation):
    points = first_points(400, [1.0, 2.0], None, solver=f"cma-es:{deviation=}:population=400")
    np.testing.assert_allclose(points.std(axis=0), deviation, rtol=0.15)


def test_cma_es_takes_a_population():
    counts = []
    options = {"solver": "cma-es:population=37", "callback": lambda step: counts.append(step.nfev)}
    simopt.minimize(bowl(1), np.zeros(5), seed=0, **options)
    assert counts[0] == 37


@pytest.mark.parametrize(
    ("solver", "fault"),
    [
        ("cma-es:population=3", "population must be at least 4"),
        ("cma-es:deviation=0", "deviation must be a positive number"),
        ("es:mirrored=2", "mirrored must be true or false"),
        ("es", "only real parameters"),
    ],
)
def test_bad_options_are_explained(solver, fault):
    with pytest.raises(ValueError, match=fault):
        simopt.minimize(bowl(1), bounds=[simopt.Int(0, 5), (0, 1)], solver=solver)


def test_a_failure_among_many_parameters_is_reported_briefly():
    with pytest.raises(
        simopt.SimulationError, match=r"evaluate\(simulator, error.params"
    ) as caught:
        simopt.minimize(lambda x: np.nan, np.ones(5000))
    assert len(str(caught.value)) < 200
    assert len(caught.value.params) == 5000
