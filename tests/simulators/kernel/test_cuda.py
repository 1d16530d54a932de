import inspect
import os
import subprocess
import sys
from collections import namedtuple
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import simopt
from simopt._api.names import entries
from simopt._simulators.forms import Kernel
from simopt._simulators.kernel.model import NumbaRefusal
from simopt._space.declaration import make_space, point_space
from simopt._space.params import params_at

pytest.importorskip("numba_cuda")

from numba import cuda

from simopt._simulators.kernel import cuda_compiler

KERNELS = [
    name for name in entries("scenario") if isinstance(simopt.scenario(name).simulator, Kernel)
]


@pytest.fixture
def compile_for_sm_80(monkeypatch):
    """Compile to PTX, which takes all the steps that need no driver."""

    def to_ptx(thread):
        return (cuda.compile_ptx(thread, cuda_compiler.SIGNATURE, cc=(8, 0))[0],) * 2

    card = SimpleNamespace(compute_capability=(8, 0))
    monkeypatch.setattr("numba.cuda.dispatcher.get_current_device", lambda: card)
    monkeypatch.setattr(cuda_compiler, "build", to_ptx)
    return cuda_compiler.compile_for_cuda


@pytest.mark.parametrize("name", KERNELS)
def test_each_kernel_scenario_compiles_without_a_heap(name, compile_for_sm_80):
    scenario = simopt.scenario(name)
    compiled = compile_for_sm_80(scenario.simulator.function, make_space(None, scenario.bounds))
    assert ".target sm_80" in compiled.thread
    assert not compiled.allocates


def test_every_draw_numpys_scalar_functions_and_named_outputs_compile(compile_for_sm_80):
    def simulate(x, rng):
        real = rng.random() + rng.uniform(0, x[0]) + rng.normal(scale=2) + rng.standard_normal()
        real += rng.lognormal() + rng.triangular(0, 1, 2) + rng.gamma(x[0]) + rng.exponential()
        whole = rng.poisson(x[0]) + rng.integers(5) + rng.integers(1, 6, endpoint=True)
        whole += rng.binomial(9, 0.5) + rng.choice(4) + rng.choice(x) * rng.weibull(rng.beta(1, 2))
        real += np.exp(real) + np.sqrt(whole) + np.abs(real) + np.floor(real) + np.power(real, 2)
        return {"cost": np.maximum(real, np.log(x.sum())), "late": whole > 3}

    compiled = compile_for_sm_80(simulate, point_space([1.0]))
    assert (compiled.names, compiled.allocates) == (("cost", "late"), False)


def test_choices_arrays_settings_and_records_compile(compile_for_sm_80):
    Day = namedtuple("Day", "cost late")

    def simulate(rule, size, staff, gain, hours, rng):
        cost = size * staff[2] + gain[1, 0] + hours * rng.random()
        return Day(cost + (1.0 if rule == "FIFO" else 0.0), late=cost > 5)

    bounds = {
        "rule": simopt.Choice(["FIFO", "LIFO"]),
        "size": simopt.Choice([10, 50]),
        "staff": simopt.Int(1, 9, shape=3),
        "gain": simopt.Real(0, 1, shape=(2, 2)),
    }
    compiled = compile_for_sm_80(simulate, make_space(None, bounds, fixed={"hours": 8}))
    assert compiled.names == ("cost", "late")


def test_a_kernel_that_makes_arrays_gets_a_heap(compile_for_sm_80):
    def simulate(x, rng):
        return np.sum(np.exp(2 * x - rng.normal(size=2)) ** 2) + np.zeros(3).sum()

    assert compile_for_sm_80(simulate, point_space([1.0, 2.0])).allocates


def test_the_functions_that_we_add_to_cuda_are_numpys():
    for ufunc, on_scalars in cuda_compiler._MISSING_UFUNCS.items():
        for value in (0.25, 2.5) if ufunc in (np.sqrt, np.log1p) else (-2.5, 0.0, 1.5):
            arguments = (value, 2.0)[: ufunc.nin]
            assert on_scalars(*arguments) == pytest.approx(ufunc(*arguments))


def test_a_kernel_that_numba_cannot_take_is_passed_on_with_the_line(compile_for_sm_80):
    def simulate(x, rng):
        return rng.permutation(3)[0]

    with pytest.raises(NumbaRefusal) as refusal:
        compile_for_sm_80(simulate, point_space([1.0]))
    assert "`return rng.permutation(3)[0]`" in refusal.value.where


def test_numba_takes_our_launch_arguments():
    inspect.signature(cuda.as_cuda_array).bind(None, sync=False)
    inspect.signature(cuda.external_stream).bind(1)
    inspect.signature(cuda.dispatcher.CUDADispatcher.configure).bind(None, 1, 128, 0)


@pytest.mark.slow
def test_each_kernel_scenario_gives_the_cpus_samples_in_numbas_simulator():
    script = Path(__file__).with_name("simulated_launch.py")
    environment = {**os.environ, "NUMBA_ENABLE_CUDASIM": "1"}
    printed = subprocess.check_output(
        [sys.executable, script, *KERNELS], env=environment, text=True
    )
    for name, line in zip(KERNELS, printed.splitlines(), strict=True):
        scenario = simopt.scenario(name)
        point = params_at(make_space(None, scenario.bounds), scenario.optimum)
        last = scenario.constraints[0].output if scenario.constraints else None
        expected = simopt.evaluate(
            scenario.simulator, point, 3, seed=2**64 - 1, objective=last
        ).samples
        np.testing.assert_allclose(np.array(line.split(), float), expected, rtol=1e-12)
