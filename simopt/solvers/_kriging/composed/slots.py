"""The inner outputs that one run has seen."""

from typing import NamedTuple

import numpy as np

from simopt._core.arrays import HostArray
from simopt.solvers._gp.observations import is_forbidden
from simopt.solvers._kriging.composed.cloud import Cloud
from simopt.solvers._kriging.rounds import Tally

_RESIDUALS, _NUMBERS_A_SLOT = (3, 32), 2**12
_MOST_KEPT, _MOST_NUMBERS = 2500, 2**23  # slots; their means
_RADIUS = 3.0  # of the points that are modelled, in the cloud's deviations
_LEAST_A_DIRECTION, _MOST_A_DIRECTION, _MOST_MODELLED = 3, 8, 160  # slots


class Slots(NamedTuple):
    """A slot is a point on a block of samples. There are `n` of them, and `k` outputs.

    Attributes:
        means: `(n, k)`, over the `counts` replications that worked.
        residuals: Of the first few replications around their own mean, `(n, few, k)`, which show
            the noise. They are zero where `worked` is false.
    """

    points: HostArray
    blocks: HostArray
    counts: HostArray
    means: HostArray
    residuals: HostArray
    worked: HostArray

    @staticmethod
    def kept_of(outputs: int) -> int:
        """How many replications of a slot keep their residuals."""
        return int(np.clip(_NUMBERS_A_SLOT // outputs, *_RESIDUALS))

    @staticmethod
    def room_for(outputs: int) -> int:
        """How many of the latest slots are kept."""
        return int(np.clip(_MOST_NUMBERS // outputs, _MOST_MODELLED, _MOST_KEPT))

    @classmethod
    def of(
        cls,
        points: HostArray,
        blocks: HostArray,
        counts: HostArray,
        means: HostArray,
        first: HostArray,
    ) -> "Slots":
        """`first` has the first replications of each slot, with NaN for a failure."""
        missing = cls.kept_of(means.shape[1]) - first.shape[1]
        first = np.pad(first, [(0, 0), (0, missing), (0, 0)], constant_values=np.nan)
        worked = np.asarray(np.isfinite(first).all(axis=2, keepdims=True))
        # Measured from one of the values, so that a constant has no residual.
        offsets = np.where(worked, first - np.fmin.reduce(first, axis=1, keepdims=True), 0.0)
        own = offsets.sum(axis=1, keepdims=True) / np.maximum(worked.sum(axis=1, keepdims=True), 1)
        return cls(points, blocks, counts, means, (offsets - own) * worked, worked[:, :, 0])

    def then(self, later: "Slots") -> "Slots":
        later = later._replace(blocks=later.blocks + self.blocks.max(initial=0) + 1)
        joined = Slots(*map(np.concatenate, zip(self, later, strict=True)))
        return joined.take(slice(-self.room_for(self.means.shape[1]), None))

    def take(self, places: HostArray | slice) -> "Slots":
        return Slots(*(field[places] for field in self))

    def near(self, cloud: Cloud) -> "Slots":
        """Those that say most of the cloud's inside, the best first."""
        distances, size = cloud.distances(self.points), len(cloud.axes)
        reach = np.sort(distances)[: _LEAST_A_DIRECTION * (size + 1)].max(initial=_RADIUS)
        order = np.argsort((distances**2 + 1) / self.counts, kind="stable")
        most = max(_MOST_MODELLED, _MOST_A_DIRECTION * size)
        return self.take(order[distances[order] <= reach][:most])

    def are_penalties(self, costs: HostArray) -> HostArray:
        """Which have outputs so far off that they only mark a place as bad, by the means' `costs`.

        One replication that stands out from its slot is a rare day, and part of the mean.
        """
        if not len(costs):
            return np.zeros(0, bool)
        distances = np.abs(self.means - np.median(self.means, axis=0)).max(axis=1)
        is_steady = np.abs(self.residuals).max(axis=(1, 2)) < distances / 2
        return np.asarray(is_forbidden(costs) & np.isfinite(costs) & is_steady)

    @property
    def freedoms(self) -> HostArray:
        return np.asarray(np.maximum(self.worked.sum(axis=1) - 1, 0))

    def variances(self) -> HostArray:
        """Of one replication of each output, pooled over the slots."""
        squares = np.einsum("nsk,nsk->k", self.residuals, self.residuals)
        return np.asarray(squares / max(self.freedoms.sum(), 1))

    def noises(self, most: int) -> HostArray:
        """Some of the residuals, of the first slots, scaled to the noise of one replication."""
        samples, slots = np.nonzero((self.worked & (self.freedoms > 0)[:, None]).T)
        samples, slots = samples[:most], slots[:most]
        return np.asarray(
            self.residuals[slots, samples] * np.sqrt(1 + 1 / self.freedoms[slots, None])
        )

    def tally(self, units: HostArray) -> Tally:
        """The residuals by block, averaged over the outputs in these units."""
        _, rows, sizes = np.unique(self.blocks, return_inverse=True, return_counts=True)
        is_used = np.arange(sizes.max()) < sizes[:, None]
        places = np.zeros(is_used.shape, int)
        places[is_used] = np.argsort(rows, kind="stable")
        worked = 1.0 * self.worked[places] * is_used[:, :, None]
        residuals = (self.residuals[:, : self.worked.sum(axis=1).max()] / units)[places]
        flat = residuals.reshape(*places.shape, -1) * is_used[:, :, None]
        products, fourths = flat @ flat.mT / len(units), np.sum((flat * flat) ** 2, 2) / len(units)
        return Tally(places, 1.0 * is_used, worked @ worked.mT, products, fourths, 0.0 * is_used)
