"""Designs from a CSV file or a data frame: a row for each, and a column for each parameter."""

import inspect
import os
import re
from collections import defaultdict
from typing import Any

import numpy as np

from simopt._core.errors import warn
from simopt._decide.decision import listed
from simopt._decide.select.cells import BLANK, as_switch, is_blank, values_in
from simopt._tables.header import columns_for, squeezed
from simopt._tables.numerals import Numerals
from simopt._tables.table import Table, read_table
from simopt._warm_start.observations import located

_NAME_TITLES = ["name", "design", "plan", "label", "scenario", "option", "alternative", "id"]
_TOTALS = ("total", "totals", "grandtotal", "sum")
_ENTRY = re.compile(r"(.+?)\s*[\[_ ]\s*(\d+)\s*\]?")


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
    defaults = keywords or {}
    needed = [k for k, v in defaults.items() if v is inspect.Parameter.empty and k not in fixed]
    naming, columns = _layout(table, defaults, needed)
    if naming is not None and table.rows and squeezed(str(table.rows[-1][naming])) in _TOTALS:
        warn(f"{table.where(len(table.rows) - 1)} is taken as a total, and not as a design")
        table = table._replace(rows=table.rows[:-1])
    if not table.rows:
        raise ValueError("it has no row below the header")
    numerals = Numerals(table, range(len(table.header)))
    values = {key: values_in(table, numerals, own) for key, own in columns.items()}
    for key in values:
        if isinstance(defaults.get(key), bool):
            values[key] = [as_switch(table, row, key, v) for row, v in enumerate(values[key])]
    designs: dict[str, Any] = {}
    for row, cells in enumerate(table.rows):
        design = {key: own[row] for key, own in values.items() if own[row] is not BLANK}
        name = "" if naming is None or is_blank(cells[naming]) else str(cells[naming])
        name = re.sub(r"^'(?=\s*[=+@-])", "", name)  # as written to keep it from being a formula
        if (name := name or table.where(row)) in designs:
            raise ValueError(f"{table.where(row)} repeats the name {name!r}")
        if absent := [key for key in needed if key not in design]:
            raise ValueError(f"{table.where(row)} has no value for {listed(absent)}")
        designs[name] = design
    return designs


def _layout(
    table: Table, defaults: dict[str, Any], needed: list[str]
) -> tuple[int | None, dict[str, Any]]:
    """The column of the names, if any, and those of each parameter."""
    header, columns = table.header, _parameter_columns(table, list(defaults))
    taken = [column for own in columns.values() for column in np.ravel(own)]
    others = [column for column in range(len(header)) if column not in taken]
    titled = located(_NAME_TITLES, table, taken)
    candidates = [titled[title] for title in _NAME_TITLES if title in titled]
    candidates += [c for c in others if defaults and _could_name(table, c)]
    candidates += [0] * (not squeezed(header[0]))  # an index, as pandas writes it
    naming = next(iter(candidates), None)
    unused = [header[column] for column in others if column != naming and header[column]]
    if not defaults:
        stems = [_ENTRY.sub(r"\1", title) if title.endswith("]") else title for title in unused]
        columns, unused = _parameter_columns(table, list(dict.fromkeys(stems))), []
    if not columns or not set(needed) <= set(columns):
        missing = [key for key in needed or defaults if key not in columns] or ["a parameter"]
        titles = listed(list(map(repr, header)))
        raise ValueError(f"there is no column for {listed(missing)}; it has {titles}")
    takes_text = [k for k, v in defaults.items() if isinstance(v, str) and k not in columns]
    if takes_text and not titled and naming is not None and (title := header[naming]):
        warn(f"the column {title!r} is taken as the designs' names, not as {listed(takes_text)}")
    if unused:
        titles = listed(list(map(repr, unused)))
        warn(f"the simulator has no parameter for the designs' column {titles}, so it is not used")
    return naming, columns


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


def _could_name(table: Table, column: int) -> bool:
    cells = {str(row[column]) for row in table.rows if not is_blank(row[column])}
    return len(cells) == len(table.rows) and not Numerals(table, [column]).has_numbers(column)
