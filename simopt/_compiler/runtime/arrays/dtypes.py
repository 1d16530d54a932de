"""Dtypes. The number 1 of a dtype, its unit, stands for it, and None for texts and objects."""

import math
from typing import Any

import numpy as np

from simopt._compiler.runtime.arithmetic import c_fabs
from simopt._compiler.runtime.primitives import (
    alike,
    as_numpys,
    leave_to_python,
    may_have_dtype,
    one_like,
)
from simopt._compiler.runtime.protocols import plain

BOOL, INT, FLOAT, UNSIGNED = np.True_, np.int64(1), np.float64(1), np.uint64(1)
MIXED = 1.0  # Python's, for a `MixedVector`: floats, whose whole parameters come out as ints
NARROW: Any = np.int8 | np.uint8 | np.int16 | np.uint16 | np.int32 | np.uint32 | np.uint64
_BELOW_DOUBLE: Any = np.bool_ | np.int8 | np.uint8 | np.int16 | np.uint16


def unit_of(dtype: Any) -> Any:
    return one_like(as_numpys(dtype(1)))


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
