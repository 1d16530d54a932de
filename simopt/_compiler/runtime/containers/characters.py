"""Searching, cutting and editing the code points of texts.

A class of characters is known only within ASCII, except for spaces and line breaks.
"""

from typing import Any

from simopt._compiler.runtime.primitives import leave_to_python, shared

SPACE, PLUS, MINUS, POINT, ZERO, NINE = b" +-.09"
_RETURN, _NEWLINE = b"\r\n"
_TO_LOWER = ord("a") - ord("A")


def is_digit(code: int) -> bool:
    return ZERO <= code <= NINE


def is_lower(code: int) -> bool:
    return 0x61 <= code <= 0x7A


def is_upper(code: int) -> bool:
    return 0x41 <= code <= 0x5A


def is_letter(code: int) -> bool:
    return is_lower(code | _TO_LOWER)


def is_letter_or_digit(code: int) -> bool:
    return is_letter(code) or is_digit(code)


@shared
def is_space(code: int) -> bool:
    if code < 0x80:
        return 0x09 <= code <= 0x0D or 0x1C <= code <= 0x20
    is_listed = code in (0x85, 0xA0, 0x1680, 0x2028, 0x2029, 0x202F, 0x205F, 0x3000)
    return is_listed or 0x2000 <= code <= 0x200A


def _ends_line(code: int) -> bool:
    return 0x0A <= code <= 0x0D or 0x1C <= code <= 0x1E or code in (0x85, 0x2028, 0x2029)


@shared
def in_ascii(codes: Any) -> Any:
    for code in codes:
        if code > 0x7F:
            leave_to_python()
    return codes


@shared
def part(codes: Any, start: int, stop: int) -> Any:
    found = []
    while start < stop:
        found.append(codes._at(start))
        start += 1
    return found


@shared
def is_at(codes: Any, wanted: Any, start: int) -> bool:
    if start < 0 or start + len(wanted) > len(codes):
        return False
    at = 0
    while at < len(wanted) and codes._at(start + at) == wanted._at(at):
        at += 1
    return at == len(wanted)


@shared
def position(codes: Any, wanted: Any, start: int, stop: int, is_backwards: bool) -> int:
    """Where it first or last lies wholly between these ends, or -1."""
    last = stop - len(wanted)
    at = last if is_backwards else start
    while start <= at <= last:
        if is_at(codes, wanted, at):
            return at
        at += -1 if is_backwards else 1
    return -1


@shared
def count(codes: Any, wanted: Any, start: int, stop: int) -> int:
    found = 0
    while (at := position(codes, wanted, start, stop, False)) >= 0:
        found, start = found + 1, at + max(len(wanted), 1)
    return found


@shared
def split_at(codes: Any, separator: Any, most: int, is_backwards: bool) -> Any:
    """The pieces in the order in which they are found. A negative `most` sets no limit."""
    if not separator:
        raise ValueError("the separator is empty")
    pieces: list[Any] = []
    start, stop = 0, len(codes)
    while (
        len(pieces) != most and (at := position(codes, separator, start, stop, is_backwards)) >= 0
    ):
        if is_backwards:
            pieces.append(part(codes, at + len(separator), stop))
            stop = at
        else:
            pieces.append(part(codes, start, at))
            start = at + len(separator)
    pieces.append(part(codes, start, stop))
    return pieces


@shared
def words(codes: Any, most: int, is_backwards: bool) -> Any:
    """Like `split_at`, with runs of spaces for separators."""
    pieces: list[Any] = []
    size, step = len(codes), -1 if is_backwards else 1
    at = size - 1 if is_backwards else 0
    while 0 <= at < size:
        first, is_last = at, len(pieces) == most
        if is_space(codes._at(at)):
            at += step
            continue
        while 0 <= at < size and (is_last or not is_space(codes._at(at))):
            at += step
        pieces.append(part(codes, at + 1, first + 1) if is_backwards else part(codes, first, at))
    return pieces


@shared
def lines(codes: Any, keeps_ends: Any) -> Any:
    pieces, start, at = [], 0, 0
    while at < len(codes):
        end, code, at = at, codes._at(at), at + 1
        if _ends_line(code):
            at += code == _RETURN and at < len(codes) and codes._at(at) == _NEWLINE
            pieces.append(part(codes, start, at if keeps_ends else end))
            start = at
    if start < at:
        pieces.append(part(codes, start, at))
    return pieces


@shared
def stripped(codes: Any, unwanted: Any, in_front: bool, behind: bool) -> Any:
    """`unwanted` is None for spaces."""
    start, stop = 0, len(codes)
    while in_front and start < stop and _is_among(codes._at(start), unwanted):
        start += 1
    while behind and start < stop and _is_among(codes._at(stop - 1), unwanted):
        stop -= 1
    return part(codes, start, stop)


@shared
def _is_among(code: int, unwanted: Any) -> bool:
    return is_space(code) if unwanted is None else code in unwanted


@shared
def replaced(codes: Any, old: Any, new: Any, most: int) -> Any:
    edited: list[int] = []
    at = 0
    while at <= len(codes):
        if most and is_at(codes, old, at):
            append_all(edited, new)
            most -= 1
            if old:
                at += len(old)
                continue
        if at < len(codes):
            edited.append(codes._at(at))
        at += 1
    return edited


@shared
def append_all(codes: Any, more: Any) -> None:
    for code in more:
        codes.append(code)


@shared
def repeated(codes: Any, times: int) -> Any:
    edited: list[int] = []
    for _ in range(times):
        append_all(edited, codes)
    return edited


@shared
def padded(codes: Any, at: int, before: int, after: int, fill: int) -> Any:
    """With so many fills at that place, and so many at the end."""
    edited = part(codes, 0, at)
    for _ in range(before):
        edited.append(fill)
    append_all(edited, part(codes, at, len(codes)))
    for _ in range(after):
        edited.append(fill)
    return edited


def sign_length(codes: Any) -> int:
    return 1 if codes and (codes._at(0) == PLUS or codes._at(0) == MINUS) else 0


@shared
def in_case(codes: Any, first: bool, after_letter: bool, otherwise: bool) -> Any:
    """The arguments say which letters become capitals."""
    edited: list[int] = []
    is_capital = first
    for code in in_ascii(codes):
        if is_letter(code):
            edited.append(code & ~_TO_LOWER if is_capital else code | _TO_LOWER)
            is_capital = after_letter
        else:
            edited.append(code)
            is_capital = otherwise
    return edited
