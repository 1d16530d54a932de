import numpy as np
import pytest

import simopt
from simopt._core.formatting import estimate_text


def rows(result):
    return {line[:13].strip(): line[13:] for line in repr(result).splitlines()}


@pytest.mark.parametrize(
    ("estimate", "text"),
    [
        ((1.00004, (0.98012, 1.01996)), "1.000 (95% CI 0.980 to 1.020)"),
        ((-1e-7, (-0.51234, 0.51234)), "0.000 (95% CI -0.512 to 0.512)"),
        ((123456.789, (123001.2, 123912.3)), "123457 (95% CI 123001 to 123912)"),
        ((2.5e-9, (2.41e-9, 2.59e-9)), "2.5e-09 (95% CI 2.41e-09 to 2.59e-09)"),
        ((3.0, (-np.inf, np.inf)), "3 (95% CI -inf to inf)"),
    ],
)
def test_an_estimate_is_rounded_to_its_interval(estimate, text):
    assert estimate_text(*estimate) == text


@pytest.mark.parametrize("dtype", ["float64", "float32"])
@pytest.mark.slow
@pytest.mark.sampled(2)
def test_noise_that_cancels_leaves_no_digits_behind(dtype):
    def simulator(d, rng):
        return (d - 14) ** 2 + rng.random()

    r = simopt.minimize(simulator, bounds={"d": simopt.Int(10, 20)}, dtype=dtype, seed=0)
    assert (rows(r)["improvement"], rows(r)["start"]) == ("1 on the start", "d=15")


def test_arrays_are_whole_and_choices_named():
    bounds = {"staff": simopt.Int(2, 2, shape=(2, 24)), "rule": simopt.Choice([min])}
    r = simopt.minimize(lambda staff, rule, rng: rng.random(), bounds=bounds, budget=30)
    assert rows(r)["params"] == f"staff={[[2] * 24] * 2}, rule='min'"


def test_only_a_huge_point_is_cut():
    bounds = {f"w{number}": simopt.Real(0, 0, shape=4) for number in range(300)}
    r = simopt.minimize(lambda rng, **w: rng.random(), bounds=bounds, budget=30, solver="spsa")
    assert rows(r)["start"].endswith("w249=[0, 0, 0, 0], ... 50 more")
