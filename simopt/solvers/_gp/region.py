"""The trust region: which points may be tried next, and the best of them by some measure."""

from collections.abc import Callable

import numpy as np

from simopt._core.arrays import HostArray
from simopt._problem.domain import Domain

_CANDIDATES, _PARENTS = 200, 5
_INTERIOR = 0.05  # of the way to a bound, left by each step
_MOST_DENSE = 8  # coordinates; with more, many candidates move only some (as in TuRBO)
_OPEN_REACH = 0.3  # along an open coordinate, besides the way already come


class Region:
    """An ellipsoid around `centre`, in the chart's coordinates."""

    def __init__(self, domain: Domain, start: HostArray, seed: int) -> None:
        self._domain, self._chart, self._rng = domain, domain.chart, np.random.default_rng(seed)
        self.start = self.centre = start
        self._needs_repair = domain.chart.is_discrete.any() or domain.ruled.any()

    def design(self, count: int, reach: float, is_local: bool = False) -> HostArray:
        """A Latin hypercube over this share of each range, around its middle or the start."""
        shape = (count, self._chart.size)
        shares = (self._rng.random(shape).argsort(axis=0) + self._rng.random(shape)) / count
        points = self.start + reach * (shares - 0.5)
        if not is_local:
            points = self._chart.spread(self.start, shares, reach)
        return self.allowed(points, self._chart.interior(self.start, _INTERIOR))

    def move(self, centre: HostArray, metric: HostArray, fitted: HostArray) -> None:
        """Move to `centre`, with a radius that holds half of `fitted` and twice the move."""
        self._metric, self._inverse = metric.T, np.linalg.inv(metric).T
        stride, self.centre = self._length(centre - self.centre), centre
        self._radius = max(np.median(self._length(fitted - centre)), 2 * stride, 1e-12)
        self._steps, self._bounds = (
            self._chart.steps(centre),
            self._chart.interior(centre, _INTERIOR),
        )
        self._far = np.where(
            self._chart.is_closed, np.inf, _OPEN_REACH + np.abs(centre - self.start)
        )

    def candidates(self) -> HostArray:
        """Draw points around the centre, at all distances from a hundredth of the radius up."""
        spreads = self._radius * 10 ** self._rng.uniform(-2, 0.3, _CANDIDATES)
        return self._around(np.tile(self.centre, (_CANDIDATES, 1)), spreads)

    def toward(self, point: HostArray) -> HostArray:
        """Points on the way there from the centre, also beyond the region."""
        shares = np.geomspace(0.01, 1, _CANDIDATES // 10, endpoint=False)[:, None]
        way = self.centre + shares * (point - self.centre)
        return self.allowed(way, self._bounds, fallback=self.centre)

    def best(
        self, worth: Callable[[HostArray], HostArray], points: HostArray, rounds: int
    ) -> HostArray:
        """The point of most `worth`, among `points` and ever closer variations on the best few."""
        scores, count = worth(points), _CANDIDATES // 2
        for number in range(1, rounds + 1):
            best = np.argsort(-scores, kind="stable")[:_PARENTS]
            parents = points[best[np.arange(count) % len(best)]]
            spreads = self._length(parents - self.centre) + 1e-3 * self._radius
            spreads *= 10 ** self._rng.uniform(-1.3, -0.2, count) / number
            children = self._around(parents, spreads)
            points = np.concatenate([points[best], children])
            scores = np.concatenate([scores[best], worth(children)])
        return np.asarray(points[scores.argmax()])

    def _length(self, offsets: HostArray) -> HostArray:
        mapped = offsets @ self._metric
        return np.asarray(np.sqrt((mapped * mapped).sum(-1) / len(self._metric)))

    def _around(self, parents: HostArray, spreads: HostArray) -> HostArray:
        """Draw a point near each parent. Only a discrete parameter's step may leave the region."""
        rng, shape = self._rng, parents.shape
        moves = (rng.normal(size=shape) * spreads[:, None]) @ self._inverse
        if shape[1] > _MOST_DENSE:
            moves *= rng.random(shape) < shape[1] ** -rng.random((shape[0], 1))
        offsets = parents + moves - self.centre
        inside = offsets / np.maximum(self._length(offsets) / self._radius, 1)[:, None]
        inside = np.minimum(np.maximum(inside, -self._far), self._far)
        if self._steps.any():
            draws = rng.random(shape) - 0.5
            jumps = np.copysign(1.1 * self._steps, draws) * (np.abs(draws) < 0.25 / shape[1])
            inside = np.where(np.abs(offsets) < 1.5 * self._steps, offsets, inside) + jumps
        return self.allowed(self.centre + inside, self._bounds, fallback=self.centre)

    def allowed(
        self,
        points: HostArray,
        bounds: tuple[HostArray, HostArray],
        fallback: HostArray | None = None,
    ) -> HostArray:
        chart = self._chart
        points = np.where(
            chart.is_choice, points, np.minimum(np.maximum(points, bounds[0]), bounds[1])
        )
        if not self._needs_repair:
            return points
        fallback = None if fallback is None else chart.decode(fallback)
        nearest = self._domain.nearest_on_host(chart.decode(points), fallback)
        return np.asarray(chart.encode(nearest))
