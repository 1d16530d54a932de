"""The base of the classes that a model sees, which gives each item that it reads a narrow type.

All columns have one type, of all that any table holds. A table therefore keeps hints: blocks that
are never filled, whose types say what was put under each name. An item is checked against them as
it is read, so a hint that is missing can only leave a replication to Python.
"""

from typing import Any

from simopt._compiler.runtime import words
from simopt._compiler.runtime.arrays.array import MANY, Array
from simopt._compiler.runtime.containers.mappings import Dict
from simopt._compiler.runtime.instances import Attributes
from simopt._compiler.runtime.memory import new_block
from simopt._compiler.runtime.primitives import (
    as_numpys,
    as_pythons,
    for_types_only,
    is_set,
    leave_to_python,
    one_like,
    peek,
    read,
    shared,
    write,
)
from simopt._compiler.runtime.tables.columns import FLOAT, INT, IS_PANDAS_2
from simopt._compiler.territory import MISSING


class _Objects:
    """A hint that numbers may be kept as objects, and so be Python's or NumPy's."""


OBJECTS = _Objects()


class Changes:
    """For pandas 2, where a change to a table may show in its views, and one to a view in it."""

    count: int

    def __init__(self) -> None:
        self.count = 0
        self.pending: Any = None  # the view, while `df[name] += 1` has changed only that


class Hinted:
    """`_hints` has all the blocks of hints, and `_own_hints` the one that is this table's alone."""

    _hints: Any
    _own_hints: Any
    _changes: Any
    _count_seen: Any = None  # of the changes, if it is a view
    _stride = 1  # so that a list leaves its operators to a table, as it does to an array

    def _begin(self, source: Any = None) -> None:
        if IS_PANDAS_2:
            self._changes = _new_changes()
        if for_types_only():
            self._own_hints = new_block(1)
            self._hint(MISSING)
            if source is not None:
                self._hints = source._hints

    def _hint(self, sample: Any, name: Any = None) -> None:
        """Note what may be under this name, or under any. It may be a sequence of such items."""
        if for_types_only():
            self._hints = self._own_hints
            write(self._own_hints, 0, sample, name)

    def _hint_like(self, source: Any, name: Any = None) -> None:
        if for_types_only():
            self._hint(source._sample(name))

    def _hinted_by(self, record: Any) -> Any:
        """Take a dict's values as hints for their keys. The result has the entries in itself."""
        record = with_own_entries(record)
        if for_types_only():
            self._hints = record._values
        return record

    def _sample(self, name: Any = None) -> Any:
        sample = read(self._hints, 0, name)
        if isinstance(sample, Hinted):
            sample = read(sample._hints, 0)
        if isinstance(sample, Dict):
            return read(with_own_entries(sample)._values, 0)
        if isinstance(sample, MANY) and for_types_only():
            return sample._at(peek(words.TOP))
        return sample

    def _look_at(self, name: Any = None) -> None:
        """Let types tell if this column, or any, may have been dropped. The step is dropped too."""
        if for_types_only():
            self._sample(name)

    def _typed(self, item: Any, dtype: int, name: Any = None, is_pythons: bool = False) -> Any:
        """An item of a column, with the type that the hints for its name allow."""
        seen = _Seen(self._sample(name)) if for_types_only() else None
        if isinstance(item, float):
            if not is_set(seen, "_float"):
                leave_to_python()
        elif isinstance(item, bool):
            if not is_set(seen, "_bool"):
                leave_to_python()
        elif isinstance(item, int):
            if not is_set(seen, "_int"):
                leave_to_python()
        else:
            if not is_set(seen, "_other"):
                leave_to_python()
            return item
        return _in_kind(item, dtype, seen, is_pythons)

    def _typed_summary(self, number: Any, dtype: int) -> Any:
        return _in_kind(number, dtype, _Seen(self._sample()) if for_types_only() else None, False)

    def _array_of(self, column: Any) -> Any:
        dtype, unit = column.dtype, None
        if dtype <= FLOAT:
            unit = self._typed(1.0 if dtype == FLOAT else 1 if dtype == INT else True, dtype)
        else:
            self._typed_summary(0, dtype)  # which keeps None out of the type, if the hints can
        items = new_block(column.size)
        for at in range(column.size):
            write(items, at, self._typed(column.at(at), dtype))
        return Array(items, 0, column.size, 1, one_like(unit))

    def _as_view_of(self, table: Any) -> Any:
        if IS_PANDAS_2:
            self._changes, self._count_seen = table._changes, table._changes.count
        return self

    def _require_current(self) -> None:
        if IS_PANDAS_2:
            is_stale = self._count_seen is not None and self._count_seen != self._changes.count
            if is_stale or self._changes.pending is not None:
                leave_to_python()

    def _note_change(self) -> None:
        if IS_PANDAS_2:
            if self._count_seen is not None or self._changes.pending is not None:
                leave_to_python()
            self._changes.count += 1

    def __copy__(self: Any) -> Any:
        return self.copy()

    def __bool__(self) -> bool:
        raise ValueError("the truth value of a table is ambiguous")


class _Seen:
    """It has a field for each sort of item that the sample may be."""

    def __init__(self, sample: Any) -> None:
        if isinstance(sample, bool):
            self._bool = True
        elif isinstance(sample, int):
            self._int = self._number = True
        elif isinstance(sample, float):
            self._float = self._number = True
        elif isinstance(sample, _Objects):
            self._objects = True
        elif sample is None:
            self._other = self._objects = self._float = True
        elif sample is not MISSING and not isinstance(sample, MANY):
            self._other = self._objects = True


def _in_kind(number: Any, dtype: int, seen: Any, is_pythons: bool) -> Any:
    if dtype > FLOAT:
        if not (is_set(seen, "_objects") or (is_set(seen, "_bool") and is_set(seen, "_number"))):
            leave_to_python()
        return of_either_kind(number)
    return as_pythons(number) if is_pythons else as_numpys(number)


@shared
def _new_changes() -> Any:
    return Changes()


def extends(kind: type) -> Any:
    """Give a class the methods of the one that this decorates."""

    def extend(methods: type) -> type:
        for name, method in vars(methods).items():
            if callable(method) or isinstance(method, property):
                setattr(kind, name, method)
        return methods

    return extend


def with_own_entries(record: Any) -> Any:
    """A dict as it is, and for an object's `__dict__` a copy."""
    return record.copy() if isinstance(record, Attributes) else record


def of_either_kind(number: Any) -> Any:
    """A number that pandas may give as Python's or as NumPy's."""
    return as_numpys(number) if for_types_only() else as_pythons(number)
