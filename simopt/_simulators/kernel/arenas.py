"""Memory for replications on a GPU, where the threads share out one array and use no heap."""

from collections.abc import Iterator
from typing import NamedTuple

from simopt._core.arrays import Array
from simopt._core.backend import Backend

_ROOMS = (2**13, 2**17, 2**21)  # words for a thread, in each of a batch's launches
_ARENAS_PER_CHUNK, _MOST_WORDS = 16, 2**28


class Arenas(NamedTuple):
    """Thread `t` has `size` words from `t * size`, and every `threads`-th row that is to do."""

    words: Array
    size: int
    threads: int
    is_to_do: Array


def growing_arenas(backend: Backend, rows: int, fixed_words: int = 0) -> Iterator[Arenas]:
    """One for each launch. Rows that outgrow theirs are left to the next, with fewer threads, so
    the host need not wait to hear of them.
    """
    xp, sizes = backend.xp, [fixed_words + room for room in _ROOMS]
    most = min(_ARENAS_PER_CHUNK * backend.chunk_elements, _MOST_WORDS, rows * sizes[-1])
    total = max(sizes[-1], most)
    words, is_to_do = xp.empty(total, dtype=xp.int64), xp.ones(rows, dtype=xp.int64)
    for size in sizes:
        yield Arenas(words, size, min(rows, total // size), is_to_do)


def no_arenas(backend: Backend, rows: int) -> Iterator[Arenas]:
    """A single launch, for code that makes no arrays."""
    is_to_do = backend.xp.ones(rows, dtype=backend.xp.int64)
    yield Arenas(is_to_do[:0], 0, rows, is_to_do)
