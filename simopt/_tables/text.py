"""The text of a CSV file, in which names and labels match whichever code page it was saved in."""

import re
import unicodedata
from functools import cache

from simopt._core.files import encoding_of, tidied
from simopt._tables.titles import bare

_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "mac_roman", "cp850", "cp1253", "cp1254", "cp1257"]
_CODE_PAGES += ["cp932", "gbk", "cp949", "cp950"]


class Text:
    """Decodes a file that is to be searched for `words`.

    Attributes:
        whole: The file's text, for splitting into cells.
        spelt: Gives the final text of a cell that isn't ASCII.
    """

    def __init__(self, data: bytes, words: list[str]) -> None:
        self._words = {key for word in words if not (key := _letters(word)).isascii()}
        wanted = [unicodedata.normalize("NFC", word) for word in words if not word.isascii()]
        # A table has too little prose for a free choice: one small Western table in five would be
        # misread. So the candidates are the code pages that can spell some word, or else Western.
        pages = [page for page in _CODE_PAGES if any(_can_spell(page, word) for word in wanted)]
        self._encoding = encoding_of(data, pages or ["cp1252"])
        self._is_unicode = self._encoding.startswith("utf")
        text = data.decode(self._encoding, "replace" if self._is_unicode else "surrogateescape")
        self.whole, self.spelt = tidied(text.removeprefix("\ufeff")), cache(self._spelt)

    def _spelt(self, cell: str) -> str:
        """Take a cell as one of the words if it has that word's bytes in any code page."""
        if self._is_unicode:
            return unicodedata.normalize("NFC", cell)
        data, matches = cell.encode(self._encoding, "surrogateescape"), dict[str, str]()
        for page in (self._encoding, "utf-8", *_CODE_PAGES) if self._words else ():
            if (key := _letters(reading := data.decode(page, "replace"))) in self._words:
                matches.setdefault(key, reading)
        if len(matches) > 1:
            readings = " or ".join(map(repr, matches.values()))
            raise ValueError(f"a cell is ambiguous: it may be {readings}. Save the file as UTF-8")
        return next(iter(matches.values()), data.decode(self._encoding, "replace"))


def _can_spell(page: str, word: str) -> bool:
    return word.encode(page, "replace").decode(page) == word


def _letters(text: str) -> str:
    """Drop what may differ between a name and its title: case, a unit, digits and punctuation."""
    return re.sub(r"[\0-`{-~]", "", bare(text).casefold())
