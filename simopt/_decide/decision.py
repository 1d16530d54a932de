"""What the results of `select`, `tradeoff` and `effects` have in common."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from simopt._core.formatting import table_text
from simopt._results.origin import Origin

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from simopt._core.figures import Panel

Cells = tuple[Sequence[str], Sequence[Sequence[str]]]  # a header and rows


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Decision:
    """Printing it gives its headline and its table.

    Attributes:
        success, message: Whether the result can be used, and what to know about it.
        nfev, failures: The replications made, and how many of them failed.
        seed: The seed that repeats it.
    """

    success: bool
    message: str
    nfev: int
    failures: int
    seed: int
    _origin: Origin
    _is_interrupted: bool

    def plot(self, file: str | os.PathLike[str] | None = None) -> "Figure":
        """Draw it: to `file`, or else as a pyplot figure for ``plt.show()``."""
        from simopt._core.figures import figure_of

        return figure_of(self._panels(), file)

    def report(self, path: str | os.PathLike[str], *more: Any) -> None:
        """Write one self-contained HTML page, which goes on with any `more` results."""
        from simopt._results.report import write_report

        write_report(path, [self, *more])

    def __repr__(self) -> str:
        header, rows = self._cells()
        verdict = "success" if self.success else "no success"
        lines = [self._headline(), table_text(header, rows)] if rows else [self._headline()]
        lines.append(f"{self.nfev:,} replications, seed {self.seed}; 95% intervals in brackets")
        return "\n".join([*lines, f"{verdict}: {self.message}"])

    def _sections(self) -> list[str]:
        from simopt._core import html
        from simopt._results.report import limits_sentences, outcome

        return [
            html.paragraph(self._headline(), "answer"),
            outcome(self.success, f"{self.message} It took {self.nfev:,} replications."),
            *limits_sentences(self._origin),
            html.pictures(self._panels()),
            *self._tables(),
        ]

    def _headline(self) -> str:
        raise NotImplementedError

    def _cells(self) -> Cells:
        raise NotImplementedError

    def _tables(self) -> list[str]:
        raise NotImplementedError

    def _panels(self) -> list["Panel"]:
        raise NotImplementedError
