"""Kernels give on CUDA the arrays that they give on the CPU."""

import numpy as np
import pytest

import simopt

TOTAL = simopt.Composition(lambda m: np.sum(m["series"]))


def by_numba(size, odds, other, rng):
    series = np.zeros(other if rng.random() < odds else size)
    for day in range(len(series)):
        series[day] = rng.random()
    cube = np.zeros((2, 1, 2), np.int64)  # which our compiler lacks
    cube[1, 0, 0] = rng.integers(9)
    return {"cost": rng.random(), "series": series, "cube": cube}


def by_our_compiler(size, odds, other, rng):
    series = [rng.random() for _ in range(other if rng.random() < odds else size)]
    return {"cost": rng.random(), "series": series, "table": [(1, True), (0.5, rng.integers(9))]}


@pytest.mark.parametrize(
    ("function", "by"),
    [(by_our_compiler, "ModelOnGpu"), pytest.param(by_numba, "CudaKernel", marks=pytest.mark.long)],
)
def test_arrays_of_any_size_and_a_shape_that_changes(function, by):
    kernel = simopt.kernel(function)

    def run(size, odds=0.0, other=0, n=12, backend="cupy", **options):
        point = {"size": size, "odds": odds, "other": other}
        return simopt.evaluate(kernel, point, n, seed=0, backend=backend, **options)

    for size in (3, 10_000):
        found, expected = run(size).outputs, run(size, backend="numpy").outputs
        assert len(found) == 3
        for name, means in expected.items():
            np.testing.assert_allclose(found[name], means, 1e-11, strict=True)
    assert by in {type(each.compiled).__name__ for each in kernel.compiled.values()}
    for odds, n in ((0.3, 12), (0.002, 2000)):  # among the first rows, and in a later launch
        with pytest.raises(TypeError, match=r"'series' had the shape \(\d+,\), and now has"):
            run(3, odds, 500, n, objective=TOTAL, on_error="skip")
        with pytest.warns(simopt.SimoptWarning, match="'series' is left out"):
            assert "series" not in run(3, odds, 500, n).outputs
