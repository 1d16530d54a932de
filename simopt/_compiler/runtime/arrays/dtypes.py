"""Dtypes. The number 1 of a dtype, its unit, stands for it, and None for texts and objects."""

import math
from typing import Any

import numpy as np

from simopt._compiler.runtime.arithmetic import c_fabs
from simopt._compiler.runtime.primitives import (
    alike,
    as_numpys,
    is_dtype_of,
    leave_to_python,
    may_have_dtype,
    one_like,
    refuse,
)
from simopt._compiler.runtime.protocols import plain
from simopt._compiler.runtime.stand_ins import CONSTANTS, ORIGINALS, replaces

BOOL, INT, FLOAT, UNSIGNED = np.True_, np.int64(1), np.float64(1), np.uint64(1)
MIXED = 1.0  # Python's, for a `MixedVector`: floats, whose whole parameters come out as ints
NARROW: Any = np.int8 | np.uint8 | np.int16 | np.uint16 | np.int32 | np.uint32 | np.uint64
_BELOW_DOUBLE: Any = np.bool_ | np.int8 | np.uint8 | np.int16 | np.uint16


class DType:
    """What an array's `dtype` gives."""

    def __init__(self, unit: Any) -> None:
        self._unit = unit

    def __eq__(self, other: Any) -> Any:
        if other is None:
            leave_to_python()
        unit = unit_of(other)
        return unit is not None and is_dtype_of(self._unit, unit)

    @property
    def kind(self) -> str:
        if isinstance(self._unit, float):
            return "f"
        if isinstance(self._unit, bool):
            return "b"
        return "u" if is_dtype_of(summing_unit(self._unit), UNSIGNED) else "i"


ORIGINALS[DType] = np.dtype
for _scalar in (*NARROW.__args__, np.int64, np.float64, np.bool_):
    CONSTANTS[type(np.dtype(_scalar))] = lambda dtype: DType(dtype.type(1))


def dtype_for(unit: Any) -> Any:
    if unit is None:  # texts and objects, whose dtypes the unit doesn't tell apart
        leave_to_python()
    return DType(as_numpys(unit))


@replaces(np.issubdtype)
def issubdtype(arg1: Any, arg2: Any) -> Any:
    dtype = dtype_for(unit_of(arg1))
    if arg2 is np.number:
        return dtype.kind != "b"
    if arg2 is np.integer:
        return dtype.kind == "i" or dtype.kind == "u"
    return dtype.kind == "f" if arg2 is np.floating else dtype == arg2


def unit_of(dtype: Any) -> Any:
    if isinstance(dtype, DType):
        return dtype._unit
    if isinstance(dtype, str):
        return _unit_by_name(dtype)
    return one_like(as_numpys(dtype(1)))


_FLOAT, _FLOAT64, _INT, _INT64, _INT32, _BOOL = "float", "float64", "int", "int64", "int32", "bool"


def _unit_by_name(name: str) -> Any:
    """Unlike `==`, `is` on texts that are written out is decided by their types."""
    if name is _FLOAT or name is _FLOAT64:
        return FLOAT
    if name is _INT or name is _INT64:
        return INT
    if name is not _INT32 and name is not _BOOL:
        refuse("a kernel doesn't know this name of a dtype; write it as in np.int16")
    return BOOL if name is _BOOL else np.int32(1)


def is_mixed(unit: Any) -> bool:
    return isinstance(unit, float) and not may_have_dtype(unit, np.floating)


def promoted(one: Any, other: Any) -> Any:
    """The unit for an operation on these two. Python's numbers adapt to NumPy's."""
    if isinstance(one, (int, float)) and isinstance(other, (int, float)):
        return as_numpys(one_like(one) * one_like(other))
    return None


def common_unit(items: Any) -> Any:
    """That of an array which is made from this sequence. It must not be empty."""
    unit, at = one_like(as_numpys(plain(items._at(0)))), 1
    while at < len(items):
        unit, at = promoted(unit, as_numpys(plain(items._at(at)))), at + 1
    return unit


def summing_unit(unit: Any) -> Any:
    """Sums and products of whole numbers take 64 bits."""
    if not isinstance(unit, int):
        return unit
    return UNSIGNED if may_have_dtype(unit, np.unsignedinteger) else INT


def cast(value: Any, like: Any) -> Any:
    """As an array stores it. What is out of range may wrap around or raise, so Python decides."""
    if isinstance(like, float):
        return as_numpys(math.nan if value is None else float(value))
    if isinstance(like, bool):
        return as_numpys(bool(value))
    if not isinstance(like, int):
        return value
    if isinstance(value, float) and not c_fabs(value) < 2.0**63:
        leave_to_python()
    if type(value) is not int:
        value = int(value)
    return alike(value, as_numpys(like))


def require_double(number: Any) -> None:
    """NumPy's real functions of small whole numbers have half or single precision."""
    if may_have_dtype(number, _BELOW_DOUBLE):
        leave_to_python()
