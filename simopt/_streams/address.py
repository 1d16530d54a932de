"""Sample ids. One int64 holds a role, a run and an index, so no two of them share a stream."""

import secrets
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

from simopt._core.arrays import Array
from simopt._core.backend import Backend
from simopt._core.checks import whole_number

_RUN_SHIFT = 40
_ROLE_SHIFT = 60
MAX_SAMPLES = 10**12
MAX_RUNS = 10**6


class Role(IntEnum):
    EVALUATION = 0
    SEARCH = 1
    DIRECTIONS = 2
    SELECTION = 3
    FINAL = 4
    PROBES = 5
    OUTER = 6


def term_ids(index: Array) -> Array:
    """Ids that name terms of a finite sum, the same under every seed."""
    return index + (7 << _ROLE_SHIFT)


@dataclass(frozen=True)
class Streams:
    """A seed's low 64 bits are the Philox key; the rest is XORed into every sample id.

    So any one replication, or any one run, is the first of some other seed. Indices count from
    `first`, which lets a run's later leg avoid the samples of those before.
    """

    seed: int
    first: int = 0

    @classmethod
    def from_seed(cls, seed: Any) -> "Streams":
        if seed is None:
            return cls(secrets.randbits(48))  # short enough for any JSON reader
        return cls(whole_number("seed", seed, 0, 2**128 - 1))

    @property
    def key(self) -> int:
        return self.seed % 2**64

    @property
    def _mask(self) -> int:
        return (self.seed >> 64) % 2**63

    def ids(self, backend: Backend, role: Role, runs: int, start: int, count: int) -> Array:
        """Samples `start` to `start + count` of each run, shaped `(runs, count)`."""
        first = (role << _ROLE_SHIFT) + self.first + start
        ids = backend.arange(first, first + count)[None, :]
        if runs > 1:
            ids = (backend.arange(0, runs)[:, None] << _RUN_SHIFT) + ids
        return ids ^ self._mask if self._mask else ids

    def parts_of(self, ids: Array) -> tuple[Array, Array, Array]:
        """The role, the run and the index of each."""
        ids, runs = ids ^ self._mask, 1 << (_ROLE_SHIFT - _RUN_SHIFT)
        return ids >> _ROLE_SHIFT, (ids >> _RUN_SHIFT) % runs, ids % (1 << _RUN_SHIFT)

    def replay_seed(self, sample: int) -> int:
        """The seed under which `evaluate` starts with this sample."""
        return self.key + (sample << 64)

    def run_seed(self, run: int) -> int:
        """The seed under which a single run equals this one."""
        return self.seed ^ (run << (64 + _RUN_SHIFT))
