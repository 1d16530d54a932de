"""A journal as a table."""

import itertools
import json
import os
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from simopt._core.files import write_csv
from simopt._journal.database import copy_of, read_run
from simopt._space.params import cells_of


def export_journal(journal: str | os.PathLike[str], file: str | os.PathLike[str]) -> int:
    """Write a journal as CSV, with a column for each parameter and output; return the row count.

    An array has a column for each entry. This works while the run goes on.
    """
    path = Path(journal)
    if not path.is_file():
        raise ValueError(f"there is no journal {journal}")
    if Path(file).resolve() == path.resolve():
        raise ValueError("the CSV would overwrite the journal: name another file")
    with journal_table(path) as (header, rows, count):
        write_csv(Path(file), header, rows)
    return count


@contextmanager
def journal_table(
    path: Path, on_size: Callable[[int, int], None] | None = None, spread: bool = True
) -> Iterator[tuple[list[str], Iterator[list[Any]], int]]:
    """The header, the rows and their number. Before they are read, `on_size` gets their shape.

    Unless they are `spread`, each array output is a list in one cell.
    """
    if not read_run(path)[0]:
        raise ValueError(f"there is no journal {path}")
    with copy_of(path) as database:

        def rows() -> Iterator[dict[tuple[str, str], Any]]:
            query = "SELECT * FROM replications ORDER BY position, rowid"
            return (_cells(spread, *row) for row in database.execute(query))

        count = database.execute("SELECT count(*) FROM replications").fetchone()[0]
        if on_size is not None:
            on_size(count, len(next(rows(), ())))
        keys = dict.fromkeys(
            itertools.chain(
                [("", "position"), ("", "sample")], itertools.chain.from_iterable(rows())
            )
        )
        columns = [key for key in keys if key != ("", "error")] + [("", "error")]
        names = Counter(name for _, name in columns)
        header = [kind * (names[name] > 1) + name for kind, name in columns]
        yield header, ([row.get(key) for key in columns] for row in rows()), count


def _cells(
    spread: bool, position: int, sample: int, params: str, outputs: str | None, error: str | None
) -> dict[tuple[str, str], Any]:
    point, values = json.loads(params), json.loads(outputs or "{}")
    point = point if isinstance(point, dict) else {"x": point}
    point = dict(cell for pair in point.items() for cell in cells_of(*pair))
    values = values if isinstance(values, dict) else {"value": values}
    if spread:
        values = dict(cell for pair in values.items() for cell in cells_of(*pair))
    return (
        {("", "position"): position, ("", "sample"): sample, ("", "error"): error}
        | {("param.", name): value for name, value in point.items()}
        | {("output.", name): value for name, value in values.items()}
    )
