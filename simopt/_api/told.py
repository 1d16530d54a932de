"""Reading the ids and the outputs that `tell` is given for many trials at once."""

from typing import Any

import numpy as np

from simopt._core.arrays import Array, HostArray, detached, is_device_array, namespace, to_host
from simopt._core.backend import Backend
from simopt._simulators.outputs import Needed, describe, read_outputs


def read_ids(given: Any) -> HostArray:
    ids = np.asarray(to_host(given))
    is_whole = ids.dtype.kind in "iu" or (
        ids.dtype.kind == "f" and np.all((ids == np.floor(ids)) & (np.abs(ids) < 2**53))
    )
    if ids.ndim != 1 or not is_whole:
        raise ValueError(f"ids must be a vector of whole numbers, not {describe(ids)}")
    return ids.astype(np.int64, copy=False)


def read_columns(values: Any, count: int, needed: Needed, backend: Backend) -> dict[str, Array]:
    """Each output as a copy on the backend. One that is there already never visits the host."""

    def read(value: Any) -> Array | None:
        xp = backend.xp
        if is_device_array(value) and namespace(value) is xp and value.device == backend.device:
            value = detached(value)
            is_real = not xp.isdtype(value.dtype, "complex floating")
        else:
            try:
                value = np.asanyarray(to_host(value))
            except (ValueError, TypeError):  # a ragged list, or one of device scalars
                return None
            is_real = value.dtype.kind in "biuf"
        if not is_real or not value.ndim:
            return None
        if value.shape[0] != count:
            raise ValueError(
                f"there are {count:,} ids, but an output has {value.shape[0]:,} values"
            )
        if tuple(value.shape[1:]) not in ((), (1,)):
            return None
        if not isinstance(value, np.ndarray):
            return xp.astype(xp.reshape(value, (count,)), backend.dtype, copy=True)
        if isinstance(value, np.ma.MaskedArray):
            value = np.ma.filled(value.astype(float), np.nan)
        with np.errstate(over="ignore"):  # too large for float32 is infinity, a failure
            return backend.reals(np.asarray(value).reshape(count))

    return read_outputs(values, needed, read, f"an array of shape ({count},), a number for each id")
