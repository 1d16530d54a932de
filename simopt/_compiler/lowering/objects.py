"""Objects in memory: making them, their fields, and the items of blocks."""

from collections.abc import Hashable, Sequence
from typing import Any

from simopt._compiler.lowering.values import Value, Values
from simopt._compiler.reading.flow import Block
from simopt._compiler.runtime import words
from simopt._compiler.typed import kinds
from simopt._compiler.typed.classes import class_of, declared
from simopt._compiler.typed.code import Operand
from simopt._compiler.typed.kinds import BLOCK_CLASS, Cell, Class, Site, Type, widened
from simopt._compiler.typed.outside import ANY_KEY, EVERY_KEY, NEW_KEY, key_of
from simopt._compiler.typed.program import Static


def sites(value: Value) -> list[Site]:
    return [kind for kind in kinds.in_order(value.type) if isinstance(kind, Site)]


class Objects(Values):
    block: Block

    def watched(self, cell: Cell) -> Type:
        cell.readers[self.instance, self.block] = None
        return cell.type

    @property
    def runs_once(self) -> bool:
        return self.instance.runs_once and not self.block.is_in_loop

    def site(self, cls: Class, purpose: Hashable = None) -> Site:
        once = self.runs_once and cls is not BLOCK_CLASS
        return self.program.site((self.instance, self.step, purpose), cls, once)

    def new(self, site: Site, **fields: Value) -> Value:
        """These fields are the runtime's own."""
        if site.is_single:
            made = self.only(site)
        else:
            blanks = self.image.blanks(site.cls) if self.image else []
            address = self.allocate(len(blanks))
            for offset, (name, word) in enumerate(blanks):
                self.code.do("store", address, offset, word, name)
            made = Value(frozenset([site]), self.code.op("or", address, words.tagged(site.cls.tag)))
        for name, value in fields.items():
            self.set_field(made, f"${name}", value)
        return made

    def load(self, owner: Value, name: str, operation: str = "load") -> Operand:
        offset = self.image.offsets[name] if self.image else 0
        return self.code.op(operation, self.address(owner.operand), offset, name)

    def store(self, owner: Value, name: str, operand: Operand, operation: str = "store") -> None:
        offset = self.image.offsets[name] if self.image else 0
        self.code.do(operation, self.address(owner.operand), offset, operand, name)

    def field_type(self, owner: Value, name: Hashable, cls: Class | None = None) -> Type:
        own = [site for site in sites(owner) if cls in (None, site.cls)]
        return kinds.union(self.watched(site.cell(name)) for site in own)

    def field(self, owner: Value, name: str, first: Type = kinds.NOTHING) -> Value:
        """All of the owner's classes must agree on whether they declare it.

        `first` is what it may hold before it is set.
        """
        own = sites(owner)
        sort = declared(own[0].cls, name)
        held = {int: kinds.SMALL, float: kinds.FLOAT}.get(sort) or self.field_type(owner, name)
        for site in own:
            self.program.grow(site.cell(("read", name)), kinds.TRUE)
        if not held:
            self.unreachable()
        held = held if sort else kinds.joined(held, first)
        if kind := kinds.single(held):
            return self.only(kind)
        for site in own:
            site.cls.read.add(name)
            site.cls.written.add(name)  # so that it has a place in each of them
        if kinds.is_float(held):
            return Value(held, self.load(owner, name, "fload"))
        return self.from_word(self.load(owner, name), held)

    def set_field(self, owner: Value, name: str, value: Value) -> Value:
        own = sites(owner)
        if sort := declared(own[0].cls, name):
            convert, held = (
                (self.as_int, kinds.SMALL) if sort is int else (self.as_float, kinds.FLOAT)
            )
            value = Value(held, convert(value))
        for site in own:
            site.is_changed = True
            site.cls.written.add(name)
            self.program.grow(site.cell(name), widened(value.type))

        def stored(has_place: bool, part: Value) -> Value:
            if has_place and kinds.is_float(value.type):
                self.store(part, name, value.operand, "fstore")
            elif has_place:
                self.store(part, name, self.word(value))
            return self.constant(None)

        return self.by_class(owner, lambda cls: bool(self.image) and name in cls.read, stored)

    def item(self, block: Value, index: Value, key: Value | None = None) -> Value:
        keys = self._keys(key)
        cells = [EVERY_KEY] if ANY_KEY in keys else [ANY_KEY, *keys]
        held = kinds.union(self.field_type(block, cell) for cell in cells)
        if kinds.is_float(held):
            return Value(held, self.code.op("fload", self.slot(block, index), 1, "item"))
        return self.from_word(self.code.op("load", self.slot(block, index), 1, "item"), held)

    def set_item(self, block: Value, index: Value, value: Value, key: Value | None = None) -> Value:
        for site in sites(block):
            for cell in (EVERY_KEY, *self._keys(key)):
                if not site.cell(cell).type:
                    self.program.wake(site.cell(NEW_KEY))
                self.program.grow(site.cell(cell), widened(value.type))
        return self.set_raw_item(block, index, self.word(value))

    def set_raw_item(self, block: Value, index: Value, word: Operand) -> Value:
        for site in sites(block):
            site.is_changed = True
        self.code.do("store", self.slot(block, index), 1, word, "item")
        return self.constant(None)

    def slot(self, block: Value, index: Value) -> Operand:
        return self.code.op("add", self.address(block.operand), self.as_int(index))

    @staticmethod
    def _keys(key: Value | None) -> list[Hashable]:
        return list(dict.fromkeys(map(key_of, kinds.in_order(key.type)))) if key else [ANY_KEY]

    def block_of(
        self, values: Sequence[Value], keys: Any, purpose: Hashable, room: int = 0
    ) -> Value:
        site, size = self.site(BLOCK_CLASS, (purpose, len(values))), max(room, len(values))
        site.lengths.add(len(values))
        address = self.allocate(size + 1)
        self.code.do("store", address, 0, words.INT_ZERO + size, "item")
        for offset in range(len(values), size):
            self.code.do("store", address, 1 + offset, 0, "item")
        block = Value(frozenset([site]), self.code.op("or", address, words.tagged(words.BLOCK_TAG)))
        for index, value in enumerate(values):
            key = self.constant(keys[index]) if keys else None
            self.set_item(block, Value(kinds.SMALL, index), value, key)
        return block

    def sequence(self, kind: type, values: Sequence[Value]) -> Value:
        """A tuple's items keep a type each."""
        count, is_tuple = len(values), kind is tuple
        room = count if is_tuple or count else 4
        items = self.block_of(values, range(count) if is_tuple else None, kind, room)
        site, size = self.site(class_of(self.program, kind), count), self.constant(count)
        return self.new(
            site, items=items, start=self.constant(0), size=size, room=self.constant(room)
        )

    def record(self, names: Sequence[str], values: Sequence[Value]) -> Value:
        """A dict with these keys."""
        keys = self.block_of(list(map(self.constant, names)), None, ("keys", *names))
        items, size = self.block_of(values, names, ("values", *names)), self.constant(len(names))
        site = self.site(class_of(self.program, dict), tuple(names))
        return self.new(site, keys=keys, values=items, size=size, used=size, room=size)

    def static_value(self, static: Static) -> Value:
        held = self.watched(static)
        if not static.is_changed:
            return self.from_item(self.outside.initial(static))
        address = self.image.address_of(static) if self.image else 0
        return self.from_word(self.code.op("load", 0, address, "static"), held)

    def set_static(self, static: Static, value: Value) -> Value:
        static.is_changed = True
        self.program.grow(static, widened(value.type | {self.outside.initial(static)[0]}))
        address = self.image.address_of(static) if self.image else 0
        self.code.do("store", 0, address, self.word(value), "static")
        return self.constant(None)
