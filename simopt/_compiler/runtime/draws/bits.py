"""The sources of random bits behind Python's and NumPy's generators, and how they are seeded."""

from typing import Any

import numpy as np

from simopt._compiler.runtime import words
from simopt._compiler.runtime.memory import new_raw_block
from simopt._compiler.runtime.primitives import (
    apart,
    halt,
    high_product,
    is_below,
    left,
    minus,
    peek,
    plus,
    read_raw,
    refuse,
    right,
    shared,
    times,
    write_raw,
)
from simopt._compiler.runtime.stand_ins import replaces

LOW = 2**32 - 1
_UNSEEDED = (
    "this draws from a generator that has None for its seed, so no run can be repeated, compiled "
    "or not. Give the model a parameter `seed`, make one generator at its start, as in "
    "default_rng(seed), and pass that generator on: one made anew from the same seed repeats its "
    "first draw"
)


def seed_words(seed: Any) -> Any:
    """A whole number, or several, in pieces of 32 bits."""
    pieces = []
    for number in seed if hasattr(seed, "$at") else (seed,):
        if not isinstance(number, int):
            halt("a kernel's seed must be a whole number, or a list of them")
        if number < 0:
            raise ValueError("a seed must not be negative")
        pieces.append(number & LOW)
        if number > LOW:
            pieces.append(number >> 32)
    return pieces


class Bits:
    """Those that make 64 bits at a time give 32 as the low half, and then the high one."""

    _half: int

    def _next32(self: Any) -> Any:
        half = self._half
        if half >= 0:
            self._half = -1
            return half
        word = self._next64()
        self._half = right(word, 32)
        return word & LOW

    def _unit(self: Any) -> Any:
        return right(self._next64(), 11) * 2.0**-53


_STATE, _MIDDLE = 624, 397


def _from_number(state: Any, seed: int) -> None:
    for at in range(_STATE):
        write_raw(state, at, seed)
        seed = plus(times(1812433253, seed ^ right(seed, 30)), at + 1) & LOW


def _before_any_key() -> tuple[int, ...]:
    state = [19650218]
    for at in range(1, _STATE):
        state.append((1812433253 * (state[-1] ^ state[-1] >> 30) + at) & LOW)
    return tuple(state)


_BEFORE_ANY_KEY: Any = _before_any_key()


class Twister:
    """MT19937 (Matsumoto and Nishimura, 1998), which here renews each word as it is needed.

    Until it is seeded it stands for a global generator, which has the replication's seed.
    """

    _at: int
    _is_unseeded = False

    def __init__(self, seeds_by_key: bool) -> None:
        self._state: Any = None
        self._at, self._seeds_by_key = 0, seeds_by_key

    @apart
    def _seed(self, seed: Any) -> None:
        if seed is None:  # which is harmless unless a draw follows
            self._state, self._is_unseeded = None, True
            return
        self._state, self._at = new_raw_block(_STATE), 0
        key = seed_words(seed)
        if self._seeds_by_key or not isinstance(seed, int):
            _from_key(self._state, key)
        elif len(key) == 1:
            _from_number(self._state, key[0])
        else:
            raise ValueError("Seed must be between 0 and 2**32 - 1")

    @shared
    def _next32(self) -> Any:
        if self._state is None:
            if self._is_unseeded:
                halt(_UNSEEDED)
            self._seed(replication_seed())
        state, at = self._state, self._at
        following = plus(at, 1) if at < _STATE - 1 else 0
        joined = read_raw(state, at) & 0x80000000 | read_raw(state, following) & 0x7FFFFFFF
        far = plus(at, _MIDDLE) if at < _STATE - _MIDDLE else minus(at, _STATE - _MIDDLE)
        word = read_raw(state, far) ^ right(joined, 1) ^ minus(0, joined & 1) & 0x9908B0DF
        write_raw(state, at, word)
        self._at = following
        return _tempered(word)

    def _next64(self) -> Any:
        return left(self._next32(), 32) | self._next32()

    @shared
    def _unit(self) -> Any:
        return (left(right(self._next32(), 5), 26) | right(self._next32(), 6)) * 2.0**-53


def _tempered(word: int) -> Any:
    word ^= right(word, 11)
    word ^= left(word, 7) & 0x9D2C5680
    word ^= left(word, 15) & 0xEFC60000
    return word ^ right(word, 18)


@shared
def _from_key(state: Any, key: Any) -> None:
    if len(key) >= _STATE:
        halt("a kernel's seed can't be so long")
    last, at, place = _BEFORE_ANY_KEY._at(0), 1, 0
    for done in range(_STATE):  # the last turn comes back to the word that the first has made
        old = _BEFORE_ANY_KEY._at(at) if done < _STATE - 1 else read_raw(state, 1)
        last = plus(old ^ times(last ^ right(last, 30), 1664525), plus(key._at(place), place)) & LOW
        write_raw(state, at, last)
        at, place = (
            plus(at, 1) if at < _STATE - 1 else 1,
            plus(place, 1) if place < len(key) - 1 else 0,
        )
    for _ in range(_STATE - 1):
        last = minus(read_raw(state, at) ^ times(last ^ right(last, 30), 1566083941), at) & LOW
        write_raw(state, at, last)
        at = plus(at, 1) if at < _STATE - 1 else 1
    write_raw(state, 0, 0x80000000)


_PHILOX_FACTORS = words.signed(0xD2E7470EE14C6C93), words.signed(0xCA5A826395121157)
_PHILOX_STEPS = words.signed(0x9E3779B97F4A7C15), words.signed(0xBB67AE8584CAA73B)


class PlainPhilox(Bits):
    """NumPy's Philox4x64-10, keyed by the sample as it is for a plain simulator."""

    _drawn: int
    _stream: int

    def __init__(self, stream: int) -> None:
        self._block, self._drawn, self._stream, self._half = new_raw_block(4), 0, stream, -1

    @shared
    def _next64(self) -> Any:
        drawn = self._drawn
        if not drawn & 3:
            a, b, c, d = plus(right(drawn, 2), 1), 0, 0, self._stream
            key, sample = peek(words.KEY), peek(words.SAMPLE)
            for _ in range(10):
                first, second = _PHILOX_FACTORS[0], _PHILOX_FACTORS[1]
                a, b, c, d = (
                    high_product(second, c) ^ b ^ key, times(second, c),
                    high_product(first, a) ^ d ^ sample, times(first, a),
                )  # fmt: skip
                key, sample = plus(key, _PHILOX_STEPS[0]), plus(sample, _PHILOX_STEPS[1])
            write_raw(self._block, 0, a)
            write_raw(self._block, 1, b)
            write_raw(self._block, 2, c)
            write_raw(self._block, 3, d)
        self._drawn = drawn + 1
        return read_raw(self._block, drawn & 3)


@shared
def replication_seed() -> Any:
    """What a plain simulator gets as `seed`, and its global generators too."""
    word, modulus = PlainPhilox(1)._next64(), 2**31 - 2
    return (right(word, 32) % modulus * (2**32 % modulus) + (word & LOW)) % modulus + 1


@replaces(np.random.SeedSequence)
class SeedSequence:
    """O'Neill's mixing of entropy into a pool of four words."""

    _mixer: int

    def __init__(self, entropy: Any = None, *, spawn_key: Any = ()) -> None:
        self._entropy, self.spawn_key, self.n_children_spawned = entropy, tuple(spawn_key), 0
        self._mix_in(seed_words(0 if entropy is None else entropy), seed_words(spawn_key))

    @property
    def entropy(self) -> Any:
        self._require_seed()
        return self._entropy

    def _require_seed(self) -> None:
        if self._entropy is None:
            halt(_UNSEEDED)

    @shared
    def _mix_in(self, entropy: Any, path: Any) -> None:
        while len(entropy) < 4:
            entropy.append(0)
        entropy.extend(path)
        pool = self._pool = new_raw_block(4)
        self._mixer = 0x43B0D7E5
        for at in range(4):
            write_raw(pool, at, self._scrambled(entropy._at(at), 0x931E8875))
        for source in range(len(entropy)):
            for at in range(4):
                if at != source:
                    word = read_raw(pool, source) if source < 4 else entropy._at(source)
                    added = times(0x4973F715, self._scrambled(word, 0x931E8875))
                    mixed = minus(times(0xCA01F9DD, read_raw(pool, at)), added) & LOW
                    write_raw(pool, at, mixed ^ right(mixed, 16))

    def _scrambled(self, word: int, factor: int) -> Any:
        word ^= self._mixer
        self._mixer = times(self._mixer, factor) & LOW
        word = times(word, self._mixer) & LOW
        return word ^ right(word, 16)

    def _words(self, count: int) -> Any:
        self._mixer = 0x8B51F9DD
        made = []
        for at in range(count):
            made.append(self._scrambled(read_raw(self._pool, at & 3), 0x58F38DED))
        return made

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Any:
        self._require_seed()
        if dtype is not np.uint32:
            refuse("a kernel's whole numbers end at 2**63, so generate_state gives only uint32")
        return np.array(self._words(n_words), np.uint32)

    def spawn(self, n_children: int) -> Any:
        first = self.n_children_spawned
        self.n_children_spawned += n_children
        return [
            SeedSequence(self._entropy, spawn_key=[*self.spawn_key, first + at])
            for at in range(n_children)
        ]


class Seeded(Bits):
    """One of NumPy's bit generators. Its flag costs nothing unless a seed may be None."""

    _is_unseeded = False

    def _take_seed(self, seed: Any) -> None:
        self.seed_seq = seed if isinstance(seed, SeedSequence) else SeedSequence(seed)
        if self.seed_seq._entropy is None:
            self._is_unseeded = True

    def spawn(self: Any, n_children: int) -> Any:
        return [type(self)(child) for child in self.seed_seq.spawn(n_children)]


@replaces(np.random.MT19937)
class SeededTwister(Twister, Seeded):
    """NumPy starts it at the last word of its state, which it gives out without renewing it."""

    _first: int

    def __init__(self, seed: Any = None) -> None:
        super().__init__(False)
        self._take_seed(seed)
        pieces, self._first = self.seed_seq._words(_STATE), -1
        if not self._is_unseeded:
            self._state, self._first = new_raw_block(_STATE), pieces._at(_STATE - 1)
            for at in range(_STATE):
                write_raw(self._state, at, pieces._at(at) if at else 0x80000000)

    def _seed(self, seed: Any) -> None:
        self._first = -1
        super()._seed(seed)

    def _next32(self) -> Any:
        first, self._first = self._first, -1
        return super()._next32() if first < 0 else _tempered(first)


_PCG_HIGH, _PCG_LOW = 2549297995355413924, 4865540595714422341


@replaces(np.random.PCG64)
class Pcg(Seeded):
    """PCG64 (O'Neill, 2014). Its block has the state and the increment, each high word first."""

    def __init__(self, seed: Any = None) -> None:
        self._take_seed(seed)
        self._half = -1
        self._start_from(self.seed_seq._words(8))

    @shared
    def _start_from(self, pieces: Any) -> None:
        state = self._state = new_raw_block(4)
        for at in range(4):
            write_raw(state, at, pieces._at(2 * at) | left(pieces._at(2 * at + 1), 32))
        write_raw(state, 2, left(read_raw(state, 2), 1) | right(read_raw(state, 3), 63))
        write_raw(state, 3, left(read_raw(state, 3), 1) | 1)
        self._add_increment(read_raw(state, 0), read_raw(state, 1))
        self._advance()

    def _add_increment(self, high: int, low: int) -> Any:
        state = self._state
        new_low = plus(low, read_raw(state, 3))
        new_high = plus(plus(high, read_raw(state, 2)), is_below(new_low, low))
        write_raw(state, 0, new_high)
        write_raw(state, 1, new_low)
        word, turn = new_high ^ new_low, right(new_high, 58)
        return right(word, turn) | left(word, minus(0, turn) & 63)

    @shared
    def _next64(self) -> Any:
        if self._is_unseeded:
            halt(_UNSEEDED)
        return self._advance()

    def _advance(self) -> Any:
        high, low = read_raw(self._state, 0), read_raw(self._state, 1)
        high = plus(plus(times(high, _PCG_LOW), times(low, _PCG_HIGH)), high_product(low, _PCG_LOW))
        return self._add_increment(high, times(low, _PCG_LOW))
