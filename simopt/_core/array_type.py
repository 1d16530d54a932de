"""An array's library, type and device, so that other numbers can be made to look like it."""

import importlib
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from simopt._core.arrays import Array, Resident, dtype_name, is_device_array, namespace, to_host

NARROW_FLOATS = ("float32", "float16", "bfloat16")
_FIXED_TO_A_PROCESS = ("jax.numpy", "array_api_compat.cupy")  # their devices can't be sent


@dataclass(frozen=True, eq=False)
class ArrayType:
    """What is None stays as the numbers have it.

    Attributes:
        library: The name of its namespace.
        ends: Bounds that `dtype` holds exactly, so that rounding to it can't cross the true ones.
    """

    library: str | None = None
    dtype: str | None = None
    device: Any = None
    ends: tuple[Resident, Resident] | None = None

    @classmethod
    def of(cls, array: Any) -> Self:
        """Anything but another library's array counts as NumPy's."""
        dtype = dtype_name(array.dtype) if hasattr(array, "dtype") else None
        if not is_device_array(array):
            return cls("numpy", dtype)
        # JAX moves an array that was never placed to wherever it is needed.
        device = array.device if getattr(array, "committed", True) else None
        return cls(namespace(array).__name__, dtype, device)

    @property
    def is_tensor(self) -> bool:
        """Whether it is of another library than NumPy."""
        return self.library not in (None, "numpy")

    @property
    def is_floating(self) -> bool:
        return self.dtype in ("float64", *NARROW_FLOATS)

    def holding(self, values: Array) -> Array:
        """Copy `values`, of any library, into a new array of this type."""
        own = namespace(values)
        xp = own if self.library is None else importlib.import_module(self.library)
        if self.ends is not None and dtype_name(values.dtype) != self.dtype:
            low, high = (end.like(values) for end in self.ends)
            values = own.minimum(own.maximum(values, low), high)
        if xp is np:
            return np.array(to_host(values), dtype=self.dtype)
        if xp is own and (self.device is None or values.device == self.device):
            dtype = values.dtype if self.dtype is None else getattr(xp, self.dtype)
            return xp.astype(values, dtype, copy=True)
        is_foreign = self.dtype == "bfloat16"  # which NumPy lacks
        staged = np.array(to_host(values), dtype="float32" if is_foreign else self.dtype)
        array = xp.asarray(staged, device=self.device)
        return xp.astype(array, xp.bfloat16) if is_foreign else array

    def __reduce__(self) -> tuple[Any, ...]:
        device = None if self.library in _FIXED_TO_A_PROCESS else self.device
        return ArrayType, (self.library, self.dtype, device, self.ends)
