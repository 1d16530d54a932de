"""Where Python's result is exact, a GPU's is too, whichever compiler the kernel goes to."""

import math
import re

import numpy as np
import pytest
from zeros import compilers_of, numbas_zero, plain_zero

import simopt


def whole_results(share, rng, zero):
    n = float(rng.integers(1, 23)) + zero()
    return {
        "square": math.ceil((19 * n) ** 2.0) - 361 * n * n,
        "cube": math.pow(-n, 3.0) + n * n * n,
        "log2": int(math.log2(2.0**n)) - n,
        "log10": math.log10(10.0**n) - n,
        "root": (n * n) ** 0.5 - n,
        "hypot": math.hypot(3 * n, 4 * n) - 5 * n,
        "gamma": math.gamma(n + 1) - n * math.gamma(n),
        "unfused": math.ceil(share * 30 - 3),  # 1 if the product isn't rounded
        "remainder": (10 * share) % share - 0.09999999999999995,
        "exp": math.exp(rng.uniform(-600, 600)),
        "log": math.log(rng.exponential()),
        "pow": rng.exponential() ** rng.normal(0, 9),
    }


@pytest.mark.parametrize(("zero", "by"), [(numbas_zero, "NUMBA"), (plain_zero, "OURS")])
def test_whole_results_are_exact_and_others_nearly_always_the_cpus(zero, by):
    def run(zero, **options):
        fixed = {"zero": zero}
        return simopt.evaluate(kernel, {"share": 0.1}, 1000, seed=0, fixed=fixed, **options).samples

    kernel = simopt.kernel(whole_results)
    samples = run(zero, backend="cupy").get()
    assert compilers_of(kernel) == [by]
    assert not samples[:, :9].any()
    on_cpu = run(plain_zero)[:, 9:]
    np.testing.assert_allclose(samples[:, 9:], on_cpu, rtol=1e-13)
    assert np.mean(samples[:, 9:] == on_cpu) > 0.98


def test_numba_leaves_no_product_for_the_assembler_to_fuse():
    """The emulator runs the code from before that step, so it would give the right value anyway."""
    kernel = simopt.kernel(lambda x: math.ceil(x[0] * x[1] - x[2]) + numbas_zero())
    assert simopt.evaluate(kernel, [0.1, 30.0, 3.0], 1, backend="cupy").mean == 0
    (compilation,) = kernel.compiled.values()
    (compiled,) = compilation.compiled.thread.overloads.values()
    ptx = compiled.library.get_lto_ptx()
    assert "mul.rn.f64" in ptx
    assert not re.search(r"\b(mul|add|sub)\.f64|\bfma\.", ptx)
