"""Texts. Most are labels that only get printed, so one is spelled out only when it is looked at."""

import builtins
import math
from typing import Any

from simopt._compiler.runtime.containers import numerals
from simopt._compiler.runtime.containers.formatting import JOINED, OPEN, PERCENT, spelling
from simopt._compiler.runtime.containers.text_methods import Editing, Searching
from simopt._compiler.runtime.primitives import apart, plus, shared, times
from simopt._compiler.runtime.protocols import reflected
from simopt._compiler.runtime.stand_ins import replaces


@replaces(str)
class Text(Editing, Searching):
    """Two constants are equal only if they are one object. `_codes` are the code points.

    Until it has them, it is a template with values to fill in, or with an `_edit` to make.
    """

    _edit: Any = None  # a function from the template's code points to its own
    _named: Any = None
    _needed_by: Any  # the text that waits for it to be spelled
    _looked_at: int  # how many of its values are spelled

    def __init__(self, template: Any, values: Any, mark: int) -> None:
        self._template, self._values, self._mark = template, values, mark
        self._codes: Any = None
        self._is_constant, self._looked_at = False, 0

    def format(self, /, *values: Any, **named: Any) -> Any:
        made = Text(self, values, OPEN)
        if named._size:  # type: ignore[attr-defined]
            made._named = named
        return made

    def __mod__(self, values: Any) -> Any:
        if isinstance(values, dict):
            return Text("{?}", (), OPEN)  # which only Python can spell
        return Text(self, values if isinstance(values, tuple) else (values,), PERCENT)

    def __add__(self, other: Any) -> Any:
        if isinstance(other, Text):
            return Text("", (self, other), JOINED)
        return reflected(other, "__radd__", self)

    def join(self, parts: Any) -> Any:
        listed = list(parts)
        return Text(self, listed, JOINED)

    def _edited(self, edit: Any, first: Any = None, second: Any = None) -> Any:
        """The edit may use the code points of these other texts too."""
        made = Text(self, () if first is None else (first, second), OPEN)
        made._edit = edit
        return made

    def _with_codes(self, codes: Any) -> Any:
        return _of_codes(codes)

    def _spelled(self) -> Any:
        codes = self._codes
        return self._spell() if codes is None else codes

    def _known(self) -> Any:
        """The code points of a text that has been spelled already."""
        codes = self._codes
        return () if codes is None else codes

    @shared
    @apart
    def _spell(self) -> Any:
        """Its parts come first. That takes a loop, since a GPU has no recursion."""
        text: Any = self
        while True:
            part = text._unspelled_part()
            if part is not None:
                part._needed_by, text = text, part
                continue
            template, edit = text._template._known(), text._edit
            if edit is None:
                text._codes = spelling(template, text._values, text._named, text._mark)
            else:
                text._codes = edit(template)
            if text is self:
                return self._known()
            text = text._needed_by

    def _unspelled_part(self) -> Any:
        if self._template._codes is None:
            return self._template
        while self._looked_at < len(self._values):
            value = self._values._at(self._looked_at)
            self._looked_at += 1
            if isinstance(value, Text) and value._codes is None:
                return value
        if self._named is not None:
            for value in self._named.values():
                if isinstance(value, Text) and value._codes is None:
                    return value
        return None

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

    def __int__(self) -> Any:
        return numerals.read_int(self._spelled())

    def encode(self) -> Any:
        """UTF-8, as a list."""
        encoded = []
        for code in self._spelled():
            following = (code > 0x7F) + (code > 0x7FF) + (code > 0xFFFF)
            encoded.append((0x00, 0xC0, 0xE0, 0xF0)[following] | code >> 6 * following)
            for shift in range(6 * following - 6, -1, -6):
                encoded.append(0x80 | code >> shift & 0x3F)
        return encoded

    def __float__(self: Any) -> Any:
        """Types alone tell the usual constants, so they need no code."""
        name = self
        if name == "inf" or name == "Inf" or name == "infinity":
            return math.inf
        if name == "-inf" or name == "-Inf" or name == "-infinity":
            return -math.inf
        if name == "nan" or name == "NaN":
            return math.nan
        return numerals.read_float(self._spelled())


def str_(value: Any = "") -> Any:
    return value if type(value) is str else f"{value!s}"


def _of_codes(codes: Any) -> Any:
    text = Text("", (), OPEN)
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


@replaces(builtins.repr)
def repr_(value: Any) -> Any:
    return f"{value!r}"


@replaces(builtins.format)
def format_(value: Any, spec: Any = None) -> Any:
    return f"{value}" if spec is None else Text("{:" + spec + "}", (value,), OPEN)
