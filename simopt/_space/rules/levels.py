"""The numbers that the columns in linear rules can take."""

import math
from fractions import Fraction
from functools import reduce

import numpy as np

from simopt._core.arrays import HostArray
from simopt._space.grid import Grid
from simopt._space.space import Space


class Levels:
    """Some columns of a space, with a choice as its own number and not its index.

    `tables` has a row of values for each column in `listed`, padded with the last.
    """

    def __init__(self, space: Space, columns: HostArray) -> None:
        self.columns = columns
        self.low, self.high, self.step = (v[columns] for v in (space.low, space.high, space.step))
        self.is_discrete = self.step > 0
        self.listed = np.flatnonzero(np.isin(columns, list(space.choices)))
        choices = [space.choices[column] for column in columns[self.listed].tolist()]
        for column, choice in zip(columns[self.listed].tolist(), choices, strict=True):
            if not choice._is_numeric:
                raise ValueError(f"a rule has {space.label(column)}, whose values aren't numbers")
        width = max([2, *(len(choice.values) for choice in choices)])
        padded = [np.pad(c._array * 1.0, (0, width - len(c.values)), "edge") for c in choices]
        self.tables = np.reshape(padded, (-1, width))
        self.low[self.listed], self.high[self.listed] = self.tables.min(1), self.tables.max(1)
        self.step[self.listed] = 0
        self.grid = Grid(self.low, self.high, self.step)

    def numbers(self, points: HostArray) -> HostArray:
        """An index between two others gives a number between theirs."""
        numbers = points[:, self.columns]
        if len(self.listed):
            index, rows = numbers[:, self.listed], np.arange(len(self.listed))
            whole = np.floor(index).astype(np.int64)
            here = self.tables[rows, whole]
            after = self.tables[rows, np.minimum(whole + 1, self.tables.shape[1] - 1)]
            numbers[:, self.listed] = here + (index - whole) * (after - here)
        return numbers

    def placed(self, points: HostArray, numbers: HostArray) -> HostArray:
        """`points` with these numbers in their columns."""
        points = points.copy()
        points[:, self.columns] = numbers
        if len(self.listed):
            points[:, self.columns[self.listed]] = self._indices(numbers)
        return points

    def nearest(self, numbers: HostArray) -> HostArray:
        nearest = np.minimum(np.maximum(self.grid.nearest(numbers), self.low), self.high)
        if len(self.listed):
            rows = np.arange(len(self.listed))
            nearest[:, self.listed] = self.tables[rows, self._indices(numbers)]
        return nearest

    def moves(self, numbers: HostArray) -> HostArray:
        """The change to the next level up, and then down, `(P, 2k)`; zero where there is none."""
        up = self.step * (numbers + self.step / 2 < self.high)
        down = self.step * (numbers - self.step / 2 > self.low)
        if len(self.listed):
            gaps = self.tables - numbers[:, self.listed, None]
            for moves, ahead in ((up, gaps), (down, -gaps)):
                least = np.where(ahead > 0, ahead, np.inf).min(axis=2)
                moves[:, self.listed] = np.where(np.isfinite(least), least, 0)
        return np.concatenate([up, -down], axis=1)

    def spacing(self, row: HostArray) -> tuple[float, float]:
        """One value of ``row @ numbers``, and a length of which all its changes are multiples.

        That is zero if there is none, as with a real parameter.
        """
        first, changes = self.grid.origin.copy(), [row * self.step]
        first[self.listed] = self.tables[:, 0]
        changes.append((row[self.listed, None] * (self.tables - self.tables[:, :1])).ravel())
        sizes = np.unique(np.abs(np.concatenate(changes))).tolist()
        fractions = [Fraction(size).limit_denominator(10**6) for size in sizes]
        is_exact = all(
            math.isclose(*pair, rel_tol=1e-14) for pair in zip(sizes, fractions, strict=True)
        )
        if not is_exact or row[~self.is_discrete].any():
            return 0.0, 0.0
        length = float(reduce(_common_measure, fractions))
        return float(row @ first), length if length > 1e-9 * sizes[-1] else 0.0

    def _indices(self, numbers: HostArray) -> HostArray:
        return np.asarray(np.abs(numbers[:, self.listed, None] - self.tables).argmin(axis=2))


def _common_measure(a: Fraction, b: Fraction) -> Fraction:
    return Fraction(math.gcd(a.numerator, b.numerator), math.lcm(a.denominator, b.denominator))
