"""What one run has seen."""

import numpy as np

from simopt._core.arrays import HostArray

_WALL = 1e3  # times the spread of the values on either side of it
_LEAST_TO_SHOW_AN_EVENT = 6  # points


class Observations:
    """Points in the chart's coordinates. Each has a row of its cost and then each excess, which
    are means of `counts` replications; points of one block share their samples.

    Attributes:
        is_exact: Whether nothing has shown any noise yet.
        is_event: For each limit, whether its output takes two values, such as 0 and 1.
        told: How many points were run, also those that brought no news.
    """

    def __init__(self, size: int, limits: int) -> None:
        self.points, self.rows = np.zeros((0, size)), np.zeros((0, 1 + limits))
        self.blocks = self.counts = np.zeros(0)
        self.is_exact, self.is_event, self.told = True, np.zeros(limits, bool), 0

    def __len__(self) -> int:
        return len(self.points)

    def add(self, point: HostArray, row: HostArray, block: int, count: int) -> None:
        self.told += 1
        is_same = (self.points == point).all(1)
        if is_same.any():
            repeats = self.rows[is_same & np.isfinite(self.rows[:, 0])]
            self.is_exact &= bool(np.isinf(row[0]) or np.allclose(repeats, row, 1e-12, 0))
            if self.is_exact or block in self.blocks[is_same]:
                return  # it would pass for proof that there is no noise
        self.points, self.rows = np.vstack([self.points, point]), np.vstack([self.rows, row])
        self.blocks, self.counts = np.append(self.blocks, block), np.append(self.counts, count)
        if len(self) >= _LEAST_TO_SHOW_AN_EVENT and (self.counts == count).all():
            self.is_event = np.array([_counts_events(c, count) for c in self.rows.T[1:]], bool)
            self.is_exact &= not self.is_event.any()  # however often a repeat agrees

    def best_of(self, places: HostArray) -> HostArray:
        """The point that is least past its limits, and then cheapest, taken at its word."""
        rows = self.rows[places]
        misses = np.maximum(rows[:, 1:], 0).sum(1)
        return np.asarray(
            self.points[places[np.lexsort((rows[:, 0], misses, np.isinf(rows[:, 0])))[0]]]
        )


def is_forbidden(costs: HostArray) -> HostArray:
    """Which costs are infinite, or so far above the rest that they can only mark a place as bad."""
    known = np.sort(costs[np.isfinite(costs)])
    lower, upper = known[2:-1], known[3:]
    spreads = np.maximum(lower - known[:1], known[-1:] - upper)
    is_wall = (upper - lower > _WALL * spreads) & (lower > known[:1])
    return np.asarray((costs > lower[is_wall].min(initial=np.inf)) | np.isinf(costs))


def _counts_events(means: HostArray, count: int) -> bool:
    """Whether means of `count` replications could be those of an output with two values."""
    if count == 1:
        return len(set(means)) == 2
    events = count * (means - means.min())
    return bool(0 < events.max() < count + 0.5 and np.allclose(events, events.round(), 0, 1e-4))
