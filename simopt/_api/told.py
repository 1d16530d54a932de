"""Reading the ids and the outputs that `tell` is given for many trials at once."""

from typing import Any

import numpy as np

from simopt._core.arrays import Array, HostArray, to_host
from simopt._core.backend import Backend
from simopt._simulators.oracle import Job
from simopt._simulators.outputs import describe, read_batch


def read_ids(given: Any) -> HostArray:
    ids = np.asarray(to_host(given))
    is_whole = ids.dtype.kind in "iu" or (
        ids.dtype.kind == "f" and np.all((ids == np.floor(ids)) & (np.abs(ids) < 2**53))
    )
    if ids.ndim != 1 or not is_whole:
        raise ValueError(f"ids must be a vector of whole numbers, not {describe(ids)}")
    return ids.astype(np.int64, copy=False)


def read_columns(values: Any, count: int, job: Job, backend: Backend) -> dict[str, Array]:
    """Each output of so many trials, as a copy on the backend."""

    def refuse(length: int) -> None:
        raise ValueError(f"there are {count:,} ids, but an output has {length:,} values")

    return read_batch(values, count, job.needed, backend, job.shapes.wants, refuse)
