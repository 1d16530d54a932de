"""Finding the column that a name means, however a spreadsheet or another tool has spelt it."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable

_UNIT = re.compile(r"\s*(\(.*\)|\[[^\d,]*\])$")
_PREFIX = re.compile(r"^(params?[._]|config/|outputs?\.|values_|user_attrs_)", re.IGNORECASE)


def _exact(name: str) -> str:
    return unicodedata.normalize("NFC", name).strip().removeprefix("'")


def squeezed(name: str) -> str:
    """Its letters and digits, so that ``staff[0]`` is ``Staff_0``."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())


_SPELLINGS: tuple[Callable[[str], str], ...] = (
    _exact,
    lambda name: _PREFIX.sub("", _exact(name)),
    lambda name: _UNIT.sub("", _PREFIX.sub("", _exact(name))),
    lambda name: _exact(name).casefold(),
    squeezed,
    lambda name: squeezed(_UNIT.sub("", _PREFIX.sub("", _exact(name)))),
)


def columns_for(names: Iterable[str], header: list[str]) -> dict[str, list[int]]:
    """For each name that is there, the columns that spell it most nearly. More than one, or one
    that two names share, is ambiguous.
    """
    found: dict[str, list[int]] = {}
    for spelling in _SPELLINGS:
        taken, free = {c for columns in found.values() for c in columns}, defaultdict(list)
        for column, title in enumerate(header):
            if column not in taken and (key := spelling(title)):
                free[key].append(column)
        found |= {n: free[spelling(n)] for n in names if n not in found and spelling(n) in free}
    return found
