"""The directions along which `probes` probes."""

from typing import NamedTuple

import numpy as np

from simopt._core.arrays import Array
from simopt._problem.full import FullProblem
from simopt.solvers._estimators import hartley, reflected


class Frame(NamedTuple):
    """One step's directions. Each row moves one integer, or all the continuous parameters."""

    dense: Array  # (runs, sweeps, rows, d), with entries of mean square 1; zero in integer rows
    axes: Array  # (rows, d), true where a row moves an integer
    dense_rows: Array  # how many rows are dense, or 1 if none
    covered: Array  # (d,), true for the parameters that some row moves
    dither: Array  # (runs, sweeps, 1, d), uniform around zero


class Directions:
    """Orthogonal directions: an axis for each integer, and a random basis for the rest.

    An integer can't move by less than one, so mixing it in would swamp the other slopes. The
    basis is Hartley's under random signs and a random reflection. Any row of that is a formula,
    so there is no factorization and no `d` by `d` matrix.
    """

    def __init__(self, problem: FullProblem) -> None:
        space, backend = problem.space, problem.backend
        free = (space.low < space.high) & ~space.unordered
        integer, continuous = free & space.integer, free & ~space.integer
        self._problem = problem
        self.integers, self.continuous = int(integer.sum()), int(continuous.sum())
        self.count = max(1, self.integers + self.continuous)
        self._is_continuous = backend.flags(continuous)
        self._column = backend.indices(np.cumsum(continuous) - 1)
        self._axis_row = backend.indices(np.where(integer, np.cumsum(integer) - 1, -1))

    def draw(self, first: int, rows: int, sweeps: int) -> Frame:
        """Rows `first` onwards, cyclically, of `sweeps` independent bases."""
        problem, size = self._problem, max(1, self.continuous)
        backend, xp = problem.backend, problem.xp
        row = (backend.arange(first, first + rows) % self.count)[:, None]
        moved, axes = (row >= self.integers) & self._is_continuous, row == self._axis_row
        basis = xp.where(moved, hartley(backend, row - self.integers, self._column, size), 0.0)
        dither = problem.rng.random(size=(sweeps, 1, problem.dim)) - 0.5
        dense = xp.where(dither < 0, -basis, basis)
        if self.continuous > 1:
            normal = xp.where(self._is_continuous, problem.rng.normal(size=dither.shape[1:]), 0.0)
            dense = reflected(xp, dense, normal)
        dense_rows = xp.maximum(xp.sum(backend.cast(xp.any(moved, axis=1))), 1.0)
        return Frame(dense, axes, dense_rows, xp.any(moved | axes, axis=0), dither)
