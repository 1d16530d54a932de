"""A data matrix, dense or sparse, and its products with chosen rows.

`index` is `(R, b)`, or `(1, b)` when all runs share it; `x` is `(R, width)`.
"""

import functools
from importlib import resources
from typing import Any

import numpy as np

from simopt._toolkit import Array, Resident, launch, namespace


def taken(table: Resident, index: Array, like: Array) -> Array:
    """The rows `index` of a table, on the device of `like`."""
    xp, values = namespace(like), table.like(like)
    rows = xp.take(values, xp.reshape(index, (-1,)), axis=0)
    return xp.reshape(rows, (*index.shape, *values.shape[1:]))


class DenseDesign:
    def __init__(self, matrix: Any) -> None:
        self.matrix, self.row_size = matrix, matrix.shape[1]
        self._table = Resident(matrix)

    def rows(self, index: Array, like: Array) -> Array:
        return taken(self._table, index, like)

    def times(self, x: Array, index: Array) -> Array:
        return (self.rows(index, x) @ x[:, :, None])[:, :, 0]

    def weighted_sum(self, weights: Array, index: Array) -> Array:
        return (weights[:, None, :] @ self.rows(index, weights))[:, 0, :]


class SparseDesign:
    """Stays sparse on NumPy and on CuPy, and never waits for the device."""

    row_size = 8  # no row is ever copied

    def __init__(self, matrix: Any) -> None:
        self.matrix, self._width = matrix, matrix.shape[1]
        parts = (
            matrix.indptr.astype(np.int64),
            matrix.indices.astype(np.uint32),
            matrix.data.copy(),
        )
        self._parts = [Resident(part) for part in parts]

    def rows(self, index: Array, like: Array) -> Array:
        xp = namespace(like)
        each = xp.reshape(index, (-1, 1))
        ones = xp.ones(each.shape, dtype=like.dtype, device=like.device)
        return xp.reshape(self.weighted_sum(ones, each), (*index.shape, self._width))

    def times(self, x: Array, index: Array) -> Array:
        return self._product("times", (x.shape[0], index.shape[1]), x, index)

    def weighted_sum(self, weights: Array, index: Array) -> Array:
        return self._product("weighted_sum", (weights.shape[0], self._width), weights, index)

    def _product(self, name: str, shape: tuple[int, int], operand: Array, index: Array) -> Array:
        xp = namespace(operand)
        if xp is not np and xp.__name__ != "array_api_compat.cupy":
            raise ValueError(
                "sparse data needs the numpy or cupy backend; make it dense for others"
            )
        out = xp.zeros(shape, dtype=operand.dtype, device=operand.device)
        index = (
            xp.ascontiguousarray(index) if len(index) == shape[0] else xp.tile(index, (shape[0], 1))
        )
        arguments = (
            out,
            xp.ascontiguousarray(operand),
            *(p.like(operand) for p in self._parts),
            index,
        )
        (self._on_host if xp is np else self._launch)(name, arguments)
        return out

    def _on_host(self, name: str, arguments: tuple[Array, ...]) -> None:
        from oracles import _sparse_host

        getattr(_sparse_host, name)(*arguments)

    def _launch(self, name: str, arguments: tuple[Array, ...]) -> None:
        out, index = arguments[0], arguments[-1]
        sizes = map(np.int64, (index.shape[1], self._width, index.size))
        launch(cuda_source(str(out.dtype)), name, index.size, (*arguments, *sizes))


@functools.cache
def cuda_source(precision: str) -> str:
    body = resources.files(__package__).joinpath("_sparse.cu").read_text(encoding="ascii")
    return f"typedef {'float' if precision == 'float32' else 'double'} real;\n{body}"


def design_of(matrix: Any) -> DenseDesign | SparseDesign:
    return DenseDesign(matrix) if isinstance(matrix, np.ndarray) else SparseDesign(matrix)
