"""Zeros that a kernel adds to choose its compiler, since Numba gets only what ours can't take."""

import numba
import numpy as np


def plain_zero():
    return 0.0


def numbas_zero():
    """Our compiler has none of Numba's types, and doesn't work them out in advance."""
    return np.float64(numba.float32(0))


def compilers_of(kernel):
    return [each.compiler.name for each in kernel.compiled.values()]
