"""Rounding to the lattice without breaking a linear rule, by greedy steps."""

import numpy as np

from simopt._core.arrays import HostArray
from simopt._space.rules.linear import System

_ROUNDS, _FIRST_ROUNDS = 25, 5
_INSETS = (0.5, 2.0)  # in a row's longest steps
_MOST_ELEMENTS = 2**22


class Rounding:
    """Finds values for the discrete columns that leave the real ones a way to keep each row.

    Each round ranks the single steps by the distance that they add for the violation that they
    remove, and takes as many as is best. For one sum that is the largest remainder method. A row
    that stays broken counts for more, and no step is taken straight back, which leads out of most
    dead ends.
    """

    def __init__(self, system: System) -> None:
        self._system, levels = system, system.levels
        self._matrix = system.matrix * levels.is_discrete
        self._effects = np.tile(self._matrix.T, (2, 1))
        least, greatest = system.reach(0 * system.unit, ~levels.is_discrete)
        # A strict row must leave the real columns some room, or else not be met exactly.
        gap = 1e-9 * system.is_strict * np.abs(system.matrix * system.unit).max(axis=1)
        self._upper = system.limit + system.spacing / 4 - least - gap
        lower = system.limit - system.spacing / 4 - greatest
        self._lower = np.where(system.is_equality, lower, -np.inf)
        strides = np.where(levels.step > 0, levels.step, system.unit / levels.tables.shape[1])
        longest = np.abs(self._matrix * strides).max(axis=1)
        self._weights = 1 / np.where(longest > 0, longest, np.inf)
        self._tries = [(0 * longest, _ROUNDS)]
        if len(longest) > 1 and (inset := longest * ~system.is_equality).any():
            quick = [(share * inset, _FIRST_ROUNDS) for share in (0, *_INSETS)]
            self._tries = quick + self._tries

    def __call__(self, targets: HostArray) -> HostArray:
        """Points near `targets`. One that it can't mend comes back broken."""
        system, most = self._system, max(1, _MOST_ELEMENTS // self._effects.size)
        if len(targets) > most:
            return np.concatenate(
                list(map(self, np.split(targets, range(most, len(targets), most))))
            )
        # Rows that pull against each other are more easily kept from a little inside.
        numbers, rows = targets.copy(), np.arange(len(targets))
        for inset, rounds in self._tries:
            numbers[rows] = self._stepped(system.nearest(targets[rows], inset=inset), rounds)
            if not len(rows := rows[self._broken(numbers[rows] @ self._matrix.T).any(axis=1)]):
                break
        return numbers

    def _broken(self, activity: HostArray) -> HostArray:
        return np.asarray((activity > self._upper) | (activity < self._lower))

    def _stepped(self, targets: HostArray, rounds: int) -> HostArray:
        system = self._system
        numbers = system.levels.nearest(targets)
        weights = np.tile(self._weights, (len(numbers), 1))
        barred = np.zeros((len(numbers), len(self._effects)), dtype=bool)
        for _ in range(rounds):
            activity = numbers @ self._matrix.T
            is_broken = self._broken(activity)
            rows = np.flatnonzero(is_broken.any(axis=1))
            if not len(rows):
                break
            weights += is_broken * self._weights
            own = (numbers, targets, activity, weights, barred)
            up, down = np.split(self._steps(*(values[rows] for values in own)), 2, axis=1)
            numbers[rows] = system.levels.nearest(numbers[rows] + np.where(up > 0, up, down))
            barred[rows] = np.concatenate([down < 0, up > 0], axis=1)
        return numbers

    def _steps(
        self,
        numbers: HostArray,
        targets: HostArray,
        activity: HostArray,
        weights: HostArray,
        barred: HostArray,
    ) -> HostArray:
        """This round's steps up and then down, `(P, 2k)`."""

        def violation(changes: HostArray) -> HostArray:
            after = activity[:, None, :] + changes
            misses = np.maximum(np.maximum(after - self._upper, self._lower - after), 0)
            return np.asarray((misses @ weights[:, :, None])[:, :, 0])

        moves = self._system.levels.moves(numbers) * ~barred
        changes, rows = moves[:, :, None] * self._effects, np.arange(len(moves))[:, None]
        gain = violation(0 * changes[:, :1]) - violation(changes)
        offset, units = np.tile(numbers - targets, 2), np.tile(self._system.units(targets), 2)
        added = moves * (moves + 2 * offset) / np.where(units > 0, units, 1) ** 2
        helps = gain > 1e-9
        # A step that helps no broken row is of no use; of the others, the least harmful is last.
        wrong_way = (activity > self._upper) * 1.0 - (activity < self._lower)
        is_relevant = (changes * wrong_way[:, None, :] < 0).any(axis=2)
        rank = np.where(helps, -np.inf, np.where(is_relevant, -gain, np.inf))
        order = np.lexsort((added / np.where(helps, gain, 1), rank))
        after = violation(np.cumsum(changes[rows, order], axis=1))
        count = np.where(helps[rows, order], after, np.inf).argmin(axis=1)[:, None] + 1
        is_taken = np.zeros_like(helps)
        is_taken[rows, order] = np.arange(order.shape[1]) < count
        return np.asarray(moves * (is_taken & is_relevant))
