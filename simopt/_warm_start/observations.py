"""From a table of earlier runs to points of this problem and their outputs."""

import math
import re
import unicodedata
from typing import Any, NamedTuple

import numpy as np

from simopt._core.arrays import HostArray
from simopt._sampling.parameter_outputs import ParameterOutputs
from simopt._simulators.outputs import UNNAMED, Needed
from simopt._space.kinds import Choice, is_plain, labels_of
from simopt._space.space import Space
from simopt._tables.header import columns_for, squeezed
from simopt._tables.numerals import Numerals
from simopt._tables.table import Table, read_table

_VALUE_TITLES = ("value", "objective", "fun", "y")
_BOOKKEEPING = re.compile(
    r"(unnamed\d*|position|sample|seed|error|index|id|no|number|row|run|rep|replication|trial|)"
)
_TYPED_ERROR, _ROUNDED_ERROR = 1e-6, 1e-4  # of one number, and of a rule's sum
_MOST_LISTED = 12


class Observations(NamedTuple):
    """The rows that can be used. `left_out` says how many of the others there are, and why."""

    points: HostArray
    outputs: dict[str, HostArray]
    left_out: list[str]
    total: int
    guess: str | None  # the column taken for a result with no name, if its title didn't say so


def read_observations(source: Any, space: Space, needed: Needed, region: Any) -> Observations:
    entries = list(map(space.column_name, range(space.dim)))
    names = [*entries, *(p.name for p in space.parameters if p.shape), *needed.names]
    labels = [str(label) for c in set(map(labels_of, space.choices.values())) for label in c]
    table = read_table(
        source,
        names + labels,
        lambda row: len(columns_for([*names, *_vector_names(space)], row)),
    )
    table, inputs = _parameter_columns(table, space, entries)
    as_outputs = ParameterOutputs(space, needed)
    results = _output_columns(table, needed, as_outputs.left, inputs, space)
    is_text = {inputs[i] for i, choice in space.choices.items() if not choice._is_numeric}
    settings = _fixed_columns(table, space, [*inputs, *results.values()])
    numerals = Numerals(table, [c for c in (*inputs, *results.values()) if c not in is_text])
    points = np.empty((len(table.rows), space.dim))
    for index, column in enumerate(inputs):
        choice = space.choices.get(index)
        cells = np.fromiter((row[column] for row in table.rows), dtype=object)
        if column not in is_text:
            numbers = numerals.column(column)  # a choice's label may be no number, such as inf
            cells = numbers if choice is None else np.where(np.isnan(numbers), cells, numbers)
        points[:, index] = cells if choice is None else _indices(choice, cells)
    outputs = {name: numerals.column(column) for name, column in results.items()}

    is_used, left_out = np.ones(len(points), dtype=bool), []

    def leave_out(is_faulty: Any, cause: str) -> None:
        if len(rows := np.flatnonzero(is_used & is_faulty)):
            left_out.append(
                f"{len(rows):,} {cause} ({'first ' * (len(rows) > 1)}{table.where(rows[0])})"
            )
            is_used[rows] = False

    leave_out(~np.isfinite(np.column_stack([points, *outputs.values()])).all(1), "lacking a number")
    points = np.where(is_used[:, None], points, space.start[0])
    for index in space.choices:
        leave_out(points[:, index] < 0, f"with an unlisted {space.column_name(index)}")
    leave_out(~space.admits(points, _TYPED_ERROR).all(axis=1), "outside the bounds")
    points = space.clip(np.where(is_used[:, None], points, space.start[0]))
    if region is not None:
        leave_out(np.array(region.broken(points, _ROUNDED_ERROR), dtype=bool), "breaking a rule")
    for name, is_same in settings.items():
        leave_out(~is_same & is_same.any(), f"with another {name}")
    outputs = {name: values[is_used] for name, values in outputs.items()}
    outputs = as_outputs.added(outputs, points[is_used]) if is_used.any() else outputs
    guess = table.header[results[UNNAMED]] if UNNAMED in results else "value"
    guess_shown = None if squeezed(guess) in _VALUE_TITLES else guess
    return Observations(points[is_used], outputs, left_out, len(points), guess_shown)


def _vector_names(space: Space) -> list[str]:
    """As a journal has the parameters of a simulator that takes a vector."""
    return [] if space.by_name else [f"x[{column}]" for column in range(space.dim)]


def located(names: list[str], table: Table, taken: list[int]) -> dict[str, int]:
    header = ["" if column in taken else title for column, title in enumerate(table.header)]
    owners: dict[int, str] = {}
    for name, (column, *others) in columns_for(names, header).items():
        if column in owners:
            raise ValueError(
                f"the column {header[column]!r} is ambiguous: it may be {owners[column]!r} or "
                f"{name!r}. Spell each exactly"
            )
        if any(str(row[other]) != str(row[column]) for other in others for row in table.rows):
            titles = " and ".join(repr(header[each]) for each in (column, *others))
            raise ValueError(f"{name!r} is ambiguous: the columns {titles} differ. Keep one")
        owners[column] = name
    return {name: column for column, name in owners.items()}


def _parameter_columns(table: Table, space: Space, entries: list[str]) -> tuple[Table, list[int]]:
    """The column of each entry, in a table to which any array in one cell has been spread out."""
    found = located(entries, table, [])
    if not found and (vector := located(_vector_names(space), table, [])):
        entries, found = _vector_names(space), vector
    for parameter in space.parameters:
        own = entries[parameter.columns]
        if parameter.shape and not found.keys() & own:
            for column in located([parameter.name], table, list(found.values())).values():
                found |= {name: len(table.header) + i for i, name in enumerate(own)}
                rows: Any = [[*row, *_spread(row[column], len(own))] for row in table.rows]
                header = ["" if i == column else title for i, title in enumerate(table.header)]
                table = table._replace(header=header + own, rows=rows)
    if missing := [name for name in entries if name not in found]:
        raise ValueError(
            f"there is no column for {_listed(missing)}; it has {_listed(table.header)}"
        )
    return table, [found[name] for name in entries]


def _spread(cell: Any, size: int) -> list[Any]:
    if isinstance(cell, str):
        parts = [part.strip("'\"") for part in re.findall(r"[^\s,;()\[\]]+", cell)]
    else:
        parts = np.ravel(np.array(cell, dtype=object)).tolist()
    return parts if len(parts) == size else [None] * size


def _output_columns(
    table: Table, needed: Needed, required: Needed, inputs: list[int], space: Space
) -> dict[str, int]:
    if needed.names:
        found = located(list(needed.names), table, inputs)
        if missing := [name for name in required.names if name not in found]:
            raise ValueError(
                f"there is no column for the output {_listed(missing)}; "
                f"it has {_listed(table.header)}"
            )
        return found
    for title in _VALUE_TITLES if needed.otherwise == "only" else ():
        for column in located([title], table, inputs).values():
            return {UNNAMED: column}
    taken = [*inputs, *located(list(space.fixed), table, inputs).values()]
    others = [
        column
        for column, title in enumerate(table.header)
        if column not in taken and not _BOOKKEEPING.fullmatch(squeezed(title))
    ]
    numerals = Numerals(table, others)
    others = [column for column in others if not table.rows or numerals.has_numbers(column)]
    if needed.otherwise == "all" and others:
        return {table.header[column]: column for column in others}
    if len(others) != 1:
        titles = _listed([table.header[column] for column in others])
        fault = f"is ambiguous: it may be in any of {titles}" if others else "has no column"
        raise ValueError(f"the result {fault}. Call its column 'value'")
    return {UNNAMED: others[0]}


def _fixed_columns(table: Table, space: Space, taken: list[int]) -> dict[str, HostArray]:
    """For each fixed argument with a column, the rows that have its value."""
    plain = {name: Choice([value]) for name, value in space.fixed.items() if is_plain(value)}
    found, same = located(list(plain), table, taken), {}
    for name, column in found.items():
        cells: Any = [row[column] for row in table.rows]
        cells = Numerals(table, [column]).column(column) if plain[name]._is_numeric else cells
        same[name] = _indices(plain[name], cells) == 0
    return same


def _indices(choice: Choice, cells: Any) -> HostArray:
    """-1 for any other value, and NaN for none."""
    known: dict[Any, float] = {}

    def index(cell: Any) -> float:
        is_blank = (isinstance(cell, str) and not cell) or str(cell) in ("nan", "<NA>")
        spellings = [cell]
        if isinstance(cell, str):
            spellings += [cell.removeprefix("'"), unicodedata.normalize("NFKC", cell).rstrip(".")]
        found = map(
            choice._index, [*spellings[:1] * isinstance(cell, str), None] if is_blank else spellings
        )
        return next((i for i in found if i is not None), math.nan if is_blank else -1)

    for cell in cells:
        if (key := str(cell)) not in known:
            known[key] = index(cell)
    return np.array([known[str(cell)] for cell in cells], dtype=float)


def _listed(names: list[str]) -> str:
    shown = [repr(name[:60]) for name in names if name][:_MOST_LISTED]
    return ", ".join(shown) + " and more" * (len(names) > _MOST_LISTED)
