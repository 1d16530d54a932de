"""Runs CUDA C on the host, a thread at a time. It checks logic and arguments; it is no GPU."""

import ctypes
import functools
import re
import subprocess
import tempfile
from pathlib import Path

import numpy as np

PRELUDE = """
#include <math.h>
#define __device__
#define __global__
#define atomicAdd(place, value) (*(place) += (value))
#define __noinline__
#define __dadd_rn(a, b) ((a) + (b))
#define __dsub_rn(a, b) ((a) - (b))
#define __dmul_rn(a, b) ((a) * (b))
#define __ddiv_rn(a, b) ((a) / (b))
#define __double_as_longlong(x) __builtin_bit_cast(long long, (double)(x))
#define __longlong_as_double(x) __builtin_bit_cast(double, (long long)(x))
#define __clzll(x) ((x) ? __builtin_clzll(x) : 64)
#define __mul64hi(a, b) (long long)((__int128)(a) * (b) >> 64)
#define __umul64hi(a, b) ((unsigned __int128)(u64)(a) * (u64)(b) >> 64)
extern "C" { struct { unsigned x; } blockIdx, blockDim, threadIdx; }
"""
C_TYPES = {
    "u32": np.uint32,
    "u64": np.uint64,
    "i64": np.int64,
    "float": np.float32,
    "double": np.float64,
}


@functools.cache
def build(source):
    """The library, and the source with its macros expanded. Promoting a float is an error."""
    with tempfile.TemporaryDirectory() as folder:
        library = Path(folder) / "draws.so"
        flags = ["-O1", "-shared", "-fPIC", "-Wall", "-Wdouble-promotion", "-Werror"]
        flags += ["-Wno-unused", "-Wno-maybe-uninitialized"]  # of a compiled model
        compiler = functools.partial(subprocess.check_output, input=PRELUDE + source, text=True)
        compiler(["g++", *flags, "-o", library, "-x", "c++", "-"])
        return ctypes.CDLL(str(library)), compiler(["g++", "-E", "-P", "-x", "c++", "-"])


class HostKernel:
    """Takes what `cupy.RawKernel` takes, and holds a launch to the C function's signature."""

    def __init__(self, code, name):
        self.library, expanded = build(code)
        self.function = self.library[name]
        real = "".join(re.findall(r"typedef (\w+) real;", code))
        declared = re.search(rf'"C"\s+void {name}\(([^)]*)\)', expanded)[1].replace("real", real)
        self.parameters = [
            (C_TYPES[re.search(r"\w+", text.replace("const", ""))[0]], "*" in text)
            for text in declared.split(",")
        ]

    def __call__(self, grid, block, args):
        assert all(type(part) is tuple for part in (grid, block, args))
        assert 0 < grid[0] < 2**31
        assert 0 < block[0] <= 1024
        converted = []
        for value, (dtype, is_pointer) in zip(args, self.parameters, strict=True):
            if is_pointer:
                assert value.dtype == dtype
                assert value.flags.c_contiguous
                converted.append(ctypes.c_void_p(value.ctypes.data))
            else:
                assert type(value) is dtype
                converted.append(np.ctypeslib.as_ctypes_type(dtype)(int(value)))
        index = functools.partial(ctypes.c_uint.in_dll, self.library)
        index("blockDim").value = block[0]
        block_index, thread_index = index("blockIdx"), index("threadIdx")
        for block_index.value, thread_index.value in np.ndindex(grid[0], block[0]):
            self.function(*converted)
