"""Reading what an external program printed."""

import json
import math
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from simopt._core.files import encoding_of, tidied

MAX_RESULT_BYTES = 2**22  # of the output's end; any amount of log may come before
_COLOURS = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]")
# Fortran writes D for E, and leaves the letter out before an exponent of three digits.
_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))(?:[EeDdQq]([+-]?\d+)|([+-]\d{3}))?")
_NOT_FINITE = re.compile(r"[+-]?(nan(\(\w*\))?|inf(inity)?|1\.#\w+)", re.IGNORECASE)
_MOST_OPENINGS = 200


def tail(file: Path) -> str:
    with file.open("rb") as stream:
        stream.seek(max(0, file.stat().st_size - MAX_RESULT_BYTES) // 4 * 4)
        data = stream.read(MAX_RESULT_BYTES + 4)
    return _COLOURS.sub("", tidied(data.decode(encoding_of(data), errors="replace")))


def read_result(text: str, takes_list: bool = False) -> Any:
    """The number, JSON object or JSON list that ends the text, or else a ValueError."""
    text = text.strip()
    if not text:
        raise ValueError("printed nothing")
    last = text.splitlines()[-1].strip()
    if text.endswith("}"):
        return _last_object(text, last)
    if takes_list and text.endswith("]") and (entries := _last_json(text, "[")) is not None:
        return entries
    number = _number(last)
    if number is None:
        hint = "; decimals take a point, so set LC_NUMERIC=C" if re.search(r"\d,\d", last) else ""
        raise ValueError(f"printed {last[-80:]!r} last, which is no number or JSON object{hint}")
    return number


def _number(text: str) -> float | None:
    if match := _NUMBER.fullmatch(text):
        return float(f"{match[1]}e{match[2] or match[3] or 0}")
    return math.nan if _NOT_FINITE.fullmatch(text) else None


def _last_object(text: str, last: str) -> dict[str, Any]:
    if (outputs := _last_json(text, "{")) is None:
        raise ValueError(
            f"printed {last[-80:]!r} last, which is not the end of a valid JSON object"
        )
    # Many writers of JSON turn NaN into null.
    return {name: math.nan if value is None else value for name, value in outputs.items()}


def _last_json(text: str, bracket: str) -> Any:
    """The value that opens with this bracket at the start of a line, and ends the text."""
    openings = [
        match.end() - 1 for match in re.finditer(rf"(?:^|[\r\n])[^\S\r\n]*\{bracket}", text)
    ]
    # The first is tried too, since a table may have a line for each of very many rows.
    for start in [*openings[::-1][:_MOST_OPENINGS], *openings[:1]]:
        with suppress(ValueError, RecursionError):
            return json.loads(text[start:])
    return None
