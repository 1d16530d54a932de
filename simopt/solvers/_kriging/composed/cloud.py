"""The ellipsoid around an answer, in which points are drawn and the model is trusted."""

from typing import NamedTuple

import numpy as np

from simopt._core.arrays import HostArray


class Cloud(NamedTuple):
    """In the chart's coordinates. It has no extent in those of a choice.

    Attributes:
        axes: One deviation along each of its directions, `(directions, size)`.
        inverse: Turns an offset from the centre into so many of each axis.
    """

    centre: HostArray
    axes: HostArray
    inverse: HostArray

    @classmethod
    def of(cls, centre: HostArray, axes: HostArray) -> "Cloud":
        return cls(centre, axes, np.linalg.pinv(axes))

    def at(self, deviations: HostArray) -> HostArray:
        return np.asarray(self.centre + deviations @ self.axes)

    def deviations(self, points: HostArray) -> HostArray:
        return np.asarray((points - self.centre) @ self.inverse)

    def distances(self, points: HostArray) -> HostArray:
        """From the centre. A typical draw is at 1."""
        return np.asarray(np.sqrt(np.mean(self.deviations(points) ** 2, axis=-1)))

    def cross(self, width: float) -> HostArray:
        """The centre, then a step along each axis, then a step back along each."""
        return np.vstack(
            [self.centre, self.centre + width * self.axes, self.centre - width * self.axes]
        )

    def slice(self, is_free: HostArray) -> "Cloud":
        """Its section through the centre, in which only these coordinates move."""
        _, inverse_widths, directions = np.linalg.svd(self.inverse[is_free].T, False)
        axes = np.zeros((len(directions), len(is_free)))
        axes[:, is_free] = directions / inverse_widths[:, None]
        return Cloud.of(self.centre, axes)

    def following(self, points: HostArray, moves: HostArray, is_free: HostArray) -> HostArray:
        """Make these moves in the other coordinates, with the free ones following the valley."""
        along = -(moves * ~is_free) @ self.inverse @ np.linalg.pinv(self.inverse[is_free])
        moves = moves.copy()
        moves[:, is_free] = along
        return np.asarray(points + moves)
