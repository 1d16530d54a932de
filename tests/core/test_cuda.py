"""The CuPy that is installed must have what the source uses, though there may be no device."""

import ast
import functools
import inspect
import sys
from pathlib import Path

import pytest

import simopt
from simopt._core import cuda as device

ROOT = Path(simopt.__file__).parent.parent
SOURCES = [f for name in ("simopt", "oracles", "scenarios") for f in (ROOT / name).rglob("*.py")]


@pytest.fixture
def cupy():
    return pytest.importorskip("cupy")


def uses(root):
    """Each dotted name under `root` in the source, with its call if it is called."""
    for file in SOURCES:
        tree = ast.parse(file.read_text())
        calls = {id(node.func): node for node in ast.walk(tree) if isinstance(node, ast.Call)}
        for node in ast.walk(tree):
            parts = ast.unparse(node).split(".") if isinstance(node, ast.Attribute) else []
            if root in parts[:-1]:
                path = parts[parts.index(root) + 1 :]
                if all(part.isidentifier() for part in path):
                    yield f"{file.name}:{node.lineno}", path, calls.get(id(node))


def misfits(root, namespace):
    found = list(uses(root))
    assert found
    for place, path, call in found:
        try:
            target = functools.reduce(getattr, path, namespace)
            if call and not any(isinstance(argument, ast.Starred) for argument in call.args):
                inspect.signature(target).bind(*call.args, **{k.arg: 0 for k in call.keywords})
        except ValueError:
            continue  # a ufunc or a compiled function with no signature to read
        except (AttributeError, TypeError) as error:
            yield f"{place} {'.'.join(path)}: {error}"


def test_array_functions_exist_and_take_our_arguments(cupy):
    import array_api_compat.cupy as xp

    assert list(misfits("xp", xp)) == []
    assert all(hasattr(cupy.ndarray, name) for name in ("mT", "get", "device", "size"))


def test_cupys_own_names_exist_and_take_our_arguments(cupy):
    assert [*misfits("cupy", cupy), *misfits("runtime", cupy.cuda.runtime)] == []
    kernel = cupy.RawKernel("source", "name")
    assert (kernel.code, kernel.name) == ("source", "name")
    assert "(self, grid, block, args" in cupy.RawKernel.__call__.__doc__
    assert hasattr(cupy.cuda.MemoryPool, "free_bytes")
    assert hasattr(cupy.cuda.Stream.null, "ptr")


def test_without_cupy_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "cupy", None)
    with pytest.raises(RuntimeError, match=r"CuPy, which is not installed.*cuda13"):
        simopt.minimize(lambda x: 0, [0.0], backend="cupy")


@pytest.mark.parametrize(
    ("status", "driver", "named"),
    [(35, 0, "no NVIDIA driver"), (35, 12040, "too old.*cupy-cuda12x"), (100, 13000, "no device")],
)
def test_a_missing_driver_or_device_is_named(cupy, monkeypatch, status, driver, named):
    def refuse():
        raise cupy.cuda.runtime.CUDARuntimeError(status)

    monkeypatch.setattr(cupy.cuda.runtime, "getDeviceCount", refuse)
    monkeypatch.setattr(cupy.cuda.runtime, "driverGetVersion", lambda: driver)
    for backend in ("cupy", cupy):
        with pytest.raises(RuntimeError, match=named):
            simopt.evaluate(lambda x: 0, [0.0], backend=backend)


def test_devices_are_chosen_by_number(cupy, monkeypatch):
    monkeypatch.setattr(cupy.cuda.runtime, "getDeviceCount", lambda: 2)
    assert {device.find_device(d).id for d in (1, "1", "cuda:1", cupy.cuda.Device(1))} == {1}
    with pytest.raises(ValueError, match="from 0 to 1"):
        device.find_device(2)


def test_chunks_follow_free_memory(cupy, monkeypatch):
    class Pool:
        free_bytes = staticmethod(lambda: 2**30)

    def fitting(free):
        monkeypatch.setattr(cupy.cuda.runtime, "memGetInfo", lambda: (free, 2**40))
        return device.elements_that_fit(memoryview(b""), 8)

    monkeypatch.setattr(cupy, "get_default_memory_pool", Pool)
    assert fitting(7 * 2**30) == 4 * fitting(2**30)
