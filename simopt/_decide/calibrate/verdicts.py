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
_NEGLIGIBLE = 0.25  # a sum of squared residuals


class Spans(NamedTuple):
    """Offsets from the answer, for each coordinate of the chart.

    Attributes:
        is_loose: Whether the data can't pin it down.
        is_tied: Whether that is because it lies on a flat direction. That may bend, so it then
            has its whole range as its interval.
    """

    low: HostArray
    high: HostArray
    is_loose: HostArray
    is_tied: HostArray


def spans(refits: Refits, replications: int) -> Spans:
    """Student's interval from the refits' root mean square, which has their bias in it too."""
    deviations = np.sqrt(np.mean(np.square([refits.offsets[1:], refits.straight[1:]]), axis=1))
    halves = -stdtrit(replications - 1, RISK / 2) * deviations.max(axis=0)
    along = np.linalg.norm(refits.flat, axis=0)
    is_tied = (along > _INFLATION * halves) & (along > _LEAST_SHARE * refits.ranges)
    halves = np.hypot(halves, along)
    is_loose = is_tied | (2 * halves > _LOOSE * refits.ranges)
    # The answer may lie off the data's own fit: on the lattice, or by the search's error.
    low, high = np.minimum(refits.offsets[0], 0) - halves, np.maximum(refits.offsets[0], 0) + halves
    return Spans(low, high, is_loose, is_tied)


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
