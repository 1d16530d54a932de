"""Observed values and their errors, from a dict, a data frame or a CSV file."""

import numbers
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from simopt._core.arrays import HostArray, to_host
from simopt._core.errors import warn
from simopt._core.layout import Shape
from simopt._problem.misfit import Misfit
from simopt._simulators.outputs import UNNAMED, describe
from simopt._tables.numerals import Numerals, holds_numbers
from simopt._tables.sources import naming_source, read_table
from simopt._tables.table import Table, columns_for, is_blank, quoted

_MISSING = {
    "na",
    "n/a",
    "#n/a",
    "nan",
    "null",
    "none",
    "missing",
    "-",
    "--",
    "\u2013",
    "\u2014",
    "?",
    ".",
}


def read_misfit(
    observed: Any, errors: Any, shapes: Mapping[str, Shape]
) -> tuple[Misfit, list[str]]:
    """Match the data with outputs of these shapes. Also returns sentences on what is left out."""
    values, unused = _read(observed, shapes, "observed values", may_fill=False)
    empty = [name for name, own in values.items() if np.isnan(own).all()]
    # In the simulator's order, so that the form of the data can't change the rounding.
    values = {name: values[name] for name in shapes if name in values and name not in empty}
    notes = [f"Columns that match no output are left out: {quoted(unused)}."] if unused else []
    notes += [f"All the observed values of {quoted(empty)} are missing."] if empty else []
    if not values:
        raise ValueError("there are no observed values: all of them are missing")
    if isinstance(errors, numbers.Real):
        errors = dict.fromkeys(values, errors)
    given, unused = ({}, []) if errors is None else _read(errors, shapes, "errors", may_fill=True)
    notes += [f"These columns of the errors match no output: {quoted(unused)}."] if unused else []
    for name, own in given.items():
        if name not in [*values, *empty]:
            raise ValueError(f"errors has {name!r}, which is not among the observed values")
        if np.any((own <= 0) & ~np.isnan(values.get(name, np.nan))):
            raise ValueError(
                f"the errors of {name!r} must be above 0: they are standard deviations"
            )
    given = {name: given.get(name, np.full(own.shape, np.nan)) for name, own in values.items()}
    return Misfit(values, given), notes


def _read(
    source: Any, shapes: Mapping[str, Shape], what: str, may_fill: bool
) -> tuple[dict[str, HostArray], list[str]]:
    if isinstance(source, str | os.PathLike) or hasattr(type(source), "columns"):
        with naming_source(f"can't read the {what} in", source):
            return _from_table(source, shapes, may_fill)
    if hasattr(type(source), "iloc") and all(isinstance(key, str) for key in source.index):
        source = dict(source.items()) if source.name not in shapes else source
    if not isinstance(source, Mapping):
        name = source.name if getattr(source, "name", None) in shapes else next(iter(shapes))
        if len(shapes) > 1 and getattr(source, "name", None) != name:
            raise ValueError(f"give the {what} as a dict, by output: {quoted(list(shapes))}")
        source = {name: source}
    if list(shapes) == [UNNAMED] and len(source) == 1:
        source = {UNNAMED: next(iter(source.values()))}
    for name in source:
        if name not in shapes:
            returned = quoted(list(shapes)) or "one unnamed output"
            raise ValueError(f"the {what} have {name!r}, but the simulator returned {returned}")
    arrays = {
        name: _array(value, name, shapes[name], what, may_fill) for name, value in source.items()
    }
    return arrays, []


def _array(value: Any, name: str, shape: Shape, what: str, may_fill: bool) -> HostArray:
    which = f"the {what} of {name!r}" if name else f"the {what}"
    if hasattr(type(value), "iloc") and (
        value.index.inferred_type == "string" or not value.index.is_monotonic_increasing
    ):
        warn(
            f"{which} are matched with the simulator's by position, and not by their labels "
            f"({quoted(list(map(str, value.index[:13])))}). "
            "If that is their order, pass .to_numpy()"
        )
    try:
        cells: HostArray = np.ma.asarray(to_host(value), dtype=object).filled(np.nan)
        flat = [np.nan if is_blank(cell) else cell for cell in np.ravel(cells)]
        if any(isinstance(cell, str) for cell in flat):
            raise TypeError
        array = np.array(flat, dtype=float).reshape(np.shape(cells))
    except (TypeError, ValueError):
        raise ValueError(f"{which} must be numbers, not {describe(value)}") from None
    if np.isinf(array).any():
        raise ValueError(f"{which} must be finite; mark one that is missing with NaN or None")
    if array.size == 1 and (may_fill or np.prod(shape) == 1):
        return np.full(shape, array.item())
    if np.squeeze(array).shape != np.squeeze(np.empty(shape)).shape:
        own = f"has the shape {shape}" if shape else "is one number"
        raise ValueError(
            f"{which} have the shape {array.shape}, but the simulator's output {own}. "
            "Give a value for each entry, with NaN where one is missing"
        )
    return array.reshape(shape)


def _from_table(
    source: Any, shapes: Mapping[str, Shape], may_fill: bool
) -> tuple[dict[str, HostArray], list[str]]:
    names = list(shapes)
    table = read_table(source, names, lambda row: len(columns_for(names, row)))
    if not (columns := table.find(names)):
        if names == [UNNAMED]:
            raise ValueError("let the simulator return a dict, whose names match the columns")
        raise table.lacks(names, "any of the outputs ")
    numerals, values = Numerals(table, range(len(table.header))), {}
    for name, column in columns.items():
        read = numerals.column(column)
        for row in np.flatnonzero(~np.isfinite(read)).tolist():
            if not is_blank(cell := table.rows[row][column]) and str(cell).lower() not in _MISSING:
                raise ValueError(f"{table.quote(row, column)}, which is no finite number")
        values[name] = _entries(table, name, read, shapes[name], may_fill)
    others = (c for c, title in enumerate(table.header) if title and c not in columns.values())
    return values, [table.header[c] for c in others if holds_numbers(table.cells(c))]


def _entries(table: Table, name: str, read: HostArray, shape: Shape, may_fill: bool) -> HostArray:
    """A series has a row for each entry. A number may stand in any row, or in all."""
    known = read[~np.isnan(read)]
    if not len(known) or (np.ptp(known) == 0 and (not shape or (may_fill and len(read) == 1))):
        return np.full(shape, known[0] if len(known) else np.nan)
    if not shape:
        raise ValueError(
            f"the column {name!r} has several values, but that output is one number. If they are "
            "repeated observations, give their mean, with its standard error in errors"
        )
    if len(shape) > 1:
        raise ValueError(
            f"the output {name!r} has the shape {shape}, which no column can: use a dict"
        )
    lines = np.array(table.places) - table.places[0]
    if len(read) < shape[0] == lines[-1] + 1:  # a row of missing values is an empty line
        spread = np.full(shape, np.nan)
        spread[lines] = read
        return spread
    if len(read) < shape[0] or not np.isnan(read[shape[0] :]).all():
        raise ValueError(
            f"the column {name!r} has {len(read):,} rows, but that output has {shape[0]:,} "
            "entries. Give a row for each entry, in order, with NA where a value is missing"
        )
    return read[: shape[0]]
