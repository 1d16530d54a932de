"""Least squares in blocks."""

from typing import Any

from oracles._design import taken
from simopt import FiniteSum
from simopt._toolkit import Array, Resident, namespace


class BlockLeastSquares(FiniteSum):
    """The sum of ``|q_j - X_j w|**2`` over `N` blocks, as the mean of `N` times each."""

    def __init__(self, blocks: Any, targets: Any) -> None:
        super().__init__(len(blocks))
        self._blocks, self._targets = Resident(blocks), Resident(targets)
        self._term_size = blocks[0].size

    def values(self, x: Array, index: Array) -> Array:
        _, residuals = self._residuals(x, index)
        xp = namespace(x)
        return self.n * xp.sum(xp.reshape(residuals**2, (x.shape[0], index.shape[1], -1)), axis=2)

    def mean_gradient(self, x: Array, index: Array) -> Array:
        rows, residuals = self._residuals(x, index)
        return (2 * self.n / index.shape[1]) * (residuals.mT @ rows)[:, 0, :]

    def _residuals(self, x: Array, index: Array) -> tuple[Array, Array]:
        xp = namespace(x)
        rows = xp.reshape(taken(self._blocks, index, x), (index.shape[0], -1, x.shape[1]))
        targets = xp.reshape(taken(self._targets, index, x), (index.shape[0], -1, 1))
        return rows, rows @ x[:, :, None] - targets
