"""Numbers as code points, and back. What would need long arithmetic is left to Python."""

import math
from typing import Any

from simopt._compiler.runtime.arithmetic import c_fabs, c_rint, nearest_to_product
from simopt._compiler.runtime.containers.characters import (
    MINUS,
    POINT,
    ZERO,
    append_all,
    in_case,
    is_at,
    is_digit,
    part,
    sign_length,
    stripped,
)
from simopt._compiler.runtime.primitives import (
    bits_of,
    leave_to_python,
    quotient,
    remainder,
    shared,
    truncated,
)

_POWERS = tuple(float(10**exponent) for exponent in range(23))  # no higher one is a float
_INF, _INFINITY, _NAN = tuple(b"inf"), tuple(b"infinity"), tuple(b"nan")
_E, _UNDERSCORE = b"e_"


@shared
def decimal(number: int, decimals: int, is_negative: bool) -> Any:
    """The digits of the number's size, with a point before the last `decimals`."""
    codes: Any = []
    count = 0
    while number or count <= decimals:
        if count == decimals and count:
            codes.append(POINT)
        codes.append(ZERO + abs(remainder(number, 10)))
        number, count = quotient(number, 10), count + 1
    if is_negative:
        codes.append(MINUS)
    first, last = 0, len(codes) - 1
    while first < last:
        code = codes._at(first)
        codes._put(first, codes._at(last))
        codes._put(last, code)
        first, last = first + 1, last - 1
    return codes


@shared
def fixed(number: float, decimals: int) -> Any:
    """As under `.2f`."""
    if not math.isfinite(number):
        codes = [MINUS] if number < 0 else []
        append_all(codes, _NAN if number != number else _INF)
        return codes
    if decimals >= len(_POWERS):
        leave_to_python()
    return decimal(nearest_to_product(number, _POWERS[decimals]), decimals, bits_of(number) < 0)


@shared
def shortest(number: float) -> Any:
    """As `repr` spells it. No two decimals of up to 15 digits give the same float."""
    if not math.isfinite(number) or number == 0:
        return fixed(number, 1)
    decimals = 1
    while c_fabs(number) >= 1e-4 and c_fabs(scaled := number * _POWERS[decimals]) < 1e15:
        if c_rint(scaled) / _POWERS[decimals] == number:
            return decimal(truncated(c_rint(scaled)), decimals, number < 0)
        decimals += 1
    leave_to_python()


@shared
def _bare(codes: Any) -> Any:
    """In lower case, and without the spaces around it."""
    for code in codes:
        if code == _UNDERSCORE or 0x1C <= code <= 0x1F:
            leave_to_python()
    return stripped(in_case(codes, False, False, False), None, True, True)


@shared
def read_int(codes: Any) -> int:
    return _signed_digits(_bare(codes))


@shared
def _signed_digits(codes: Any) -> int:
    number, start = 0, sign_length(codes)
    if start == len(codes):
        raise ValueError("the text is no number")
    for at in range(start, len(codes)):
        if not is_digit(codes._at(at)):
            raise ValueError("the text is no number")
        if number > (2**63 - 10) // 10:
            leave_to_python()
        number = 10 * number + codes._at(at) - ZERO
    return -number if codes._at(0) == MINUS else number


@shared
def read_float(codes: Any) -> Any:
    """Clinger's fast path: one operation on two exact floats is rounded correctly."""
    codes = _bare(codes)
    sign = -1.0 if codes and codes._at(0) == MINUS else 1.0
    codes = part(codes, sign_length(codes), len(codes))
    if _is_same(codes, _INF) or _is_same(codes, _INFINITY):
        return sign * math.inf
    if _is_same(codes, _NAN):
        return math.nan
    digits = count = exponent = at = 0
    has_point = False
    while at < len(codes) and codes._at(at) != _E:
        code, at = codes._at(at), at + 1
        if code == POINT and not has_point:
            has_point = True
        elif is_digit(code):
            digits, count, exponent = 10 * digits + code - ZERO, count + 1, exponent - has_point
            if digits > 2**53:
                leave_to_python()
        else:
            raise ValueError("the text is no number")
    if not count:
        raise ValueError("the text is no number")
    if at < len(codes):
        exponent += _signed_digits(part(codes, at + 1, len(codes)))
    if abs(exponent) >= len(_POWERS):
        leave_to_python()
    size = float(digits)
    return sign * (size * _POWERS[exponent] if exponent >= 0 else size / _POWERS[-exponent])


def _is_same(codes: Any, word: Any) -> bool:
    return len(codes) == len(word) and is_at(codes, word, 0)
