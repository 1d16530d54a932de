"""Numbers as spreadsheets write them, with either decimal mark."""

import math
import re
import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np

from simopt._core.arrays import HostArray
from simopt._simulators.outputs import read_number
from simopt._tables.table import Table

_ORNAMENTS = re.compile("[\\s'\u2019$\u00a3\u00a5\u20ac]")
_NUMERAL = re.compile(r"[+-]?[\d.,]*\d[.,]?(e[+-]?\d+)?")
# By the decimal mark, which leaves the other to group thousands.
_FORMS = {
    mark: re.compile(rf"[+-]?(\d*|[1-9]\d{{0,2}}([{other}]\d{{3}})+)([{mark}]\d*)?(e[+-]?\d+)?")
    for mark, other in (".,", ",.")
}
_USUAL = {",": ".", ";": ",", "\t": ".", "|": ".", " ": ".", "": "."}  # marks, by delimiter
_WORDS = {"true": 1.0, "false": 0.0}


class Numerals:
    """Reads 1.234 and 1,234 by the marks of the other numbers: in the column, or else the table."""

    def __init__(self, table: Table, columns: Sequence[int]) -> None:
        self._table = table
        self._readings = {
            column: {
                cell: _readings(cell)
                for cell in {row[column] for row in table.rows if isinstance(row[column], str)}
            }
            for column in columns
        }
        self._marks = {
            column: {next(iter(each)) for each in readings.values() if len(each) == 1}
            for column, readings in self._readings.items()
        }

    def column(self, column: int) -> HostArray:
        """NaN where a cell holds no number."""
        marks = self._marks[column] or set().union(*self._marks.values())
        values = np.full(len(self._table.rows), math.nan)
        for row, cells in enumerate(self._table.rows):
            cell: Any = cells[column]
            if not isinstance(cell, str):
                values[row] = math.nan if (number := read_number(cell)) is None else number
            elif len(set((readings := self._readings[column][cell]).values())) > 1:
                values[row] = readings[self._mark(marks, cell, row, column)]
            elif readings:
                values[row] = next(iter(readings.values()))
        return values

    def has_numbers(self, column: int) -> bool:
        """Whether most of the cells that aren't empty are numbers."""
        cells = [row[column] for row in self._table.rows if str(row[column]) not in ("", "None")]
        readings = self._readings[column]
        count = sum(
            bool(readings[c]) if isinstance(c, str) else read_number(c) is not None for c in cells
        )
        return 2 * count > len(cells)

    def _mark(self, marks: set[str], cell: str, row: int, column: int) -> str:
        table = self._table
        if len(marks) == 1:
            return next(iter(marks))
        if not marks and (usual := _USUAL[table.delimiter]) in cell:
            return usual
        small, large = sorted(self._readings[column][cell].values(), key=abs)
        raise ValueError(
            f"{table.where(row)} has {cell!r} under {table.header[column]!r}, which is ambiguous: "
            f"it may be {small:g} or {large:g}. Save it without thousands separators, and with "
            "one kind of decimal mark and a fourth decimal"
        )


def _readings(cell: str) -> dict[str, float]:
    """Its value under each decimal mark that fits it."""
    cell = unicodedata.normalize("NFKC", cell)
    text, factor = _ORNAMENTS.sub("", cell).lower().replace("\u2013", "-"), 1.0
    if text in _WORDS:
        return dict.fromkeys(_FORMS, _WORDS[text])
    if text.startswith("(") and text.endswith(")"):  # an accountant's minus
        text, factor = text[1:-1], -1.0
    if text.endswith("-"):
        text, factor = text[:-1], -1.0
    exponent = "e-2" * (text.endswith("%") and "e" not in text)
    text = text.removesuffix("%" * bool(exponent)) + exponent
    if not _NUMERAL.fullmatch(text):
        return {}
    return {
        mark: factor * float(text.replace(other, "").replace(mark, "."))
        for mark, other in (".,", ",.")
        if _FORMS[mark].fullmatch(text)
    }
