"""The ways in which a spreadsheet or another tool may spell a name as a column's title."""

import re
import unicodedata
from collections.abc import Callable

PREFIX = re.compile(r"^(params?[._]|config/|outputs?\.|values?_|user_attrs_)", re.IGNORECASE)
_UNIT = re.compile(r"\s*(\(.*\)|\[[^\d,]*\])$")


def _exact(name: str) -> str:
    return unicodedata.normalize("NFC", name).strip().removeprefix("'")


def bare(name: str) -> str:
    """Remove a tool's prefix and a unit, so that ``params_rate (1/h)`` is ``rate``."""
    return _UNIT.sub("", PREFIX.sub("", _exact(name)))


def squeezed(name: str) -> str:
    """Keep only letters and digits, in one case, so that ``staff[0]`` is ``Staff_0``."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())


# From the strictest to the most lenient.
SPELLINGS: tuple[Callable[[str], str], ...] = (
    _exact,
    lambda name: PREFIX.sub("", _exact(name)),
    bare,
    lambda name: _exact(name).casefold(),
    squeezed,
    lambda name: squeezed(bare(name)),
)
