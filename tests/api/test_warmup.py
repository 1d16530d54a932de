import html
import re
import warnings

import numpy as np
import pytest
from scipy import linalg

import simopt
from simopt._statistics.warmup import moving_average

T = np.arange(300)


def run(draw, n=30, seed=0, **options):
    return simopt.evaluate(simopt.batched(lambda x, rng: draw(rng)), [0.0], n, seed=seed, **options)


def waits(rng, customers):
    """Of an M/M/1 queue at a load of 0.9, after its first customer."""
    walk = np.cumsum(rng.exponential(0.9, customers) - rng.exponential(1.0, customers), axis=1)
    return walk - np.minimum.accumulate(np.minimum(walk, 0), axis=1)


def exact_waits(customers):
    """From the chain of the numbers that arrivals find."""
    served = 0.9 / 1.9 * (1 / 1.9) ** np.arange(301)
    chances = linalg.toeplitz(served[1:], np.r_[served[1], served[0], np.zeros(298)])
    chances[:, 0] += 1 - chances.sum(axis=1)
    found = np.eye(300)[0]
    return np.array([0.9 * (found := found @ chances) @ np.arange(300) for _ in range(customers)])


@pytest.mark.parametrize("n", [10, 100, pytest.param(1000, marks=pytest.mark.long)])
def test_the_cut_removes_four_fifths_of_a_queues_bias_and_keeps_most_of_the_run(n):
    bias = 8.1 - exact_waits(4000)
    with warnings.catch_warnings(action="ignore"):
        cuts = [run(lambda rng: waits(rng, 4000), n, seed).warmup() for seed in range(10)]
    assert sum(bias[cut:].mean() <= 0.2 * bias.mean() for cut in cuts) >= 9
    assert np.median(cuts) < 4000 / 3


@pytest.mark.parametrize(
    ("draw", "least", "most"),
    [
        (lambda rng: rng.lognormal(0.0, 1.5, 300), 0, 15),
        (lambda rng: 1.0 * (rng.random(300) < 0.01), 0, 15),
        (lambda rng: np.sin(T / 4) + rng.normal(size=300), 0, 15),
        (lambda rng: 5 * (T < 40) + rng.exponential(size=300), 40, 50),
        (lambda rng: 5 * (T < 40) + rng.normal(size=300) + 20 * rng.normal(size=1), 40, 60),
        (lambda rng: 9 * np.exp(-T / 15) + rng.exponential(size=300), 30, 100),
        (lambda rng: np.exp(-T / 10) * rng.exponential(size=300), 20, 100),
    ],
)
def test_other_shapes_are_cut_where_their_start_ends(draw, least, most):
    for seed in range(5):
        assert least <= run(draw, seed=seed).warmup() <= most


@pytest.mark.parametrize("n", [1, 2, 30])
def test_a_trend_is_said_not_to_have_settled(n):
    e = run(lambda rng: {"level": T / 10 + rng.normal(size=300)}, n)
    with pytest.warns(simopt.SimoptWarning, match="'level' .* has not settled"):
        assert 150 < e.warmup("level") <= 225


def test_entries_without_a_mean_are_passed_over_but_counted():
    curve = np.where((T < 10) | (T % 7 == 3), np.nan, 50.0 * (T < 40))
    with pytest.warns(simopt.SimoptWarning, match="Some entries"):
        cut = run(lambda rng: curve + rng.normal(size=300)).warmup()
    assert (type(cut), 40 <= cut <= 45) == (int, True)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        (None, "name one of 'long' or 'short'"),
        ("cost", "'cost' is a number"),
        ("typo", "no output 'typo': name one of 'long'"),
        ("short", "too short .* 4 entries"),
        ("grid", r"shape \(3, 20\)"),
    ],
)
def test_a_name_that_is_no_long_series_is_refused(name, message):
    sizes = {"long": 20, "short": 4, "grid": (3, 20), "cost": None}
    e = run(lambda rng: {name: rng.normal(size=size) for name, size in sizes.items()})
    with pytest.raises(ValueError, match=message):
        e.warmup(name)


def test_the_moving_average_is_welchs():
    values = np.random.default_rng(0).exponential(size=20)
    values[7] = np.nan
    own = [np.nanmean(values[i - min(i, 3) : i + min(i, 3) + 1]) for i in range(17)]
    np.testing.assert_allclose(moving_average(values, 3), own)


def test_the_plot_marks_the_warm_up_and_says_what_it_leaves_out(tmp_path):
    def draw(rng):
        arrays = {"$q^$": 5 * (T < 40) + rng.normal(size=300), "rise": T + rng.normal(size=300)}
        return arrays | {"grid": rng.random((2, 3))} | {f"n{i}": rng.normal(i) for i in range(11)}

    e = run(draw)
    figure = e.plot(tmp_path / "e.png")
    series, trend, _, number, *others = figure.axes
    np.testing.assert_array_equal(series.lines[0].get_ydata(), e.outputs["$q^$"])
    assert series.lines[-1].get_xdata()[0] == e.warmup("$q^$")
    assert "not settled" in trend.get_title()
    assert number.patches[0].get_data().values.sum() == 30
    assert (len(others), figure.get_supxlabel()) == (8, "2 more outputs are not drawn")


def test_the_report_keeps_text_as_text_and_has_a_call_that_repeats_it(tmp_path):
    def model(rule, rng):
        return {"<b>cost": rng.exponential(), "<i>$x^$": T + rng.normal(size=300)}

    e = simopt.evaluate(model, {"rule": "<u>"}, precision=0.2)
    other = run(lambda rng: rng.normal(), 1, objective=simopt.MeanStd(None, 1))
    other.report(tmp_path / "e.html", e)
    page = (tmp_path / "e.html").read_text()
    assert not re.search("<[biu]>", page)
    assert re.search('class="note">[^<]*has not settled', page)
    call = html.unescape(re.findall("<pre>(.*?)</pre>", page, re.DOTALL)[1])
    assert eval(call, {"simopt": simopt, "model": model}).ci == e.ci
