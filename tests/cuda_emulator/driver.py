"""The Python half of the stand-in driver: it builds the kernels that are asked for, and counts."""

import collections
import ctypes
import os
import traceback
from pathlib import Path

from cuda_emulator.ptx import building

CACHE = Path(os.environ["CUDA_EMULATOR_CACHE"])
_FROM_NUMBA = 1

library = ctypes.CDLL("libcuda.so.1", ctypes.RTLD_GLOBAL)
numba_ptx = {}  # by the name of its kernel
tally = collections.Counter()  # of what the other stand-ins were asked to do
_modules = [None, None]


def counts():
    """The launches, the waits for the device, and the uploads to it so far."""
    own = {name: ctypes.c_uint64.in_dll(library, name).value for name in ("launches", "waits")}
    return tally + collections.Counter(own)


def connect():
    for name, callback in (("load_module", _load_module), ("find_kernel", _find_kernel)):
        ctypes.c_void_p.in_dll(library, name).value = ctypes.cast(callback, ctypes.c_void_p).value


@ctypes.CFUNCTYPE(ctypes.c_uint64, ctypes.c_char_p)
def _load_module(ptx):
    _modules.append(ptx.decode())
    return len(_modules) - 1


@ctypes.CFUNCTYPE(ctypes.c_void_p, ctypes.c_uint64, ctypes.c_char_p)
def _find_kernel(module, name):
    try:
        ptx = numba_ptx[name.decode()] if module == _FROM_NUMBA else _modules[module]
        return building.kernel_address(ptx, name.decode(), CACHE)
    except Exception:  # it can't pass through the driver, which reports a missing kernel
        traceback.print_exc()
        return None
