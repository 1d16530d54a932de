"""From a finished search to what a calibration says: its intervals, its table and its verdict."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from simopt._core.arrays import HostArray
from simopt._core.formatting import listed, short_text
from simopt._core.threads import on_one_thread
from simopt._decide.calibrate.jumps import Jump
from simopt._decide.calibrate.ledger import Ledger
from simopt._decide.calibrate.ranges import Ranges
from simopt._decide.calibrate.refits import Refits
from simopt._decide.calibrate.verdicts import has_free_scatter, spans, unfit_outputs
from simopt._problem.misfit import Misfit
from simopt._statistics.intervals import RISK

_LEAST_REPLICATIONS = 10
_PROPORTIONAL = 0.25  # by how much two relative changes may differ, and still pass for the same
_UNSETTLED = (
    "The search had not settled, so the fit can't be judged: raise the budget, or narrow the "
    "bounds."
)
_EXACT = (
    "The model has no scatter, so the intervals rest on the residuals, and the fit can't be "
    "tested: give errors."
)
_FREE_SCATTER = (
    "The data scatter more than the model does here. But its scatter depends on a parameter that "
    "the means don't pin down, so the fit can't be judged. Fix that parameter, or observe an "
    "output that measures the scatter."
)
_JUMP = (
    "The outputs jump as {0} passes about {1}, so there are no intervals and no test. If {0} acts "
    "only in steps, declare it as an Int or a Real with a step. Otherwise hold it fixed."
)
_UNFIT = (
    "The model does not fit {}: the data are further from it than its own runs or the given "
    "errors explain, so the intervals don't hold. Change the model, widen the bounds, or raise the "
    "budget in case the search missed a better fit."
)


class Findings:
    """With too few replications, or a jump, `fits` is None and each interval is the range."""

    def __init__(self, misfit: Misfit, ledger: Ledger, answer: HostArray) -> None:
        self._misfit, self._ledger, point = misfit, ledger, ledger.located(answer)
        self.ranges = Ranges.unknown(ledger.encoding.space, answer)
        self.fits: bool | None = None
        self.success, self._verdict = (
            False,
            "There were too few replications for intervals or a test.",
        )
        self._refits: Refits | None = None
        slots, replications = ledger.slots_like(point), ledger.replications_at(point)
        if slots is None or (count := len(replications)) < _LEAST_REPLICATIONS:
            return
        with on_one_thread():
            refits = self._refits = Refits(misfit, ledger.chart, slots, point, replications)
            if refits.jump is not None:
                self._verdict = self._about(refits.jump)
                return
            found, unfit = spans(refits, count), unfit_outputs(refits, misfit.layout, count)
            self.ranges = Ranges.of(ledger, answer, found)
            self.fits, self.success, self._verdict = self._judged(refits, found.is_settled, unfit)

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
        yield self._verdict
        if self._refits is None or self._refits.jump is not None:
            return
        ranges, flat = self.ranges, self._refits.flat
        tied = ranges.is_tied & (ranges.is_tied.sum() > len(flat))
        if tied.any():
            how = f"other{self._as_if(flat[0], tied)}" if tied.sum() == 2 else "others"
            yield (
                f"The data can't pin down {listed(ranges.names(tied))}: a change in one can be "
                f"made up for by the {how}. Fix one, or observe more."
            )
        if alone := ranges.names(ranges.is_loose & ~tied):
            yield f"The data can't pin down {listed(alone)}."
        if ranges.is_loose.any() and not ranges.is_loose.all():
            yield "Values far from this fit may move the other parameters past their intervals."
        if choices := ranges.names(ranges.space.unordered):
            yield f"The intervals take the fitted {listed(choices)} as given; another may fit too."

    def _judged(
        self, refits: Refits, is_settled: bool, unfit: list[str]
    ) -> tuple[bool | None, bool, str]:
        """Whether the model fits, whether the result can be used, and the sentences for that."""
        if not is_settled:
            return None, False, _UNSETTLED
        if refits.is_exact:
            return None, True, _EXACT
        if unfit and has_free_scatter(refits):
            return None, False, _FREE_SCATTER
        if unfit:
            which = listed([repr(name) for name in unfit if name]) or "these values"
            return False, False, _UNFIT.format(which)
        count = sum(np.isfinite(values).sum() for values in self._misfit.observed.values())
        if count <= np.sum(self.ranges.space.low < self.ranges.space.high):
            return True, True, "With no more observations than parameters, a fit proves little."
        return True, True, "The data could have come from this model."

    def _about(self, jump: Jump) -> str:
        ledger = self._ledger
        column = ledger.chart.by_parameter(np.arange(ledger.chart.size) == jump.coordinate)
        value = ledger.in_users_units(jump.point)[column][0]
        return _JUMP.format(self.ranges.names(column)[0], short_text(value))

    def _as_if(self, direction: HostArray, pair: HostArray) -> str:
        """Say so if two parameters change in proportion along a flat direction, or inversely."""
        ledger, answer = self._ledger, self.ranges.answer
        slopes = ledger.slopes_along(ledger.located(answer), direction)
        with np.errstate(all="ignore"):
            ratio = np.divide(*(slopes / answer)[pair])
        if not abs(abs(ratio) - 1) < _PROPORTIONAL:
            return ""
        return f", as if only their {'product' if ratio < 0 else 'ratio'} mattered"
