"""The randomness of plain simulators: a NumPy generator, an int seed, the global generators."""

import random
from collections.abc import Iterator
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
        self._key = [key, 0]
        self._state: Any = {
            **self._bits.state,
            "state": {"counter": [0] * 4, "key": self._key},
            "buffer": [0] * 4,
        }
        self.generator = np.random.Generator(self._bits)

    def restart(self, sample: int) -> int:
        """Move to a sample's stream, and return its int seed, from 1 to 2**31 - 2."""
        self._key[1] = self._sequence.sample = sample
        self._sequence.spawned = 0
        self._bits.state = self._state
        # Some Lehmer generators stick at 0 and at 2**31 - 1.
        return self._bits.random_raw() % (2**31 - 2) + 1


def seed_globals(seed: int) -> None:
    random.seed(seed)
    np.random.seed(seed)


@contextmanager
def globals_restored() -> Iterator[None]:
    python_state, numpy_state = random.getstate(), np.random.get_state(legacy=False)
    try:
        yield
    finally:
        random.setstate(python_state)
        np.random.set_state(numpy_state)
