"""An evaluation's output that is an array, and what can be said of its warm-up."""

from typing import NamedTuple

import numpy as np

from simopt._core.arrays import HostArray
from simopt._statistics.warmup import LEAST_ENTRIES, Warmup, find_warmup


class ArrayOutput(NamedTuple):
    """The mean and the interval of each entry."""

    name: str
    mean: HostArray
    low: HostArray
    high: HostArray

    @property
    def has_warmup(self) -> bool:
        """Whether it is a series, and long enough to judge."""
        return self.mean.ndim == 1 and self._known >= LEAST_ENTRIES

    def warmup(self) -> Warmup:
        if self.mean.ndim > 1:
            raise ValueError(
                f"{self._called} has the shape {self.mean.shape}, but a warm-up needs one "
                "dimension: return each series as an output of its own"
            )
        if not self.has_warmup:
            raise ValueError(
                f"{self._called} is too short for a warm-up: it has {self._known} entries with a "
                f"mean, and needs {LEAST_ENTRIES}"
            )
        return find_warmup(self.mean, self.low, self.high)

    def verdict(self) -> str:
        """Say what its warm-up is."""
        (entries, is_settled), size = self.warmup(), len(self.mean)
        if not is_settled:
            return (
                f"The start of {self._called} may still show in the second half of its {size:,} "
                "entries, so it has not settled and no warm-up can be trusted. Make the run "
                "several times as long."
            )
        if not entries:
            return f"These replications show no warm-up in {self._called}."
        return (
            f"Discard the first {entries:,} of the {size:,} entries of {self._called} as warm-up."
        )

    @property
    def _called(self) -> str:
        return repr(self.name) if self.name else "the array"

    @property
    def _known(self) -> int:
        return int(np.isfinite(self.mean).sum())
