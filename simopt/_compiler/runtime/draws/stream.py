"""A kernel's `rng`. Its samplers are Numba's kernels' own; only the work on words is done anew."""

from typing import Any

import numpy as np

from simopt._compiler.runtime import words
from simopt._compiler.runtime.draws.methods import Methods
from simopt._compiler.runtime.primitives import (
    apart,
    high_product,
    is_on_gpu,
    left,
    peek,
    plus,
    poke,
    remainder,
    right,
    shared,
    times,
)
from simopt._compiler.runtime.stand_ins import replaces
from simopt._streams import constants, samplers, scalar

_LOW = constants.MASK32
_FACTORS, _STEPS = constants.MULTIPLIERS, constants.KEY_STEPS
_FIRST, _SECOND = words.ATTEMPT, words.ATTEMPT + 1
_BLOCKS = words.AHEAD_WORDS // 2


def _block(index: int, key: int, sample: int, first_at: int, second_at: int) -> None:
    """A Philox4x32 block, whose two words go to those addresses."""
    c0, c1, c2, c3 = index & _LOW, right(index, 32), sample & _LOW, right(sample, 32)
    k0, k1 = key & _LOW, right(key, 32)
    rounds = 0
    while rounds < constants.ROUNDS:
        p0, p1 = times(c0, _FACTORS[0]), times(c2, _FACTORS[1])
        c0, c1, c2, c3 = right(p1, 32) ^ c1 ^ k0, p1 & _LOW, right(p0, 32) ^ c3 ^ k1, p0 & _LOW
        k0, k1, rounds = plus(k0, _STEPS[0]) & _LOW, plus(k1, _STEPS[1]) & _LOW, plus(rounds, 1)
    poke(first_at, left(c0, 32) | c1)
    poke(second_at, left(c2, 32) | c3)


@shared
@apart
def _draw_ahead(position: int) -> None:
    """Several blocks at once, which a CPU does side by side."""
    key, sample, done = peek(words.KEY), peek(words.SAMPLE), 0
    while done < _BLOCKS:
        at = plus(words.AHEAD, plus(done, done))
        _block(plus(right(position, 1), done), key, sample, at, plus(at, 1))
        done = plus(done, 1)


@shared
def _next_word() -> Any:
    position = peek(words.POSITION)
    poke(words.POSITION, plus(position, 1))
    if is_on_gpu():  # which has little fast memory, and gains nothing from drawing ahead
        if position & 1:
            return peek(words.AHEAD)
        _block(right(position, 1), peek(words.KEY), peek(words.SAMPLE), _FIRST, words.AHEAD)
        return peek(_FIRST)
    if not position & (words.AHEAD_WORDS - 1):
        _draw_ahead(position)
    return peek(plus(words.AHEAD, position & (words.AHEAD_WORDS - 1)))


@replaces(samplers.next_word)
def next_word(_: Any) -> Any:
    return _next_word()


@replaces(scalar.unit_interval)
def unit_interval(word: int) -> Any:
    return (right(word, 12) + 0.5) * 2.0**-52


@replaces(scalar.integer_below)
def integer_below(word: int, span: int) -> Any:
    return high_product(word, span) if span < 2**31 else remainder(right(word, 1), span)


@replaces(scalar._attempt)
def attempt(key: int, sample: int, position: int, number: int) -> Any:
    index = plus(position, left(number, constants.ATTEMPT_SHIFT))
    _block(index, peek(words.KEY), peek(words.SAMPLE), _FIRST, _SECOND)
    return unit_interval(peek(_FIRST)), unit_interval(peek(_SECOND))


class Stream(Methods):
    """There is one in a replication, and its state is in registers."""

    def __getitem__(self, part: int) -> Any:
        return peek(words.POSITION) if part == samplers.POSITION else 0

    def _index(self, count: int, p: Any) -> Any:
        return (samplers.uniform_index if p is None else samplers.weighted_index)(self, count, p)

    _indices, _shuffle = samplers.chosen_indices, samplers.shuffle

    def spawn(self, n_children: int) -> Any:
        return [np.random.default_rng(self.integers(2**31, size=4)) for _ in range(n_children)]


for _, _sampler, _ in samplers.METHODS.values():
    setattr(Stream, f"_{_sampler.__name__}", staticmethod(_sampler))
STREAM = Stream()
