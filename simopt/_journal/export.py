"""A journal as a table."""

import json
import os
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

from simopt._core.files import write_csv
from simopt._journal.database import connect_to_read, read_run, reading
from simopt._space.params import cells_of


def export_journal(journal: str | os.PathLike[str], file: str | os.PathLike[str]) -> int:
    """Write a journal as CSV, with a column for each parameter and output; return the row count.

    This works while the run goes on.
    """
    path = Path(journal)
    if not path.is_file() or not read_run(path)[0]:
        raise ValueError(f"there is no journal {journal}")
    if Path(file).resolve() == path.resolve():
        raise ValueError("the CSV would overwrite the journal: name another file")
    with reading(path), closing(connect_to_read(path)) as database:
        database.execute("BEGIN")  # both passes then see the same records

        def rows() -> Iterator[dict[tuple[str, str], Any]]:
            query = "SELECT * FROM replications ORDER BY position, rowid"
            for position, sample, params, outputs, error in database.execute(query):
                point, values = json.loads(params), json.loads(outputs or "{}")
                point = point if isinstance(point, dict) else {"x": point}
                point = dict(cell for pair in point.items() for cell in cells_of(*pair))
                values = values if isinstance(values, dict) else {"value": values}
                row = {("", "position"): position, ("", "sample"): sample, ("", "error"): error}
                yield (
                    row
                    | {("param.", k): v for k, v in point.items()}
                    | {("output.", k): v for k, v in values.items()}
                )

        keys = dict.fromkeys(
            [("", "position"), ("", "sample"), *(key for row in rows() for key in row)]
        )
        columns = [key for key in keys if key != ("", "error")] + [("", "error")]
        names = [name for _, name in columns]
        header = [kind * (names.count(name) > 1) + name for kind, name in columns]
        write_csv(Path(file), header, ([row.get(key) for key in columns] for row in rows()))
        return int(database.execute("SELECT count(*) FROM replications").fetchone()[0])
