"""Zeros that a kernel adds to choose its compiler, since Numba gets only what ours can't take."""

import numpy as np

_CUBE = np.zeros((1, 1, 1), np.float32)


def plain_zero():
    return 0.0


def numbas_zero():
    """Our compiler has neither single precision nor three axes."""
    return np.float64(_CUBE[0, 0, 0])


def compilers_of(kernel):
    return [each.compiler.name for each in kernel.compiled.values()]
