"""The labels of a table's rows or columns, and finding a label among them."""

from typing import Any

from simopt._compiler.runtime.primitives import (
    as_pythons,
    is_below,
    leave_to_python,
    minus,
    read_raw,
    shared,
    word_of,
)
from simopt._compiler.runtime.tables.columns import (
    BOOL,
    GAP,
    INT,
    OBJECT,
    as_int,
    bulky,
    common_dtype,
    dtype_of,
    is_whole,
    new_column,
)

_REPEATED = -2  # in place of the position of a label that has several
_MOST_SCANNED = 16


class Labels:
    """A label is a number or a text, and never changes."""

    first: int

    def __init__(self, column: Any, name: Any) -> None:
        self.column, self.name = column, name
        self.is_run, self.first = False, 0  # whether they are ints that count up from the first
        self.is_unique = False  # as far as is known

    @shared
    def at(self, position: int) -> Any:
        return as_label(self.column.at(position))

    @shared
    def find(self, label: Any) -> int:
        """Its position, or `GAP`."""
        column = self.column
        if self.is_run and isinstance(label, int) and not isinstance(label, bool):
            offset = minus(label, self.first)
            return offset if is_below(offset, column.size) else GAP
        if isinstance(label, str) and self.is_unique and column.size <= _MOST_SCANNED:
            for at in range(column.size):
                if read_raw(column.items, at) == word_of(label):
                    return at
        if isinstance(label, bool) != (column.dtype == BOOL) and column.size:
            leave_to_python()
        position: int = self._positions().get(as_label(label), GAP)
        if position == _REPEATED:
            leave_to_python()
        return position if position < column.size else GAP

    @bulky
    def find_spelled(self, text: Any) -> int:
        """The position of the label that reads so, as the name of a model's output does."""
        for at in range(self.column.size):
            if str(self.at(at)) == text:
                return at
        return GAP

    @bulky
    def _positions(self) -> Any:
        storage = self.column.storage
        if storage.positions is None:
            storage.positions = {}
        while storage.entered < self.column.size:
            label = self.at(storage.entered)
            storage.positions[label] = _REPEATED if label in storage.positions else storage.entered
            storage.entered += 1
        return storage.positions

    @shared
    def position_of(self, label: Any) -> int:
        position: int = self.find(label)
        if position == GAP:
            raise KeyError("the table has no such label")
        return position

    @bulky
    def require_unique(self) -> None:
        if not self.is_unique:
            if len(self._positions()) < self.column.storage.entered:
                leave_to_python()
            self.is_unique = True

    @bulky
    def add(self, label: Any) -> None:
        """Append one that isn't there."""
        column, size = self.column, self.column.size
        if dtype_of(label) != column.dtype:
            if column.dtype == INT and is_whole(label):
                leave_to_python()
            is_blank = not size and (column.dtype == OBJECT or self.is_run)
            own = dtype_of(label)
            column.widen(own if is_blank else common_dtype(column.dtype, own))
        column.add(as_label(label))
        if self.is_run:
            self.first = self.first if size or column.dtype != INT else _small(label)
            self.is_run = column.dtype == INT and as_int(label) == self.first + size

    @bulky
    def copy(self) -> Any:
        made = new_labels(self.column.copy(), self.name)
        made.is_run, made.first, made.is_unique = self.is_run, self.first, self.is_unique
        return made

    @bulky
    def take(self, positions: Any) -> Any:
        return new_labels(self.column.take(positions), self.name)

    @bulky
    def united(self, other: Any) -> Any:
        """These labels, and then those that only the other has."""
        made = self.copy()
        for at in range(other.column.size):
            if made.find(other.at(at)) == GAP:
                made.add(other.at(at))
        return made

    @bulky
    def equals(self, other: Any) -> bool:
        size = self.column.size
        if size != other.column.size:
            return False
        if self.column.items is not other.column.items:
            for at in range(size):
                if self.at(at) != other.at(at):
                    return False
        return True

    @bulky
    def has_only_texts(self) -> bool:
        for at in range(self.column.size):
            if not isinstance(self.column.at(at), str):
                return False
        return bool(self.column.size)

    @bulky
    def require_equal(self, other: Any) -> None:
        if not self.equals(other):
            leave_to_python()

    @bulky
    def positions_of(self, wanted: Any, may_lack: bool) -> Any:
        """Those of a column of labels."""
        positions = []
        for at in range(wanted.size):
            label = as_label(wanted.at(at))
            positions.append(self.find(label) if may_lack else self.position_of(label))
        return positions


@shared
def as_label(item: Any) -> Any:
    if isinstance(item, str):
        return item
    if not isinstance(item, (int, float)) or item != item:
        leave_to_python()
    return as_pythons(item)


def _small(label: Any) -> Any:
    """The label, if `first` can hold it, and else a number that ends the run."""
    return as_int(label) if abs(as_int(label)) < 2**40 else 0


@bulky
def new_labels(column: Any, name: Any) -> Any:
    return Labels(column, name)


@bulky
def no_labels() -> Any:
    made = new_labels(new_column(OBJECT, 0), None)
    made.is_unique = True
    return made


@bulky
def counted(size: int, start: Any) -> Any:
    """The labels 0, 1, 2 and so on. They grow out of the labels `start`, if those count so too."""
    is_head = start is not None and start.is_run and not start.first and start.column.size
    column = start.column.copy_to_grow() if is_head else new_column(INT, size)
    for number in range(column.size, size):
        column.push(number)
    made = new_labels(column, None)
    made.is_run = made.is_unique = True
    return made


@bulky
def all_but(size: int, positions: Any) -> Any:
    """The other positions below `size`."""
    is_kept = [True] * size
    for position in positions:
        if position != GAP:
            is_kept[position] = False
    return [position for position in range(size) if is_kept[position]]
