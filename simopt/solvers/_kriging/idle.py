"""Finding the parameters that a value of a choice ignores, such as another policy's settings."""

import numpy as np

from simopt._core.arrays import HostArray
from simopt._problem.chart import Chart
from simopt.solvers._kriging.kernel import branching


class IdleSettings:
    """A parameter is idle under a value if moving it far changes no output on common samples,
    though it does under another value. A search leaves it as it is at the start.

    Points are in the chart's coordinates, and a *branch* is one value of one choice.
    """

    def __init__(self, chart: Chart, start: HostArray) -> None:
        self._chart, self._start = chart, start
        self.branches, self._settings = map(np.flatnonzero, (branching(chart), ~chart.is_choice))
        self._is_idle: HostArray | None = None

    @property
    def probes_needed(self) -> int:
        return len(self.branches) * (1 + len(self._settings)) if len(self._settings) else 0

    def probes(self, bases: HostArray) -> HostArray:
        """Each branch's base, and then that with each setting moved towards its further end."""
        chart = self._chart
        is_high = chart.is_closed & (2 * bases > chart.low + chart.high) | (
            bases + 0.4 > chart.high
        )
        moves = np.where(is_high, -1, 1) * np.maximum(chart.steps(bases), 0.4)
        masks = np.vstack([np.zeros(chart.size), np.eye(chart.size)[self._settings]])
        return np.reshape(bases[:, None] + masks * moves[:, None], (-1, chart.size))

    def learn(self, points: HostArray, values: HostArray) -> None:
        """From the probes as they were run. A later call can only find fewer settings idle."""
        points, values = (a.reshape(len(self.branches), -1, a[0].size) for a in (points, values))
        is_same = np.all((values[:, 1:] == values[:, :1]) & np.isfinite(values[:, :1]), axis=2)
        is_same &= np.any(points[:, 1:] != points[:, :1], axis=2)
        is_idle = is_same & ~is_same.all(axis=0)
        self._is_idle = is_idle if self._is_idle is None else self._is_idle & is_same

    def at_rest(self, points: HostArray) -> HostArray:
        """The same points, with their idle settings as at the start."""
        if self._is_idle is None:
            return points
        has_branch = self._chart.encode(self._chart.decode(points))[:, self.branches] > 0.5
        is_idle = np.zeros(points.shape, bool)
        is_idle[:, self._settings] = has_branch @ self._is_idle
        return np.where(is_idle, self._start, points)
