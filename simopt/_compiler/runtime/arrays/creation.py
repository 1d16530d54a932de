"""NumPy's functions that make arrays."""

import math
from typing import Any

import numpy as np

from simopt._compiler.runtime.arrays.array import MANY, TOO_MANY_AXES, Array, Table, assign, operand
from simopt._compiler.runtime.arrays.dtypes import (
    FLOAT,
    INT,
    NARROW,
    DType,
    cast,
    common_unit,
    is_mixed,
    promoted,
    unit_of,
)
from simopt._compiler.runtime.arrays.elementwise import converted
from simopt._compiler.runtime.memory import new_block, unfilled_block
from simopt._compiler.runtime.primitives import (
    as_numpys,
    as_pythons,
    halt,
    holds_only,
    is_dtype_of,
    leave_to_python,
    one_like,
    plus,
    refuse,
    write,
)
from simopt._compiler.runtime.stand_ins import replaces


@replaces(np.array)
def array(object: Any, dtype: Any = None) -> Any:
    data = object
    if isinstance(data, Array):
        if dtype is None and not is_mixed(data._unit):
            return data.T.copy().T if data._is_by_columns() else data.copy()
        return astype(data, float if dtype is None else dtype)
    if not isinstance(data, MANY):
        if isinstance(dtype, (str, DType)):
            return cast(data, unit_of(dtype))
        return as_numpys(data if dtype is None else dtype(data))
    if len(data) and isinstance(data._at(0), MANY):
        return _of_rows(data, dtype)
    if holds_only(data, MANY):  # without rows it has one dimension, which would blur all its types
        leave_to_python()
    return _of_items(data, dtype)


def _of_items(data: Any, dtype: Any) -> Any:
    count, unit, at = len(data), FLOAT if dtype is None else unit_of(dtype), 0
    items = new_block(count)
    if count:
        unit = common_unit(data) if dtype is None else unit
        while at < count:
            item = data._at(at)
            if isinstance(item, MANY):
                halt(TOO_MANY_AXES)
            write(items, at, cast(item, unit))
            at = plus(at, 1)
        if unit is None and _has_numbers_as_texts(data, dtype):
            leave_to_python()
    return Array(items, 0, count, 1, unit)


def _has_numbers_as_texts(data: Any, dtype: Any) -> bool:
    has_text, has_number = dtype is str, False
    for item in data:
        has_text |= isinstance(item, str)
        has_number |= isinstance(item, (int, float))
    return has_text and has_number


def _of_rows(data: Any, dtype: Any) -> Any:
    listed, columns = [], -1
    for row in data:
        if not isinstance(row, MANY) or (columns >= 0 and len(row) != columns):
            raise ValueError("the rows of an array must be equally long")
        columns = len(row)
        for item in row:
            listed.append(item)
    flat = _of_items(listed, dtype)
    return Table(flat._items, 0, len(data), columns, columns, 1, flat._unit)


def astype(a: Any, dtype: Any) -> Any:
    unit = unit_of(dtype)
    if unit is None:
        leave_to_python()
    return converted(lambda item: cast(item, unit), a, unit)


@replaces(np.asarray)
def asarray(a: Any, dtype: Any = None) -> Any:
    if not isinstance(a, Array) or is_mixed(a._unit):
        return array(a, dtype)
    return a if dtype is None or is_dtype_of(a._unit, unit_of(dtype)) else astype(a, dtype)


def as_array(data: Any) -> Any:
    """An array of at least one dimension."""
    if isinstance(data, MANY):
        return operand(data)
    if not isinstance(data, (int, float)):
        refuse("NumPy needs a list or an array here; put list(...) around this one")
    return full(1, data)


def as_floats(a: Any) -> Any:
    """For routines that read items as floats without looking. It may be the array itself."""
    return a if holds_only(a, float) else converted(float, a, FLOAT)


@replaces(np.copy)
def copy(a: Any) -> Any:
    return array(a)


def size_of(shape: Any) -> Any:
    if not isinstance(shape, MANY):
        rows, columns = 1, shape
    elif len(shape) == 1:
        rows, columns = 1, shape[0]
    elif len(shape) == 2:
        rows, columns = shape[0], shape[1]
    else:
        halt(TOO_MANY_AXES)
    if rows < 0 or columns < 0:
        raise ValueError("negative dimensions are not allowed")
    return plus(rows, 0) * plus(columns, 0)


def shaped(items: Any, shape: Any, unit: Any) -> Any:
    """An array from a block that has its items row by row."""
    if not isinstance(shape, MANY):
        return Array(items, 0, shape, 1, unit)
    if len(shape) == 1:
        return Array(items, 0, shape[0], 1, unit)
    if len(shape) != 2:
        halt(TOO_MANY_AXES)
    return Table(items, 0, shape[0], shape[1], shape[1], 1, unit)


def _filled(count: int, item: Any) -> Any:
    items, at = unfilled_block(count), 0
    while at < count:
        write(items, at, item)
        at = plus(at, 1)
    return items


@replaces(np.full)
def full(shape: Any, fill_value: Any, dtype: Any = None) -> Any:
    if isinstance(fill_value, MANY):
        pattern = array(fill_value, dtype)
        made = shaped(_filled(size_of(shape), pattern._unit), shape, pattern._unit)
        assign(made, pattern)
        return made
    item = as_numpys(fill_value) if dtype is None else cast(fill_value, unit_of(dtype))
    return shaped(_filled(size_of(shape), item), shape, one_like(item))


@replaces(np.zeros, np.empty)
def zeros(shape: Any, dtype: Any = float) -> Any:
    return full(shape, 0, float if dtype is None else dtype)


@replaces(np.ones)
def ones(shape: Any, dtype: Any = float) -> Any:
    return full(shape, 1, float if dtype is None else dtype)


@replaces(np.full_like)
def full_like(a: Any, fill_value: Any, dtype: Any = None) -> Any:
    a = asarray(a)
    if not isinstance(a, Array):
        return cast(fill_value, a if dtype is None else unit_of(dtype))
    made = array(a) if dtype is None else a._like(_filled(a.size, unit_of(dtype)), unit_of(dtype))
    assign(made, fill_value)
    return made


@replaces(np.zeros_like, np.empty_like)
def zeros_like(a: Any, dtype: Any = None) -> Any:
    return full_like(a, 0, dtype)


@replaces(np.ones_like)
def ones_like(a: Any, dtype: Any = None) -> Any:
    return full_like(a, 1, dtype)


@replaces(np.arange)
def arange(start: Any, stop: Any = None, step: Any = 1, dtype: Any = None) -> Any:
    if stop is None:
        start, stop = 0, start
    start, stop, step = as_pythons(start), as_pythons(stop), as_pythons(step)
    unit = promoted(promoted(INT, start), promoted(stop, step)) if dtype is None else unit_of(dtype)
    count, first = max(math.ceil((stop - start) / step), 0), cast(start, unit)
    step, items, at = (
        as_pythons(cast(start + step, unit)) - as_pythons(first),
        unfilled_block(count),
        0,
    )
    while at < count:
        write(items, at, cast(as_pythons(first) + at * step, unit))
        at = plus(at, 1)
    return Array(items, 0, count, 1, unit)


@replaces(np.linspace)
def linspace(start: Any, stop: Any, num: int = 50, endpoint: bool = True) -> Any:
    start, stop, count, at = float(start), float(stop), size_of(num), 0
    step, items = (stop - start) / max(count - endpoint, 1), unfilled_block(count)
    while at < count:
        write(items, at, as_numpys(at * step + start))
        at = plus(at, 1)
    if endpoint and count > 1:
        write(items, count - 1, as_numpys(stop))
    return Array(items, 0, count, 1, FLOAT)


def concatenate(parts: Any) -> Any:
    arrays = [as_array(part) for part in parts]
    if not arrays:
        raise ValueError("there are no arrays to concatenate")
    first = arrays[0]
    unit, length, count, at = first._unit, 0, 0, 0
    for each in arrays:
        if each.ndim != first.ndim or (isinstance(each, Table) and each._columns != first._columns):
            raise ValueError("the arrays' shapes don't match")
        unit, length, count = promoted(unit, each._unit), length + len(each), count + each.size
    items = new_block(count)
    for each in arrays:
        for item in each._flat():
            write(items, at, cast(item, unit))
            at = plus(at, 1)
    if isinstance(first, Table):
        return Table(items, 0, length, first._columns, first._columns, 1, unit)
    return Array(items, 0, count, 1, unit)


def _scalar_type(dtype: Any) -> None:
    unit = dtype(1)

    @replaces(dtype)
    def scalar(value: Any = 0) -> Any:
        return array(value, dtype) if isinstance(value, MANY) else cast(value, unit)


for _dtype in (*NARROW.__args__, np.int64, np.float64, np.bool_):
    _scalar_type(_dtype)
Array.astype = astype  # type: ignore[attr-defined]
