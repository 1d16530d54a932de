"""Our CUDA C, as far as machine code; the emulator stops at PTX."""

import re

import cupy
import numpy as np
import pytest
from cupy.cuda import nvrtc
from scipy import sparse

from oracles import _design
from simopt._fusion import circuit
from simopt._streams import cuda as draws

SOURCES = {
    f"{module.__name__}-{precision}": module.cuda_source(precision)
    for module in (draws, _design)
    for precision in ("float64", "float32")
} | {"circuit": circuit._source()}


@pytest.mark.parametrize("source", SOURCES.values(), ids=SOURCES)
def test_it_compiles_for_sm_80(source):
    program = nvrtc.createProgram(source, "source.cu", [], [])
    try:
        nvrtc.compileProgram(program, ["-arch=sm_80"])
    except nvrtc.NVRTCError:
        pytest.fail(nvrtc.getProgramLog(program))
    names = re.findall(r"__global__ void (?:__launch_bounds__\S*\s+)?(\w+)", source)
    assert names
    assert all(f".text.{name}".encode() in nvrtc.getCUBIN(program) for name in names)


@pytest.mark.parametrize("precision", ["float64", "float32"])
def test_the_sparse_products_give_scipys(precision):
    rng = np.random.default_rng(0)
    matrix = sparse.random_array((30, 50), density=0.1, rng=rng, format="csr")
    index, x = rng.integers(30, size=(2, 200)), rng.normal(size=(2, 50)).astype(precision)
    design, rows = _design.SparseDesign(matrix), matrix.toarray()[index]
    products = design.times(cupy.asarray(x), cupy.asarray(index))
    np.testing.assert_allclose(products.get(), np.einsum("rbd,rd->rb", rows, x), atol=1e-5)
    sums = design.weighted_sum(products, cupy.asarray(index)).get()
    np.testing.assert_allclose(sums, np.einsum("rb,rbd->rd", products.get(), rows), atol=1e-4)
