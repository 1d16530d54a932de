"""Stand-ins for cuBLAS and Thrust, which come as machine code for a GPU. NumPy does their work."""

import ctypes
import functools
import math
import sys
import types

import numpy as np

from cuda_emulator.driver import tally

_DATA_TYPES = ("float32", "float64")  # by cudaDataType
_CONSTANTS = {"CUBLAS_OP_N": 0, "CUBLAS_OP_T": 1, "CUBLAS_OP_C": 2}


def install():
    cublas = types.ModuleType("cupy_backends.cuda.libs.cublas")
    vars(cublas).update(
        _CONSTANTS,
        create=lambda: 1,
        destroy=lambda handle: None,
        getMathMode=lambda handle: 0,
        setMathMode=lambda handle, mode: None,
        gemmEx=_gemm,
        gemmStridedBatchedEx=_strided_gemm,
        sgemmBatched=functools.partial(_listed_gemm, "float32"),
        dgemmBatched=functools.partial(_listed_gemm, "float64"),
        __getattr__=_other_constant,
    )
    from cupy_backends.cuda import libs

    sys.modules[cublas.__name__] = libs.cublas = cublas
    import cupy.cublas
    from cupy.cuda import thrust

    thrust.sort, thrust.argsort = _sort, _argsort
    cupy.cublas.batched_gesv = _solve


def _other_constant(name):
    if not name.startswith("CUBLAS_"):
        raise AttributeError(f"the emulated cuBLAS lacks {name}")
    return 0


def _at(address, shape, dtype):
    size = math.prod(shape) * np.dtype(dtype).itemsize
    return np.frombuffer((ctypes.c_char * size).from_address(address), dtype).reshape(shape)


def _matrices(address, dtype, rows, columns, leading, is_transposed=False, stride=0, count=1):
    """As cuBLAS lays them out: by column, `leading` items apart."""
    first = _at(address, (1,), dtype)
    steps = (stride, leading, 1) if is_transposed else (stride, 1, leading)
    strides = [step * first.itemsize for step in steps]
    return np.lib.stride_tricks.as_strided(first, (count, rows, columns), strides)


def _multiply(dtype, transposed, sizes, a, b, c, count=1):
    """`c = a @ b`, of which each is an address, a leading dimension and a stride."""
    m, n, k = sizes
    left = _matrices(a[0], dtype, m, k, a[1], transposed[0], a[2], count)
    right = _matrices(b[0], dtype, k, n, b[1], transposed[1], b[2], count)
    with np.errstate(all="ignore"):
        _matrices(c[0], dtype, m, n, c[1], False, c[2], count)[...] = left @ right


def _gemm(handle, op_a, op_b, m, n, k, one, a, kind, lda, b, _b, ldb, zero, c, _c, ldc, *modes):
    tally["launches"] += 1
    _multiply(_DATA_TYPES[kind], (op_a, op_b), (m, n, k), (a, lda, 0), (b, ldb, 0), (c, ldc, 0))


def _strided_gemm(handle, op_a, op_b, m, n, k, one, *rest):
    tally["launches"] += 1
    (a, kind, *a_steps), (b, _, *b_steps), (c, _, *c_steps) = rest[:4], rest[4:8], rest[9:13]
    operands = (a, *a_steps), (b, *b_steps), (c, *c_steps)
    _multiply(_DATA_TYPES[kind], (op_a, op_b), (m, n, k), *operands, count=rest[13])


def _listed_gemm(dtype, handle, op_a, op_b, m, n, k, one, a, lda, b, ldb, zero, c, ldc, count):
    tally["launches"] += 1
    for left, right, out in zip(*(_at(p, (count,), "u8").tolist() for p in (a, b, c)), strict=True):
        _multiply(dtype, (op_a, op_b), (m, n, k), (left, lda, 0), (right, ldb, 0), (out, ldc, 0))


def _solve(matrices, sides):
    import cupy

    tally["launches"] += 2  # to factorize, and to substitute
    matrices, sides = cupy.ascontiguousarray(matrices), sides.copy()
    left, right = (_at(each.data.ptr, each.shape, each.dtype) for each in (matrices, sides))
    right[...] = np.linalg.solve(left, right)
    return sides


def _sort(dtype, values, keys, shape):
    tally["launches"] += 1
    _at(values, shape, dtype).sort()


def _argsort(dtype, places, values, keys, shape):
    tally["launches"] += 1
    _at(places, shape, "int64")[...] = _at(values, shape, dtype).argsort(kind="stable")
