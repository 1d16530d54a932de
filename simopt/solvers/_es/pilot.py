"""How far from its start a simulator stays straight, from a few pairs of probes."""

from typing import NamedTuple

import numpy as np

from simopt._core.arrays import Array, HostArray
from simopt._problem.full import FullProblem
from simopt._space.scale import sizes_of
from simopt.solvers._es.probing import PAIR, Layout, Prober

_PAIRS, _BUDGET_A_PAIR, _MOST_SHARE = (3, 16), 150, 0.15
_TRIAL, _MOST_TRIALS = 0.3, 6  # in units
_TOO_WIDE, _NUDGE = 4.0, 1e-4
# Independent noise adds 0.75 of its square to the scatter's. Less is taken off, since a few samples
# measure it poorly, and a reach that is too long does more harm than one that is too short.
_NOISE_IN_SCATTER = 0.5
_EVEN, _QUIET = 0.5, 0.01  # the most scatter and noise, against the slope
_LENGTHENING, _STRAIGHT, _MOST_STRAIGHT, _NOISY = 5.0, 0.15, 3.0, 2.5
_OF_A_RANGE = (0.02, 0.2)  # the least and the most for a unit


class Bend(NamedTuple):
    """What a move of some width does to the cost. Each field has an entry for each run.

    Attributes:
        slope: The root mean square of the part that changes sign with the move.
        mean, scatter: The mean and the deviation of the part that doesn't.
        noise: The root mean square of the change under a far smaller move.
        spread: The deviation of the cost at the start, from sample to sample.
        pairs: How many worked.
    """

    slope: HostArray
    mean: HostArray
    scatter: HostArray
    noise: HostArray
    spread: HostArray
    pairs: HostArray


class Terrain(NamedTuple):
    """What the pilot saw. Each field has an entry for each run.

    Attributes:
        reach: The width, in units, at which curvature changes the cost as much as the slope does.
        kink: At a start on a kink, curvature's part over the slope's at any width; or zero.
        is_quiet: Whether common samples cancel the noise between close points.
        is_even: Whether curvature changes the cost by much the same along every direction.
    """

    reach: HostArray
    kink: HostArray
    is_quiet: HostArray
    is_even: HostArray


def units(problem: FullProblem) -> HostArray:
    """The distance to move each parameter at first, `(runs, dim)` or `(1, dim)`.

    It is the scale, but for two cases in which that says little. Bounds are often far wider than
    the way to go, and a start of zeros has no size at all.
    """
    space = problem.domain.space
    span, is_default = space.high - space.low, _is_default(problem)
    is_closed, scale = np.isfinite(span), space.scale
    if is_closed.any():
        sizes = sizes_of(space.start, is_closed, [p.columns for p in space.parameters if p.shape])
        least, most = (share * np.where(is_closed, span, 0) for share in _OF_A_RANGE)
        are_weights = (space.low < 0) & (space.high > 0) & (np.ptp(space.start) > 0)
        within = np.where(are_weights & (sizes > 0), np.clip(sizes, least, most), most)
        scale = np.where(is_closed & is_default, within, scale)
    is_blank = ~is_closed & is_default & (space.start == 0) & (scale == 1)
    return np.where(is_blank, _blank_unit(problem), scale) if is_blank.any() else scale


def explored(problem: FullProblem, prober: Prober, unit: Array) -> Terrain:
    """Probe around the start, and again more narrowly where curvature swamps the slope."""
    trial = np.full(problem.runs, _TRIAL)
    reaches, is_sought, is_quiet, is_even = trial, trial > 0, trial < 0, trial < 0
    kinks, earlier = 0 * trial, None
    for _ in range(_MOST_TRIALS):
        if not is_sought.any() or not _is_affordable(problem):
            break
        bend = _measured(problem, prober, problem.backend.reals(trial[:, None]) * unit)
        with np.errstate(all="ignore"):
            signal = np.fmax(1 - _NOISE_IN_SCATTER * (bend.noise / bend.scatter) ** 2, 0)
            ratio = np.hypot(bend.mean, bend.scatter * np.sqrt(signal)) / bend.slope
            # Where nothing changes there is no end in sight, and where all fail it is near.
            ratio = np.where(bend.pairs > 0, np.nan_to_num(ratio, nan=0, posinf=np.inf), np.inf)
            reaches = np.where(is_sought, trial / np.minimum(ratio, 10.0), reaches)
        is_level = bend.scatter < _EVEN * np.maximum(bend.slope, bend.mean)
        is_quiet = np.where(is_sought, bend.noise < _QUIET * bend.slope, is_quiet)
        is_even = np.where(is_sought, is_level, is_even)
        if earlier is not None:  # the bend of a kink falls with the width, just as the slope does
            is_kink = (ratio > earlier[0] / 2) & (np.abs(bend.mean) < np.abs(earlier[1]) / 3)
            is_kink &= is_sought & np.isfinite(ratio)
            kinks, reaches = np.where(is_kink, ratio, kinks), np.where(is_kink, earlier[2], reaches)
            is_sought &= ~is_kink
        earlier = ratio, bend.mean, trial / 2
        is_sought &= ratio > _TOO_WIDE
        trial = np.where(is_sought, reaches, trial)
    return Terrain(reaches, kinks, is_quiet, is_even)


def lengthened(problem: FullProblem) -> FullProblem:
    """The problem with longer scales, if its start is merely near zero.

    A small start may be the parameter's real size, or just a way to break a tie. Its scale grows,
    up to that of a start at zero, for as long as the cost shows no curvature over it. Runs move in
    step, so the first speaks for all.
    """
    space, longest = problem.domain.space, _blank_unit(problem)
    is_open = np.isinf(space.low) & np.isinf(space.high) & _is_default(problem)
    is_small = is_open & (space.scale[0] * _LENGTHENING < longest)
    if not is_small.any() or not _is_affordable(problem):
        return problem
    prober, scale = Prober(problem), np.where(is_small, space.scale[0], 0.0)
    # The curvatures of many parameters add up, where their slopes mostly cancel.
    straight = min(_STRAIGHT * np.sqrt(is_small.sum()), _MOST_STRAIGHT)
    while np.any(is_small & (scale < longest)) and _is_affordable(problem):
        widths = problem.backend.reals(np.broadcast_to(scale / 2, problem.x0.shape))
        slope, mean, scatter, _, spread, pairs = (
            own[0] for own in _measured(problem, prober, widths)
        )
        if not pairs or np.hypot(mean, scatter) > max(straight * slope, _NOISY * spread):
            break
        scale = np.minimum(scale * _LENGTHENING**1.5, longest)
    return problem.with_scale(np.where(is_small, scale, np.nan))


def _is_default(problem: FullProblem) -> HostArray | np.bool_:
    given = problem.domain.space.given_scale
    return np.True_ if given is None else np.isnan(given)


def _blank_unit(problem: FullProblem) -> float:
    """A network of `d` weights has layers of about `√d` inputs, and so weights near `d^(-1/4)`."""
    return float(min(1.0, 2 * problem.dim**-0.25))


def _pairs(problem: FullProblem) -> int:
    return int(np.clip(problem.budget // _BUDGET_A_PAIR, *_PAIRS))


def _is_affordable(problem: FullProblem) -> bool:
    return problem.remaining - 4 * _pairs(problem) >= (1 - _MOST_SHARE) * problem.budget


def _measured(problem: FullProblem, prober: Prober, widths: Array) -> Bend:
    x, count = prober.centre(problem.x0, widths), _pairs(problem)
    others = [x, x + _NUDGE * widths]
    probed = prober.run(x, widths, Layout(count, PAIR, count), others)
    rows = np.concatenate(
        problem.backend.fetch([probed.values, probed.others]), axis=1, dtype=float
    )
    works = np.asarray(np.isfinite(rows).all(axis=1))
    rows, pairs = np.where(works[:, None, :], rows, 0.0), works.sum(axis=1)
    plus, minus, centre, nudged = (rows[:, place] for place in (0, 1, 2, -1))
    odd, even, shift = (plus - minus) / 2, (plus + minus) / 2 - centre, nudged - centre
    mean, level = (part.sum(axis=1) / np.maximum(pairs, 1) for part in (even, centre))
    slope, scatter, noise, spread = (
        np.hypot.reduce(part * works, axis=1) / np.sqrt(np.maximum(pairs, 1))
        for part in (odd, even - mean[:, None], shift, centre - level[:, None])
    )
    return Bend(slope, mean, scatter, noise, spread, pairs)
