"""The way that a search took."""

from dataclasses import dataclass, field
from typing import Any

from simopt._core.arrays import HostArray


@dataclass(frozen=True, eq=False)
class History:
    """The recommendation `x` after `nfev` replications, gradients included, from
    the start to the answer.

    The first and last `fun` are the fresh estimates there. Each other is the mean of the
    replications since the entry before: a rough guide, since they were made around `x`, not at it.
    """

    nfev: HostArray
    x: HostArray
    fun: HostArray
    # Where the solver ended, which `compare` scores even if the answer is the start.
    _solver_end: Any = field(default=None, repr=False)

    def __len__(self) -> int:
        return len(self.nfev)
