"""Texts. Most are labels that only get printed, so one is spelled out only when it is looked at."""

import builtins
import math
from typing import Any

from simopt._compiler.runtime.primitives import apart, halt, plus, shared, times
from simopt._compiler.runtime.protocols import reflected
from simopt._compiler.runtime.stand_ins import replaces

_OPEN, _CLOSE, _COLON, _PERCENT, _MINUS, _SPACE, _ZERO, _NINE, _D, _S, _I = b"{}:%- 09dsi"
_UNKNOWN = (
    "a kernel can look into a text only if it is put together from texts and whole numbers; "
    "use a number, as from round(x, 2), or a tuple"
)


@replaces(str)
class Text:
    """Two constants are equal only if they are one object. `_codes` are the code points."""

    def __init__(self, template: Any, values: Any, mark: int) -> None:
        self._template, self._values, self._mark = template, values, mark
        self._codes: Any = None
        self._is_constant = False

    def format(self, *values: Any, **named: Any) -> Any:
        return Text(self, values, _OPEN)

    def __mod__(self, values: Any) -> Any:
        return Text(self, values if isinstance(values, tuple) else (values,), _PERCENT)

    def __add__(self, other: Any) -> Any:
        if isinstance(other, Text):
            return Text("", (self, other), 0)
        return reflected(other, "__radd__", self)

    def _for_show(self, *arguments: Any, **options: Any) -> Any:
        return Text("{?}", (), _OPEN)

    __mul__ = __rmul__ = title = capitalize = center = ljust = rjust = zfill = _for_show
    replace = strip = _for_show

    def join(self, parts: Any) -> Any:
        listed = list(parts)
        return Text(self, listed, 0)

    def _spelled(self) -> Any:
        if self._codes is None:
            self._codes = _spelling(self._template._spelled(), self._values, self._mark)
        return self._codes

    @shared
    @apart
    def _same_codes(self, other: Any) -> Any:
        own, theirs = self._spelled(), other._spelled()
        return len(own) == len(theirs) and own._first_difference(theirs) == len(own)

    def __eq__(self, other: Any) -> Any:
        if self is other:
            return True
        if not isinstance(other, Text) or (self._is_constant and other._is_constant):
            return False
        return self._same_codes(other)

    def __lt__(self, other: Any) -> Any:
        if not isinstance(other, Text):
            raise TypeError("only a text can be put in order with a text")
        own, theirs = self._spelled(), other._spelled()  # each a list or a tuple
        at = own._first_difference(theirs)
        return at < len(theirs) and (at == len(own) or own._at(at) < theirs._at(at))

    def __gt__(self, other: Any) -> Any:
        return not self <= other

    def __le__(self, other: Any) -> Any:
        return self < other or self == other

    def __ge__(self, other: Any) -> Any:
        return not self < other

    @shared
    def _hashed(self) -> Any:
        mixed = 0
        for code in self._spelled():
            mixed = plus(times(mixed, 31), code)
        return mixed

    def __len__(self) -> int:
        return len(self._spelled())

    def __getitem__(self, index: Any) -> Any:
        part = self._spelled()[index]
        return _of_codes([part] if isinstance(part, int) else part)

    def __iter__(self) -> Any:
        return (_of_codes([code]) for code in self._spelled())

    def __contains__(self, part: Any) -> bool:
        size = len(part)
        return any(self[at : at + size] == part for at in range(len(self) - size + 1))

    def startswith(self, part: Any) -> Any:
        if isinstance(part, tuple):
            return any(self[: len(each)] == each for each in part)
        return self[: len(part)] == part

    def endswith(self, part: Any) -> Any:
        if isinstance(part, tuple):
            return any(self[max(len(self) - len(each), 0) :] == each for each in part)
        return self[max(len(self) - len(part), 0) :] == part

    def split(self, sep: Any) -> Any:
        if not sep:
            raise ValueError("the separator is empty")
        parts, start, at = [], 0, 0
        while at + len(sep) <= len(self):
            if self[at : at + len(sep)] == sep:
                parts.append(self[start:at])
                start = at + len(sep)
            at = max(at + 1, start)
        return [*parts, self[start:]]

    def __int__(self) -> int:
        number, codes = 0, self._spelled()
        if not codes or not all(_ZERO <= code <= _NINE for code in codes):
            halt("a kernel can read a whole number only from a text of digits")
        for code in codes:
            number = 10 * number + code - _ZERO
        return number

    def lower(self) -> Any:
        return _of_codes([code + 32 * (65 <= code <= 90) for code in self._ascii()])

    def upper(self) -> Any:
        return _of_codes([code - 32 * (97 <= code <= 122) for code in self._ascii()])

    def _ascii(self) -> Any:
        if any(code > 127 for code in self._spelled()):
            halt("a kernel can change the case only of a text in ASCII")
        return self._spelled()

    def encode(self) -> Any:
        """UTF-8, as a list."""
        encoded = []
        for code in self._spelled():
            following = (code > 0x7F) + (code > 0x7FF) + (code > 0xFFFF)
            encoded.append((0x00, 0xC0, 0xE0, 0xF0)[following] | code >> 6 * following)
            for shift in range(6 * following - 6, -1, -6):
                encoded.append(0x80 | code >> shift & 0x3F)
        return encoded

    def __float__(self: Any) -> float:
        name = self
        if name == "inf" or name == "Inf" or name == "infinity" or name == "+inf":
            return math.inf
        if name == "-inf" or name == "-Inf" or name == "-infinity":
            return -math.inf
        if name != "nan" and name != "NaN":
            halt("a kernel can't read a number from a text; write the number itself")
        return math.nan


def str_(value: Any = "") -> Any:
    return value if type(value) is str else f"{value}"


def _of_codes(codes: Any) -> Any:
    text = Text("", (), _OPEN)
    text._codes = codes
    return text


@replaces(builtins.chr)
def chr_(code: int) -> Any:
    return _of_codes([code])


@replaces(builtins.ord)
def ord_(text: Any) -> Any:
    if len(text) != 1:
        raise TypeError("ord needs one character")
    return text._spelled()[0]


@replaces(builtins.repr, builtins.format)
def repr_(value: Any, spec: Any = None) -> Any:
    return Text("{?}", (), _OPEN)


@shared
@apart
def _spelling(template: Any, values: Any, mark: int) -> Any:
    """`mark` begins a field: { as in `format`, or %. Without one, the template joins the values."""
    codes: list[int] = []
    at, used = 0, 0
    for value in () if mark else values:
        codes.extend(template if used else ())
        _spell(value, 0, _SPACE, codes)
        used += 1
    while mark and at < len(template):
        code, at = template[at], at + 1
        is_brace = mark == _OPEN and code in (_OPEN, _CLOSE)
        if code != mark and not is_brace:
            codes.append(code)
        elif template[at] == code:
            codes.append(code)
            at += 1
        else:
            at = _field(template, at, mark, values, used, codes)
            used += 1
    return codes


def _field(template: Any, at: int, mark: int, values: Any, used: int, codes: Any) -> Any:
    """Spell the field that begins here, and return where it ends."""
    if mark == _OPEN and template[at] != _CLOSE:
        if template[at] != _COLON:
            halt(_UNKNOWN)
        at += 1
    fill, width = _ZERO if template[at] == _ZERO else _SPACE, 0
    while _ZERO <= template[at] <= _NINE:
        width, at = 10 * width + template[at] - _ZERO, at + 1
    has_letter = template[at] == _D or template[at] == _S or template[at] == _I
    at += has_letter
    if template[at] != _CLOSE if mark == _OPEN else not has_letter:
        halt(_UNKNOWN)
    value = values[used]
    _spell(getattr(value, "$shown", value), width, fill, codes)  # which a member of an enum has
    return at + (mark == _OPEN)


def _spell(value: Any, width: int, fill: int, codes: Any) -> None:
    if isinstance(value, Text) and not width:
        codes.extend(value._spelled())
    elif isinstance(value, int) and not isinstance(value, bool) and (value >= 0 or not width):
        digits = [_ZERO + abs(value) % 10]
        rest = abs(value) // 10
        while rest or len(digits) < width:
            digits.append(_ZERO + rest % 10 if rest else fill)
            rest //= 10
        if value < 0:
            codes.append(_MINUS)
        while digits:
            codes.append(digits.pop())
    else:
        halt(_UNKNOWN)
