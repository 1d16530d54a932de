"""Kernels give on CUDA what they give on the CPU. Each is slow to compile, so it does much."""

import random
from collections import namedtuple

import cupy
import numpy as np
import pytest
from zeros import compilers_of, numbas_zero, plain_zero

import simopt
from simopt._core.arrays import to_host
from simopt._simulators.kernel import cuda_target

TABLE = np.random.default_rng(0).random(200_000)  # 25 times what a GPU's constants may take
Day = namedtuple("Day", "cost late")


on_both = pytest.mark.parametrize(
    ("zero", "by"),
    [(numbas_zero, "CudaKernel"), pytest.param(plain_zero, "ModelOnGpu", marks=pytest.mark.long)],
    ids=["numba", "ours"],
)


def samples(kernel, point, n=50, **options):
    return to_host(simopt.evaluate(kernel, point, n, seed=2**64 - 1, **options).samples)


def assert_as_on_the_cpu(kernel, point, by, **options):
    on_cpu = samples(kernel, point, **options)
    np.testing.assert_allclose(samples(kernel, point, backend="cupy", **options), on_cpu, 1e-11)
    assert {type(each.compiled).__name__ for each in kernel.compiled.values()} >= {by}
    return on_cpu


@on_both
def test_every_draw_numpys_scalar_functions_and_a_large_table(zero, by):
    @simopt.kernel
    def simulate(x, rng):
        real = rng.random() + rng.uniform(0, x[0]) + rng.normal(scale=2) + rng.standard_normal()
        real += rng.lognormal() + rng.triangular(0, 1, 2) + rng.gamma(x[0]) + rng.exponential()
        real += zero()
        whole = rng.poisson(x[0]) + rng.integers(5) + rng.integers(1, 6, endpoint=True)
        whole += rng.binomial(9, 0.5) + rng.choice(4) + rng.choice(x) * rng.weibull(rng.beta(1, 2))
        real += np.exp(-real) + np.sqrt(whole) + np.abs(real) + np.floor(real) + np.power(real, 2)
        return {"cost": np.maximum(real, np.log(x.sum())) + TABLE[rng.integers(len(TABLE))]}

    assert_as_on_the_cpu(simulate, [1.5, 2.0], by)


@on_both
def test_choices_arrays_and_settings_on_another_gpu_and_stream(zero, by):
    @simopt.kernel
    def simulate(rule, size, staff, gain, demand, rng):
        cost = size * staff[2] + gain[1, 0] + demand[rng.integers(len(demand))] + zero()
        return Day(cost + (1.0 if rule == "FIFO" else 0.0), late=cost > 5)

    bounds = {
        "rule": simopt.Choice(["FIFO", "LIFO"]),
        "size": simopt.Choice([10, 50]),
        "staff": simopt.Int(1, 9, shape=3),
        "gain": simopt.Real(0, 1, shape=(2, 2)),
    }
    options = {"bounds": bounds, "fixed": {"demand": TABLE}, "objective": "cost", "seed": 0}
    options |= {"solver": "random-search", "budget": 60}
    expected, last = simopt.minimize(simulate, **options), cupy.cuda.runtime.getDeviceCount() - 1
    with cupy.cuda.Device(last), cupy.cuda.Stream():
        r = simopt.minimize(simulate, **options, backend="cupy", device=last)
    assert r.x.device.id == last
    assert by in {type(each.compiled).__name__ for each in simulate.compiled.values()}
    assert (r.fun, r.params["rule"]) == (pytest.approx(expected.fun), expected.params["rule"])


def test_no_memory_is_lost_to_a_raise_and_large_arrays_get_room():
    @simopt.kernel
    def simulate(x, rng):
        x[0] += 1  # which a second try must not see
        total = numbas_zero()
        for _ in range(40):  # together far more than the first arena holds
            total += np.zeros(100 + rng.integers(400)).sum() + rng.random()
        kept = np.zeros(int(x[1] * rng.random()) + 1)
        if rng.random() < x[2]:
            raise ValueError("with an array in hand")
        kept[int(x[3] * rng.random() * len(kept))] = x[0]
        return total + np.sum(np.exp(2 * x[:1] - rng.normal(size=1))) + kept.sum()

    def failures(*point):
        return np.isnan(assert_as_on_the_cpu(simulate, point, "CudaKernel", on_error="skip")).sum()

    assert 10 < failures(1, 4000, 0.5, 1) < 40
    assert failures(1, 4000, 0, 1) == 0
    assert failures(1, 300_000, 0, 1) == 0
    assert 10 < failures(1, 4000, 0, 2) < 40  # by an index out of range
    with pytest.raises(TypeError, match=r"on the GPU, kernel simulate stopped: .* more than"):
        samples(simulate, [1, 10**7, 0, 1], backend="cupy", on_error="skip")


def test_our_compiler_has_what_numba_lacks_on_cuda():
    @simopt.kernel
    def simulate(x, rng):
        waits = [rng.random()]
        waits.append(x @ rng.normal(size=2))
        above = np.where(x > 3 * rng.random(), 1.0, 0.0).sum()
        return x[:1] + sum(waits) + above + np.cumsum(np.sort(rng.random(size=5)))[2]

    assert_as_on_the_cpu(simulate, [1.5, 2.0], "ModelOnGpu")


def test_what_cuda_cannot_run_is_refused_with_its_line():
    @simopt.kernel
    def simulate(x, rng):
        return np.linalg.det(np.outer(x, x)) + rng.random()

    with pytest.raises(TypeError, match=r"(?s)for a GPU at .*np.linalg.det.*docs/gpu.md"):
        samples(simulate, [1.0, 2.0], backend="cupy")
    with pytest.raises(TypeError, match="lacks on a GPU: draw from rng"):
        samples(simopt.kernel(lambda x: numbas_zero() + random.random()), [1.0], backend="cupy")


def test_random_gives_pythons_numbers():
    def simulate(x):
        return 2 ** -random.randint(1, 3) + x[0] * np.random.random()

    on_gpu = samples(simopt.kernel(simulate), [1.0], backend="cupy")
    np.testing.assert_allclose(on_gpu, samples(simulate, [1.0]), 1e-12)


def test_a_halt_in_the_first_batch_goes_to_numba_where_a_division_by_zero_fails():
    @simopt.kernel
    def simulate(x, rng):
        return (np.ones((1, 1, 2))[0, 0, 1] if x[0] else 0) + 6 // rng.poisson(1)

    assert np.isnan(assert_as_on_the_cpu(simulate, [1.0], "CudaKernel", on_error="skip")).sum() > 10


@pytest.mark.long
def test_a_halt_late_in_a_search_goes_to_numba_with_no_row_lost():
    def simulate(x, rng):
        return (np.ones((1, 1, 2))[0, 0, 1] if x[0] < 0.5 else x[0] + 1) + rng.random()

    options = {"bounds": [(0, 9)], "solver": "cma-es", "budget": 600, "seed": 0, "scale": 0.5}
    kernel = simopt.kernel(simulate)
    r = simopt.minimize(kernel, [8.0], backend="cupy", on_error="skip", **options)
    assert (r.failures, compilers_of(kernel)) == (0, ["NUMBA"])
    assert r.fun == pytest.approx(1.5, abs=0.2)


@pytest.mark.long
def test_numpys_division_by_zero_gives_infinity_under_numba():
    kernel = simopt.kernel(lambda x, rng: min(x[0] / rng.poisson(1), 9.0) + numbas_zero())
    assert assert_as_on_the_cpu(kernel, [1.0], "CudaKernel").max() == 9


def test_what_shows_only_as_it_runs_ends_the_run_with_its_line():
    @simopt.kernel
    def simulate(x, rng):
        sizes = [rng.random()]
        sizes.append(np.zeros((2, 2, 2)).sum() if sizes[0] < 0.2 else 0.0)
        return x[0] + sum(sizes)

    with pytest.raises(TypeError, match=r"GPU.*stopped at .*np.zeros.*one or two dimensions"):
        samples(simulate, [1.0], backend="cupy", on_error="skip")


def test_the_functions_that_we_add_to_cuda_are_numpys():
    for ufunc, on_scalars in cuda_target._MISSING_UFUNCS.items():
        values = (0.25, 2.5) if ufunc in (np.sqrt, np.log1p) else (-np.inf, -2.5, 0.0, 1.5)
        for value in (*values, np.inf, np.nan):
            arguments = (value, 2.0)[: ufunc.nin]
            with np.errstate(invalid="ignore"):
                assert on_scalars(*arguments) == pytest.approx(ufunc(*arguments), nan_ok=True)
