"""The points that the search may run, and the same without rounding to the lattice."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from simopt._core.arrays import HostArray
from simopt._core.backend import Backend
from simopt._problem.domain import Domain
from simopt._problem.proximal import Proximal
from simopt.solvers._kriging.candidates import INTERIOR, Candidates

_MOST_PAIRED = 12  # discrete coordinates


class Variables(NamedTuple):
    """Those in which the proximal operator works.

    Attributes:
        start: Their values at some point.
        slopes: Of the chart's coordinates in each of them, there.
        encode: From them to the chart's coordinates.
    """

    start: HostArray
    slopes: HostArray
    prox: Callable[[HostArray, float], HostArray]
    encode: Callable[[HostArray], HostArray]


class Feasible:
    """In the chart's coordinates. A point keeps the choices of the `anchor` that it comes from."""

    def __init__(self, domain: Domain, start: HostArray, survey: bool, seed: int) -> None:
        self.chart, self._is_ruled = domain.chart, bool(domain.ruled.any())
        self._candidates, term = Candidates(domain, start, survey, seed), domain.proximal.term
        self._proximal = None if term is None else Proximal(term, domain.space, Backend())

    def design(self, count: int) -> HostArray:
        points = self._candidates.design(count)
        return points if self._proximal is None else self.allowed(points, points)

    def allowed(self, points: HostArray, anchor: HostArray) -> HostArray:
        chart = self.chart
        if self._proximal is not None:
            return np.asarray(chart.encode(self._proximal.project(chart.decode(points))))
        points = self._candidates.allowed(np.where(chart.is_choice, anchor, points), anchor)
        return np.where(self.shares_choices(points, anchor)[:, None], points, anchor)

    def relaxed(self, points: HostArray, anchor: HostArray) -> HostArray:
        """The nearest points within the bounds. Only rules make them round."""
        if self._is_ruled or self._proximal is not None:
            return self.allowed(points, anchor)
        return np.clip(points, *self.chart.interior(anchor, INTERIOR))

    def shares_choices(self, points: HostArray, anchor: HostArray) -> HostArray:
        return np.asarray(np.all((points == anchor) | ~self.chart.is_choice, axis=1))

    def neighbours(self, centre: HostArray) -> HostArray:
        in_pairs = bool(self.chart.is_discrete.sum() <= _MOST_PAIRED)
        points = self._candidates.neighbours(centre, in_pairs)
        return np.asarray(points[self.shares_choices(points, centre)])

    def penalty(self, points: HostArray) -> HostArray:
        if self._proximal is None:
            return np.zeros(len(points))
        return np.asarray(self._proximal.value(self.chart.decode(points)))

    def variables(self, point: HostArray) -> Variables:
        """The chart's own coordinates will do, unless there is a regularizer."""
        chart = self.chart
        if self._proximal is None:
            return Variables(
                point, np.eye(chart.size), lambda u, _: self.relaxed(u, point), np.asarray
            )
        x = chart.decode(point)
        nudges = 1e-6 * np.maximum(chart.ranges(x), 1e-300)
        slopes = (chart.encode(x + np.diag(nudges)) - chart.encode(x)) / nudges[:, None]
        return Variables(x, slopes, self._proximal.prox, chart.encode)
