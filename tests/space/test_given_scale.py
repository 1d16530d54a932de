import math

import numpy as np
import pytest
from click.testing import CliRunner

import simopt
from simopt import Choice, Int, Real
from simopt._cli.tune import tune
from simopt._space.declaration import make_space
from simopt._space.encoding import Encoding
from simopt._space.given_scale import with_scale

BOUNDS = {"rate": (0, 10), "w": Real(shape=2), "rule": Choice(["a", "b", "c"])}


@pytest.mark.parametrize(
    ("scale", "expected"),
    [
        (0.5, [0.5, 0.5, 0.5, 2]),
        ([50, None, 3, None], [10, 1, 3, 2]),
        ({"w": 4}, [10, 4, 4, 2]),
        ({"w": np.array([4, 5]), "rate": np.float32(2)}, [2, 4, 5, 2]),
    ],
)
def test_spellings_of_a_scale(scale, expected):
    assert with_scale(make_space(None, BOUNDS), scale).scale[0].tolist() == expected


def test_solvers_get_the_scale_in_their_own_units():
    bounds = {"lot": Int(0, 2000, step=25), "rate": Real(1e-6, 1, log=True), "a": (0, 9), "b": None}
    space = with_scale(make_space({"rate": 1e-3}, bounds), {"lot": 100, "rate": 1e-3, "a": 2})
    np.testing.assert_allclose(Encoding(space).searched.scale[0], [4, math.log(2), 2, 1])


@pytest.mark.parametrize(
    ("scale", "named"),
    [
        (0, "scale must be positive and finite, not 0"),
        (math.nan, "positive and finite, not nan"),
        ({"w": [1, -1]}, r"'w\[1\]' must be positive"),
        ({"rate": math.inf}, "'rate' must be positive"),
        ("0.1", "only numbers"),
        ({"rate": {"a": 1}}, "'rate.*(only numbers|the parameters are)"),
        ([1, 2], r"shape \(4,\), but has shape \(2,\)"),
        ({"rate": [1, 2]}, "'rate' must be one number"),
        ({"speed": 1}, "'speed', but the parameters are rate, w and rule"),
        ({"rule": 1}, "'rule' is a choice"),
        ([1, 1, 1, 1], "'rule' is a choice"),
    ],
)
def test_a_bad_scale_is_named_before_any_call(scale, named):
    calls = []
    with pytest.raises(ValueError, match=named):
        simopt.minimize(lambda **params: calls.append(1), bounds=BOUNDS, scale=scale)
    assert not calls


def far(x, rng):
    return (x[0] - rng.normal(3000, 10)) ** 2


def test_a_scenarios_scale_reaches_the_solver_and_the_report():
    r = simopt.Scenario(simulator=far, x0=[0], scale=3000).solve(solver="spsa", seed=0)
    assert r.x[0] == pytest.approx(3000, abs=100)
    assert "scale=3000," in r._origin.call


def test_a_journal_goes_on_under_another_scale(tmp_path):
    options = {"solver": "spsa", "seed": 0, "journal": tmp_path / "run.db"}
    simopt.minimize(far, [0], budget=100, **options)
    r = simopt.minimize(far, [0], budget=1000, scale=3000, **options)
    assert r.x[0] == pytest.approx(3000, abs=100)


def test_the_flag_is_passed_on():
    done = CliRunner().invoke(tune, ["newsvendor", "--scale", "order=-1"])
    assert "scale for 'order' must be positive" in str(done.exception)
