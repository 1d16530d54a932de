"""Where each field lies in its object, and the memory with which each replication begins."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from simopt._compiler.runtime import words
from simopt._compiler.typed import kinds
from simopt._compiler.typed.classes import find
from simopt._compiler.typed.kinds import Class, Item, Kind, Known, Stored
from simopt._compiler.typed.outside import Outside
from simopt._compiler.typed.program import Static

_WORDS = {
    kinds.IS_NONE: words.NONE,
    kinds.IS_TRUE: words.TRUE,
    kinds.IS_FALSE: words.FALSE,
    kinds.IS_UNSET: words.UNSET,
}


class Image:
    """A name has one offset in all classes, so reading a field needs no test of the class.

    A field that nothing reads has no place, and only constants that are used are laid out.
    On a GPU, what never changes gets addresses from `words.SHARED` on.
    """

    def __init__(self, outside: Outside, inputs: int) -> None:
        self._program, self._outside = outside.program, outside
        self.offsets: dict[str, int] = {}
        self.fields: dict[Class, dict[int, str]] = {}
        self._size, self._shared_size = words.INPUTS + inputs, 0
        self._addresses: dict[Any, int] = {}
        self._pieces: list[tuple[int, Any]] = []
        self._waiting: list[Any] = []
        self._changing: list[tuple[int, int]] = []

    def place_fields(self, read: Mapping[Class, set[str]]) -> None:
        """Give offsets to the fields that are read in each class. This comes before all else."""
        self.fields = {cls: {} for cls in self._program.classes.values()}
        holders: dict[str, list[Class]] = {}
        for cls in self.fields:
            for name in sorted(read.get(cls, ())):
                holders.setdefault(name, []).append(cls)
        for name in sorted(holders, key=lambda name: -len(holders[name])):
            taken = {offset for cls in holders[name] for offset in self.fields[cls]}
            self.offsets[name] = min(set(range(len(taken) + 1)) - taken)
            for cls in holders[name]:
                self.fields[cls][self.offsets[name]] = name

    def size_of(self, cls: Class) -> int:
        return max(self.fields[cls], default=0) + 1

    def blanks(self, cls: Class) -> list[tuple[str, int]]:
        """The name and the first contents of each word of an object. The runtime's own fields
        begin with their class's default, which spares a test when they are read.
        """
        names = [self.fields[cls].get(offset, "gap") for offset in range(self.size_of(cls))]
        defaults = [name.startswith("$") and find(self._program, cls, name) for name in names]
        return [
            (name, self.word(self._outside.initial(default)) if default else words.UNSET)
            for name, default in zip(names, defaults, strict=True)
        ]

    def word(self, item: Item) -> int:
        kind, payload = item
        if isinstance(payload, Stored):
            count = self.size_of(kind.cls) if payload.items is None else len(payload.items) + 1
            return words.tagged(
                kind.cls.tag, self._address(payload, count, payload.site.is_changed)
            )
        if isinstance(payload, float):
            return int(np.float64(payload).view(np.int64))
        if payload is None:
            return word_of_single(kind)
        if kind.cls is kinds.BOOL_CLASS:
            return words.TRUE if payload else words.FALSE
        if -words.SMALL <= payload < words.SMALL:
            return words.INT_ZERO + int(payload)
        return words.WIDE + self._add([words.RAW + 1, payload])

    def lasting(self, count: int) -> range:
        """The addresses of new words, which begin as 0 and outlast a replication."""
        first = self._reserve(count, is_changed=True)
        return range(first, first + count)

    def address_of(self, static: Static) -> int:
        return self._address(static, 1, True)

    @property
    def shared_fields(self) -> set[str]:
        """The names of the fields that shared objects have, once `memory` has laid them out."""
        shared = (thing for thing, at in self._addresses.items() if at >= words.SHARED)
        classes = {thing.site.cls for thing in shared if thing.items is None}
        return {name for cls in classes for name in self.fields[cls].values()}

    def _address(self, thing: Any, count: int, is_changed: bool) -> int:
        if thing not in self._addresses:
            self._addresses[thing] = address = self._reserve(count, is_changed)
            self._changing += [(address, count)] * is_changed
            self._waiting.append(thing)
        return self._addresses[thing]

    def _add(self, contents: Any) -> int:
        self._pieces.append((address := self._reserve(len(contents), False), contents))
        return address

    def _reserve(self, count: int, is_changed: bool) -> int:
        if self._program.is_for_gpu and not is_changed:
            self._shared_size += count
            return words.SHARED + self._shared_size - count
        self._size += count
        return self._size - count

    def _contents(self, thing: Any) -> Any:
        if isinstance(thing, Static):
            return [self.word(self._outside.initial(thing))]
        if thing.items is None:
            blanks = self.blanks(thing.site.cls)
            return [self.word(thing.fields[n]) if n in thing.fields else word for n, word in blanks]
        is_ready = isinstance(thing.items, np.ndarray)
        items = thing.items if is_ready else np.array(list(map(self.word, thing.items)), np.int64)
        return np.concatenate([[words.INT_ZERO + len(items)], items])

    def memory(self, outputs: int) -> Any:
        """Each range that may change is listed with its length and a copy of its first contents.
        What is shared comes last, where a thread's own memory has its roots.
        """
        while self._waiting:
            thing = self._waiting.pop()
            self._pieces.append((self._addresses[thing], self._contents(thing)))
        first = dict(self._pieces)
        ranges = [n for at, count in self._changing for n in (at, count, self._add(first[at]))]
        sizes = [0] * words.FIRST_FREE_TAG + list(map(self.size_of, self.fields))
        registers = {words.SIZES: self._add(sizes), words.CHANGING: self._add(ranges)}
        registers[words.CHANGING_END] = registers[words.CHANGING] + len(ranges)
        registers[words.OUTPUTS] = self._size
        registers[words.ROOTS_START] = own_size = self._size + outputs
        memory = np.zeros(own_size + self._shared_size, np.int64)
        memory[list(registers)] = list(registers.values())
        for address, contents in self._pieces:
            start = address if address < words.SHARED else own_size + address - words.SHARED
            memory[start : start + len(contents)] = contents
        return memory


def word_of_single(kind: Kind) -> int:
    return words.tagged(kind.cls.tag) if isinstance(kind, Known) else _WORDS[kind]
