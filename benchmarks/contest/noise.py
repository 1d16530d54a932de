"""Normal draws that are a function of a seed, so that every library can be given the same."""

import numpy as np
from scipy.special import ndtri


def _mixed(bits):
    for _ in range(3):
        bits = (bits ^ (bits >> np.uint64(31))) * np.uint64(0x9E3779B97F4A7C15)
    return bits


def common(seeds, count):
    """`(len(seeds), count)`: the same at any point."""
    rows = _mixed(np.asarray(seeds).astype(np.uint64) + np.uint64(1))[:, None]
    bits = _mixed(rows + np.arange(1, count + 1, dtype=np.uint64))
    return ndtri(((bits >> np.uint64(12)) + 0.5) / 2**52)


def unrelated(X, seeds):
    """`(len(X),)`: unrelated at any two points, even on the same seed."""
    bits = np.ascontiguousarray(X + 0.0, float).view(np.uint64)
    places = np.arange(1, X.shape[1] + 1, dtype=np.uint64)
    return common(_mixed(bits + places).sum(axis=1) + np.asarray(seeds).astype(np.uint64), 1)[:, 0]
