"""Designs from a CSV file or a data frame: a row for each, and a column for each parameter."""

import inspect
import math
import os
import re
from collections import defaultdict
from contextlib import suppress
from typing import Any

import numpy as np

from simopt._core.errors import warn
from simopt._decide.decision import listed
from simopt._warm_start.header import columns_for, squeezed
from simopt._warm_start.numerals import Numerals
from simopt._warm_start.observations import located
from simopt._warm_start.table import Table, read_table

_NAME_TITLES = ["name", "design", "plan", "label", "scenario", "option", "alternative", "id"]
_TOTALS = ("total", "totals", "grandtotal", "sum")
_ENTRY = re.compile(r"(.+?)\s*[\[_ ]\s*(\d+)\s*\]?")
# As spreadsheets write them in several languages.
_WORDS: dict[str, Any] = {"none": None, "inf": math.inf, "infinity": math.inf}
_WORDS |= dict.fromkeys(["true", "wahr", "vrai", "verdadero", "verdadeiro", "vero", "waar"], True)
_WORDS |= dict.fromkeys(["false", "falsch", "faux", "falso", "onwaar"], False)
_SWITCHES = {
    "yes": True,
    "y": True,
    "on": True,
    "1": True,
    "no": False,
    "n": False,
    "off": False,
    "0": False,
}
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]|#N/A|#{3,}")
_BLANK = object()


def read_designs(source: Any, keywords: dict[str, Any] | None, fixed: list[str]) -> dict[str, Any]:
    """Without `keywords`, every column but that of the names is a parameter."""
    name = os.fspath(source) if isinstance(source, str | os.PathLike) else type(source).__name__
    index = getattr(source, "index", None)
    if getattr(index, "inferred_type", None) == "string" and source.index.name is None:
        source = source.rename_axis("name")
    known = [*(keywords or ()), *_NAME_TITLES]

    def matches(row: list[str]) -> int:
        titles = sum(bool(re.match(r"[^\W\d][\w.\[\] ]*$", cell)) for cell in row)
        found = columns_for(known, [*row, *(_ENTRY.sub(r"\1", cell) for cell in row)])
        return len(found) if keywords else len(found) + (titles == len(row))

    try:
        table = read_table(source, known, matches)
        return _designs(table, keywords, fixed)
    except (ValueError, OSError) as error:
        raise ValueError(f"can't read the designs in {name}: {error}") from None


def _designs(table: Table, keywords: dict[str, Any] | None, fixed: list[str]) -> dict[str, Any]:
    numerals = Numerals(table, range(len(table.header)))
    columns = _parameter_columns(table, list(keywords)) if keywords else {}
    taken = [column for own in columns.values() for column in np.ravel(own)]
    others = [column for column in range(len(table.header)) if column not in taken]
    titled = located(_NAME_TITLES, table, taken)
    naming = next((titled[title] for title in _NAME_TITLES if title in titled), None)
    if naming is None and keywords:
        naming = next(
            (c for c in others if not numerals.has_numbers(c) and _is_full(table, c)), None
        )
    if naming is None and not squeezed(table.header[0]):  # an index, as pandas writes it
        naming = 0
    others = [column for column in others if column != naming and table.header[column]]
    if not keywords:
        titles = [table.header[column] for column in others]
        stems = [_ENTRY.sub(r"\1", title) if title.endswith("]") else title for title in titles]
        columns, others = _parameter_columns(table, list(dict.fromkeys(stems))), []
    needed = [k for k, default in (keywords or {}).items() if default is inspect.Parameter.empty]
    missing = [key for key in needed if key not in columns and key not in fixed]
    if missing or not columns:
        wanted, titles = missing or [*(keywords or ["a parameter"])], list(map(repr, table.header))
        raise ValueError(f"there is no column for {listed(wanted)}; it has {listed(titles)}")
    if naming is not None and table.rows and squeezed(str(table.rows[-1][naming])) in _TOTALS:
        warn(f"{table.where(len(table.rows) - 1)} is taken as a total, and not as a design")
        table = table._replace(rows=table.rows[:-1])
        numerals = Numerals(table, range(len(table.header)))
    if not table.rows:
        raise ValueError("it has no row below the header")
    takes_text = [k for k, v in (keywords or {}).items() if isinstance(v, str) and k not in columns]
    if takes_text and naming is not None and naming not in titled.values() and table.header[naming]:
        title = table.header[naming]
        warn(f"the column {title!r} is taken as the designs' names, not as {listed(takes_text)}")
    if others:
        ignored = listed([repr(table.header[column]) for column in others])
        warn(f"the simulator has no parameter for the designs' column {ignored}, so it is not used")

    values = {key: _values(table, numerals, own) for key, own in columns.items()}
    for key in values:
        if isinstance((keywords or {}).get(key), bool):
            values[key] = [_switch(table, row, key, value) for row, value in enumerate(values[key])]
    designs: dict[str, Any] = {}
    for row, cells in enumerate(table.rows):
        design = {key: own[row] for key, own in values.items() if own[row] is not _BLANK}
        name = "" if naming is None or _is_blank(cells[naming]) else str(cells[naming])
        name = re.sub(r"^'(?=\s*[=+@-])", "", name)  # as written to keep it from being a formula
        if (name := name or table.where(row)) in designs:
            raise ValueError(f"{table.where(row)} repeats the name {name!r}")
        if absent := [key for key in needed if key not in design and key not in fixed]:
            raise ValueError(f"{table.where(row)} has no value for {listed(absent)}")
        designs[name] = design
    return designs


def _parameter_columns(table: Table, keys: list[str]) -> dict[str, Any]:
    """Each one's column; or for an array, as in ``staff[0]``, a list of them."""
    found: dict[str, Any] = located(keys, table, [])
    entries: dict[str, dict[int, int]] = defaultdict(dict)
    for column, title in enumerate(table.header):
        if column not in found.values() and (entry := _ENTRY.fullmatch(title)):
            for key in columns_for([key for key in keys if key not in found], [entry[1]]):
                entries[key][int(entry[2])] = column
    for key, own in entries.items():
        if max(own) - min(own) >= len(own) or min(own) > 1:
            raise ValueError(f"the columns of the array {key!r} leave out some of its entries")
        found[key] = [own[index] for index in sorted(own)]
    return dict(sorted(found.items(), key=lambda item: np.min(item[1])))


def _values(table: Table, numerals: Numerals, column: int | list[int]) -> list[Any]:
    """Numbers are ints if all of their column are whole."""
    if isinstance(column, list):
        rows = list(zip(*(_values(table, numerals, own) for own in column), strict=True))
        for row, entries in enumerate(rows):
            if len({entry is _BLANK for entry in entries}) > 1:
                raise ValueError(f"{table.where(row)} gives only some entries of an array")
        return [_BLANK if entries[0] is _BLANK else list(entries) for entries in rows]
    cells = [row[column] for row in table.rows]
    is_text = [isinstance(c, str) and bool(re.fullmatch(r"0\d+", c)) for c in cells]  # as 007
    is_numeric = numerals.has_numbers(column) and not any(is_text)
    numbers = numerals.column(column) if is_numeric else np.full(len(cells), np.nan)
    is_whole = np.all(numbers[np.isfinite(numbers)] % 1 == 0)

    def value(row: int, cell: Any) -> Any:
        if _is_blank(cell):
            return _BLANK
        if (word := str(cell).casefold()) in _WORDS:
            return _WORDS[word]
        if not math.isnan(numbers[row]):
            return int(numbers[row]) if is_whole else float(numbers[row])
        if is_numeric or _SPREADSHEET_ERROR.fullmatch(str(cell)):
            title = table.header[column]
            raise ValueError(f"{table.where(row)} has {cell!r} under {title!r}, which is no number")
        return _from_text(cell) if isinstance(cell, str) else cell

    return [value(row, cell) for row, cell in enumerate(cells)]


def _switch(table: Table, row: int, key: str, value: Any) -> Any:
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


def _is_blank(cell: Any) -> bool:
    return cell is None or str(cell) in ("", "nan", "<NA>")


def _is_full(table: Table, column: int) -> bool:
    cells = {str(row[column]) for row in table.rows if not _is_blank(row[column])}
    return len(cells) == len(table.rows)
