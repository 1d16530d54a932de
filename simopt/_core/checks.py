"""Checks of plain arguments, shared so that their messages read alike."""

import numbers
import re
import warnings
from typing import Any

from simopt._core.errors import SimoptWarning


def whole_number(name: str, value: Any, least: int, most: int) -> int:
    """Return `value` as an int. ``1e6`` counts as one."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not is_number or not (isinstance(value, numbers.Integral) or float(value).is_integer()):
        raise ValueError(f"{name} must be a whole number, not {value!r}")
    if value < least:
        raise ValueError(f"{name} must be at least {least:,}, not {value!r}")
    if value > most:
        raise ValueError(f"{name} must be at most {most:,}, not {value!r}")
    return int(value)


def positive(name: str, value: Any) -> None:
    if not isinstance(value, numbers.Real) or not 0 < float(value) < float("inf"):
        raise ValueError(f"{name} must be a positive number, not {value!r}")


def as_list(given: Any) -> list[Any]:
    """An argument that takes one thing, several, or None."""
    if isinstance(given, list | tuple):
        return list(given)
    return [] if given is None else [given]


def warn_if_thousands(name: str, text: str) -> None:
    """10.000 passes for the whole number 10, and in much of the world it means ten thousand."""
    if found := re.fullmatch(r"([+-]?[1-9]\d{0,2})\.000", text.strip()):
        message = f"{found[0]} for {name} is read as {found[1]}; for thousands, write {found[1]}000"
        warnings.warn(message, SimoptWarning, stacklevel=2)
