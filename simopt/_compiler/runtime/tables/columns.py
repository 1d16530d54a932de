"""Columns, and pandas's rules for their dtypes."""

import math
from typing import Any

import pandas as pd

from simopt._compiler.runtime.memory import enlarged, new_block
from simopt._compiler.runtime.primitives import (
    apart,
    as_pythons,
    leave_to_python,
    read,
    read_raw,
    shared,
    write,
    write_raw,
)

_VERSION = tuple(map(int, pd.__version__.split(".")[:2]))
IS_PANDAS_2 = _VERSION < (3, 0)  # which has views, no dtype for texts, and changes dtypes freely
IS_SINCE_3_1 = _VERSION >= (
    3,
    1,
)  # which keeps dtypes as rows are added, and averages objects as floats

BOOL, INT, FLOAT, OBJECT = range(4)
TEXT = OBJECT if IS_PANDAS_2 else 4
GAP = -1  # in a list of positions, one that has no item


def bulky(function: Any) -> Any:
    """Compile it once, and keep it out of its callers, which would take long to optimize."""
    return shared(apart(function))


class _Unknown:
    """In place of an item that was dropped. Whatever would look at one is left to Python."""

    def __eq__(self, other: Any) -> Any:
        leave_to_python()

    __lt__ = __gt__ = __eq__


UNKNOWN = _Unknown()


class Storage:
    """What the columns that share a block have in common."""

    entered: int

    def __init__(self) -> None:
        self.is_in_array = False  # which pandas would let see later changes
        self.positions: Any = None  # of the items, once one has been sought as a label
        self.entered = 0  # how many items that dict has had


class Column:
    """Items of one dtype. Other columns may share the first `lent`, so a change copies those."""

    dtype: int
    size: int
    room: int
    lent: int

    def __init__(self, items: Any, storage: Storage, dtype: int, size: int, lent: int) -> None:
        self.items, self.storage, self.dtype = items, storage, dtype
        self.size, self.room, self.lent = size, size, lent

    @shared
    def at(self, position: int) -> Any:
        return read(self.items, position)

    @shared
    def push(self, item: Any) -> None:
        """Append an item that has the column's dtype."""
        if self.size == self.room:
            self._move(2 * self.size + 4)
        write(self.items, self.size, item)
        self.size += 1

    @bulky
    def _move(self, room: int) -> None:
        self.items, self.room = enlarged(self.items, 0, self.size, room, 0), room
        self.storage, self.lent = Storage(), 0

    @bulky
    def copy(self) -> Any:
        self.lent = self.size
        return Column(self.items, self.storage, self.dtype, self.size, self.size)

    @bulky
    def copy_to_grow(self) -> Any:
        """A copy that takes over the spare room, so that a table is cheap to add rows to."""
        made = self.copy()
        made.room, self.room = self.room, self.size
        return made

    def expose(self) -> None:
        """Note that the model has been given an array of these items."""
        self.lent, self.storage.is_in_array = self.size, True

    @bulky
    def widen(self, dtype: int) -> None:
        """Change to a dtype that can hold all its items."""
        if dtype != self.dtype:
            if dtype == FLOAT:
                self._move(self.room)
                for position in range(self.size):
                    write(self.items, position, as_float(self.at(position)))
            self.dtype = dtype

    @shared
    def add(self, item: Any) -> None:
        """Append an item of a dtype that is no wider."""
        self.push(as_float(item) if self.dtype == FLOAT else item)

    @shared
    def add_gap(self) -> None:
        self.widen(with_gaps(self.dtype))
        self.push(math.nan)

    @shared
    def put(self, position: int, item: Any) -> None:
        if dtype_of(item) != self.dtype:
            item = self.fitted(item)
        if position < self.lent:
            if self.storage.is_in_array:
                leave_to_python()
            self._move(self.room)
        write(self.items, position, item)

    @bulky
    def fitted(self, item: Any) -> Any:
        """The item as an assignment stores it, once the dtype has changed as pandas allows."""
        own, given = self.dtype, dtype_of(item)
        if (own == OBJECT) | (own == given):
            return item
        if own == INT and is_whole(item):
            return int(as_float(item))
        if own != BOOL and is_missing(item):
            self.widen(with_gaps(own))
            return math.nan
        if (own == FLOAT and given == INT) or (IS_PANDAS_2 and own == INT and given == FLOAT):
            self.widen(FLOAT)
            return as_float(item)
        if not IS_PANDAS_2:
            leave_to_python()  # which raises
        self.widen(OBJECT)
        return item

    @bulky
    def take(self, positions: Any) -> Any:
        made = new_column(self.dtype, len(positions))
        for position in positions:
            if position == GAP:
                made.add_gap()
            else:
                made.add(self.at(position))
        return made

    @bulky
    def extend(self, other: Any) -> None:
        """Append the items of a column whose dtype is no wider."""
        for position in range(other.size):
            self.add(other.at(position))

    @bulky
    def count(self) -> int:
        """The number of items that aren't missing."""
        count = 0
        for position in range(self.size):
            count += not is_missing(self.at(position))
        return count


@bulky
def new_column(dtype: int, room: int) -> Any:
    made = Column(new_block(room), Storage(), dtype, 0, 0)
    made.room = room
    return made


@bulky
def filled(size: int, item: Any) -> Any:
    made = new_column(dtype_of(item), size + 1)
    made.push(item)
    for position in range(size):
        write_raw(made.items, position, read_raw(made.items, 0))
    made.size = size
    return made


@shared
def dtype_of(item: Any) -> int:
    if isinstance(item, float):
        return FLOAT
    if isinstance(item, int):
        return BOOL if isinstance(item, bool) else INT
    return TEXT if isinstance(item, str) else OBJECT


@shared
def is_missing(item: Any) -> Any:
    if item is UNKNOWN:
        leave_to_python()
    return item is None or (isinstance(item, float) and math.isnan(item))


@shared
def is_whole(item: Any) -> Any:
    """Whether it is a float that an int can stand for."""
    return isinstance(item, float) and abs(as_float(item)) < 2.0**63 and item.is_integer()


@shared
def as_float(item: Any) -> Any:
    if isinstance(item, (int, float)):
        return float(as_pythons(item))
    if item is not None:
        leave_to_python()
    return math.nan


@shared
def as_int(item: Any) -> Any:
    if not isinstance(item, int):
        leave_to_python()
    return int(as_pythons(item))


@shared
def with_gaps(dtype: int) -> int:
    return FLOAT if dtype == INT else OBJECT if dtype == BOOL else dtype


@shared
def is_numeric(dtype: int) -> bool:
    return INT <= dtype <= FLOAT


@shared
def common_dtype(one: int, other: int) -> int:
    return one if one == other else FLOAT if is_numeric(one) and is_numeric(other) else OBJECT


@bulky
def inferred(objects: Any) -> Any:
    """Give a new column of objects the dtype that pandas gives a list of them."""
    dtype, has_none, has_nan = -1, False, False
    for position in range(objects.size):
        item = objects.at(position)
        if item is UNKNOWN:
            return objects
        if item is None:
            has_none = True
        elif is_missing(item):
            has_nan = True
        else:
            dtype = dtype_of(item) if dtype < 0 else common_dtype(dtype, dtype_of(item))
    if dtype < 0:
        dtype = FLOAT if has_nan else OBJECT
    objects.widen(with_gaps(dtype) if has_none or has_nan else dtype)
    for position in range(objects.size if has_none and objects.dtype != OBJECT else 0):
        if objects.at(position) is None:
            write(objects.items, position, math.nan)
    return objects


@bulky
def joined_dtype(one: Any, other: Any) -> int:
    """That of the two columns when one is put under the other."""
    first, second = one.dtype, other.dtype
    dtype: int = common_dtype(first, second)
    if dtype != OBJECT or first == second:
        return dtype
    if max(first, second) <= FLOAT:  # truth values and numbers, for which the order matters
        leave_to_python()
    if IS_PANDAS_2 and min(first, second) == FLOAT:  # it passes over objects that are all missing
        objects = one if first == OBJECT else other
        floats = other if first == OBJECT else one
        if not objects.size and floats.count():
            return FLOAT
        if not objects.count() or not floats.count():
            leave_to_python()
    return dtype
