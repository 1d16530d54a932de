"""What the two checks against Python share: comparing outputs, and acting on arrays that differ."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from simopt._core.arrays import HostArray
from simopt._simulators.kernel.compilation import Compilation
from simopt._simulators.oracle import Batch, Job
from simopt._simulators.outputs import shapes_of


def row_of(outputs: dict[str, HostArray], row: int) -> dict[str, HostArray]:
    """One replication's outputs, without the stand-ins for arrays."""
    return {name: np.asarray(v[row], float) for name, v in outputs.items() if v[row].size}


def has_failed(outputs: dict[str, HostArray]) -> bool:
    return not any(np.isfinite(value).any() for value in outputs.values())


def difference(
    name: str, value: HostArray, theirs: Any, differs: Callable[[Any, Any], Any], digits: int
) -> str | None:
    """How an output differs from Python's, if it does. `differs` marks the entries that do."""
    output, theirs = f" as {name!r}" if name else "", np.asarray(theirs, float)
    if value.size == 1 == theirs.size:
        theirs = theirs.reshape(value.shape)
    if value.shape != theirs.shape:
        if np.isnan(value).all():  # which is what becomes of a row with another shape
            return None
        return f"it gives the shape {value.shape}{output}, and Python {theirs.shape}"
    with np.errstate(all="ignore"):
        places = np.argwhere(differs(value, theirs)).tolist()
    if not places:
        return None
    at, place = tuple(places[0]), f" at {places[0]}" if value.ndim else ""
    return f"it gives {value[at]:.{digits}g}{place}{output}, and Python {theirs[at]:.{digits}g}"


class ArrayChecks:
    """An array that differs from Python's is refused only where it is in use. Elsewhere it is left
    out, since the kernel's numbers are still right.
    """

    def __init__(self, record: Compilation, job: Job) -> None:
        self._record, self._job = record, job

    def are_due(self, batch: Batch) -> bool:
        """Whether it has an array that no check has seen, as a search reads only those in use."""
        return any(name not in self._record.array_faults for name in _arrays(batch))

    def note(self, name: str, fault: str | None) -> None:
        faults = self._record.array_faults
        faults[name] = faults.get(name) or fault

    def fault_in_use(self, batch: Batch) -> str | None:
        """Leave out the other arrays that have a fault."""
        for name in _arrays(batch):
            if fault := self._record.array_faults.get(name):
                if name in self._job.needed.in_use(shapes_of(batch.outputs, 1)):
                    return fault
                self._job.shapes.left_out.setdefault(name, f"differs from Python's: {fault}")
        return None


def _arrays(batch: Batch) -> Iterator[str]:
    return (name for name, v in batch.outputs.items() if v.ndim > 1 and math.prod(v.shape))
