"""Numbers as spreadsheets write them, with either decimal mark, and arrays in one cell."""

import json
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import numpy as np

from simopt._core.arrays import HostArray
from simopt._simulators.outputs import read_number
from simopt._tables.table import Table

_ORNAMENTS = re.compile("[\\s$\u00a3\u00a5\u20ac]")
_NUMERAL = re.compile(r"([^\d.,]*)([.,]?\d(?:[\d.,' ]*[\d.,])?)(e[+-]?\d+)?([^\d.,]*)")
# What may stand around the digits, apart from ornaments. The last two are an accountant's minus.
_SIGNS = {("", ""): 1, ("+", ""): 1, ("-", ""): -1, ("", "-"): -1, ("(", ")"): -1}
# By the decimal mark. Any other mark must be the same throughout, and group thousands.
_FORMS = {
    mark: re.compile(rf"(\d*|[1-9]\d{{0,2}}([{other}' ])\d{{3}}(?:\2\d{{3}})*)(?:[{mark}](\d*))?")
    for mark, other in (".,", ",.")
}
_WORDS = {"true": 1.0, "false": 0.0}
_ENTRY = re.compile(r"[^\s,;()\[\]]+")
_NUMPY_CALL = re.compile(r"\bnp\.\w+\(([^()]*)\)")


class Numerals:
    """Reads 1.234 and 1,234 by the marks of the other numbers: in the column, or else the table."""

    def __init__(self, table: Table, columns: Iterable[int]) -> None:
        self._table = table
        self._readings = {
            column: {
                cell: _readings(cell)
                for cell in {cell for cell in table.cells(column) if isinstance(cell, str)}
            }
            for column in columns
        }
        self._marks = {
            column: {next(iter(each)) for each in readings.values() if len(each) == 1}
            for column, readings in self._readings.items()
        }

    def column(self, column: int) -> HostArray:
        """Read a column's numbers, with NaN where a cell isn't one number."""
        marks = self._marks[column] or set().union(*self._marks.values())
        values = np.full(len(self._table.rows), math.nan)
        for row, cell in enumerate(self._table.cells(column)):
            if not isinstance(cell, str):
                values[row] = math.nan if (number := read_number(cell)) is None else number
            elif len(set((readings := self._readings[column][cell]).values())) > 1:
                values[row] = readings[self._mark(marks, cell, row, column)]
            elif readings:
                values[row] = next(iter(readings.values()))
        return values

    def _mark(self, marks: set[str], cell: str, row: int, column: int) -> str:
        if len(marks) == 1:
            return next(iter(marks))
        if not marks and (usual := "," if self._table.delimiter == ";" else ".") in cell:
            return usual
        small, large = sorted(self._readings[column][cell].values(), key=abs)
        raise ValueError(
            f"{self._table.quote(row, column)}, which is ambiguous: it may be {small:g} or "
            f"{large:g}. Save it without thousands separators, and with one kind of decimal mark "
            "and a fourth decimal"
        )


def holds_numbers(cells: Iterable[Any]) -> bool:
    """Say whether most of the cells that aren't empty are numbers."""
    filled = [cell for cell in cells if str(cell) not in ("", "None")]
    texts = Counter(cell for cell in filled if isinstance(cell, str))
    count = sum(n for text, n in texts.items() if _readings(text))
    count += sum(read_number(cell) is not None for cell in filled if not isinstance(cell, str))
    return 2 * count > len(filled)


def _readings(cell: str) -> dict[str, float]:
    """Return a cell's value under each decimal mark that makes it one number."""
    if not cell.isascii():
        if any(unicodedata.category(letter) == "No" for letter in cell):  # 10² is not 102
            return {}
        cell = unicodedata.normalize("NFKC", cell).replace("\u2013", "-").replace("\u2019", "'")
    if (text := cell.removeprefix("'").strip().lower()) in _WORDS:
        return dict.fromkeys(_FORMS, _WORDS[text])
    if not (parts := _NUMERAL.fullmatch(text)) or ",)" in text:  # (3,) is a tuple
        return {}
    before, digits, exponent, after = parts.groups("")
    if "%" in after and not exponent:
        exponent, after = "e-2", after.replace("%", "", 1)
    sign = _SIGNS.get((_ORNAMENTS.sub("", before), _ORNAMENTS.sub("", after)))
    return {
        mark: sign * float(f"{whole[1].replace(whole[2] or ' ', '')}.{whole[3] or ''}{exponent}")
        for mark, form in _FORMS.items()
        if sign and (whole := form.fullmatch(digits))
    }


def entries_in(cell: Any) -> list[Any]:
    """Split an array that is in one cell into a flat list of cells."""
    if isinstance(cell, str):
        return [part.strip("'\"") for part in _ENTRY.findall(_NUMPY_CALL.sub(r"\1", cell))]
    return list(np.ravel(np.array(cell, dtype=object)).tolist())


def array_in(cell: str) -> list[Any] | None:
    """Read text such as ``(3, 4)``, ``3 4 5`` or ``[[1 2] [3 4]]`` as nested lists of numbers.

    Return None for any other text. That includes ``1,5; 2,5``, whose commas may be decimal.
    """
    text = _NUMPY_CALL.sub(r"\1", cell).replace("(", "[").replace(")", "]")
    text = re.sub(r"(?<=[\[,;])\s+|\s+(?=[\],;])", "", text.strip()).replace(",]", "]")
    text, entries = re.sub(r"\s+", " ", text), _ENTRY.findall(text)
    is_one_number = len(entries) == 1 and cell[0] != "[" and ",)" not in cell
    if not entries or is_one_number or len(set(text) & set(",; ")) > 1:
        return None
    if any(re.match(r"0\d|.*_", entry) for entry in entries):  # as in 1,000
        return None
    with suppress(ValueError, RecursionError):
        kind = int if all(re.fullmatch(r"[+-]?\d+", entry) for entry in entries) else float
        text = _ENTRY.sub(lambda entry: json.dumps(kind(entry[0])), re.sub("[; ]", ",", text))
        outer: list[Any] = json.loads(f"[{text}]")
        return list(outer[0]) if len(outer) == 1 else outer
    return None
