"""The directions along which `probes` probes."""

from typing import NamedTuple

import numpy as np

from simopt._core.arrays import Array
from simopt._problem.full import FullProblem
from simopt.solvers._estimators import hartley, reflected


class Frame(NamedTuple):
    """One step's directions. Each row moves one integer, or all the continuous parameters."""

    dense: Array  # (runs, bases, rows, d), with entries of mean square 1; zero in integer rows
    axes: Array  # (rows, d), true where a row moves an integer
    dense_rows: Array  # how many rows are dense, or 1 if none
    covered: Array  # (d,), true for the parameters that some row moves
    dither: Array  # (runs, bases, 1, d), uniform around zero


class Rows(NamedTuple):
    """What a frame has before any draw."""

    basis: Array  # (rows, d)
    axes: Array
    dense_rows: Array
    covered: Array


class Directions:
    """Orthogonal directions: an axis for each integer, and a random basis for the rest.

    An integer can't move by less than one, so mixing it in would swamp the other slopes. The
    basis is Hartley's under random signs and a random reflection. Any row of that is a formula,
    so there is no factorization and no `d` by `d` matrix.
    """

    def __init__(self, problem: FullProblem) -> None:
        space, backend = problem.domain.space, problem.backend
        free = (space.low < space.high) & ~space.unordered
        integer, continuous = free & space.integer, free & ~space.integer
        self._problem = problem
        self.integers, self.continuous = int(integer.sum()), int(continuous.sum())
        self.count = max(1, self.integers + self.continuous)
        self._is_continuous = backend.flags(continuous)
        self._column = backend.indices(np.cumsum(continuous) - 1)
        self._axis_row = backend.indices(np.where(integer, np.cumsum(integer) - 1, -1))
        self._latest: tuple[tuple[int, int], Rows] | None = None

    def rows(self, first: int, count: int) -> Rows:
        """From `first` onwards, cyclically."""
        if self._latest is None or self._latest[0] != (first % self.count, count):
            backend, xp, size = self._problem.backend, self._problem.xp, max(1, self.continuous)
            row = (backend.arange(first, first + count) % self.count)[:, None]
            moved, axes = (row >= self.integers) & self._is_continuous, row == self._axis_row
            basis = xp.where(moved, hartley(backend, row - self.integers, self._column, size), 0.0)
            dense_rows = xp.maximum(xp.sum(backend.cast(xp.any(moved, axis=1))), 1.0)
            rows = Rows(basis, axes, dense_rows, xp.any(moved | axes, axis=0))
            self._latest = (first % self.count, count), rows
        return self._latest[1]

    def draws(self, bases: int) -> tuple[Array, Array | None]:
        """Uniforms, and the normal of a mirror, for this many independent bases."""
        rng, size = self._problem.rng, (bases, 1, self._problem.dim)
        return rng.random(size=size), rng.normal(size=size) if self.continuous > 1 else None

    def frame(self, rows: Rows, uniforms: Array, normal: Array | None) -> Frame:
        xp, dither = self._problem.xp, uniforms - 0.5
        dense = xp.where(dither < 0, -rows.basis, rows.basis)
        if normal is not None:
            dense = reflected(xp, dense, xp.where(self._is_continuous, normal, 0.0))
        return Frame(dense, rows.axes, rows.dense_rows, rows.covered, dither)
