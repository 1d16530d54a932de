"""The calls that the compiler carries out itself: primitives, and Python's introspection."""

import types
from typing import Any

from simopt._compiler.lowering.attributes import Attributes
from simopt._compiler.lowering.objects import sites
from simopt._compiler.lowering.values import Case, Value
from simopt._compiler.reading.flow import Routine
from simopt._compiler.refusal import Unsupported
from simopt._compiler.runtime import words
from simopt._compiler.runtime.primitives import Operation
from simopt._compiler.typed import kinds
from simopt._compiler.typed.classes import find, is_instance
from simopt._compiler.typed.kinds import BLOCK_CLASS, BOOL, Class, Kind, Known, Site
from simopt._compiler.typed.outside import EVERY_KEY, REWRITTEN

INTROSPECTION = (isinstance, hasattr, getattr, setattr, type, callable)
_RESULTS = {"i": kinds.INT, "s": kinds.SMALL, "f": kinds.FLOAT, "b": BOOL}


class Builtins(Attributes):
    def operate(self, operation: Operation, arguments: list[Value]) -> Value:
        converters = (self.as_float if sort == "f" else self.as_int for sort in operation.sorts)
        operands = [convert(value) for convert, value in zip(converters, arguments, strict=False)]
        result = (
            operands[0] if operation.name == "same" else self.code.op(operation.name, *operands)
        )
        return Value(_RESULTS[operation.sorts[-1]], result)

    def _place(self, address: Value) -> tuple[Any, ...]:
        if kinds.single(address.type):
            return 0, address.operand, "register"
        return self.as_int(address), 0, ""

    def do_peek(self, address: Value) -> Value:
        return Value(kinds.INT, self.code.op("load", *self._place(address)))

    def do_peek_float(self, address: Value) -> Value:
        return Value(kinds.FLOAT, self.code.op("fload", *self._place(address)))

    def do_poke(self, address: Value, word: Value) -> Value:
        base, offset, purpose = self._place(address)
        self.code.do("store", base, offset, self.as_int(word), purpose)
        return self.constant(None)

    def do_allocate(self, count: Value) -> Value:
        return Value(kinds.SMALL, self.allocate(self.as_int(count)))

    def do_word_of(self, value: Value) -> Value:
        return Value(kinds.INT, self.word(value))

    def do_block_at(self, address: Value, like: Value | None = None) -> Value:
        held = frozenset(sites(like) if like else [self.site(BLOCK_CLASS)])
        return Value(held, self.code.op("or", address.operand, words.tagged(words.BLOCK_TAG)))

    def do_read(self, block: Value, index: Value, key: Value | None = None) -> Value:
        return self.item(block, index, key)

    def do_write(self, block: Value, index: Value, value: Value, key: Value | None = None) -> Value:
        for site in sites(block):
            self.program.grow(site.cell(REWRITTEN), kinds.TRUE)
        return self.set_item(block, index, value, key)

    def do_read_raw(self, block: Value, index: Value) -> Value:
        return Value(kinds.INT, self.code.op("load", self.slot(block, index), 1, "item"))

    def do_write_raw(self, block: Value, index: Value, word: Value) -> Value:
        return self.set_raw_item(block, index, self.as_int(word))

    def do_resume(self, generator: Value, thrown: Value) -> Value:
        return self.resume(generator, thrown)

    def do_is_read(self, owner: Value, name: Value) -> Value:
        key: Any = "read", _runtime_name(name)
        return self.constant(bool(self.field_type(owner, key)))

    def do_is_set(self, owner: Value, name: Value) -> Value:
        return self.constant(bool(self.field_type(owner, _runtime_name(name))))

    def do_holds_only(self, sequence: Value, wanted: Value) -> Value:
        held, python = self._items_of(sequence)[1], next(iter(wanted.type)).constant
        return self.constant(bool(held) and all(is_instance(kind.cls, python) for kind in held))

    def do_as_numpys(self, value: Value) -> Value:
        held = value.type - kinds.FLOAT | (
            kinds.NUMPY_FLOAT if value.type >= kinds.FLOAT else kinds.NOTHING
        )
        return Value(held, value.operand)

    def do_is_numpys(self, value: Value) -> Value:
        return self.constant(value.type >= kinds.NUMPY_FLOAT)

    def _items_of(self, sequence: Value) -> tuple[list[Site], list[Any]]:
        """Its blocks, and the kinds in them."""
        blocks = Value(self.field_type(sequence, "$items"), 0)
        return sites(blocks), kinds.in_order(self.field_type(blocks, EVERY_KEY))

    def do_refuse(self, reason: Value) -> Value:
        raise Unsupported(kinds.in_order(reason.type)[0].constant)

    def do_halt(self, reason: Value) -> Value:
        constant = kinds.in_order(reason.type)[0].constant
        return self.halt(constant) if isinstance(constant, str) else self.halt_with(constant)  # type: ignore[no-any-return]

    def do_type(self, value: Value) -> Value:
        return self.type_of(value)

    def do_isinstance(self, value: Value, wanted: Value) -> Value:
        def among(python: Any, given: Value) -> Value:
            listed = [python] if python else self._listed_classes(given)
            part = (k for k in value.type if any(is_instance(k.cls, each) for each in listed))
            return self.is_among(value, frozenset(part))

        return self.by_class(wanted, lambda cls: cls.code, among)

    def _listed_classes(self, given: Value) -> list[Any]:
        blocks, listed = self._items_of(given)
        if [block.lengths for block in blocks] != [{len(listed)}]:
            raise Unsupported("write out the classes here, as in (int, float)")
        return [kind.constant for kind in listed]

    def do_callable(self, value: Value) -> Value:
        def is_callable(kind: Kind) -> bool:
            if isinstance(kind, Known):
                return callable(kind.constant)
            is_function = isinstance(kind.cls.code, Routine) or kind.cls.python is types.MethodType
            return is_function or bool(find(self.program, kind.cls, "__call__"))

        return self.is_among(value, frozenset(filter(is_callable, value.type)))

    def do_hasattr(self, owner: Value, name: Value) -> Value:
        def has(text: str) -> Value:
            found = self.optional(owner, text)
            answer = self.is_among(found, found.type - kinds.UNSET)
            return Value(answer.type, answer.operand)

        return self._by_name(name, has)

    def do_getattr(self, owner: Value, name: Value, default: Value | None = None) -> Value:
        def is_unset(cls: Class) -> bool:
            return cls is kinds.IS_UNSET.cls

        def got(text: str) -> Value:
            if default is None:
                return self.attribute(owner, text)
            with self.holding(kept := [default]):
                found = self.optional(owner, text)
            return self.by_class(found, is_unset, lambda unset, own: kept[0] if unset else own)

        return self._by_name(name, got)

    def do_setattr(self, owner: Value, name: Value, value: Value) -> Value:
        return self._by_name(name, lambda text: self.set_attribute(owner, text, value))

    def _by_name(self, name: Value, action: Any) -> Value:
        names = kinds.in_order(name.type)
        if not all(isinstance(kind.constant, str) for kind in names):
            raise Unsupported("an attribute's name must be written out; keep the values in a dict")

        def case(kind: Kind) -> Case:
            def test() -> Any:
                return self.code.op("eq", name.operand, self.only(kind).operand)

            return None if kind is names[-1] else test, lambda: action(kind.constant)

        return self.choose(map(case, names))


def _runtime_name(name: Value) -> str:
    text: str = kinds.in_order(name.type)[0].constant
    return "$" + text[1:] if text.startswith("_") else text
