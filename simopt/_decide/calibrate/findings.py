"""From a finished search to what a calibration says: its intervals, its table and its verdict."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from simopt._core.arrays import HostArray
from simopt._core.formatting import listed
from simopt._core.threads import on_one_thread
from simopt._decide.calibrate.ledger import Ledger
from simopt._decide.calibrate.ranges import Ranges
from simopt._decide.calibrate.refits import Refits, refitted
from simopt._decide.calibrate.verdicts import spans, unfit_outputs
from simopt._problem.misfit import Misfit
from simopt._statistics.intervals import RISK

_LEAST_REPLICATIONS = 10
_PROPORTIONAL = 0.25  # by how much two relative changes may differ, and still pass for the same


class Findings:
    """Without enough replications at the answer, `fits` is None and each interval is the range."""

    def __init__(self, misfit: Misfit, ledger: Ledger, answer: HostArray) -> None:
        self._misfit, self._ledger, point = misfit, ledger, ledger.located(answer)
        self.ranges = Ranges.unknown(ledger.encoding.space, answer)
        self.fits: bool | None = None
        self._refits: Refits | None = None
        slots, replications = ledger.slots_like(point), ledger.replications_at(point)
        if slots is None or len(replications) < _LEAST_REPLICATIONS:
            return
        with on_one_thread():
            refits = self._refits = refitted(misfit, ledger.chart, slots, point, replications)
            self.ranges = Ranges.of(ledger, answer, spans(refits, len(replications)))
            self._unfit = unfit_outputs(refits, misfit.layout, len(replications))
        self.fits = None if refits.is_exact else not self._unfit

    @property
    def is_complete(self) -> bool:
        return self._refits is not None

    def table(self) -> list[dict[str, Any]]:
        layout, refits = self._misfit.layout, self._refits
        columns = np.full((4, layout.width), np.nan)
        columns[0] = layout.stacked(self._misfit.observed)
        if refits is not None:
            columns[1] = refits.fitted
            # With few replications, this method's quantiles hold a further one as often as stated.
            columns[2:] = np.quantile(
                refits.data[1:], [RISK / 2, 1 - RISK / 2], 0, method="weibull"
            )
        entries = [(name, at) for name, shape in layout.shapes.items() for at in np.ndindex(shape)]
        return [
            {"output": name, "entry": at[0] if len(at) == 1 else at or None}
            | dict(zip(("observed", "fitted", "low", "high"), row, strict=True))
            for (name, at), row in zip(entries, columns.T.tolist(), strict=True)
        ]

    def sentences(self) -> Iterator[str]:
        if self._refits is None:
            yield "There were too few replications for intervals or a test of fit."
            return
        yield self._about_the_fit(self._refits)
        ranges, flat = self.ranges, self._refits.flat
        tied = ranges.is_tied & (ranges.is_tied.sum() > len(flat))
        if tied.any():
            how = f"other{self._as_if(flat[0], tied)}" if tied.sum() == 2 else "others"
            yield (
                f"The data can't pin down {listed(ranges.names(tied))}: a change in one can be "
                f"made up for by the {how}. Fix one, or observe more."
            )
        if alone := ranges.names(ranges.is_loose & ~tied):
            yield f"The data can't pin down {listed(alone)}: much of the range fits as well."
        if choices := ranges.names(ranges.space.unordered):
            yield f"The intervals take the fitted {listed(choices)} as given; another may fit too."

    def _about_the_fit(self, refits: Refits) -> str:
        if refits.is_exact:
            return (
                "The model has no scatter, so the intervals rest on the residuals, and the fit "
                "can't be tested: give errors."
            )
        if self._unfit:
            which = listed([repr(name) for name in self._unfit if name]) or "these values"
            return (
                f"The model does not fit {which}: the data are further from it than its own runs "
                "or the given errors explain, so the intervals don't hold. Change the model, widen "
                "the bounds, or raise the budget in case the search missed a better fit."
            )
        count = sum(np.isfinite(values).sum() for values in self._misfit.observed.values())
        if count <= np.sum(self.ranges.space.low < self.ranges.space.high):
            return "With no more observations than parameters, a fit proves little."
        return "The data could have come from this model."

    def _as_if(self, direction: HostArray, pair: HostArray) -> str:
        """Say so if two parameters change in proportion along a flat direction, or inversely."""
        ledger, answer = self._ledger, self.ranges.answer
        moved = ledger.in_users_units(ledger.located(answer) + 1e-4 * direction)
        with np.errstate(all="ignore"):
            ratio = np.divide(*(moved / answer - 1)[pair])
        if not abs(abs(ratio) - 1) < _PROPORTIONAL:
            return ""
        return f", as if only their {'product' if ratio < 0 else 'ratio'} mattered"
