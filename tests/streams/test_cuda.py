import re
import shutil

import numpy as np
import pytest
from host_launcher import HostKernel
from scipy import sparse

from oracles import _design
from simopt._core import cuda
from simopt._core.backend import Backend
from simopt._streams import cuda as draws
from simopt._streams.batch_rng import BatchRng
from simopt._streams.host import HostDraws

every_precision = pytest.mark.parametrize("precision", ["float64", "float32"])


@every_precision
@pytest.mark.parametrize("module", [draws, _design])
def test_the_source_compiles_for_sm_80(module, precision):
    nvrtc, source = pytest.importorskip("cupy").cuda.nvrtc, module.cuda_source(precision)
    program = nvrtc.createProgram(source, "source.cu", [], [])
    try:
        nvrtc.compileProgram(program, ["-arch=sm_80"])
    except nvrtc.NVRTCError:
        pytest.fail(nvrtc.getProgramLog(program))
    names = re.findall(r"__global__ void (\w+)", source)
    assert names
    assert all(f".text.{name}".encode() in nvrtc.getCUBIN(program) for name in names)


@every_precision
def test_the_sparse_products_give_scipys(precision, monkeypatch):
    if not shutil.which("g++"):
        pytest.skip("needs g++")
    monkeypatch.setattr(cuda, "raw_kernel", HostKernel)
    rng, design = np.random.default_rng(0), _design.SparseDesign
    monkeypatch.setattr(design, "_on_host", design._launch)
    matrix = sparse.random_array((30, 50), density=0.1, rng=rng, format="csr")
    index, x = rng.integers(30, size=(2, 200)), rng.normal(size=(2, 50)).astype(precision)
    rows, products = matrix.toarray()[index], design(matrix).times(x, index)
    np.testing.assert_allclose(products, np.einsum("rbd,rd->rb", rows, x), atol=1e-5)
    expected = np.einsum("rb,rbd->rd", products, rows)
    np.testing.assert_allclose(design(matrix).weighted_sum(products, index), expected, atol=1e-4)


@every_precision
def test_its_logic_and_launches_give_the_cpus_numbers(precision, monkeypatch):
    if not shutil.which("g++"):
        pytest.skip("needs g++")
    monkeypatch.setattr(cuda, "raw_kernel", HostKernel)
    backend, ids = Backend(precision=precision), (np.arange(400) * (2**54 + 1))[::2]
    own, cpu = (BatchRng(kind(backend, 2**64 - 3), ids) for kind in (draws.CudaDraws, HostDraws))
    own._position = cpu._position = 2**33 + 1
    exact = [
        lambda rng: rng.random(size=3),
        lambda rng: rng.random(size=0),
        lambda rng: rng.integers([7, 2**31 - 1, 2**50], size=3),
        lambda rng: rng.poisson([0, 0.5, 9.9, 10, 300], size=5),
    ]
    for draw in exact:
        np.testing.assert_array_equal(draw(own), draw(cpu), strict=True)
    rounded = [
        lambda rng: rng.exponential(size=3),
        lambda rng: rng.normal(size=9),
        lambda rng: rng.gamma([0, 0.4, 1, 50], size=4),
    ]
    tolerance = 200 * backend.epsilon
    for draw in rounded:
        np.testing.assert_allclose(draw(own), draw(cpu), tolerance, tolerance, strict=True)
