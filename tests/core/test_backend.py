import sys

import pytest

import simopt


def test_without_cupy_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "cupy", None)
    with pytest.raises(RuntimeError, match=r"CuPy, which is not installed.*cuda13"):
        simopt.minimize(lambda x: 0, [0.0], backend="cupy")
