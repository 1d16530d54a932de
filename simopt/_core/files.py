"""Writing users' files, and decoding theirs."""

import codecs
import csv
import os
import secrets
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TextIO

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
# A word processor's minus, a byte-order mark, and DOS's end of file.
_TYPED = str.maketrans({"\u2212": "-", "\ufeff": " ", "\x1a": " "})
HELD: set[str] = set()  # the full paths of this process's open journals


def encoding_of(head: bytes) -> str:
    """From a file's first four bytes. Numbers are ASCII, so a legacy code page needs no guess."""
    unmarked = {(False, True): "utf-16-le", (True, False): "utf-16-be"}
    guess = unmarked.get((head[:1] == b"\0", head[1:2] == b"\0"), "utf-8")
    return next((name for mark, name in _MARKS.items() if head.startswith(mark)), guess)


def tidied(text: str) -> str:
    return text if text.isascii() and "\x1a" not in text else text.translate(_TYPED)


@contextmanager
def _replacing(path: Path) -> Iterator[TextIO]:
    """The file is whole or as it was, whenever the process dies."""
    draft = path.with_name(f".{path.name}.{secrets.token_hex(4)}.part")
    try:
        with open(draft, "x", encoding="utf-8", errors="replace", newline="") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write_atomically(path: Path, text: str) -> None:
    with _replacing(path) as file:
        file.write(text)


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    with _replacing(path) as file:
        writer = csv.writer(file)
        writer.writerow(map(_inert, header))
        writer.writerows(map(_inert, row) for row in rows)


def _inert(cell: Any) -> Any:
    """A spreadsheet would run text that starts like a formula; an apostrophe keeps it text."""
    is_formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if is_formula else cell


def is_held(path: Path) -> bool:
    """Whether it is one of an open journal's files. To read one would drop SQLite's locks on it."""
    return bool(HELD) and str(path.resolve()).startswith(tuple(HELD))
