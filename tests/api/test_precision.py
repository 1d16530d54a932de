import math
import re
import tracemalloc

import numpy as np
import pytest

import simopt
from simopt._core.arrays import to_host


def run(draw, precision=0.05, seed=0, **options):
    model = simopt.batched(lambda x, rng: draw(rng))
    return simopt.evaluate(model, [0.0], precision=precision, seed=seed, **options)


def reach(mean, ci):
    return np.maximum(mean - ci[0], ci[1] - mean) / np.abs(mean)


def test_it_runs_about_as_many_as_theory_asks_and_they_are_the_first_of_a_plain_run(backend):
    e = run(lambda rng: rng.exponential(), **backend.options)
    count = e.samples.shape[0]
    assert 0.85 < count / (1.96 / 0.05) ** 2 < 1.3
    assert reach(e.mean, e.ci) <= 0.05
    assert (e.message, e.failures) == ("", 0)
    plain = run(lambda rng: rng.exponential(), None, n=5000, **backend.options)
    np.testing.assert_array_equal(to_host(e.samples), to_host(plain.samples)[:count])


@pytest.mark.parametrize(
    ("draw", "mean", "precision"),
    [
        (lambda rng: rng.lognormal(0.0, 1.5), math.exp(1.125), 0.3),
        (lambda rng: rng.normal(10.0) + 100.0 * (rng.random() < 0.02), 12.0, 0.2),
        pytest.param(lambda rng: rng.normal(1.0), 1.0, 0.1, marks=pytest.mark.long),
        pytest.param(lambda rng: 1.0 * (rng.random() < 0.01), 0.01, 0.5, marks=pytest.mark.long),
    ],
)
def test_the_interval_covers_though_it_stops_by_looking(draw, mean, precision):
    ends = np.array([run(draw, precision, seed).ci for seed in range(300)])
    assert np.mean((ends[:, 0] <= mean) & (mean <= ends[:, 1])) >= 0.93


def test_n_is_a_cap_only_if_it_is_given():
    assert len(run(lambda rng: rng.exponential(), None).samples) == 1000
    e = run(lambda rng: rng.exponential(), 0.01, n=1000)
    needed = re.search(r"not reached by the cap of n=1,000.* about ([\d,]+) rep", e.message)[1]
    assert len(e.samples) == 1000
    assert int(needed.replace(",", "")) == pytest.approx((1.96 / 0.01) ** 2, rel=0.4)


def test_a_huge_cap_takes_no_memory():
    tracemalloc.start()
    run(lambda rng: rng.exponential(), n=10**9)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2e7


def test_a_target_out_of_reach_ends_early_but_other_outputs_get_their_precision():
    e = run(lambda rng: rng.exponential(), 1e-4)
    assert len(e.samples) <= 1200
    assert "stopped early" in e.message
    e = run(lambda rng: {"zero": rng.normal(), "wait": rng.exponential()}, 0.01)
    assert len(e.samples) < 50_000
    assert reach(e.outputs["wait"], e.intervals["wait"]) <= 0.01
    assert "'zero'" in e.message
    assert "'wait'" not in e.message


def test_identical_values_and_doubtful_intervals_do_not_stop_it():
    with pytest.warns(simopt.SimoptWarning, match="identical"):
        assert len(run(lambda rng: 0 * rng.random() + 2).samples) == 3000
    for seed in range(10):  # the first look mostly has no event, or too few
        e = run(lambda rng: 50.0 + 9.0 * (rng.random() < 0.003), seed=seed)
        assert np.sum(e.samples > 50) >= 3
        assert e.message == ""


def test_it_applies_to_the_objective_or_else_to_numbers_or_else_to_entries():
    def draw(rng):
        return {"calm": rng.normal(9.0), "wild": rng.exponential(), "row": rng.normal(size=3)}

    assert len(run(draw, objective="calm").samples) == 500
    e = run(draw)
    assert reach(e.outputs["wild"], e.intervals["wild"]) <= 0.05
    assert (len(e.samples) < 2500, e.message) == (True, "")
    e = run(lambda rng: rng.exponential(size=4) * np.array([0, 1, 1, 3]) - [0, 1, 0, 0], 0.1)
    assert np.all(reach(e.mean[2:], np.array(e.ci)[:, 2:]) <= 0.1)
    assert (e.ci[1][1] - e.mean[1] <= 0.1 * e.mean[3] / 10, e.message) == (True, "")


@pytest.mark.parametrize(
    ("objective", "truth"),
    [
        (simopt.CVaR("a", 0.9), 1 + math.log(10)),
        (simopt.MeanStd("a", 2), 3.0),
        (simopt.Composition(lambda m: m["a"] / m["b"]), 0.5),
        (simopt.Composition(lambda m: m["a"] + m["row"].sum()), 4.0),
    ],
)
def test_every_objective_gets_what_a_plain_run_of_that_length_gives(objective, truth):
    def draw(rng):
        return {"a": rng.exponential(), "b": rng.normal(2.0), "row": rng.exponential(size=3)}

    e = run(draw, 0.03, objective=objective)
    plain = run(draw, None, n=len(e.samples), objective=objective)
    assert reach(e.mean, e.ci) <= 0.03
    assert e.mean == pytest.approx(truth, rel=0.06)
    assert e.ci == pytest.approx(plain.ci)
    np.testing.assert_array_equal(e.samples, plain.samples)


def test_skipped_failures_do_not_count_towards_the_floor():
    e = run(lambda rng: np.where(rng.random() < 0.8, np.nan, rng.normal(50.0)), on_error="skip")
    assert len(e.samples) - e.failures == np.isfinite(e.samples).sum() >= 500
    e = run(lambda rng: rng.random() * np.nan, on_error="skip")
    assert e.failures == 500
    assert "Too few replications gave a value" in e.message


def test_a_journal_pays_for_nothing_twice(tmp_path):
    calls = []

    def model(rate, rng):
        calls.append(rate)
        return rng.exponential(rate)

    options = {"seed": 0, "journal": tmp_path / "run.db"}
    simopt.evaluate(model, {"rate": 2.0}, 100, **options)
    found = [
        simopt.evaluate(model, {"rate": 2.0}, precision=p, **options) for p in (0.2, 0.06, 0.2)
    ]
    assert len(calls) == len(found[1].samples) > len(found[0].samples) == len(found[2].samples)
    fresh = simopt.evaluate(model, {"rate": 2.0}, precision=0.06, seed=0)
    np.testing.assert_array_equal(found[1].samples, fresh.samples)


@pytest.mark.slow
def test_workers_change_nothing_and_the_bar_ends_full(capsys):
    alone, shared = (
        simopt.evaluate(lambda x, rng: rng.exponential(), [0.0], precision=0.06, seed=0, **options)
        for options in ({}, {"workers": 2, "progress": True})
    )
    np.testing.assert_array_equal(alone.samples, shared.samples)
    assert f"{len(alone.samples):,}/{len(alone.samples):,} rep" in capsys.readouterr().err


@pytest.mark.parametrize("precision", [5, 1, 0, -0.1, math.nan, math.inf, True, "5%"])
def test_a_precision_that_is_no_share_is_refused(precision):
    with pytest.raises(ValueError, match=r"precision must be a share .* as in 0\.0\d for \d%"):
        run(lambda rng: rng.normal(), precision)
