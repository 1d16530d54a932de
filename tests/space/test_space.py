import math

import numpy as np
import pytest
from scipy.optimize import Bounds

import simopt
from simopt import Int
from simopt._space.space import make_space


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
        ([[1, 2], [3, 4]], None, "shape"),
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
