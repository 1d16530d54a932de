"""A table's cells as the values that a simulator gets."""

import math
import re
from contextlib import suppress
from typing import Any

import numpy as np

from simopt._tables.numerals import Numerals
from simopt._tables.table import Table

BLANK = object()
# As spreadsheets write them in several languages.
_WORDS: dict[str, Any] = {"inf": math.inf, "infinity": math.inf}
_WORDS |= dict.fromkeys(["true", "wahr", "vrai", "verdadero", "verdadeiro", "vero", "waar"], True)
_WORDS |= dict.fromkeys(["false", "falsch", "faux", "falso", "onwaar"], False)
_SWITCHES = dict.fromkeys(["yes", "y", "on", "1"], True)
_SWITCHES |= dict.fromkeys(["no", "n", "off", "0"], False)
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]|#N/A|#{3,}")


def values_in(table: Table, numerals: Numerals, column: int | list[int]) -> list[Any]:
    """Numbers are ints if all of their column are whole."""
    if isinstance(column, list):
        rows = list(zip(*(values_in(table, numerals, own) for own in column), strict=True))
        for row, entries in enumerate(rows):
            if len({entry is BLANK for entry in entries}) > 1:
                raise ValueError(f"{table.where(row)} gives only some entries of an array")
        return [BLANK if entries[0] is BLANK else list(entries) for entries in rows]
    cells = [row[column] for row in table.rows]
    is_text = [isinstance(c, str) and bool(re.fullmatch(r"0\d+", c)) for c in cells]  # as 007
    is_numeric = numerals.has_numbers(column) and not any(is_text)
    numbers = numerals.column(column) if is_numeric else np.full(len(cells), np.nan)
    is_whole = np.all(numbers[np.isfinite(numbers)] % 1 == 0)

    def value(row: int, cell: Any) -> Any:
        if is_blank(cell):
            return BLANK
        if str(cell) == "None":
            return None
        if (word := str(cell).casefold()) in _WORDS:
            return _WORDS[word]
        if not math.isnan(numbers[row]):
            return int(numbers[row]) if is_whole else float(numbers[row])
        if is_numeric or _SPREADSHEET_ERROR.fullmatch(str(cell)):
            title = table.header[column]
            raise ValueError(f"{table.where(row)} has {cell!r} under {title!r}, which is no number")
        return _from_text(cell) if isinstance(cell, str) else cell

    return [value(row, cell) for row, cell in enumerate(cells)]


def as_switch(table: Table, row: int, key: str, value: Any) -> Any:
    """For a parameter whose default is True or False, to which any text would be true."""
    value = _SWITCHES.get(str(value).casefold(), value)
    if isinstance(value, str):
        raise ValueError(f"{table.where(row)} has {value!r} for {key}: write true or false")
    return value


def _from_text(cell: str) -> Any:
    """An array if it is numbers in brackets, and otherwise the text."""
    parts = re.findall(r"[^\s,;\[\]]+", cell) if cell[0] + cell[-1] == "[]" else []
    for kind in (int, float) if parts else ():
        with suppress(ValueError):
            return list(map(kind, parts))
    for kind in (int, float) if re.fullmatch(r"-?(0|[1-9]\d*)(\.\d+)?", cell) else ():
        with suppress(ValueError):
            return kind(cell)
    return cell


def is_blank(cell: Any) -> bool:
    return cell is None or str(cell) in ("", "nan", "<NA>")
