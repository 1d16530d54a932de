"""Writing users' files, and decoding theirs."""

import csv
import os
import secrets
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TextIO

_UNICODE = ["ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"]
_UNICODE += ["utf-32", "utf-32-le", "utf-32-be"]
# A word processor's minus, a byte-order mark, DOS's end of file, and padding.
_TYPED = str.maketrans({"\u2212": "-", "\ufeff": " ", "\x1a": " ", "\0": None})
HELD: set[str] = set()  # the full paths of this process's open journals


def encoding_of(data: bytes, code_pages: Sequence[str] = ()) -> str:
    """Detect which form of Unicode, or which of these code pages, a user's bytes are in.

    Bytes that don't tell are in the first code page, or in UTF-8 if there is none.
    """
    import chardet  # slow to load

    found = chardet.detect(
        data,
        max_bytes=len(data) + 1,
        include_encodings=[*_UNICODE, *code_pages],
        compat_names=False,
        no_match_encoding=None,
    )["encoding"]
    return found if found and found != "ascii" else next(iter(code_pages), "utf-8")


def tidied(text: str) -> str:
    """Replace the stray characters that would keep a number from being read."""
    is_clean = text.isascii() and "\x1a" not in text and "\0" not in text
    return text if is_clean else text.translate(_TYPED)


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
