"""What the refits say: the parameters' intervals, which of them are loose, and whether it fits."""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from simopt._core.arrays import HostArray
from simopt._core.layout import Layout
from simopt._decide.calibrate.refits import Refits
from simopt._statistics.intervals import RISK

_RISK_OF_REJECTING = 0.01  # a model that is right
_LOOSE = 0.6  # the share of its range that an interval may cover
# A flat direction loosens a parameter if it adds this many times its interval, and of its range.
_INFLATION, _LEAST_SHARE = 2.5, 0.02
_ASTRAY = 2.0  # halves of an interval, between the answer and the data's own fit
_FREE, _MOST_GROWTH = (
    2.0,
    4.0,
)  # factors on the scatter: over a flat direction; to an interval's end
_NEGLIGIBLE = 0.25  # a sum of squared residuals


class Spans(NamedTuple):
    """Offsets from the answer, for each coordinate of the chart.

    Attributes:
        is_loose: Whether the data can't pin it down.
        is_tied: Whether that is because it lies on a flat direction. That may bend, so it then
            has its whole range as its interval.
        is_settled: Whether the answer is near the best fit that the model of the outputs sees.
    """

    low: HostArray
    high: HostArray
    is_loose: HostArray
    is_tied: HostArray
    is_settled: bool


def spans(refits: Refits, replications: int) -> Spans:
    """Student's interval from the refits' root mean square, which has their bias in it too."""
    deviations = np.sqrt(np.mean(np.square([refits.offsets[1:], refits.straight[1:]]), axis=1))
    halves = -stdtrit(replications - 1, RISK / 2) * deviations.max(axis=0)
    if has_free_scatter(refits):  # the residuals then show how large it is
        own, *others = np.sum(refits.residuals**2, axis=1)
        halves *= np.sqrt(max(own / np.mean(others), 1))
    along, offset = np.linalg.norm(refits.flat, axis=0), refits.offsets[0]
    is_tied = (along > _INFLATION * halves) & (along > _LEAST_SHARE * refits.ranges)
    moved = refits.compensations
    below, above = (
        np.hypot.reduce([_reach(refits, side * halves), along, np.max(side * moved, axis=0)])
        for side in (-1, 1)
    )
    is_wide = refits.chart.is_closed & (2 * np.hypot(halves, along) > _LOOSE)
    is_settled = not np.any(np.abs(offset) > _ASTRAY * np.hypot(halves, along) + 1e-9)
    # The answer may lie off the data's own fit: on the lattice, or by the search's error.
    low, high = np.minimum(offset, 0) - below, np.maximum(offset, 0) + above
    return Spans(low, high, is_tied | is_wide, is_tied, is_settled)


def has_free_scatter(refits: Refits) -> bool:
    """Whether the scatter changes along a direction in which the means don't."""
    ratios = refits.scatter_at(refits.flat / 2) / refits.scatter_at(-refits.flat / 2)
    return bool(np.any(np.abs(np.log(ratios)) > np.log(_FREE)))


def _reach(refits: Refits, halves: HostArray) -> HostArray:
    """Lengthen each half where a truth at its end would scatter more than the answer does.

    Otherwise data that are low by luck would seem precise as well.
    """
    covariances = refits.straight[1:].T @ refits.straight[1:]
    ends = covariances * (halves / (covariances.diagonal() + 1e-300))[:, None]
    growths = np.ones(len(halves))
    for _ in range(3):
        growths = refits.scatter_at(ends * growths[:, None]).clip(1, _MOST_GROWTH)
    return np.asarray(np.abs(halves) * growths)


def unfit_outputs(refits: Refits, layout: Layout, replications: int) -> list[str]:
    """The outputs that are further from their fit than the model's own data would be.

    Each is judged by its squared residuals, and a series by their running sums too, which show a
    long stretch on one side of the fit.
    """
    tests = []
    for name, part in layout.columns.items():
        residuals = refits.residuals[:, part]
        tests.append((name, np.sum(residuals**2, axis=1)))
        if residuals.shape[1] > 2:
            tests.append((name, np.mean(np.cumsum(residuals, axis=1) ** 2, axis=1)))
    risk, unfit = _RISK_OF_REJECTING / len(tests), []
    for name, squares in tests:
        own, *others = np.cbrt(squares + _NEGLIGIBLE)  # about normal (Wilson and Hilferty, 1931)
        limit = np.mean(others) - stdtrit(replications - 1, risk) * np.std(others, ddof=1)
        if own > max(limit, np.quantile(others, 1 - risk), np.cbrt(4 * _NEGLIGIBLE)):
            unfit.append(name)
    return list(dict.fromkeys(unfit))
