"""What greedy steps can't settle, as a mixed-integer program for SciPy's HiGHS."""

from typing import Any

import numpy as np
from scipy import optimize, sparse

from simopt._core.arrays import HostArray
from simopt._space.rules.linear import System

_GAP = 1e-5  # of a row's largest term, so that a strict row is beyond the solver's own tolerance
_OPTIONS = {"node_limit": 5000, "mip_rel_gap": 0.5}  # no clock, so that a seed repeats a run
_INFEASIBLE = 2


class Program:
    """The numbers are ``origin + basis @ v``: `v` has a count of steps or a real number for each
    column, and then a flag for each value of each choice.
    """

    def __init__(self, system: System) -> None:
        self._system, levels = system, system.levels
        choices, width = levels.tables.shape
        size = np.where(levels.step > 0, levels.step, np.where(system.unit > 0, system.unit, 1))
        self._origin, owners = levels.grid.origin, np.repeat(np.arange(choices), width)
        places = (levels.listed[owners], np.arange(choices * width))
        flags = sparse.csr_array((levels.tables.ravel(), places), (len(size), choices * width))
        self._basis = sparse.hstack([sparse.diags_array(size), flags], format="csr")
        entries = (np.ones(choices * width), (owners, len(size) + places[1]))
        self._one_each = sparse.csr_array(entries, (choices, self._basis.shape[1]))
        ends = [(end - self._origin) / size for end in (levels.low, levels.high)]
        self._ends = []
        for end, flag in zip(ends, (0, 1), strict=True):
            end = np.where(levels.step > 0, np.round(end), end)
            end[levels.listed] = 0
            self._ends.append(np.concatenate([end, np.full(choices * width, flag)]))
        self._is_whole = np.concatenate([levels.step > 0, np.ones(choices * width)])

    def nearest(self, target: HostArray, held: HostArray | None = None) -> HostArray | None:
        """Numbers that keep all rows up to the solver's tolerance, or None if it finds none."""
        found = self._solved(np.ones(len(self._system.limit), dtype=bool), target, held, 1.0).x
        if found is None:
            return None
        numbers = self._origin + self._basis @ found[: self._basis.shape[1]]
        return np.asarray(self._system.levels.nearest(numbers[None])[0])

    def conflict(self, target: HostArray, held: HostArray) -> list[str]:
        """Rules that can't all hold, though without any one of them the rest can."""
        system = self._system

        def is_impossible(rules: list[int]) -> bool:
            return bool(
                self._solved(np.isin(system.owners, rules), target, held, 0.0).status == _INFEASIBLE
            )

        rules = list(range(len(system.texts)))
        if not is_impossible(rules):
            return []
        for rule in rules[::-1]:
            if is_impossible(others := [other for other in rules if other != rule]):
                rules = others
        return [system.texts[rule] for rule in rules]

    def _solved(
        self, rows: HostArray, target: HostArray, held: HostArray | None, cost: float
    ) -> Any:
        """With a distance from the target for each column, which is zero for those `held`."""
        system, size = self._system, len(target)
        terms = sparse.csr_array(system.matrix[rows]) @ self._basis
        largest = np.abs(terms.toarray()).max(axis=1, initial=0)
        largest = np.where(system.spacing[rows] > 0, system.spacing[rows], largest + (largest == 0))
        upper = (system.limit - system.matrix @ self._origin)[rows] / largest
        upper -= _GAP * system.is_strict[rows]
        lower = np.where(system.is_equality[rows], upper, -np.inf)
        unit = np.where(system.unit > 0, system.unit, 1)
        moved, eye = sparse.diags_array(1 / unit) @ self._basis, sparse.eye_array(size)
        wanted, ones = (target - self._origin) / unit, np.ones(self._one_each.shape[0])
        blocks = [
            [sparse.diags_array(1 / largest) @ terms if rows.any() else terms, None],
            [self._one_each, None],
            [moved, -eye],
            [-moved, -eye],
        ]
        limits = ([lower, ones, np.full(2 * size, -np.inf)], [upper, ones, wanted, -wanted])
        farthest = np.where(False if held is None else held, 0, np.full(size, np.inf))
        return optimize.milp(
            np.concatenate([0 * self._is_whole, np.full(size, cost)]),
            integrality=np.concatenate([self._is_whole, np.zeros(size)]),
            bounds=(
                np.concatenate([self._ends[0], np.zeros(size)]),
                np.concatenate([self._ends[1], farthest]),
            ),
            constraints=(sparse.block_array(blocks, format="csc"), *map(np.concatenate, limits)),
            options=dict(_OPTIONS),
        )
