"""A replication's heap: objects are made at its top, and the live ones copied away (Cheney)."""

from typing import Any

from simopt._compiler.runtime import words
from simopt._compiler.runtime.primitives import (
    allocate,
    apart,
    block_at,
    halt,
    is_below,
    is_on_gpu,
    minus,
    peek,
    plus,
    poke,
    shared,
    signed_right,
    word_of,
    write_raw,
)

# Words between two collections: few enough that new objects stay in a core's second cache, or in
# a GPU thread's share of one.
_LEAST_GARBAGE, _LEAST_GARBAGE_ON_GPU = 65536, 16384
_GARBAGE_PER_LIVE_WORD = 4


def begin() -> None:
    """Undo what the last replication did."""
    entry = peek(words.CHANGING)
    while entry < peek(words.CHANGING_END):
        _copy(peek(entry + 2), peek(entry), peek(entry + 1))
        entry += 3
    start = peek(words.ROOTS_START) + words.ROOT_WORDS
    half = (peek(words.ARENA_SIZE) - start) >> 1
    poke(words.ROOTS, peek(words.ROOTS_START))
    poke(words.TOP, start)
    poke(words.HALT, 0)
    poke(words.PLACE, 0)
    poke(words.MOST_LIVE, 0)
    poke(words.DEPTH, 0)
    poke(words.IDENTITIES, 0)
    poke(words.POSITION, 0)
    _use_space(start, start + half, half)


def _use_space(start: int, other: int, size: int) -> None:
    top = peek(words.TOP)
    least = _LEAST_GARBAGE_ON_GPU if is_on_gpu() else _LEAST_GARBAGE
    garbage = max(least, _GARBAGE_PER_LIVE_WORD * (top - start))
    poke(words.SPACE, start)
    poke(words.OTHER_SPACE, other)
    poke(words.LIMIT, start + size)
    poke(words.THRESHOLD, top + min(garbage, (start + size - top) >> 1))


@shared
@apart
def collect() -> None:
    old, new = peek(words.SPACE), peek(words.OTHER_SPACE)
    size = peek(words.LIMIT) - old
    top = _rescue(peek(words.ROOTS_START), peek(words.ROOTS), old, size, new)
    entry = peek(words.CHANGING)
    while entry < peek(words.CHANGING_END):
        top = _rescue(peek(entry), peek(entry) + peek(entry + 1), old, size, top)
        entry += 3
    done = new
    while done < top:
        done, top = top, _rescue(done, top, old, size, top)
    if 2 * (top - new) > size:
        halt(words.OUT_OF_MEMORY)
    poke(words.MOST_LIVE, max(peek(words.MOST_LIVE), top - new))
    poke(words.TOP, top)
    _use_space(new, old, size)


@shared
def _rescue(at: int, end: int, old: int, size: int, top: int) -> int:
    """Copy to `top` what these words point to in the old space, and return the new top."""
    while at < end:
        word = peek(at)
        if signed_right(word, 48) == signed_right(words.OBJECTS, 48):
            tag, address = signed_right(word, 32) & 0xFFFF, word & words.ADDRESS_BITS
            if tag == words.RAW_TAG:
                at = plus(at, address)
            elif is_below(minus(address, old), size):
                first = peek(address)
                if signed_right(first, 32) != signed_right(words.MOVED, 32):
                    if tag == words.BLOCK_TAG or tag == words.WIDE_TAG:
                        count = plus(first & words.ADDRESS_BITS, 1)
                    else:
                        count = peek(plus(peek(words.SIZES), tag))
                    _copy(address, top, count)
                    first, top = plus(words.MOVED, top), plus(top, count)
                    poke(address, first)
                poke(at, plus(minus(word, address), first & words.ADDRESS_BITS))
        at = plus(at, 1)
    return top


@shared
def _copy(source: int, target: int, count: int) -> None:
    done = 0
    while done < count:
        poke(plus(target, done), peek(plus(source, done)))
        done = plus(done, 1)


@shared
def _reserved(count: int, header: int) -> int:
    if not is_below(count, words.ADDRESS_BITS):
        halt(words.OUT_OF_MEMORY)
    address: int = allocate(plus(count, 1))
    write_raw(block_at(address), -1, plus(header, count))
    return address


@shared
def _zeros(count: int, header: int) -> int:
    address = _reserved(count, header)
    block = block_at(address)
    while count:
        count = minus(count, 1)
        write_raw(block, count, 0)
    return address


def new_block(count: int) -> Any:
    return block_at(_zeros(count, words.INT_ZERO))


def unfilled_block(count: int) -> Any:
    """Fill it before storing it or calling the model's code, or the collector may follow junk."""
    return block_at(_reserved(count, words.INT_ZERO))


def address_of(block: Any) -> Any:
    """It holds until the next collection. A shared function takes this, and so stays untyped."""
    return word_of(block) & words.ADDRESS_BITS


def new_raw_block(count: int) -> Any:
    """For any 64 bits, which the collector copies without looking at them."""
    return block_at(_zeros(count, words.RAW))


def enlarged(block: Any, start: int, count: int, room: int, new_start: int) -> Any:
    """A block of `room` words, with these `count` items from `new_start` on."""
    return block_at(_enlarged(address_of(block), start, count, room, new_start), block)


@shared
@apart
def _enlarged(old: int, start: int, count: int, room: int, new_start: int) -> int:
    new = _zeros(room, words.INT_ZERO)
    _copy(plus(old, plus(start, 1)), plus(new, plus(new_start, 1)), count)
    return new
