"""Saying what can't be compiled, and where."""

import linecache
import os
from typing import NamedTuple


class Place(NamedTuple):
    file: str
    line: int

    def __str__(self) -> str:
        source = linecache.getline(self.file, self.line).strip()
        shown = f" (`{source}`)" if source else ""
        return f"{os.path.basename(self.file)}, line {self.line}{shown}"


class Unsupported(Exception):
    """A construct outside the subset. The text says which, and what to write instead."""

    def __init__(self, reason: str, place: Place | None = None) -> None:
        super().__init__(reason)
        self.reason, self.place = reason, place
