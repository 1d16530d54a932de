"""The way that a search took."""

from dataclasses import dataclass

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

    def __len__(self) -> int:
        return len(self.nfev)
