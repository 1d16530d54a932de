"""Filling in the fields of a template, as `str.format` and `%` do.

A rare option, or a template that Python would reject, leaves the replication to Python.
"""

from typing import Any

from simopt._compiler.runtime.containers import numerals
from simopt._compiler.runtime.containers.characters import (
    MINUS,
    PLUS,
    POINT,
    SPACE,
    ZERO,
    append_all,
    is_at,
    is_digit,
    is_letter,
    padded,
    part,
    sign_length,
)
from simopt._compiler.runtime.primitives import apart, halt, is_numpys, leave_to_python, shared
from simopt._compiler.runtime.protocols import WholeMember

JOINED = 0  # in place of the mark that begins a field: the template stands between the values
OPEN, PERCENT, _CLOSE, _COLON, _BANG, _QUOTE, _BACKSLASH = b"{%}:!'\\"
_LEFT, _RIGHT, _CENTRED, _AFTER_SIGN = b"<>^="
_D, _F, _I, _R, _S = b"dfirs"
_COMPUTED = ord("?")  # what an f-string's template has for an option that is worked out
_NONE, _TRUE, _FALSE = tuple(b"None"), tuple(b"True"), tuple(b"False")
_UNKNOWN = (
    "a kernel can look into a text only if it is put together from texts, numbers, truth values "
    "and None; in place of anything else, put in its name or the numbers that it holds"
)


class _Field:
    """A place in a template, and the options of the last field that was read. 0 is for none."""

    _next: int
    _used: int  # values that fields without a name or a number have taken
    _conversion: int
    _fill: int
    _align: int
    _sign: int
    _width: int
    _precision: int  # or -1
    _letter: int

    def __init__(self, template: Any) -> None:
        self._template, self._next, self._used = template, 0, 0

    def _begin(self) -> None:
        self._conversion = self._fill = self._align = self._sign = self._width = self._letter = 0
        self._precision = -1

    @shared
    def _ahead(self, distance: int) -> Any:
        at = self._next + distance
        return self._template._at(at) if at < len(self._template) else -1

    @shared
    def _take(self) -> Any:
        self._next += 1
        return self._ahead(-1)

    @shared
    def _skips(self, code: int) -> Any:
        is_there = self._ahead(0) == code
        self._next += is_there
        return is_there

    @shared
    def _number(self) -> Any:
        number = 0
        while is_digit(self._ahead(0)):
            number = 10 * number + self._take() - ZERO
        return number

    @shared
    def _read_sizes(self) -> None:
        self._width = self._number()
        if self._skips(POINT):
            if not is_digit(self._ahead(0)):
                leave_to_python()
            self._precision = self._number()

    def _read_braces(self) -> None:
        """From after the field's name to its end."""
        if self._skips(_BANG):
            self._conversion = self._take()
        if self._skips(_COLON) and self._ahead(0) != _CLOSE:
            if _is_alignment(self._ahead(1)):
                self._fill = self._take()
                if self._fill <= 0 or self._fill == OPEN or self._fill == _COMPUTED:
                    leave_to_python()
            if _is_alignment(self._ahead(0)):
                self._align = self._take()
            if self._ahead(0) == PLUS or self._ahead(0) == SPACE:
                self._sign = self._take()
            if not self._fill and self._skips(ZERO):
                self._fill = ZERO
            self._read_sizes()
            if self._ahead(0) != _CLOSE:
                self._letter = self._take()
            elif not self._width and not self._sign and self._precision < 0:
                leave_to_python()  # options without an effect, which still turn True into 1
        if not self._skips(_CLOSE):
            leave_to_python()

    def _read_percent(self) -> None:
        self._align = _LEFT if self._skips(MINUS) else _RIGHT
        if self._skips(PLUS):
            self._sign = PLUS
        has_zeros = self._skips(ZERO)
        self._read_sizes()
        self._letter = self._take()
        if self._letter == _S or self._letter == _R:
            self._conversion, self._letter, self._sign = self._letter, 0, 0
        elif self._letter != _D and self._letter != _I and self._letter != _F:
            leave_to_python()
        elif has_zeros and self._align == _RIGHT:
            self._fill, self._align = ZERO, _AFTER_SIGN


@shared
def _is_alignment(code: int) -> bool:
    return _LEFT <= code <= _RIGHT or code == _CENTRED  # = lies between < and >


@shared
@apart
def spelling(template: Any, values: Any, named: Any, mark: int) -> Any:
    """The code points of the filled template. `mark` begins a field.

    The texts among the values must have been spelled.
    """
    codes: list[int] = []
    field, is_numbered = _Field(template), False
    if mark == JOINED:
        for value in values:
            if not isinstance(value, str):
                leave_to_python()
            if field._used:
                append_all(codes, template)
            append_all(codes, value._known())
            field._used += 1
        return codes
    while (code := field._take()) >= 0:
        is_special = code == mark or (mark == OPEN and code == _CLOSE)
        if not is_special or field._skips(code):
            codes.append(code)
            continue
        field._begin()
        if code == _CLOSE:
            leave_to_python()
        if mark == OPEN and is_letter(field._ahead(0)):
            value = _named(field, named)
        else:
            if mark == OPEN and is_digit(field._ahead(0)):
                index, is_numbered = field._number(), True
            else:
                index, field._used = field._used, field._used + 1
            if index >= len(values) or (is_numbered and field._used):
                leave_to_python()
            value = values._at(index)
        if mark == OPEN:
            field._read_braces()
        else:
            field._read_percent()
        append_all(codes, _spelled(value, field, mark))
    if mark == PERCENT and field._used != len(values):
        leave_to_python()
    return codes


def _named(field: Any, named: Any) -> Any:
    if named is not None:
        for name in named:
            codes = name._codes
            after = field._ahead(len(codes))
            is_whole = after in (_CLOSE, _COLON, _BANG)
            if is_whole and is_at(field._template, codes, field._next):
                field._next += len(codes)
                return named[name]
    leave_to_python()


def _spelled(value: Any, field: Any, mark: int) -> Any:
    is_plain = not (field._width or field._letter or field._sign) and field._precision < 0
    if field._conversion and field._conversion != _S and field._conversion != _R:
        leave_to_python()
    if hasattr(value, "$shown"):  # a member of an enum
        if isinstance(value, WholeMember) and not is_plain and not field._conversion:
            value = value.value
        elif value._shown is None or field._conversion == _R:
            leave_to_python()
        else:
            value = value._shown
    if isinstance(value, str) or field._conversion or is_plain:
        codes = _as_text(value, field._conversion == _R)
        if is_plain:
            return codes
        if field._sign or field._align == _AFTER_SIGN or (field._letter and field._letter != _S):
            leave_to_python()
        if 0 <= field._precision < len(codes):
            codes = part(codes, 0, field._precision)
        return _aligned(codes, field, _LEFT)
    return _aligned_number(_as_number(value, field, mark), field)


def _as_text(value: Any, is_repr: bool) -> Any:
    if isinstance(value, str):
        codes = value._known()  # type: ignore[attr-defined]
        return _quoted(codes) if is_repr else codes
    if value is None:
        return _NONE
    if not isinstance(value, (int, float)):
        halt(_UNKNOWN)
    if is_repr and is_numpys(value):
        leave_to_python()
    if isinstance(value, bool):
        return _TRUE if value else _FALSE
    if isinstance(value, float):
        return numerals.shortest(value)
    return numerals.decimal(value, 0, value < 0)


def _quoted(codes: Any) -> Any:
    for code in codes:
        if not SPACE <= code < 0x7F or code in (_QUOTE, _BACKSLASH):
            leave_to_python()
    return padded(codes, 0, 1, 1, _QUOTE)


def _as_number(value: Any, field: Any, mark: int) -> Any:
    letter, precision = field._letter, field._precision
    if value is None or (isinstance(value, bool) and is_numpys(value)):
        leave_to_python()
    if not isinstance(value, (int, float)):
        halt(_UNKNOWN)
    if letter == _F or letter == PERCENT:  # noqa: SIM109
        decimals = 6 if precision < 0 else precision
        if isinstance(value, float):
            codes = numerals.fixed(value * 100 if letter == PERCENT else value, decimals)
        else:
            codes = _whole_with_decimals(int(value), 100 if letter == PERCENT else 1, decimals)
        return padded(codes, 0, 0, 1, PERCENT) if letter == PERCENT else codes
    if precision >= 0 or (mark == OPEN and letter and letter != _D):
        leave_to_python()
    if isinstance(value, float):
        if not letter:
            return numerals.shortest(value)
        if mark == OPEN or not abs(value) < 2.0**63:
            leave_to_python()
    return numerals.decimal(int(value), 0, int(value) < 0)


def _whole_with_decimals(number: int, scale: int, decimals: int) -> Any:
    """It spares a model that spells only whole numbers the code for floats."""
    if abs(number) > 2**53 // 100:
        leave_to_python()
    codes = numerals.decimal(number * scale, 0, number < 0)
    if not decimals:
        return codes
    return padded(padded(codes, 0, 0, 1, POINT), 0, 0, decimals, ZERO)


def _aligned_number(codes: Any, field: Any) -> Any:
    sign = sign_length(codes)
    if field._sign and not sign:
        codes, sign = padded(codes, 0, 1, 0, field._sign), 1
    if field._align == _AFTER_SIGN or (not field._align and field._fill):
        return padded(codes, sign, field._width - len(codes), 0, field._fill or SPACE)
    return _aligned(codes, field, _RIGHT)


@shared
def _aligned(codes: Any, field: Any, usual: int) -> Any:
    align, spare = field._align or usual, max(field._width - len(codes), 0)
    before = spare if align == _RIGHT else spare >> 1 if align == _CENTRED else 0
    return padded(codes, 0, before, spare - before, field._fill or SPACE)
