"""Rare events that a sample lacks, but that the same output has shown at other points."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from simopt._core.arrays import HostArray
from simopt._statistics.intervals import Elsewhere
from simopt._statistics.moments import Moments

# These were set on exact functions (steep, rugged, with cliffs and with choices), where about 1
# search in 100 then shows an event that is none.
_WINDOW, _TYPICAL_RANK = 13, 10  # samples about as far away, of which two more may be events
_ABOVE_TYPICAL, _UNEVENNESS = 2.5, 0.5
_ABOVE_OWN, _APART = 2.0, 6.0  # times the widest deviation in the point's own sample
_NEAREST_EVENTS = 8
_FEW_EVENTS = 4  # fewer say too little of how large an event can be


class Surroundings:
    """A search's replications as seen from one point, and grouped by their samples.

    A high value may be due to its point, and not to chance. So a sample counts as an event only if
    it moved the output by about as much at each of several points, and by far more than did the
    samples around it.
    """

    def __init__(self, points: HostArray, samples: HostArray, centre: HostArray) -> None:
        """`points` are `(runs, n, dim)`, `samples` `(runs, n)` and `centre` `(runs, dim)`."""
        offsets = points - centre[:, None, :]
        scale = np.abs(offsets).mean(axis=1, keepdims=True)
        distances = np.square(offsets / np.where(scale > 0, scale, 1)).sum(axis=2)
        self._order = np.lexsort((distances, samples))
        is_first = np.ones(samples.shape, bool)
        is_first[:, 1:] = np.diff(np.take_along_axis(samples, self._order, axis=1)) != 0
        self._firsts, self._counts = np.flatnonzero(is_first), is_first.sum(axis=1)
        self._is_sample = np.arange(self._counts.max()) < self._counts[:, None]
        self._nearest = np.arange(self._counts.max())[None]
        self._nearest = np.argsort(self._by_sample(np.fmin, distances), axis=1, kind="stable")

    def of_output(self, values: HostArray, own: Moments, is_limited: bool) -> Elsewhere:
        """What an output's `values`, `(runs, n)`, add to its `own` sample at the centre.

        If a limited output has stayed at 0 there, as a shortage may, any other value is an event.
        """
        deviations = values - own.mean[:, None]
        lowest, highest = (self._by_sample(end, deviations) for end in (np.fmin, np.fmax))
        sizes, least = np.array([-lowest, highest]), np.array([-highest, lowest])
        is_event = least > _ABOVE_TYPICAL * _typical(np.fmax(abs(lowest), abs(highest)))
        is_event &= highest - lowest < _UNEVENNESS * least
        is_event &= self._by_sample(np.add, np.ones_like(values)) > 1
        is_event |= (is_limited & own.is_constant & (own.mean == 0))[:, None]

        is_event &= sizes > _ABOVE_OWN * own.widest[:, None]
        is_event &= np.cumsum(is_event, axis=2) <= _NEAREST_EVENTS
        largest = np.max(sizes, axis=2, initial=0, where=is_event)
        is_doubtful = stand_apart(largest, own) & (is_event.sum(axis=2) < _FEW_EVENTS)
        return Elsewhere(Moments.of(values), self._counts, largest, is_doubtful.any(axis=0))

    def _by_sample(self, reduction: np.ufunc, values: HostArray) -> HostArray:
        """One number for each sample's rows, the nearest sample first; NaN past a run's last."""
        found = np.full(self._is_sample.shape, np.nan)
        grouped = np.take_along_axis(values, self._order, axis=1).ravel()
        found[self._is_sample] = reduction.reduceat(grouped, self._firsts)
        return np.take_along_axis(found, self._nearest, axis=1)


def stand_apart(event_sizes: HostArray, own: Moments) -> HostArray:
    """Whether events are of another kind than a sample's noise, and not just its long tail."""
    return np.asarray(event_sizes > _APART * own.widest)


def _typical(deviations: HostArray) -> HostArray:
    padded = np.pad(np.nan_to_num(deviations), [(0, 0), (_WINDOW // 2,) * 2], "reflect")
    windows = sliding_window_view(padded, _WINDOW, axis=1)
    return np.partition(windows, _TYPICAL_RANK, axis=2)[:, :, _TYPICAL_RANK]


def event_sizes_among(values: HostArray, extremes: HostArray) -> HostArray:
    """The same sizes for `k` points with many samples each, `(k, n)`, as `(2, k)`.

    A point whose values have hardly varied may have events as large as the others' typical range.
    `extremes` has the lowest and the highest of each point's whole record. No event goes past a
    floor or a ceiling at which all points stop.
    """
    lowest, highest = np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)
    spans = extremes[1] - extremes[0]
    if not np.any(spans > 0):
        return np.zeros((2, len(values)))
    count = np.sum(~np.isnan(values), axis=1)
    others = np.array([count - np.sum(values == end[:, None], axis=1) for end in (highest, lowest)])
    is_quiet = others < np.minimum(_FEW_EVENTS, count / 4)
    has_room = [highest > np.nanmin(extremes), lowest < np.nanmax(extremes)]
    return np.asarray(is_quiet * has_room * np.median(spans[spans > 0]))
