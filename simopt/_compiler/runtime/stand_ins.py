"""Which part of the runtime takes the place of which real function or class."""

from collections.abc import Callable
from typing import Any, TypeVar

_Part = TypeVar("_Part")
STAND_INS: dict[int, tuple[Any, Any]] = {}  # by id, with the original, which keeps the id its own
ORIGINALS: dict[Any, Any] = {}
CONSTANTS: dict[type, Callable[[Any], Any]] = {}  # how a library's objects become the runtime's
STARRED: dict[int, Any] = {}  # by the original's id
FOR_TABLES: dict[int, Any] = {}  # by the original's id: its stand-in when it is given a table


def replaces(*originals: Any) -> Callable[[_Part], _Part]:
    def register(part: _Part) -> _Part:
        STAND_INS.update({id(original): (part, original) for original in originals})
        ORIGINALS.setdefault(part, originals[0])
        return part

    return register


def replaces_starred(original: Any) -> Callable[[_Part], _Part]:
    """For `original(*items)` where the number of items isn't known. The part takes them as one."""

    def register(part: _Part) -> _Part:
        STARRED[id(original)] = part
        return part

    return register
