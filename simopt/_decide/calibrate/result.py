"""What `calibrate` returns."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from simopt._core.arrays import Array
from simopt._core.formatting import listed, short_text
from simopt._decide.decision import Cells, Decision
from simopt._problem.objectives import UNTITLED

if TYPE_CHECKING:
    from simopt._core.figures import Panel
    from simopt._decide.calibrate.ranges import Ranges

_MOST_ROWS = 500  # of the table in a report


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Calibration(Decision):
    """The parameters with which a model's mean outputs come closest to the data.

    Attributes:
        x, params: The fit, as a vector and by name.
        intervals: For each parameter, ``(low, high)`` of its 95% interval. It allows for the chance
            in the data, so more budget doesn't narrow it.
        unidentified: The names of the parameters that the data can't pin down.
        fits: Whether the data could have come from the fitted model; None if that can't be tested.
        table: A dict for each number of the data: its `output`, its `entry` in an array, the
            `observed` value, the `fitted` mean, and `low` and `high` of the band in which the model
            puts 95% of such observations.
    """

    x: Array
    params: dict[str, Any] | None
    intervals: dict[str, tuple[Any, Any]]
    unidentified: list[str]
    fits: bool | None
    table: list[dict[str, Any]]
    _ranges: "Ranges"

    @property
    def _title(self) -> str:
        return f"The fit of {self._origin.simulator} to the data"

    def _headline(self) -> str:
        seen = [row for row in self.table if row["observed"] == row["observed"]]
        outputs = listed(list(dict.fromkeys(row["output"] or UNTITLED for row in seen)))
        values = f"{len(seen):,} observed value{'s' if len(seen) > 1 else ''} of {outputs}"
        verdict = {True: "fits", False: "does not fit", None: "was held against"}[self.fits]
        return f"The model {verdict} {values}."

    def _cells(self) -> Cells:
        return ["parameter", "fitted value", ""], self._ranges.rows()

    def _tables(self) -> list[str]:
        from simopt._core import html

        rows = [
            [
                (row["output"] or UNTITLED) + ("" if row["entry"] is None else f" {row['entry']}"),
                "missing" if row["observed"] != row["observed"] else short_text(row["observed"]),
                short_text(row["fitted"]),
                f"{short_text(row['low'])} to {short_text(row['high'])}",
            ]
            for row in self.table[:_MOST_ROWS]
        ]
        header = ["output", "observed", "the model's average", "19 in 20 observations"]
        shown = "" if len(rows) == len(self.table) else f", the first {len(rows):,}"
        return [
            html.heading("The fitted parameters"),
            html.paragraph(
                "The data are partly chance, so other values could have given them too. If the "
                "model is right, the range in brackets holds the true value 19 times out of 20."
            ),
            html.table(*self._cells()),
            html.folded(f"The data beside the model{shown}", html.table(header, rows)),
        ]

    def _panels(self) -> list["Panel"]:
        from simopt._decide.calibrate.pictures import fit_panels

        return fit_panels(self.table)
