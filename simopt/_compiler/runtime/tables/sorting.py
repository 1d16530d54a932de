"""The order of a table's rows by the items of some columns."""

from typing import Any

from simopt._compiler.runtime.primitives import leave_to_python
from simopt._compiler.runtime.tables.columns import bulky, is_missing
from simopt._compiler.runtime.tables.labels import as_label


def is_stable(kind: str) -> bool:
    return kind == "stable" or kind == "mergesort"


@bulky
def order(columns: Any, ascending: Any, is_stable: bool) -> Any:
    """Positions, with gaps last. Unless the sort is stable, ties fall differently by machine."""
    found = list(range(columns[0].size))
    for level in range(len(columns) - 1, -1, -1):
        column = columns[level]
        gaps = [at for at in found if is_missing(column.at(at))]
        found = [at for at in found if not is_missing(column.at(at))]
        found.sort(key=lambda at: as_label(column.at(at)), reverse=not ascending[level])
        for at in range(1, 0 if is_stable else len(found)):
            if as_label(column.at(found[at - 1])) == as_label(column.at(found[at])):
                leave_to_python()
        found.extend(gaps)
    return found
