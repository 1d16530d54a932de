"""How many leading entries of a series still show its start, and Welch's moving average.

docs/replications.md explains the method, and has its measured results.
"""

from typing import NamedTuple

import numpy as np

from simopt._core.arrays import HostArray

LEAST_ENTRIES = 10
# These were set on M/M/1 queues that start empty or in their steady state.
_SIGNIFICANT = 2.0  # standard errors between the start and the later level
_MEMORIES = 7.0  # correlation times that are cut beyond MSER's point
_HIDDEN_VARIANCE = 4.0  # a short stretch of correlated noise may show only 1 part in so many
_SHORT = 10.0  # correlation times, in which half of the variance may be hidden
_SEARCHED = 0.75  # of the series; past that, MSER takes a calm stretch for the steady state
_NEAR_BEST = 1.1  # times MSER's minimum; noise decides among the points below that
_FAR = 4.0  # deviations of the series' second half
_NEGLIGIBLE = 1e-3  # of the series' range, so that one without noise can settle


class Warmup(NamedTuple):
    """If the series has not settled, `entries` may be too few."""

    entries: int
    is_settled: bool


def find_warmup(mean: HostArray, low: HostArray, high: HostArray) -> Warmup:
    """Find the warm-up of a series of means, given their 95% intervals. NaN is passed over.

    MSER (White, 1997) stops where the transient sinks into the noise, which leaves much of its
    bias. What is left fades about as fast as the noise forgets its past, so the cut goes on for
    some correlation times.
    """
    places = np.flatnonzero(np.isfinite(mean))
    size, half, unit = len(places), len(places) // 2, np.ptp(mean[places])
    if unit == 0:
        return Warmup(0, True)
    values = (mean[places] - mean[places[half:]].mean()) / unit
    # Standard errors, downwards and upwards. Noise that moves a whole replication alike is in the
    # intervals but hides no transient, so the series' own spread limits them.
    spread = max(values[half:].std(), _NEGLIGIBLE)
    errors = np.array([mean - low, high - mean])[:, places] / (2 * unit)
    errors = np.where(np.isfinite(errors), errors, spread)
    errors /= max(1, errors[:, half:].mean() / (_FAR * spread))
    noise = float(np.mean(errors.min(axis=0)[half:] ** 2))
    # A far entry whose interval reaches the level is one replication's outlier, and no transient.
    is_far = np.abs(values) > _FAR * spread
    values[is_far & (-2 * errors[1] <= values) & (values <= 2 * errors[0])] = 0

    cut = _mser(values, max(min(noise, _HIDDEN_VARIANCE * spread**2), _NEGLIGIBLE**2))
    cut += int(np.argmax(np.abs(values[cut:]) <= _FAR * spread))  # as the last of a sudden step
    memory = _correlation_time(values[min(cut, half) :], noise)
    if not _starts_apart(values, errors**2, memory):
        return Warmup(0, True)
    cut += round(_MEMORIES * memory)
    is_settled = cut <= half
    cut = min(cut, int(_SEARCHED * size))
    return Warmup(int(places[cut]) if cut else 0, is_settled)


def _mser(values: HostArray, least_variance: float) -> int:
    """Find the first cut that about minimizes the variance of the rest, over its length."""
    lengths = np.arange(len(values), 0, -1)
    means, squares = (np.cumsum(each[::-1])[::-1] / lengths for each in (values, values**2))
    scores = np.maximum(squares - means**2, least_variance) / lengths
    scores = scores[: int(_SEARCHED * len(values)) + 1]
    return int(np.argmax(scores <= _NEAR_BEST * scores.min()))


def _correlation_time(values: HostArray, noise: float) -> float:
    """Sum the autocorrelations up to the first that isn't positive.

    The sum is scaled to the variance of the `noise`. A short series shows too little of that, and
    one with a cycle has more, which is no memory.
    """
    power = np.abs(np.fft.rfft(values - values.mean(), 2 * len(values))) ** 2
    variance, *later = np.fft.irfft(power)[: len(values)] / len(values)
    if variance <= _NEGLIGIBLE**2:
        return 0.0
    total = np.sum(later[: np.argmax(np.less_equal(later, 0))]) / variance
    # In a short series the sum ends too soon, and the first lag's geometric series is steadier.
    total = np.clip(later[0] / (variance - later[0]), total, 2 * total)
    scale = min(noise / variance, _HIDDEN_VARIANCE)
    return float(total * min(scale, 1 + _SHORT * total * scale / len(values)))


def _starts_apart(values: HostArray, noise: HostArray, memory: float) -> bool:
    """Test whether the average of some first entries differs from that of the second half.

    `noise` has each entry's variance, downwards and upwards.
    """
    half = len(values) // 2
    lengths = np.arange(1, half + 1)
    gaps = np.cumsum(values[:half]) / lengths
    early, late = np.cumsum(noise[:, :half], axis=1) / lengths, noise[:, half:].mean(axis=1)
    early, late = np.where(gaps < 0, early[1], early[0]), np.where(gaps < 0, late[0], late[1])
    late = np.minimum(late, early)  # with no transient they'd be alike, as an empty start's aren't
    shares = np.minimum(1, (1 + 2 * memory) / lengths)  # of one entry's variance, in an average
    return bool(np.any(gaps**2 > _SIGNIFICANT**2 * (early * shares + late * shares[-1])))


def moving_average(values: HostArray, reach: int) -> HostArray:
    """Average each entry with `reach` on either side, as Welch (1983) does. NaN is left out.

    The window narrows at the start so as to stay centred, and the last `reach` entries get none.
    """
    places, is_known = np.arange(len(values) - reach), np.isfinite(values)
    reaches = np.minimum(places, reach)
    totals = np.cumsum(np.pad([np.where(is_known, values, 0), is_known], [(0, 0), (1, 0)]), axis=1)
    sums, counts = totals[:, places + reaches + 1] - totals[:, places - reaches]
    return np.asarray(sums / np.where(counts > 0, counts, np.nan))
