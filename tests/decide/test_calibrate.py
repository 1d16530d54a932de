"""`calibrate`, against least squares in closed form and against known parameters."""

import numpy as np
import pandas as pd
import pytest

import simopt
from simopt import Choice, Int, Real

DAYS = np.arange(20.0)
BOUNDS = {"level": (0, 50), "slope": (-3, 3)}
DESIGN = np.column_stack([np.ones(20), DAYS])
SEEN = DESIGN @ [20, 0.5] + np.random.default_rng(0).normal(size=20)


def line(level, slope, rng):
    y = level + slope * DAYS + rng.normal(size=20)
    return {"y": y, "last": y[-1], "log": ["text"]}


def decay(a, b, rate, rng):
    return {"counts": rng.poisson(50 * a * b * np.exp(-rate * DAYS))}


def switch(before, after, day, rng):
    return rng.poisson(np.where(day > DAYS, before, after))


def fit(observed=None, simulator=line, **options):
    options = {"bounds": BOUNDS, "budget": 100, "seed": 0} | options
    return simopt.calibrate(simulator, {"y": SEEN} if observed is None else observed, **options)


def assert_least_squares(c, error, rows=slice(None), slack=1.3):
    errors = error * np.sqrt(np.linalg.inv(DESIGN[rows].T @ DESIGN[rows]).diagonal())
    low, high = np.transpose(list(c.intervals.values()))
    assert np.all(np.abs(c.x - np.linalg.lstsq(DESIGN[rows], SEEN[rows])[0]) < 0.6 * errors)
    assert np.all(np.abs(np.log((high - low) / (2 * 1.96 * errors))) < np.log(slack))


def test_the_fit_and_its_intervals_are_those_of_least_squares():
    c = fit(budget=1000)
    assert_least_squares(c, 1.0)
    assert (c.fits, c.success, c.unidentified, c.nfev) == (True, True, [], 1000)
    table = pd.DataFrame(c.table)
    assert table.observed.to_numpy() == pytest.approx(SEEN)
    assert table.fitted.to_numpy() == pytest.approx(DESIGN @ c.x, abs=0.35)
    assert np.mean(table.high - table.low) == pytest.approx(2 * 1.96, rel=0.1)


def test_given_errors_replace_the_scatter():
    assert_least_squares(fit(errors=3.0, budget=300), 3.0)
    assert fit(errors={"y": 0.2}, budget=500).fits is False


def test_a_model_without_scatter_gets_intervals_from_the_residuals_and_no_verdict():
    c = fit(SEEN, lambda level, slope: level + slope * DAYS)
    assert_least_squares(c, np.sqrt(np.linalg.lstsq(DESIGN, SEEN)[1][0] / 18))
    assert c.fits is None
    assert "give errors" in c.message


def test_missing_values_are_left_out_and_still_fitted():
    c = fit({"y": [*SEEN[:10], *[None, np.nan] * 5]}, budget=1000)
    assert_least_squares(c, 1.0, slice(10))
    assert c.table[-1]["fitted"] == pytest.approx(DESIGN[-1] @ c.x, abs=0.5)


def test_a_wrong_model_is_no_success_and_the_output_is_named():
    c = fit({"y": SEEN + 0.05 * (DAYS - 10) ** 2}, budget=300)
    assert (c.fits, c.success) == (False, False)
    assert "does not fit 'y'" in c.message


def test_two_factors_are_named_and_the_third_parameter_is_not():
    seen = decay(1.5, 2.0, 0.15, np.random.default_rng(0))
    c = fit(seen, decay, bounds={"a": (0.2, 5), "b": (0.2, 5), "rate": (0, 1)}, budget=300)
    assert (c.unidentified, c.intervals["a"], c.fits) == (["a", "b"], (0.2, 5), True)
    assert "only their product" in c.message
    assert "may move the other parameters past their intervals" in c.message
    assert c.params["a"] * c.params["b"] == pytest.approx(3, rel=0.1)
    assert 0.12 < c.intervals["rate"][0] < 0.15 < c.intervals["rate"][1] < 0.18


@pytest.mark.parametrize("seed", range(3))
def test_a_search_that_has_not_settled_is_no_success(seed):
    c = fit(bounds=dict.fromkeys(BOUNDS, (-1e9, 1e9)), seed=seed)
    assert not c.success or c.x == pytest.approx([20, 0.5], rel=0.2)


@pytest.mark.slow
def test_a_parameter_of_the_scatter_alone_does_not_get_the_model_refused():
    def spread(level, slope, error, rng):
        return {"y": level + slope * DAYS + rng.normal(0, error, 20)}

    for seed in range(5):
        c = fit(None, spread, bounds=BOUNDS | {"error": (0.01, 2)}, budget=200, seed=seed)
        assert c.fits is not False
        assert "error" in c.unidentified
        assert c.intervals["slope"][0] < 0.5 < c.intervals["slope"][1]


def test_counts_of_zero_do_not_make_a_rate_seem_exactly_zero():
    c = fit([0] * 5, lambda rate, rng: rng.poisson(rate, 5), bounds={"rate": (0, 5)}, budget=200)
    assert c.fits
    assert c.intervals["rate"][1] > 0.3  # the exact limit is 0.6


def test_an_open_range_does_not_make_a_parameter_loose():
    assert (
        fit(x0={"level": 18.0, "slope": 0.0}, bounds=None, errors=20, budget=200).unidentified == []
    )


def test_labels_that_may_be_in_another_order_get_a_warning():
    with pytest.warns(simopt.SimoptWarning, match="by position, and not by their labels"):
        fit({"y": pd.Series(SEEN, index=DAYS[::-1])})


def test_an_empty_line_among_the_rows_is_a_missing_value(tmp_path):
    pd.DataFrame({"y": np.where(DAYS == 3, np.nan, SEEN)}).to_csv(tmp_path / "y.csv", index=False)
    observed = [row["observed"] for row in fit(tmp_path / "y.csv").table]
    np.testing.assert_allclose(observed, np.where(DAYS == 3, np.nan, SEEN))


@pytest.mark.sampled(4)
@pytest.mark.parametrize("seed", range(12))
def test_a_whole_day_on_which_a_rate_switches_is_pinned_down_with_the_rates(seed):
    seen = switch(20, 60, 10, np.random.default_rng(seed))
    bounds = {"before": (1, 100), "after": (1, 100), "day": Int(0, 20)}
    c = fit(seen, switch, bounds=bounds, budget=300, seed=seed)
    assert c.unidentified == []
    assert c.intervals["day"] in [(10, 10), (9, 10), (10, 11)]
    exact = 2 * 1.96 * np.sqrt(seen[10:].mean() / 10)
    assert np.ptp(c.intervals["after"]) == pytest.approx(exact, rel=0.4)


@pytest.mark.slow
def test_a_real_parameter_that_makes_the_outputs_jump_is_told_from_a_steep_one():
    def steep(before, after, day, rng):
        share = 1 / (1 + np.exp(4 * (day - DAYS)))
        return (before + share * (after - before)) * rng.lognormal(0, 0.15, 20)

    def refusals(model):
        bounds = {"before": (1, 100), "after": (1, 100), "day": (0, 20)}
        for seed in range(8):
            seen = model(20, 60, 9.5, np.random.default_rng(seed))
            c = fit(seen, model, bounds=bounds, budget=600, seed=seed)
            if "jump as day passes" in c.message:
                yield c.success, c.fits, c.unidentified, c.intervals == bounds

    found = list(refusals(switch))
    assert len(found) > 4
    assert found == [(False, None, [], True)] * len(found)
    assert not list(refusals(steep))


def test_a_parameter_that_does_nothing_is_named():
    c = fit(
        None,
        lambda idle, rng, **rest: line(**rest, rng=rng),
        bounds=BOUNDS | {"idle": (0, 1)},
        budget=200,
    )
    assert (c.unidentified, c.intervals["idle"]) == (["idle"], (0, 1))


@pytest.mark.slow
@pytest.mark.parametrize("count", [30, pytest.param(300, marks=pytest.mark.long)])
def test_intervals_cover_under_skewed_noise_that_a_whole_series_shares(count):
    @simopt.batched
    def growth(size, rate, rng):
        luck = rng.gamma(16, 1 / 16)[:, None] * rng.lognormal(0, 0.2, size=20)
        return {"y": luck * size[:, None] * np.exp(rate[:, None] * DAYS)}

    def outcome(seed):
        rng = np.random.default_rng(seed)
        seen = rng.gamma(16, 1 / 16) * rng.lognormal(0, 0.2, 20) * 10 * np.exp(0.1 * DAYS)
        bounds = {"size": (1, 100), "rate": (0, 0.3)}
        c = fit({"y": seen}, growth, bounds=bounds, budget=150, seed=seed)
        (low, high), (slow, fast) = c.intervals.values()
        return low < 10 < high, slow < 0.1 < fast, c.fits is True, fast - slow

    *verdicts, widths = np.transpose(list(map(outcome, range(count))))
    assert np.mean(verdicts, axis=1).min() >= 0.9
    assert np.median(widths) < 0.05  # least squares on the logarithms gives 0.03


@pytest.mark.slow
def test_a_weak_term_on_a_log_scale_gets_the_intervals_that_least_squares_needs():
    design = DAYS[:, None] ** np.arange(3)
    errors = np.sqrt(np.linalg.inv(design.T @ design).diagonal())
    noise = np.random.default_rng(0).normal(size=20)
    noise -= design @ np.linalg.lstsq(design, noise)[0]
    bounds = BOUNDS | {"bend": Real(1e-5, 1, log=True)}

    def bent(level, slope, bend, rng):
        return design @ [level, slope, bend] + rng.normal(size=20)

    def intervals(bend, seed):
        seen = design @ [20, 0.5, bend] + noise
        return fit(seen, bent, bounds=bounds, budget=600, seed=seed).intervals

    lows = [intervals(2 * errors[2], seed)["bend"][0] for seed in range(5)]
    assert np.median(lows) / errors[2] == pytest.approx(2 - 1.96, abs=0.4)
    # With no bend in the data, the slope must still allow for one.
    lows = [intervals(0, seed)["slope"][0] for seed in range(5)]
    assert (0.5 - np.median(lows)) / errors[1] == pytest.approx(1.96, rel=0.4)


@pytest.mark.slow
def test_it_takes_every_kind_of_parameter_and_rules():
    def mix(kind, count, weights, rate, rng):
        shape = np.exp(-rate * DAYS) if kind == "fast" else 1 / (1 + rate * DAYS)
        return (
            count * 10 * shape + 20 * weights @ [np.sin(DAYS), np.cos(DAYS)] + rng.normal(size=20)
        )

    truth = {"kind": "slow", "count": 7, "weights": np.array([0.3, 0.7]), "rate": 0.4}
    bounds = {"kind": Choice(["fast", "slow"]), "count": Int(1, 20)}
    bounds |= {"weights": Real(0, 1, shape=2), "rate": Real(0.01, 10, log=True)}
    seen = mix(**truth, rng=np.random.default_rng(0))
    c = fit(seen, mix, bounds=bounds, rules="sum(weights) == 1", budget=700)
    assert (c.params["kind"], c.intervals["count"], c.unidentified) == ("slow", (7, 7), [])
    low, high = c.intervals["weights"]
    assert np.all((low < truth["weights"]) & (truth["weights"] < high) & (high - low < 0.1))


def test_a_journal_gives_the_same_again_for_nothing_and_refuses_other_data(tmp_path):
    calls = []

    def counted(level, slope, rng):
        calls.append(level)
        return line(level, slope, rng)

    plain, first, again = (
        fit(None, counted, journal=j) for j in (None, *[tmp_path / "run.db"] * 2)
    )
    assert len(calls) == 200
    assert plain.intervals == first.intervals == again.intervals
    more = fit(None, counted, journal=tmp_path / "run.db", budget=400)
    assert (len(calls), more.nfev, more.fits) == (500, 400, True)
    with pytest.raises(ValueError, match="its data or their errors differ"):
        fit({"y": SEEN + 1}, counted, journal=tmp_path / "run.db")


def test_it_goes_on_past_a_start_that_fails():
    def fragile(level, slope, rng):
        return line(level, slope, rng) if level < 24 else 1 / 0

    c = fit(None, fragile, on_error="skip", budget=200)
    assert c.params["level"] == pytest.approx(20, abs=1)
    assert c.failures > 0
    assert "ZeroDivisionError" in c.message


def test_an_interrupted_fit_claims_nothing():
    def stop(step):
        raise KeyboardInterrupt

    c = fit(callback=stop)
    assert (c.success, c.fits, c.intervals) == (False, None, BOUNDS)


@pytest.mark.slow
def test_every_backend_fits_a_batched_simulator(backend):
    @simopt.batched
    def flat(X, rng):
        return {"y": X + rng.normal(size=9)}

    c = fit({"y": [3.0] * 9}, flat, bounds=[(0, 10)], budget=150, **backend.options)
    assert np.ravel(c.intervals["x"]) == pytest.approx([3 - 1.96 / 3, 3 + 1.96 / 3], abs=0.3)


def test_a_file_a_frame_and_a_dict_give_the_same_fit(tmp_path):
    seen = SEEN.round(2)
    seen[3] = np.nan
    frame = pd.DataFrame({"day": DAYS, "Y (mm)": seen, "last": [30.5] + [None] * 19})
    frame.to_csv(tmp_path / "seen.csv", sep=";", decimal=",", index=False, na_rep="NA")
    first, *others = map(fit, [{"y": seen, "last": 30.5}, frame, tmp_path / "seen.csv"])
    assert [c.intervals for c in others] == [first.intervals] * 2
    assert [c.params for c in others] == [first.params] * 2  # whole ranges would be equal anyway
    assert "left out: 'day'" in others[1].message


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"observed": {"z": SEEN}}, "have 'z', but the simulator returned"),
        ({"observed": {"y": SEEN[1:]}}, r"'y' have the shape \(19,\), but .* \(20,\)"),
        ({"observed": {"y": 3.0}}, r"'y' have the shape \(\), but"),
        ({"observed": {"last": "3"}}, "must be numbers"),
        ({"observed": {"last": np.inf}}, "must be finite"),
        ({"observed": {"last": None}}, "all of them are missing"),
        ({"observed": SEEN}, "as a dict, by output"),
        ({"observed": pd.DataFrame({"y": SEEN[1:]})}, "has 19 rows, but that output has 20"),
        ({"observed": pd.DataFrame({"last": [1, 2]})}, "several values"),
        ({"observed": pd.DataFrame({"last": ["many"]})}, "row 1 has 'many' under 'last'"),
        ({"observed": pd.DataFrame({"z": [1]})}, "no column for any of the outputs"),
        ({"observed": "no such.csv"}, "there is no such file"),
        ({"errors": 0}, "must be above 0"),
        ({"errors": {"last": 1}}, "not among the observed"),
        ({"budget": 50}, "take at least 100"),
        ({"bounds": [(0, 1)] * 65}, "up to 64 parameters"),
    ],
)
def test_bad_input_is_refused_by_its_cause(options, cause):
    with pytest.raises(ValueError, match=cause):
        fit(**options)


@pytest.mark.slow
def test_the_picture_and_the_page_show_the_data_with_names_as_text(tmp_path):
    name = "<b>$y_$"
    c = fit(
        {name: SEEN, "last": 30},
        lambda level, slope, rng: (lambda o: o | {name: o["y"]})(line(level, slope, rng)),
    )
    series, number = c.plot(tmp_path / "fit.png").axes
    assert series.lines[1].get_ydata() == pytest.approx(SEEN)
    assert (series.get_ylabel(), number.get_xlabel()) == (name, "last")
    c.report(tmp_path / "fit.html")
    page = (tmp_path / "fit.html").read_text()
    assert "<b>" not in page
    assert "&lt;b&gt;" in page
    assert "simopt.calibrate(" in page
