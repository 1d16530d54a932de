"""What the command prints."""

import dataclasses
import json
import math
import os
import sys
from collections.abc import Mapping, Sequence
from typing import Any, TextIO

import click

from simopt._core.arrays import to_host
from simopt._core.formatting import table_text
from simopt._space.kinds import label_of


def reserve_stdout() -> TextIO:
    """Keep standard output for the result: all else, from C or child processes too, goes to
    standard error. This is never undone, since a model may print as the process exits.
    """
    sys.stdout.flush()
    reserved = os.fdopen(os.dup(1), "w", encoding="utf-8")
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    return reserved


def print_json(value: Any, file: TextIO | None = None) -> None:
    click.echo(json.dumps(_plain(value), allow_nan=False), file=file)


def public_fields(result: Any) -> dict[str, Any]:
    """Those of a dataclass, and a constraint's verdict."""
    names = [field.name for field in dataclasses.fields(result) if not field.name.startswith("_")]
    names += ["verdict"] if hasattr(result, "verdict") else []
    return {name: getattr(result, name) for name in names}


def _plain(value: Any) -> Any:
    """JSON has no NaN or infinity, so those become null."""
    value = to_host(value)
    value = value.tolist() if hasattr(value, "tolist") else value
    if dataclasses.is_dataclass(value) and type(value).__module__.startswith("simopt."):
        value = public_fields(value)
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value if isinstance(value, str) else label_of(value)


def print_table(header: Sequence[str], rows: Sequence[Sequence[Any]]) -> None:
    right = [i for i in range(len(header)) if any(isinstance(row[i], int | float) for row in rows)]
    cells = [["" if cell is None else str(cell) for cell in row] for row in rows]
    click.echo(table_text(header, cells, right))
