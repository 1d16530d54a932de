"""A table of cells, and finding the columns that names mean."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from simopt._core.formatting import listed
from simopt._tables.titles import PREFIX, SPELLINGS

_MOST_LISTED = 12


class Table(NamedTuple):
    """A header and rows of cells.

    Attributes:
        places: The number by which users find each row.
        delimiter: That of a CSV file, whose cells are all text. Other sources have none.
    """

    header: list[str]
    rows: list[Sequence[Any]]
    places: Sequence[int]
    delimiter: str = ""

    def cells(self, column: int) -> list[Any]:
        return [row[column] for row in self.rows]

    def where(self, row: int) -> str:
        return f"{'line' if self.delimiter else 'row'} {self.places[row]:,}"

    def quote(self, row: int, column: int) -> str:
        """Describe a cell for a message, with its place and its column's title."""
        return f"{self.where(row)} has {self.rows[row][column]!r} under {self.header[column]!r}"

    def find(self, names: Iterable[str], taken: Iterable[int] = ()) -> dict[str, int]:
        """Return the column of each name that has one, or raise if that is ambiguous."""
        header, owners = list(self.header), dict[int, str]()
        for column in taken:
            header[column] = ""
        for name, (column, *others) in columns_for(list(names), header).items():
            if column in owners:
                raise ValueError(
                    f"the column {header[column]!r} is ambiguous: it may be {owners[column]!r} or "
                    f"{name!r}. Spell each exactly"
                )
            if any(str(row[other]) != str(row[column]) for other in others for row in self.rows):
                titles = " and ".join(repr(header[each]) for each in (column, *others))
                raise ValueError(f"{name!r} is ambiguous: the columns {titles} differ. Keep one")
            owners[column] = name
        return {name: column for column, name in owners.items()}

    def lacks(self, names: Sequence[str], kind: str = "") -> ValueError:
        """Make the error for names that have no column."""
        return ValueError(
            f"there is no column for {kind}{quoted(names)}; it has {quoted(self.header)}"
        )


def columns_for(names: Sequence[str], header: list[str]) -> dict[str, list[int]]:
    """Find, for each name that is there, the columns that spell it most nearly."""
    # Beside "params_duration", "duration" is the exporting tool's own column.
    shadowed = {PREFIX.sub("", t) for t in header if PREFIX.match(t) and t not in names}
    found: dict[str, list[int]] = {}
    for spelling in SPELLINGS:
        taken, free = {c for columns in found.values() for c in columns}, defaultdict(list)
        for column, title in enumerate(header):
            if column not in taken and title not in shadowed and (key := spelling(title)):
                free[key].append(column)
        found |= {n: free[spelling(n)] for n in names if n not in found and spelling(n) in free}
    return found


def is_blank(cell: Any) -> bool:
    return cell is None or str(cell) in ("", "nan", "<NA>", "NaT")


def unquoted(cell: str) -> str:
    """Remove the quotes that some programs write inside a cell to mark it as text."""
    return re.sub(r'^"([^"]*)"$', r"\1", cell)


def quoted(names: Sequence[str]) -> str:
    """List the first few names for a message."""
    return listed([repr(name[:60]) for name in names if name], _MOST_LISTED, ", ")
