"""A model's CUDA C is compiled by NVRTC, and built by g++ to run on the host. This is no GPU."""

import re
import shutil
from types import SimpleNamespace

import numpy as np
import pytest
from host_launcher import HostKernel
from twins import KEY, STYLES, imported, python_rows

from simopt._compiler.refusal import Unfit
from simopt._compiler.survey import Survey
from simopt._core import cuda
from simopt._simulators.kernel import cuda as kernels
from simopt._simulators.kernel.model import compiled_model
from simopt._space.declaration import point_space


def for_cuda(function, point):
    return compiled_model(function, point_space(point), Survey(function), None, for_cuda=True)


@pytest.mark.slow
@pytest.mark.parametrize("file", STYLES, ids=lambda file: file.stem)
def test_each_style_compiles_for_sm_80_with_no_heap(file):
    nvrtc, style = pytest.importorskip("cupy").cuda.nvrtc, imported(file)
    source = for_cuda(style.model, style.POINT).built.code.decode()
    program = nvrtc.createProgram(source, "model.cu", [], [])
    try:
        nvrtc.compileProgram(program, ["-arch=compute_80"])
    except nvrtc.NVRTCError:
        pytest.fail(nvrtc.getProgramLog(program)[:500])
    ptx = nvrtc.getPTX(program)
    assert b".entry run" in ptx
    assert not re.search(rb"\b(malloc|free)\b|\.extern \.func", ptx)


@pytest.mark.slow
def test_on_the_host_it_gives_simpys_outputs_though_most_arenas_are_too_small(
    examples, monkeypatch
):
    if not shutil.which("g++"):
        pytest.skip("needs g++")
    monkeypatch.setattr(cuda, "raw_kernel", HostKernel)
    style = imported(examples / "simpy_styles" / "car_wash.py")
    model, backend = (
        for_cuda(style.model, style.POINT),
        SimpleNamespace(xp=np, chunk_elements=2**11),
    )

    def launched(rooms):
        monkeypatch.setattr(kernels, "_ROOMS", rooms)
        points, out = (
            np.tile([*style.POINT.values()], (9, 1)).astype(float),
            np.full((9, 2), np.nan),
        )
        kernels.ModelOnGpu(model, backend).launch(points, np.arange(9), KEY, out, 0)
        return out.tolist()

    real = [list(row.values()) for row in python_rows(style.model, style.POINT, 9)]
    assert launched((600, 2000, 2**14)) == real
    assert np.isnan(launched((600, 2000))).all()


def test_recursion_is_refused_with_its_line():
    def depth(n):
        return 1 + depth(n - 1) if n else 0

    with pytest.raises(Unfit, match="can't call itself") as refusal:
        for_cuda(lambda n, seed: depth(n), {"n": 3})
    assert "def depth(n)" in str(refusal.value.place)
