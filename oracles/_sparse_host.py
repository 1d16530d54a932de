"""Products with chosen rows of a CSR matrix, without the copy that slicing it would make.

Indices are unsigned, which spares each one Numba's test for counting from the end.
"""

from typing import Any

import numpy as np

from simopt._toolkit import compiled


@compiled
def times(out: Any, x: Any, starts: Any, columns: Any, entries: Any, index: Any) -> None:
    for run in range(index.shape[0]):
        point = x[run]
        for j, row in enumerate(index[run]):
            total = 0.0
            for k in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
                total += entries[k] * point[columns[k]]
            out[run, j] = total


@compiled
def weighted_sum(
    out: Any, weights: Any, starts: Any, columns: Any, entries: Any, index: Any
) -> None:
    for run in range(index.shape[0]):
        total = out[run]
        for j, row in enumerate(index[run]):
            weight = weights[run, j]
            for k in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
                total[columns[k]] += weight * entries[k]
