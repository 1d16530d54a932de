"""The methods of a text. Those that make another text wait until that is looked at."""

from typing import Any

from simopt._compiler.runtime.arithmetic import require_whole
from simopt._compiler.runtime.containers import characters
from simopt._compiler.runtime.containers.characters import (
    ZERO,
    in_ascii,
    in_case,
    is_at,
    padded,
    part,
    position,
    stripped,
)


class Editing:
    _edited: Any

    def __mul__(self, times: Any) -> Any:
        require_whole(times)
        return self._edited(lambda codes: characters.repeated(codes, times))

    __rmul__ = __mul__

    def strip(self, chars: Any = None) -> Any:
        return self._edited(lambda codes: stripped(codes, _known(chars), True, True), chars)

    def lstrip(self, chars: Any = None) -> Any:
        return self._edited(lambda codes: stripped(codes, _known(chars), True, False), chars)

    def rstrip(self, chars: Any = None) -> Any:
        return self._edited(lambda codes: stripped(codes, _known(chars), False, True), chars)

    def replace(self, old: Any, new: Any, count: int = -1) -> Any:
        return self._edited(
            lambda codes: characters.replaced(codes, old._known(), new._known(), count), old, new
        )

    def removeprefix(self, prefix: Any) -> Any:
        def edit(codes: Any) -> Any:
            is_there = is_at(codes, prefix._known(), 0)
            return part(codes, len(prefix._known()), len(codes)) if is_there else codes

        return self._edited(edit, prefix)

    def removesuffix(self, suffix: Any) -> Any:
        def edit(codes: Any) -> Any:
            start = len(codes) - len(suffix._known())
            return part(codes, 0, start) if is_at(codes, suffix._known(), start) else codes

        return self._edited(edit, suffix)

    def lower(self) -> Any:
        return self._edited(lambda codes: in_case(codes, False, False, False))

    casefold = lower

    def upper(self) -> Any:
        return self._edited(lambda codes: in_case(codes, True, True, True))

    def title(self) -> Any:
        return self._edited(lambda codes: in_case(codes, True, False, True))

    def capitalize(self) -> Any:
        return self._edited(lambda codes: in_case(codes, True, False, False))

    def ljust(self, width: int, fillchar: str = " ") -> Any:
        return self._edited(
            lambda codes: padded(codes, 0, 0, width - len(codes), _only_code(fillchar)), fillchar
        )

    def rjust(self, width: int, fillchar: str = " ") -> Any:
        return self._edited(
            lambda codes: padded(codes, 0, width - len(codes), 0, _only_code(fillchar)), fillchar
        )

    def center(self, width: int, fillchar: str = " ") -> Any:
        def edit(codes: Any) -> Any:
            spare = max(width - len(codes), 0)
            before = (spare >> 1) + (spare & width & 1)
            return padded(codes, 0, before, spare - before, _only_code(fillchar))

        return self._edited(edit, fillchar)

    def zfill(self, width: int) -> Any:
        return self._edited(
            lambda codes: padded(codes, characters.sign_length(codes), width - len(codes), 0, ZERO)
        )


def _known(text: Any) -> Any:
    return None if text is None else text._known()


def _only_code(text: Any) -> Any:
    if len(text._known()) != 1:
        raise TypeError("the fill must be one character")
    return text._known()._at(0)


class Searching:
    _spelled: Any
    _with_codes: Any

    def __contains__(self, sub: Any) -> bool:
        return self.find(sub) >= 0

    def _position(self, sub: Any, start: Any, end: Any, is_backwards: bool) -> int:
        if not isinstance(sub, Searching):
            raise TypeError("only a text can be sought in a text")
        codes = self._spelled()
        return position(codes, sub._spelled(), _start(codes, start), _end(codes, end), is_backwards)

    def find(self, sub: Any, start: Any = None, end: Any = None) -> int:
        return self._position(sub, start, end, False)

    def rfind(self, sub: Any, start: Any = None, end: Any = None) -> int:
        return self._position(sub, start, end, True)

    def index(self, sub: Any, start: Any = None, end: Any = None) -> int:
        return _found(self.find(sub, start, end))

    def rindex(self, sub: Any, start: Any = None, end: Any = None) -> int:
        return _found(self.rfind(sub, start, end))

    def count(self, sub: Any, start: Any = None, end: Any = None) -> int:
        codes = self._spelled()
        return characters.count(codes, sub._spelled(), _start(codes, start), _end(codes, end))

    def startswith(self, prefix: Any) -> bool:
        if isinstance(prefix, tuple):
            return any(is_at(self._spelled(), each._spelled(), 0) for each in prefix)
        return is_at(self._spelled(), prefix._spelled(), 0)

    def endswith(self, suffix: Any) -> bool:
        codes = self._spelled()
        if isinstance(suffix, tuple):
            return any(is_at(codes, each._spelled(), len(codes) - len(each)) for each in suffix)
        return is_at(codes, suffix._spelled(), len(codes) - len(suffix))

    def _pieces(self, sep: Any, most: int, is_backwards: bool) -> Any:
        if sep is None:
            return characters.words(self._spelled(), most, is_backwards)
        return characters.split_at(self._spelled(), sep._spelled(), most, is_backwards)

    def split(self, sep: Any = None, maxsplit: int = -1) -> Any:
        return [self._with_codes(codes) for codes in self._pieces(sep, maxsplit, False)]

    def rsplit(self, sep: Any = None, maxsplit: int = -1) -> Any:
        return [self._with_codes(codes) for codes in reversed(self._pieces(sep, maxsplit, True))]

    def splitlines(self, keepends: bool = False) -> Any:
        return [self._with_codes(codes) for codes in characters.lines(self._spelled(), keepends)]

    def partition(self, sep: str) -> Any:
        pieces = self.split(sep, 1)
        return (pieces[0], sep, pieces[1]) if len(pieces) == 2 else (pieces[0], "", "")

    def rpartition(self, sep: str) -> Any:
        pieces = self.rsplit(sep, 1)
        return (pieces[0], sep, pieces[1]) if len(pieces) == 2 else ("", "", pieces[0])

    def _is_all(self, test: Any) -> bool:
        codes = in_ascii(self._spelled())
        return len(codes) > 0 and all(test(code) for code in codes)

    def isdigit(self) -> bool:
        return self._is_all(characters.is_digit)

    isdecimal = isnumeric = isdigit

    def isalpha(self) -> bool:
        return self._is_all(characters.is_letter)

    def isalnum(self) -> bool:
        return self._is_all(characters.is_letter_or_digit)

    def isspace(self) -> bool:
        return self._is_all(characters.is_space)

    def isascii(self) -> bool:
        return all(code < 0x80 for code in self._spelled())

    def _has_any(self, test: Any) -> bool:
        return any(test(code) for code in in_ascii(self._spelled()))

    def islower(self) -> bool:
        return self._has_any(characters.is_lower) and not self._has_any(characters.is_upper)

    def isupper(self) -> bool:
        return self._has_any(characters.is_upper) and not self._has_any(characters.is_lower)


def _start(codes: Any, start: Any) -> Any:
    """Unlike a slice's, it may lie beyond the end, where not even an empty text is found."""
    if start is None:
        return 0
    require_whole(start)
    return max(start + len(codes), 0) if start < 0 else start


def _end(codes: Any, end: Any) -> Any:
    return len(codes) if end is None else min(_start(codes, end), len(codes))


def _found(at: int) -> int:
    if at < 0:
        raise ValueError("the text has no such part")
    return at
