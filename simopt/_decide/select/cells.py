"""A table's cells as the values that a simulator gets."""

import math
import re
from typing import Any

import numpy as np

from simopt._core.errors import warn
from simopt._tables.numerals import Numerals, array_in, holds_numbers
from simopt._tables.table import Table, is_blank, unquoted

BLANK = object()
# As spreadsheets write them in several languages.
_WORDS: dict[str, Any] = {"inf": math.inf, "infinity": math.inf}
_WORDS |= dict.fromkeys(["true", "wahr", "vrai", "verdadero", "verdadeiro", "vero", "waar"], True)
_WORDS |= dict.fromkeys(["false", "falsch", "faux", "falso", "onwaar"], False)
_SWITCHES = dict.fromkeys(["yes", "y", "on", "1"], True)
_SWITCHES |= dict.fromkeys(["no", "n", "off", "0"], False)
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]|#N/A|#{3,}")


def values_in(table: Table, numerals: Numerals, column: int | list[int], default: Any) -> list[Any]:
    """Read a parameter's column, or the columns of its entries, with `BLANK` for an empty cell.

    Numbers are ints if all of their column are whole. The parameter's default says what kind of
    value is meant, where the cells could be either.
    """
    if isinstance(column, list):
        rows = list(zip(*(values_in(table, numerals, own, 0) for own in column), strict=True))
        for row, entries in enumerate(rows):
            if len({entry is BLANK for entry in entries}) > 1:
                raise ValueError(f"{table.where(row)} gives only some entries of an array")
        return [BLANK if entries[0] is BLANK else list(entries) for entries in rows]
    cells = table.cells(column)
    if _holds_arrays(table, column, default):
        return [BLANK if is_blank(cell) else array_in(cell) for cell in cells]
    has_codes = any(isinstance(c, str) and re.fullmatch(r"0\d+", c) for c in cells)  # as 007
    is_numeric = holds_numbers(cells) and not has_codes
    numbers = numerals.column(column) if is_numeric else np.full(len(cells), np.nan)
    is_whole = np.all(numbers[np.isfinite(numbers)] % 1 == 0)

    def value(row: int, cell: Any) -> Any:
        if is_blank(cell):
            return BLANK
        if (word := str(cell).casefold()) in _WORDS:
            return _WORDS[word]
        if isinstance(default, bool) and str(cell) != "None":  # any text would be true
            if word not in _SWITCHES and math.isnan(numbers[row]):
                raise ValueError(f"{table.quote(row, column)}: write true or false")
            if word in _SWITCHES or numbers[row] in (0, 1):
                return _SWITCHES.get(word, bool(numbers[row]))
        if str(cell) == "None":
            return None
        if not math.isnan(numbers[row]):
            exact = cell if word.isdecimal() else numbers[row]  # a float would round a long seed
            return int(exact) if is_whole else float(numbers[row])
        if is_numeric or _SPREADSHEET_ERROR.fullmatch(str(cell)):
            raise ValueError(f"{table.quote(row, column)}, which is no number")
        if not isinstance(cell, str):
            return cell
        if re.fullmatch(r"[\[(][-+\d\s.,;()\[\]]*\d[\s.,()\[\]]*", cell) and not array_in(cell):
            raise ValueError(f"{table.quote(row, column)}: write an array as [1.5, 2.5]")
        return _from_text(cell)

    return [value(row, cell) for row, cell in enumerate(cells)]


def _holds_arrays(table: Table, column: int, default: Any) -> bool:
    """Say whether every cell is several numbers, though some may also be one, as `100 200` is."""
    filled = {row: c for row, c in enumerate(table.cells(column)) if not is_blank(c)}
    if not filled or not all(isinstance(c, str) and array_in(c) for c in filled.values()):
        return False
    if isinstance(default, str):
        return False
    if np.ndim(np.array(default, dtype=object)) or not all(map(_is_number, filled.values())):
        return True
    row, cell = next(iter(filled.items()))
    if not isinstance(default, int | float):
        doubt = f"{table.quote(row, column)}, which may be one number or several"
        if cell[0] == "(":
            raise ValueError(f"{doubt}. Write an array as [3, 4], and a negative number with -")
        if " " in cell or table.delimiter != ";":
            warn(f"{doubt}. It is read as one; write an array as [3, 4]")
    return False


def _is_number(cell: str) -> bool:
    return holds_numbers([cell])


def _from_text(cell: str) -> Any:
    """Read a cell of a column of mixed kinds: an array in brackets, a plain number, or text."""
    if cell[0] in "[(" and (array := array_in(cell)):
        return array
    if re.fullmatch(r"-?(0|[1-9]\d*)(\.\d+)?", cell):
        return float(cell) if "." in cell else int(cell)
    return unquoted(cell)
