"""Reading a table from a journal, a data frame or a CSV file."""

import csv
import io
import itertools
import os
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from simopt._core.errors import warn
from simopt._core.files import is_held
from simopt._journal.export import journal_table
from simopt._tables.numerals import holds_numbers
from simopt._tables.table import Table
from simopt._tables.text import Text

MAX_BYTES, MAX_ROWS, MAX_CELLS = 50 * 10**6, 200_000, 10**7
_DELIMITERS = ",;\t| "
_MOST_TITLE_ROWS = 100
_PACKED = (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"PAR1", b"\x80\x04", b"\x80\x05")
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


@contextmanager
def naming_source(failure: str, source: Any) -> Iterator[None]:
    """Begin the message of any error in reading with `failure` and the source's name."""
    name = os.fspath(source) if isinstance(source, str | os.PathLike) else type(source).__name__
    try:
        yield
    except (ValueError, OSError) as error:
        raise ValueError(f"{failure} {name}: {error}") from None


def read_table(source: Any, words: list[str], matches: Callable[[list[str]], int]) -> Table:
    """Read a path or a data frame.

    Args:
        words: The names and labels that the caller will look for.
        matches: Scores a row of a CSV file. The first with the highest score is the header.
    """
    if hasattr(type(source), "columns"):
        return _from_frame(source)
    if not isinstance(source, str | os.PathLike):
        raise ValueError("give the path of a journal or a CSV file, or a DataFrame")
    if not (path := Path(source).expanduser()).is_file():
        raise ValueError("it is a folder" if path.is_dir() else "there is no such file")
    if not is_held(path):
        with path.open("rb") as file:
            head = file.read(16)
            if head.startswith(_WORKBOOKS):
                raise ValueError("it is a workbook: save it as CSV, or use pandas.read_excel")
            if head.startswith(_PACKED):
                raise ValueError("it is no text: unpack it, or read it into a DataFrame")
            if not head.startswith(b"SQLite format 3"):
                if path.stat().st_size > MAX_BYTES:
                    raise ValueError(f"it is larger than the limit of {MAX_BYTES // 10**6} MB")
                return _from_csv(Text(head + file.read(), words), matches)
    with journal_table(path, _check_size, spread=False) as (header, rows, count):
        return Table(header, list(rows), range(1, count + 1))


def _check_size(rows: int, columns: int) -> None:
    if rows > MAX_ROWS or rows * columns > MAX_CELLS:
        raise ValueError(
            f"it is past the limit of {MAX_ROWS:,} rows and {MAX_CELLS:,} cells: give a part"
        )


def _from_frame(frame: Any) -> Table:
    _check_size(len(frame), len(frame.columns))
    levels = getattr(getattr(frame, "index", None), "names", ())
    if any(name is not None and name not in frame.columns for name in levels):  # as groupby leaves
        frame = frame.reset_index(allow_duplicates=True)
    rows = frame.itertuples(index=False, name=None) if levels else frame.rows()
    titles = [title if isinstance(title, tuple) else [title] for title in frame.columns]
    header = ["_".join(filter(None, map(str, parts))) for parts in titles]
    return Table(header, list(rows), range(1, len(frame) + 1))


def _from_csv(text: Text, matches: Callable[[list[str]], int]) -> Table:
    best, delimiter, header, line = (-1, 0), ",", [""], 0
    for mark in _DELIMITERS:
        for number, cells in itertools.islice(_rows(text, mark), _MOST_TITLE_ROWS):
            # A title may mention the names too, so spaces separate them only as a last resort.
            if (score := (matches(cells), 0 if mark == " " else len(cells))) > best:
                best, delimiter, header, line = score, mark, cells, number
    if not line:
        raise ValueError("it is empty")
    if not best[0]:
        return Table(header, [], [], delimiter)
    if len(header) > 2 and holds_numbers(header[1:]) and not matches(header[1:]):
        raise ValueError(
            f"line {line:,} has numbers beside {header[0]!r}, so the table seems to lie on its "
            "side. Give each parameter a column, as in BehaviorSpace's table output"
        )
    rows: list[Sequence[Any]] = []
    places, comments, width = [], [], len(header)
    for number, cells in _rows(text, delimiter, is_strict=True):
        if number < line and len(titles := set(cells) - {""}) > 1 and titles <= set(header):
            warn(f"line {number:,} begins another table, which is not read: join the two")
        if number <= line or cells == header:
            continue
        if cells[0].startswith("# "):
            if len(cells) == width:
                comments.append(number)
            continue
        if any(cells[width:]):
            hint = "; with decimal commas, separate by semicolons" if delimiter == "," else ""
            raise ValueError(
                f"line {number:,} has more cells than the header's {width}: "
                f"give each column a title{hint}"
            )
        rows.append(cells[:width] + [""] * (width - len(cells)))
        places.append(number)
        _check_size(len(rows), width)
    if comments:
        warn(
            f"rows that start with '# ' are taken as comments: {len(comments):,} left out, "
            f"the first on line {comments[0]:,}"
        )
    return Table(header, rows, places, delimiter)


def _rows(text: Text, delimiter: str, is_strict: bool = False) -> Iterator[tuple[int, list[str]]]:
    """Yield each row that isn't empty, with the line that it starts on."""
    lines = io.StringIO(text.whole if is_strict else text.whole[: 2**22], newline=None)
    reader, line = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 1
    try:
        for cells in reader:
            if is_strict and reader.line_num > line and _has_rows_inside(cells, delimiter):
                raise csv.Error("a quote is never closed")
            if any(cells := [(c if c.isascii() else text.spelt(c)).strip() for c in cells]):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        if is_strict:
            raise ValueError(f"line {line:,} can't be read: {error}") from None


def _has_rows_inside(cells: list[str], delimiter: str) -> bool:
    mark = re.escape(delimiter)
    return any(
        re.search(rf"\n.*(\d{mark}-?\d|{mark}-?[\d.]+$)", cell)
        for cell in cells
        if delimiter != " "
    )
