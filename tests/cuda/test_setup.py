"""What is missing or too old is named, and never blamed on the user's kernel."""

import subprocess
import sys

import cupy
import pytest
from zeros import numbas_zero

import simopt
from simopt._core import cuda as device


def trivial(x, rng):
    return x[0] + rng.random()


def for_numba(x, rng):
    return trivial(x, rng) + numbas_zero()


def refuse(*arguments, **options):
    raise OSError("libsomething.so: cannot open shared object file")


@pytest.mark.parametrize(
    ("owner", "name", "value", "named"),
    [
        (cupy.cuda.nvrtc, "getVersion", refuse, "needs NVRTC.*libsomething.*cuda13"),
        (
            cupy.cuda.nvrtc,
            "getSupportedArchs",
            lambda: (999,),
            r"capability \d.*needs 99.9.*cuda12",
        ),
        (cupy, "arange", refuse, "CuPy can't compile for GPU 0.*libsomething"),
    ],
)
def test_a_compiler_that_cannot_serve_this_gpu_is_named(monkeypatch, owner, name, value, named):
    device.check_compiler.cache_clear()
    monkeypatch.setattr(owner, name, value)
    with pytest.raises(RuntimeError, match=named):
        simopt.evaluate(simopt.kernel(trivial), [1.0], backend="cupy")


def test_a_missing_numba_cuda_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "numba_cuda", None)
    with pytest.raises(RuntimeError, match="numba-cuda, which is not installed"):
        simopt.evaluate(simopt.kernel(for_numba), [1.0], backend="cupy")


@pytest.mark.long
def test_numba_cuda_is_imported_where_warnings_are_errors():
    """Only a card can fail this: the emulator has imported numba-cuda already."""
    program = """if True:
        import warnings
        from simopt._simulators.kernel.cuda import _cuda_compiler
        warnings.simplefilter("error")
        _cuda_compiler()
    """
    subprocess.run([sys.executable, "-c", program], check=True)


def test_a_numba_cuda_that_compiles_nothing_is_named_with_its_versions(monkeypatch):
    monkeypatch.setattr("numba.cuda.dispatcher.compile_cuda", refuse)
    with pytest.raises(RuntimeError, match=r"can't compile any kernel.*numpy \d.*libsomething"):
        simopt.evaluate(simopt.kernel(for_numba), [1.0], backend="cupy")


@pytest.mark.parametrize(
    ("status", "driver", "named"),
    [(35, 0, "no NVIDIA driver"), (35, 12040, "too old.*cupy-cuda12x"), (100, 13000, "no device")],
)
def test_a_missing_driver_or_device_is_named(monkeypatch, status, driver, named):
    def fail():
        raise cupy.cuda.runtime.CUDARuntimeError(status)

    monkeypatch.setattr(cupy.cuda.runtime, "getDeviceCount", fail)
    monkeypatch.setattr(cupy.cuda.runtime, "driverGetVersion", lambda: driver)
    for backend in ("cupy", cupy):
        with pytest.raises(RuntimeError, match=named):
            simopt.evaluate(lambda x: 0, [0.0], backend=backend)


def test_devices_are_chosen_by_number(monkeypatch):
    monkeypatch.setattr(cupy.cuda.runtime, "getDeviceCount", lambda: 2)
    assert {device.find_device(d).id for d in (1, "1", "cuda:1", cupy.cuda.Device(1))} == {1}
    with pytest.raises(ValueError, match="from 0 to 1"):
        device.find_device(2)


def test_chunks_follow_free_memory(monkeypatch):
    class Pool:
        free_bytes = staticmethod(lambda: 2**30)

    def fitting(free):
        monkeypatch.setattr(cupy.cuda.runtime, "memGetInfo", lambda: (free, 2**40))
        return device.elements_that_fit(memoryview(b""), 8)

    monkeypatch.setattr(cupy, "get_default_memory_pool", Pool)
    assert fitting(7 * 2**30) == 4 * fitting(2**30)
