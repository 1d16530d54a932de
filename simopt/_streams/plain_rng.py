"""The randomness of plain simulators: a NumPy generator, an int seed, the global generators."""

import random
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.random.bit_generator import ISpawnableSeedSequence


class _SampleSequence(ISpawnableSeedSequence):
    """Lets `rng.spawn` follow the sample, which a bit generator's own state does not."""

    def __init__(self, key: int) -> None:
        self.key = key
        self.sample = 0
        self.spawned = 0

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Any:
        return self._child().generate_state(n_words, dtype)

    def spawn(self, n_children: int) -> list[Any]:
        self.spawned += n_children
        return [self._child(index) for index in range(self.spawned - n_children, self.spawned)]

    def _child(self, *path: int) -> np.random.SeedSequence:
        return np.random.SeedSequence(self.key + (self.sample << 64), spawn_key=path)


class PlainRng:
    """One generator on NumPy's Philox, keyed afresh for each sample: a new one costs far more."""

    def __init__(self, key: int) -> None:
        self._sequence = _SampleSequence(key)
        self._bits = np.random.Philox(self._sequence)  # type: ignore[arg-type]
        self._key, self._counter = [key, 0], [0] * 4
        self._state: Any = {
            **self._bits.state,
            "state": {"counter": self._counter, "key": self._key},
            "buffer": [0] * 4,
        }
        self.generator = np.random.Generator(self._bits)

    def skip_to(self, sample: int, stream: int = 0) -> None:
        self._key[1] = self._sequence.sample = sample
        self._counter[3], self._sequence.spawned = stream, 0
        self._bits.state = self._state

    def restart(self, sample: int) -> int:
        """Move to a sample's stream, and return its int seed, from 1 to 2**31 - 2."""
        self.skip_to(sample, 1)
        seed = self._bits.random_raw() % (2**31 - 2) + 1  # some generators stick at either end
        self.skip_to(sample)
        return seed


def seed_globals(seed: int) -> None:
    random.seed(seed)
    np.random.seed(seed)


def drawn_since(seed: int) -> bool:
    """Whether the global generators have moved since `seed_globals(seed)`. This moves them."""
    following = random.random(), np.random.random()
    seed_globals(seed)
    return following != (random.random(), np.random.random())


def _global_state() -> tuple[Any, Any]:
    return random.getstate(), np.random.get_state(legacy=False)


def _set_global_state(state: tuple[Any, Any]) -> None:
    random.setstate(state[0])
    np.random.set_state(state[1])


@contextmanager
def globals_restored() -> Iterator[Callable[[], bool]]:
    """Yields a function that tells whether they have been touched meanwhile."""
    before, intact = _global_state(), False

    def were_touched() -> bool:
        nonlocal intact
        python_now, numpy_now = _global_state()
        intact = python_now == before[0] and _same(numpy_now, before[1])
        return not intact

    try:
        yield were_touched
    finally:
        if not intact:
            _set_global_state(before)


class OwnGlobals:
    """The global generators as one piece of code left them, whatever else draws from them."""

    def __init__(self, seed: int) -> None:
        with globals_restored():
            seed_globals(seed)
            self._state = _global_state()

    @contextmanager
    def in_use(self) -> Iterator[None]:
        with globals_restored():
            _set_global_state(self._state)
            yield
            self._state = _global_state()


def _same(first: Any, second: Any) -> bool:
    if isinstance(first, dict):
        return all(_same(value, second.get(name)) for name, value in first.items())
    return bool(np.array_equal(first, second) if isinstance(first, np.ndarray) else first == second)
