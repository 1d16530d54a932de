"""The replications of one run, summed up by round."""

from typing import NamedTuple

import numpy as np

from simopt._core.arrays import HostArray

_MOST_SLOTS, _HUGE = 16, 1e60


class Tally(NamedTuple):
    """One output in each of `k` slots of each round. A slot is a point on a block of samples.

    Attributes:
        places: The point in each slot, `(rounds, k)`.
        means: Over the replications that worked.
        overlaps: How many samples worked in both of two slots, `(rounds, k, k)`.
        products: The sum over those samples of the product of the two residuals.
        fourths: The sum of each slot's residuals to the fourth power.
        lowest: Its least replication.
    """

    places: HostArray
    means: HostArray
    overlaps: HostArray
    products: HostArray
    fourths: HostArray
    lowest: HostArray

    @classmethod
    def of(cls, places: HostArray, blocks: HostArray, values: HostArray) -> "Tally":
        """One round. `values` is `(k, n)`, with NaN for a failure."""
        worked, is_shared = np.isfinite(values), blocks[:, None] == blocks
        lowest = np.min(values, axis=1, where=worked, initial=np.inf)
        heights = np.where(worked, values - lowest[:, None], 0.0)  # so a constant has no residual
        mean_heights = heights.sum(axis=1) / np.maximum(worked.sum(axis=1), 1)
        residuals = (heights - mean_heights[:, None]) * worked
        fields = (
            places,
            np.where(worked.any(axis=1), lowest + mean_heights, 0.0),
            is_shared * (worked @ worked.T.astype(float)),
            is_shared * (residuals @ residuals.T),
            np.sum((residuals * residuals) ** 2, axis=1),
            lowest,
        )
        return cls(*(field[None] for field in fields))

    @property
    def counts(self) -> HostArray:
        return self.overlaps.diagonal(axis1=1, axis2=2)

    @property
    def is_exact(self) -> bool:
        """Whether no two replications in a slot have differed."""
        return not self.products.any()

    def then(self, later: "Tally") -> "Tally":
        slots = max(self.places.shape[1], later.places.shape[1])
        return Tally(
            *map(np.concatenate, zip(self.padded(slots), later.padded(slots), strict=True))
        )

    def padded(self, slots: int) -> "Tally":
        more = slots - self.places.shape[1]
        return (
            Tally(*(np.pad(a, [(0, 0)] + [(0, more)] * (a.ndim - 1)) for a in self))
            if more
            else self
        )

    def at(self, kept: HostArray, points: int) -> "Tally":
        """With only the slots at the points `kept`, which are numbered anew."""
        numbers = np.full(points, -1)
        numbers[kept] = np.arange(len(kept))
        places = numbers[self.places]
        is_kept = (places >= 0) & (self.counts > 0)
        both = is_kept[:, :, None] & is_kept[:, None, :]
        return Tally(
            places * is_kept,
            self.means * is_kept,
            self.overlaps * both,
            self.products * both,
            self.fourths * is_kept,
            np.where(is_kept, self.lowest, np.inf),
        )

    def with_constant(self, is_set: HostArray, value: float) -> "Tally":
        """As if the points that are flagged had always given this value."""
        is_own = is_set[self.places]
        means, lowest = (np.where(is_own, value, each) for each in (self.means, self.lowest))
        products = self.products * ~(is_own[:, :, None] | is_own[:, None, :])
        return Tally(self.places, means, self.overlaps, products, self.fourths * ~is_own, lowest)

    def by_point(self, points: int) -> HostArray:
        """Each point's plain mean."""
        places, counts = self.places.ravel(), self.counts.ravel()
        lowest = self.lowest_by_point(points)  # so that a constant comes back exactly
        heights = np.where(counts > 0, self.means.ravel() - lowest[places], 0.0)
        totals = self.counts_by_point(points)
        return np.asarray(lowest + np.bincount(places, counts * heights, points) / totals)

    def counts_by_point(self, points: int) -> HostArray:
        """How many replications of each point have worked."""
        return np.bincount(self.places.ravel(), self.counts.ravel(), points)

    def lowest_by_point(self, points: int) -> HostArray:
        """Infinite for a point that never worked."""
        lowest, is_used = np.full(points, np.inf), self.counts > 0
        np.minimum.at(lowest, self.places[is_used], self.lowest[is_used])
        return lowest


class Rounds:
    """`points` are distinct, and in the chart's coordinates.

    There is a tally for the cost, for the excess over each limit, and last for failing less a half.
    Each is in its own `units`, a power of two that keeps fourth powers in range.
    """

    def __init__(self, size: int) -> None:
        self.points = np.zeros((0, size))
        self.units: HostArray = np.zeros(0)
        self.tallies: list[Tally] = []

    def add(self, points: HostArray, blocks: HostArray, rows: HostArray) -> None:
        """`rows` is `(k, n, 1 + limits)`. Slots with the same block shared their samples."""
        places = np.array(list(map(self._place, points)))
        failed = np.asarray(~np.isfinite(rows).all(axis=2))
        if not (self.tallies and self.tallies[0].counts.any()):
            sizes = np.ones(rows.shape[2]) if failed.all() else np.median(np.abs(rows[~failed]), 0)
            self.units = np.append(np.ldexp(1.0, np.frexp(sizes)[1] - 1), 1.0)
        values = np.moveaxis(rows / self.units[:-1], 2, 0).clip(-_HUGE, _HUGE)
        outputs = np.vstack([np.where(failed, np.nan, values), failed[None] - 0.5])
        for first in range(0, len(points), _MOST_SLOTS):
            part = slice(first, first + _MOST_SLOTS)
            new = [Tally.of(places[part], blocks[part], each[part]) for each in outputs]
            self.tallies = list(map(Tally.then, self.tallies, new)) or new

    def _place(self, point: HostArray) -> int:
        if len(same := np.flatnonzero((self.points == point).all(axis=1))):
            return int(same[0])
        self.points = np.vstack([self.points, point])
        return len(self.points) - 1
