"""Earlier runs as a table of cells, from a journal, a data frame or a CSV file."""

import csv
import io
import itertools
import os
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from simopt._core.files import encoding_of, is_held, tidied
from simopt._journal.export import journal_table

MAX_BYTES, MAX_ROWS, MAX_CELLS = 50 * 10**6, 200_000, 10**7
_DELIMITERS = ",;\t| "
_MOST_TITLE_ROWS = 100
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "mac_roman", "cp850", "cp1253", "cp1254", "cp1257")
_CODE_PAGES_OF_ASIA = ("cp932", "gbk", "cp949", "cp950")
_PACKED = (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"PAR1", b"\x80\x04", b"\x80\x05")
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


class Table(NamedTuple):
    """`places` has the number by which users find each row; `delimiter` is a CSV file's."""

    header: list[str]
    rows: list[Sequence[Any]]
    places: Sequence[int]
    delimiter: str = ""

    def where(self, row: int) -> str:
        return f"{'line' if self.delimiter else 'row'} {self.places[row]:,}"


def read_table(source: Any, words: list[str], matches: Callable[[list[str]], int]) -> Table:
    """`words` are texts that it may hold, and `matches` counts the wanted names in a row."""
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
                return _from_csv(_decoded(head + file.read(), words), matches)
    with journal_table(path, _check_size) as (header, rows, count):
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
    return Table(list(map(str, frame.columns)), list(rows), range(1, len(frame) + 1))


def _decoded(data: bytes, words: list[str]) -> str:
    """A file doesn't say its code page, so that is the one in which most of `words` appear."""
    try:
        text = data.decode(encoding_of(data[:4]))
    except UnicodeDecodeError:
        telling = [word.casefold() for word in words if not word.isascii()][:100]

        def found(page: str) -> int:
            sample = data[: 2**20].decode(page, errors="replace").casefold()
            return sum(word in sample for word in telling)

        page = max((*_CODE_PAGES, *_CODE_PAGES_OF_ASIA, "utf-8"), key=found)
        text = data.decode(page, errors="replace")
    return unicodedata.normalize("NFC", tidied(text.removeprefix("\ufeff")).replace("\0", ""))


def _from_csv(text: str, matches: Callable[[list[str]], int]) -> Table:
    """The header and the delimiter are those with which most of the names are found."""
    best, delimiter, header, line = (-1, 0), ",", [""], 0
    for mark in _DELIMITERS:
        for number, cells in itertools.islice(_rows(text, mark), _MOST_TITLE_ROWS):
            # A title may mention the names too, so spaces separate them only as a last resort.
            if (score := (matches(cells), len(cells) * (mark != " "))) > best:
                best, delimiter, header, line = score, mark, cells, number
    if not line:
        raise ValueError("it is empty")
    rows: list[Sequence[Any]] = []
    places, width = [], len(header)
    for number, cells in _rows(text, delimiter, is_strict=True) if best[0] else ():
        if number <= line or cells == header or cells[0].startswith("# "):
            continue
        if any(cells[width:]):
            hint = "; with decimal commas, separate by semicolons" * (delimiter == ",")
            raise ValueError(
                f"line {number:,} has more cells than the header's {width}: "
                f"give each column a title{hint}"
            )
        rows.append(cells[:width] + [""] * (width - len(cells)))
        places.append(number)
        _check_size(len(rows), width)
    return Table(header, rows, places, delimiter)


def _rows(text: str, delimiter: str, is_strict: bool = False) -> Iterator[tuple[int, list[str]]]:
    """Each row that isn't empty, with the line that it starts on."""
    lines = io.StringIO(text if is_strict else text[: 2**22], newline=None)
    reader, line = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 1
    try:
        for cells in reader:
            if is_strict and reader.line_num > line and _has_rows_inside(cells, delimiter):
                raise csv.Error("a quote is never closed")
            if any(cells := [cell.strip() for cell in cells]):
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
