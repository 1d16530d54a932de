import math

import numpy as np
import pytest
from scipy.optimize import Bounds

import simopt
from simopt import Choice, Int, Real
from simopt._space.declaration import make_space


@pytest.mark.parametrize(
    ("x0", "bounds", "named"),
    [
        ([0, 7], [(0, 1), (0, 5)], r"x\[1\].*outside"),
        ({"b": 7}, {"a": (0, 1), "b": (0, 5)}, "'b'.*outside"),
        (None, {"a": (2, 1)}, "'a'.*above"),
        ([1, 2, 3], [(0, 5), (0, 5)], r"3 values but bounds has 2: x\[2\]"),
        ([1], {"a": (0, 5), "b": (0, 5)}, "'b' is in only one"),
        ([0, math.nan], None, r"x\[1\].*not a finite"),
        ({"a": math.nan}, {"a": (0, 1)}, "'a'.*not a finite"),
        ([math.inf], None, r"x\[0\].*not a finite"),
        (None, {"a": (0, math.nan)}, "'a'.*NaN"),
        ({"c": 1}, {"a": (0, 1)}, "'c'"),
        ({"a": 1.5}, {"a": Int(0, 3)}, "'a'.*whole"),
        (None, {"a": Int(0.5, 3)}, "'a'.*whole"),
        (None, {"a": Int(0, 10**17)}, "'a'.*too large"),
        (None, {"a": (0, 1, 2)}, r"'a'.*\(low, high\)"),
        (None, {"a": 3}, r"'a'.*\(low, high\)"),
        (None, {"a": ("0", "1")}, r"'a'.*\(low, high\)"),
        ({"a": "fast"}, None, "'a'.*numbers"),
        ([[1, 2], [3, 4]], [(0, 5), (0, 5)], "shape"),
        (None, {"a": ["FIFO", "LIFO"]}, r"'a'.*Choice\(\['FIFO', 'LIFO'\]\)"),
        (None, {"a": [10, 20, 50]}, r"'a'.*Choice\(\[10, 20, 50\]\)"),
        ({"mode": "FIFO"}, {"a": (0, 1)}, "'mode'.*fixed="),
        (None, {"a": Real(0, 1, log=True)}, "'a'.*above zero"),
        (None, {"a": Real(1, None, log=True)}, "'a'.*two ends"),
        (None, {"a": Real(0, 1, step=-1)}, "'a'.*step"),
        (None, {"a": Real(0, 1, step=2)}, "'a'.*longer than its range"),
        (None, {"a": Int(0, 9, step=1.5)}, "'a'.*whole"),
        (None, {"a": Int(0, 9, shape=0)}, "'a'.*shape"),
        (None, {"a": Int(0, 9, shape=(10**5, 10**5))}, "1 to"),
        (None, [Int(0, 9, shape=2), (0, 1)], "give each its name"),
        ({"a": 7}, {"a": Int(0, 20, step=5)}, "'a'.*steps of 5"),
        ({"a": "SPT"}, {"a": Choice(["FIFO", "LIFO"])}, "'a'.*not one of 'FIFO', 'LIFO'"),
        ([20], [Choice([10, 20, 50])], "a choice is its index"),
        ({"a": [1, 2]}, {"a": Int(0, 9, shape=3)}, r"'a'.*shape \(3,\)"),
        ({"a": [[0, 0], [7, 0]]}, {"a": Int(0, 5, shape=(2, 2))}, r"'a\[1, 0\]'.*outside"),
        ([], None, "1 to"),
        (None, None, "x0, bounds or both"),
    ],
)
def test_bad_parameters_are_named_before_any_call(x0, bounds, named):
    calls = []
    with pytest.raises(ValueError, match=named):
        simopt.minimize(lambda *args, **params: calls.append(1), x0, bounds)
    assert not calls


@pytest.mark.parametrize(
    "bounds",
    [(0, 5), [(0, 5), [0, 5]], np.array([[0, 5], [0, 5]]), Bounds(0, 5), Bounds([0, 0], [5, 5])],
)
def test_spellings_of_bounds_agree(bounds):
    space = make_space([1, 2], bounds)
    assert (space.low.tolist(), space.high.tolist()) == ([0, 0], [5, 5])


def test_the_default_start_is_inside_the_bounds():
    bounds = {"a": (2, 4), "b": (0, None), "c": (None, -10), "d": None, "e": Int(1, 4), "f": (0, 9)}
    assert make_space({"f": 1}, bounds).start.tolist() == [[3, 1, -20, 0, 2, 1]]


def test_the_entries_of_an_array_share_a_scale():
    weights = np.random.default_rng(0).normal(0, 0.1, (20, 10))
    space = make_space({"w": weights, "b": np.zeros(10), "rate": 0.003, "shift": 0.0}, None)
    size = np.sqrt(np.mean(weights**2))
    np.testing.assert_allclose(space.scale[0], [size] * 210 + [0.003, 1])


@pytest.mark.parametrize("start", [np.logspace(-3, 3, 12), np.r_[np.ones(11), 1e4], [0.1, 1, 2]])
def test_entries_that_are_few_or_decades_apart_keep_their_own_scales(start):
    np.testing.assert_allclose(make_space(start, None).scale[0], start)
