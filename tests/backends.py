"""The backends on which every contract test runs."""

import os

import array_api_strict as strict
import numpy as np
import pytest
from array_api_compat import array_namespace, device

from simopt._core.backend import choose_backend
from simopt._core.cuda import require_cupy
from simopt._core.errors import BackendError


def _has_gpu():
    try:
        require_cupy()
    except BackendError:
        return False
    return True


HAS_GPU = _has_gpu()
_USUAL = "numpy strict strict-float32 torch" + " cupy cupy-float32" * HAS_GPU
NAMES = os.environ.get("SIMOPT_TEST_BACKENDS", _USUAL).split()


class Target:
    """`options` are the keywords that put a call on this backend."""

    def __init__(self, name):
        if name in ("torch", "jax"):
            pytest.importorskip(name)
        self.options = {
            "strict": {"backend": strict, "device": strict.Device("device1")},
            "strict-float32": {"backend": strict, "device": strict.Device("no_float64")},
            "cupy-float32": {"backend": "cupy", "dtype": "float32"},
        }.get(name, {"backend": name})
        self.arrays = choose_backend(**{"device": None, "dtype": None, "x0": None} | self.options)
        self.precision = self.arrays.precision
        self.rounding = 1e-3 if self.precision == "float32" else 1e-9

    def holds(self, array):
        """Whether the array is this backend's, on its device and of its type."""
        wanted = self.arrays.reals(np.zeros(1))
        kinds = [(array_namespace(a), device(a), a.dtype) for a in (array, wanted)]
        return kinds[0] == kinds[1]
