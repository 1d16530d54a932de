"""What a series and an index have in common: one column, as a length, a list and an array."""

from typing import Any

import numpy as np

from simopt._compiler.runtime.arrays.array import Array
from simopt._compiler.runtime.primitives import (
    leave_to_python,
)
from simopt._compiler.runtime.stand_ins import ORIGINALS
from simopt._compiler.runtime.tables.hints import Hinted


class Line(Hinted):
    """The base of a series and an index, which have one column."""

    _column: Any
    _name: Any

    def _read(self) -> Any:
        self._require_current()
        return self._column

    def __len__(self) -> Any:
        return self._read().size

    size = property(__len__)

    @property
    def shape(self) -> Any:
        return (len(self),)

    @property
    def empty(self) -> bool:
        return not len(self)

    def _item(self, position: int, label: Any = None, is_pythons: bool = False) -> Any:
        column = self._read()
        return self._typed(column.at(position), column.dtype, label, is_pythons)

    def __iter__(self) -> Any:
        column = self._read()
        for position in range(column.size):
            if self._column is not column:  # pandas may or may not show the change
                leave_to_python()
            yield self._item(position, None, True)

    def tolist(self) -> Any:
        return [self._item(position, None, True) for position in range(len(self))]

    to_list = _as_lists = tolist

    def _as_array(self) -> Any:
        return _unless_of_objects(self._array_of(self._read()))

    def to_numpy(self, dtype: Any = None) -> Any:
        array = self._array_of(self._read())
        array = array if dtype is None else array.astype(dtype)
        self._column.expose()
        return _ReadOnly(array._items, 0, len(array), 1, array._unit)

    values = property(to_numpy)


class _ReadOnly(Array):
    """A table's own array: pandas refuses a change to it, or makes the change to the table."""

    def _store(self, place: int, value: Any) -> None:
        leave_to_python()

    def _as_stored(self) -> Any:
        return _unless_of_objects(self)


ORIGINALS[_ReadOnly] = np.ndarray


def _unless_of_objects(array: Any) -> Any:
    """NumPy adds numbers that are objects in another order than the runtime's arrays do."""
    if array._unit is None and all(isinstance(item, (int, float)) for item in array):
        leave_to_python()
    return array
