"""The vector `x` of a plain simulator that has integer parameters."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from simopt._core.arrays import HostArray


class MixedVector(np.ndarray[Any, Any]):
    """A float array from which the integer parameters come out as int, so `range(x[0])` works."""

    _integer: HostArray | None = None

    @classmethod
    def of(cls, values: HostArray, integer: HostArray) -> "MixedVector":
        vector = values.view(cls)
        vector._integer = integer
        return vector

    def __getitem__(self, index: Any) -> Any:
        item = np.asarray(self)[index]
        if self._integer is None:
            return item
        if isinstance(item, np.ndarray):
            return self.of(item, self._integer[index])
        return int(item) if self._integer[index] and item.is_integer() else item

    def __iter__(self) -> Iterator[Any]:
        return (self[index] for index in range(len(self)))

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array[()] if return_scalar else np.asarray(array)

    def tolist(self) -> Any:
        items = [item.tolist() if hasattr(item, "tolist") else item for item in self]
        return items

    def copy(self, order: Any = "C") -> Any:
        values = np.array(self, order=order)
        return values if self._integer is None else self.of(values, self._integer)
