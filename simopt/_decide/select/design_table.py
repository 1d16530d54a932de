"""Designs from a CSV file or a data frame: a row for each, and a column for each parameter."""

import inspect
import re
from collections import defaultdict
from typing import Any

import numpy as np

from simopt._core.errors import warn
from simopt._core.formatting import listed
from simopt._decide.select.cells import BLANK, values_in
from simopt._tables import bookkeeping
from simopt._tables.numerals import Numerals, holds_numbers
from simopt._tables.sources import naming_source, read_table
from simopt._tables.table import Table, columns_for, is_blank, quoted
from simopt._tables.titles import PREFIX, squeezed

_NAME_TITLES = ["name", "design", "plan", "label", "scenario", "option", "alternative", "id"]
_TOTALS = ("total", "totals", "grandtotal", "sum")
_ENTRY = re.compile(r"(.+?)\s*[\[_ ]\s*(\d+)\s*\]?")


def read_designs(source: Any, keywords: dict[str, Any] | None, fixed: list[str]) -> dict[str, Any]:
    """Read each design's parameters, by its name.

    Args:
        keywords: The simulator's parameters with their defaults, or None if it takes any.
        fixed: The parameters that need no column, though they have no default.
    """
    index = getattr(source, "index", None)
    if getattr(index, "inferred_type", None) == "string" and source.index.name is None:
        source = source.rename_axis("name")
    defaults = keywords or {}

    def matches(row: list[str]) -> int:
        if keywords:
            stems = [_ENTRY.sub(r"\1", cell) for cell in row]
            return len(columns_for([*keywords, *_NAME_TITLES], [*row, *stems]))
        titles = row[1:] if not row[0] else row  # pandas gives its index no title
        are_titles = all(re.match(r"\[?[^\W\d][-\w./?\[\] ]*$", cell) for cell in titles)
        is_naming = columns_for(_NAME_TITLES, row) or bookkeeping.run_counters(Table(row, [], []))
        return are_titles + bool(is_naming)

    words = [*defaults, *(value for value in defaults.values() if isinstance(value, str))]
    with naming_source("can't read the designs in", source):
        return _designs(read_table(source, words, matches), defaults, fixed)


def _designs(table: Table, defaults: dict[str, Any], fixed: list[str]) -> dict[str, Any]:
    needed = [k for k, v in defaults.items() if v is inspect.Parameter.empty and k not in fixed]
    naming, columns = _layout(table, defaults, needed)
    if naming is not None and table.rows and squeezed(str(table.rows[-1][naming])) in _TOTALS:
        warn(f"{table.where(len(table.rows) - 1)} is taken as a total, and not as a design")
        table = table._replace(rows=table.rows[:-1])
    if not table.rows:
        raise ValueError("it has no row below the header")
    numerals = Numerals(table, range(len(table.header)))
    values = {
        key: values_in(table, numerals, own, defaults.get(key)) for key, own in columns.items()
    }
    # A log of runs has a row for each replication or step of a design.
    is_log = naming in bookkeeping.run_counters(table) and squeezed(table.header[naming]) != "id"
    designs: dict[str, Any] = {}
    known: set[str] = set()
    for row, cells in enumerate(table.rows):
        design = {key: own[row] for key, own in values.items() if own[row] is not BLANK}
        if absent := [key for key in needed if key not in design]:
            raise ValueError(f"{table.where(row)} has no value for {listed(absent)}")
        if is_log and repr(design) in known:
            continue
        known.add(repr(design))
        name = "" if naming is None or is_blank(cells[naming]) else str(cells[naming])
        name = re.sub(r"^'(?=\s*[=+@-])", "", name)  # as written to keep it from being a formula
        if not name or (is_log and name in designs):
            name = table.where(row)
        if name in designs:
            raise ValueError(f"{table.where(row)} repeats the name {name!r}")
        designs[name] = design
    if len(designs) < len(table.rows):
        warn(
            f"the {len(table.rows):,} rows hold {len(designs):,} different designs, "
            "each of which is named after its first run"
        )
    return designs


def _layout(
    table: Table, defaults: dict[str, Any], needed: list[str]
) -> tuple[int | None, dict[str, Any]]:
    """Find the column of the names, if there is one, and those of each parameter."""
    header, marked = table.header, bookkeeping.marked_parameters(table)
    everything = range(len(header))
    logs = [column for column in everything if bookkeeping.is_log(table, column)]
    tools_own = [c for c in [*logs, *bookkeeping.run_counters(table)] if marked and c not in marked]
    columns = _parameter_columns(table, list(defaults), tools_own)
    taken = [column for own in columns.values() for column in np.ravel(own)]
    others = [column for column in everything if column not in taken]
    counters = [column for column in bookkeeping.run_counters(table) if column in others]
    titled = table.find(_NAME_TITLES, [*taken, *marked])
    candidates = [titled[title] for title in _NAME_TITLES if title in titled]
    if defaults or marked:
        labels = [c for c in others if c not in logs + marked and _could_name(table, c)]
        candidates += [*sorted(labels, key=lambda c: c not in counters), *counters]
    if not squeezed(header[0]):  # an index, as pandas writes it
        candidates.append(0)
    naming = next(iter(candidates), None)
    unused = [header[c] for c in marked or others if c in others and c != naming and header[c]]
    if not defaults:
        stems = [_ENTRY.sub(r"\1", title) if title.endswith("]") else title for title in unused]
        keys = [PREFIX.sub("", stem) for stem in stems] if marked else stems
        columns, unused = _parameter_columns(table, list(dict.fromkeys(keys)), tools_own), []
    absent = [key for key in defaults if key not in columns]
    if missing := [key for key in needed if key in absent]:
        raise table.lacks(missing)
    if not columns:
        raise table.lacks(absent, "" if absent else "a parameter")
    takes_text = [key for key in absent if isinstance(defaults[key], str)]
    title = "" if naming is None or naming in counters else header[naming]
    if takes_text and title and not titled:
        warn(f"the column {title!r} is taken as the designs' names, not as {listed(takes_text)}")
    # A log of runs has results too, so a spare column matters only if it may be a misspelt one.
    if unused and (marked or absent or not counters):
        warn(
            f"the simulator has no parameter for the designs' column {quoted(unused)}, "
            "so it is not used"
        )
    return naming, columns


def _parameter_columns(table: Table, keys: list[str], taken: list[int]) -> dict[str, Any]:
    """Find each parameter's column; or for an array, as in ``staff[0]``, a list of them."""
    found: dict[str, Any] = table.find(keys, taken)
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
    cells = {str(cell) for cell in table.cells(column) if not is_blank(cell)}
    return len(cells) == len(table.rows) and not holds_numbers(cells)
