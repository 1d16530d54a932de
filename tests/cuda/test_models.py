"""Compiled SimPy models on CUDA, against SimPy itself."""

import random
import re
import time

import numpy as np
import pytest
import simpy
from cupy.cuda import nvrtc
from scipy import stats
from twins import STYLES, imported

import simopt
from simopt._compiler.snapshot import Snapshot
from simopt._simulators.kernel.model import compiled_model
from simopt._space.declaration import point_space


@pytest.mark.parametrize("file", STYLES, ids=lambda file: file.stem)
@pytest.mark.sampled(6)
def test_each_style_compiles_with_no_heap(file):
    style = imported(file)
    model = compiled_model(style.model, point_space(style.POINT), Snapshot(style.model), None, True)
    program = nvrtc.createProgram(model.built.code.decode(), "model.cu", [], [])
    try:
        nvrtc.compileProgram(program, ["-arch=compute_80"])
    except nvrtc.NVRTCError:
        pytest.fail(nvrtc.getProgramLog(program)[:500])
    ptx = nvrtc.getPTX(program)
    assert b".entry run" in ptx
    assert not re.search(rb"\b(malloc|free)\b|\.extern \.func", ptx)


class Pile(simpy.Store):
    def _do_get(self, event):
        if self.items:
            event.succeed(self.items.pop())


def with_libraries(n, seed):
    env = simpy.Environment()
    pile, floors = Pile(env), {8 * random.randrange(20) for _ in range(n)}
    for floor in floors:
        pile.put(floor + stats.gamma.rvs(2) * stats.t.ppf(0.9, 4))
        print(time.ctime(), np.cbrt(pile.items))
    return env.run(pile.get())


def test_hooks_sets_and_scipy_give_pythons_samples():
    compiled = simopt.evaluate(simopt.kernel(with_libraries), {"n": 6}, 8, seed=0, backend="cupy")
    plain = simopt.evaluate(with_libraries, {"n": 6}, 8, seed=0)
    assert compiled.samples.tolist() == pytest.approx(plain.samples.tolist())


def test_recursion_is_refused_with_its_line():
    def depth(n):
        return 1 + depth(n - 1) if n else 0

    with pytest.raises(TypeError, match=r"(?s)for a GPU at .*def depth\(n\).*can't call itself"):
        simopt.evaluate(simopt.kernel(lambda n, seed: depth(n)), {"n": 3}, backend="cupy")
