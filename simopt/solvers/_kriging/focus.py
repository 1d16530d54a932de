"""The part of the ranges, and the points in it, that are still worth a model."""

import numpy as np

from simopt._core.arrays import HostArray
from simopt._problem.chart import Chart
from simopt.solvers._gp.likelihood import squared_distances
from simopt.solvers._kriging.rounds import Rounds

_NEAREST_A_COORDINATE = 6
_HOPELESS = 3.0  # times the height of the good points' mean
_MARGIN = 0.5  # of the box, on each side
_INTERIOR = 0.5  # of the way to a bound, left by each round
_MOST_MODELLED, _SPREAD = 160, 56  # points: in all, and of those to cover the box
_CLOSE = 0.1  # of a range

Box = tuple[HostArray, HostArray]


def focus(chart: Chart, rounds: Rounds, centre: HostArray) -> Box:
    """A box in the real coordinates, around the points that have hope.

    One model for all of a wide range would smooth over a narrow valley. A point is hopeless if its
    mean is far above that of the good points near the centre. Those are chosen by their luckiest
    replications, so that their rare days count in full.
    """
    costs, size = rounds.tallies[0], len(rounds.points)
    count = _NEAREST_A_COORDINATE * (chart.size + 1)
    counts = costs.counts_by_point(size)
    judged = np.flatnonzero(counts)
    if chart.is_choice.any() or len(judged) < 2 * count:  # each choice has a valley of its own
        return _box_around(chart, np.vstack([centre, rounds.points]), None)
    points, costs = rounds.points[judged], costs.at(judged, size)
    means, lowest = costs.by_point(len(points)), costs.lowest_by_point(len(points))
    near = np.argsort(np.linalg.norm(points - centre, axis=1))[:count]
    good = near[np.argsort(lowest[near])[: count // 2]]
    floor = lowest[good].min()
    height = np.average(means[good], weights=counts[judged][good]) - floor
    hopeful = means <= floor + _HOPELESS * height
    hopeful[good] = True
    return _box_around(chart, np.vstack([centre, points[hopeful]]), _MARGIN)


def thinned(rounds: Rounds, places: HostArray, centre: HostArray) -> HostArray:
    """The `places` of the points with most replications near the centre, and of a spread of others.

    Without that spread a model forgets the regions that it has ruled out, and tries them again.
    """
    if len(places) <= _MOST_MODELLED:
        return places
    offsets = rounds.points[places] - centre
    counts = rounds.tallies[-1].counts_by_point(len(rounds.points))[places]
    order = np.argsort((np.sum(offsets**2, axis=1) + _CLOSE**2) / counts, kind="stable")
    is_kept = np.isin(np.arange(len(places)), order[: _MOST_MODELLED - _SPREAD])
    squares = squared_distances(offsets, offsets)
    to_kept = squares[is_kept].min(axis=0)
    for _ in range(_SPREAD):
        furthest = np.argmax(np.where(is_kept, -1, to_kept))
        is_kept[furthest], to_kept = True, np.minimum(to_kept, squares[furthest])
    return np.asarray(places[is_kept])


def _box_around(chart: Chart, points: HostArray, margin: float | None) -> Box:
    """It stops short of each bound, where a model may blow up."""
    ends = np.array([points.min(axis=0), points.max(axis=0)])
    (low, _), (_, high) = chart.interior(ends, _INTERIOR)
    if margin is None:
        return low, high
    margins = np.where(chart.is_discrete, np.inf, margin * (ends[1] - ends[0]))
    return np.maximum(ends[0] - margins, low), np.minimum(ends[1] + margins, high)
