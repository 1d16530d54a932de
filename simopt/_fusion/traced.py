"""An array whose elements are cells of a circuit."""

from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from simopt._core.arrays import HostArray


def _operator(name: str, is_reflected: bool = False) -> Callable[..., Any]:
    def method(self: "Traced", other: Any) -> Any:
        return getattr(self.xp, name)(*((other, self) if is_reflected else (self, other)))

    return method


class Traced:
    """It has no value yet, so code that would look at one raises."""

    __array_ufunc__ = None  # so that CuPy's operators leave the work to ours

    def __init__(self, xp: Any, cells: HostArray, dtype: Any) -> None:
        self.xp, self.cells, self.dtype = xp, np.asarray(cells), np.dtype(dtype)
        self.shape, self.ndim, self.device = self.cells.shape, self.cells.ndim, xp.device

    def viewed(self, cells: HostArray) -> "Traced":
        return Traced(self.xp, cells, self.dtype)

    def __array_namespace__(self, api_version: str | None = None) -> Any:
        return self.xp

    def __getitem__(self, key: Any) -> "Traced":
        return self.viewed(self.cells[key])

    @property
    def mT(self) -> "Traced":
        return self.viewed(self.cells.mT)

    def __bool__(self) -> NoReturn:
        raise TypeError("a fused function can't branch on an array or a float")

    def __neg__(self) -> Any:
        return self * -1

    def __invert__(self) -> Any:
        return self.xp.logical_not(self)

    __add__, __radd__ = _operator("add"), _operator("add", True)
    __sub__, __rsub__ = _operator("subtract"), _operator("subtract", True)
    __mul__, __rmul__ = _operator("multiply"), _operator("multiply", True)
    __truediv__, __rtruediv__ = _operator("divide"), _operator("divide", True)
    __pow__, __rpow__ = _operator("pow"), _operator("pow", True)
    __matmul__, __rmatmul__ = _operator("matmul"), _operator("matmul", True)
    __and__ = __rand__ = _operator("logical_and")
    __or__ = __ror__ = _operator("logical_or")
    __lt__, __gt__ = _operator("less"), _operator("less", True)
    __le__, __ge__ = _operator("less_equal"), _operator("less_equal", True)
    __eq__, __ne__ = _operator("equal"), _operator("not_equal")
