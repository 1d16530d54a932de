"""When to stop replicating, for intervals that lie within a share of their means.

docs/replications.md explains the rule, and has its measured coverage.
"""

import math
import numbers
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from simopt._core.formatting import listed
from simopt._statistics.intervals import Estimates

DEFAULT_CAP = 1_000_000
_LEAST = 500  # replications; with 300, intervals covered 91% if 1% of days were costly
# Identical values are taken for a constant after so many: alone, or beside others that vary.
_LEAST_IDENTICAL, _LEAST_IDENTICAL_AMONG = 3000, 1000
_PATIENCE = 10_000  # replications; a cap up to this is never cut short
_LEAST_GROWTH, _MOST_GROWTH = 1.05, 4.0
_CAUTIOUS = 0.9  # a power of the growth that seems needed, as the allowance for skew will shrink
_CONFIRMING = 60.0  # times an interval's squared asymmetry: the last growth; set on lognormal noise
_SMALL_ENTRY = 0.1  # of an array's largest mean; a smaller one is measured against that much


def checked_precision(value: Any) -> float:
    """Return `value` as a share between 0 and 1."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not is_number or not 0 < value < 1:
        hint = (
            f"{value / 100:g} for {value:g}%" if is_number and 1 <= value < 100 else "0.05 for 5%"
        )
        raise ValueError(f"precision must be a share between 0 and 1, as in {hint}, not {value!r}")
    return float(value)


class _Need(NamedTuple):
    """What one output lacks.

    Attributes:
        reach: The share of the mean within which its interval lies.
        likely, least: The replications that it needs in all: as things stand, and if its mean
            is at the interval's far end.
        asymmetry: The difference of the interval's two sides, as a share of its width.
    """

    reach: float
    likely: float
    least: float
    is_doubtful: bool
    is_constant: bool = False
    may_be_zero: bool = False
    asymmetry: float = 0.0


class Stopping:
    """Plans a few looks at growing counts. `goal` is the count at the next."""

    def __init__(self, precision: float, cap: int) -> None:
        self._precision, self._cap = precision, cap
        self.goal = min(_LEAST, cap)
        self._short: dict[str, _Need] = {}
        self._is_confirmed = False

    @property
    def is_met(self) -> bool:
        return not self._short

    def look(self, found: Mapping[str, Estimates], worked: int) -> None:
        """Judge the estimates from `goal` replications, and raise it unless it is time to stop."""
        done, needs = self.goal, {name: self._need(each) for name, each in found.items()}
        self._short = {n: v for n, v in needs.items() if v.likely > done or v.is_doubtful}
        constant = [need.is_constant for need in needs.values()]
        least = _LEAST_IDENTICAL_AMONG if any(constant) else _LEAST
        least = _LEAST_IDENTICAL if all(constant) else least
        wanted = [done * least / worked] if 0 < worked < least else []
        for need in self._short.values():
            if worked and not self._is_out_of_reach(need):
                wanted.append(done * (2 if need.is_doubtful else (need.likely / done) ** _CAUTIOUS))
        if not wanted and not self._is_confirmed:
            # A skewed sample looks precise soonest when it lacks its tail, and then its interval
            # misses. Further samples, which are taken whatever they show, undo much of that.
            met = [need.asymmetry for name, need in needs.items() if name not in self._short]
            growth = 1 + min(_CONFIRMING * max(met, default=0) ** 2, 1)
            wanted, self._is_confirmed = [done * growth] if growth > _LEAST_GROWTH else [], True
        if wanted:
            count = min(max(*wanted, _LEAST_GROWTH * done), _MOST_GROWTH * done, self._cap)
            self.goal = math.ceil(count)

    def shortfalls(self) -> Iterator[str]:
        """Say why the precision was missed, and what it would take. The objective is named ""."""
        if self.is_met:
            return
        aim = f"The precision of {_percent(self._precision)} was not reached"
        if self.goal < self._cap:
            yield f"{aim}. The run stopped early, as it is out of reach with n={self._cap:,}."
        else:
            yield f"{aim} by the cap of n={self._cap:,}."
        worst = sorted(self._short, key=lambda name: -self._short[name].likely)
        for name in worst[:3]:
            yield self._shortfall(f" of {name!r}" if name else "", self._short[name])
        if worst[3:]:
            yield f"It was also missed for {listed(list(map(repr, worst[3:])))}."

    def _is_out_of_reach(self, need: _Need) -> bool:
        """Judge by twice the cap, since the need is uncertain; and early on, at its least."""
        if self.goal >= _PATIENCE:
            return need.likely > 2 * self._cap
        return self._cap > _PATIENCE and not need.is_doubtful and need.least > 2 * self._cap

    def _shortfall(self, which: str, need: _Need) -> str:
        if need.likely <= self.goal:
            return f"The interval{which} is narrow enough, but rests on too few values."
        if need.least == math.inf:
            return f"Too few replications gave a value for the interval{which}."
        if need.may_be_zero:
            return (
                f"The mean{which} can't be told from zero, so that would take at least "
                f"{_rounded(max(need.least, self.goal))} replications, and no number will do if it "
                "is zero."
            )
        return (
            f"The interval{which} is within {_percent(need.reach)}, and would need about "
            f"{_rounded(need.likely)} replications."
        )

    @np.errstate(all="ignore")
    def _need(self, found: Estimates) -> _Need:
        is_known = ~np.isnan(found.mean)
        if not is_known.any() or not np.isfinite(found.ends[is_known]).all():
            return _Need(math.inf, math.inf, math.inf, bool(is_known.any()))
        found = Estimates(*(each[is_known] for each in found))
        reach = np.maximum(found.mean - found.low, found.high - found.mean)
        size, farthest = np.abs(found.mean), np.abs(found.ends).max(axis=-1)
        small = _SMALL_ENTRY * size.max()
        share, best = (
            np.max(reach / np.maximum(each, _SMALL_ENTRY * each.max()), initial=0, where=reach > 0)
            for each in (size, farthest)
        )
        return _Need(
            reach=share,
            likely=self.goal * (share / self._precision) ** 2,
            least=self.goal * (best / self._precision) ** 2,
            is_doubtful=bool(np.any(found.needs_caution & (farthest >= small))),
            is_constant=not reach.any(),
            asymmetry=float(np.nan_to_num(2 * reach / (found.high - found.low) - 1)[size.argmax()]),
            may_be_zero=bool(np.all((found.low <= 0) & (found.high >= 0))),
        )


def _percent(share: float) -> str:
    return f"{100 * share:.3g}%"


def _rounded(count: float) -> str:
    """Up, to two digits."""
    if count >= 1e15:
        return f"{min(count, 1e300):.0e}"
    unit = 10 ** max(0, len(str(int(count))) - 2)
    return f"{math.ceil(count / unit) * unit:,}"
