"""Calls of anything: functions, methods, closures and classes."""

import enum
import functools
import inspect
import types
from collections.abc import Callable
from typing import Any

from simopt._compiler.lowering.attributes import Way
from simopt._compiler.lowering.builtins import INTROSPECTION, Builtins
from simopt._compiler.lowering.frames import State
from simopt._compiler.lowering.objects import sites
from simopt._compiler.lowering.values import Case, Value
from simopt._compiler.reading.flow import Routine
from simopt._compiler.refusal import Unsupported
from simopt._compiler.runtime import catalogue, protocols
from simopt._compiler.runtime.containers import hashing, text
from simopt._compiler.runtime.primitives import Operation, Primitive
from simopt._compiler.territory import MISSING
from simopt._compiler.typed import kinds
from simopt._compiler.typed.classes import class_of, find
from simopt._compiler.typed.kinds import Class, Known
from simopt._compiler.typed.outside import NEW_KEY, REWRITTEN
from simopt._compiler.typed.records import tuple_maker
from simopt._core.user_code import is_compilable, is_runtime

Calling = Callable[[list[Value], State], Value]
_MOST_UNPACKED = 6  # items after a star, if their number shows only as the model runs
_tuple_maker = functools.lru_cache(maxsize=256)(tuple_maker)


class Calls(Builtins):
    def call(self, callee: Value, arguments: list[Value], keywords: State) -> Value:
        def called(cls: Class, part: Value) -> Value:
            if isinstance(kind := next(iter(part.type)), Known):
                return self._call_known(kind.constant, arguments, keywords)
            if isinstance(cls.code, Routine):
                return self.invoke_closure(part, arguments, keywords)
            if cls.python is types.MethodType:
                owner = self.field(part, "$owner")
                return self.call(self.field(part, "$function"), [owner, *arguments], keywords)
            return self.call_method(part, "__call__", arguments, keywords)

        return self.by_class(callee, lambda cls: cls, called)

    def call_method(
        self,
        owner: Value,
        name: str,
        arguments: list[Value],
        keywords: State,
        after: type | None = None,
    ) -> Value:
        if name == "__getitem__" and (item := self._constant_item(owner, arguments[0])):
            return item

        is_tuple = all(kind.cls.python is tuple for kind in owner.type)
        if name == "__len__" and is_tuple and len(lengths := self._lengths(owner)) == 1:
            return self.constant(len(lengths[0]))

        def called(way: Way, part: Value) -> Value:
            if function := self.method_of(way):
                return self._call_known(function, [part, *arguments], keywords)
            if way.known and isinstance(way.known.constant, enum.EnumType) and name.endswith("__"):
                members = self._members(way.known.constant, by_name=name == "__getitem__")
                return self.call_method(members, name, arguments, keywords)
            if after and name == "__init__" and not way.inherited:
                return self.constant(None)
            if part.type == kinds.NONE and (name.endswith("__") or name.startswith("$")):
                self.throw(TypeError("None can't be used in this way"))
            with self.holding(given := [*arguments, *keywords.values()]):
                callee = self.attribute(part, name, after)
            count = len(arguments)
            return self.call(callee, given[:count], dict(zip(keywords, given[count:], strict=True)))

        return self.by_class(owner, lambda cls: self.way(owner, cls, name, after), called)

    def _constant_item(self, owner: Value, index: Value) -> Value | None:
        items = getattr(getattr(kinds.single(owner.type), "only", None), "python", None)
        at = getattr(kinds.single(index.type), "constant", None)
        is_known = type(items) is tuple and type(at) is int and -len(items) <= at < len(items)
        return self.constant(items[at]) if is_known else None  # type: ignore[index]

    def _members(self, kind: Any, by_name: bool) -> Value:
        members = dict(kind.__members__) if by_name else tuple(kind)
        return self.constant(self.context.kept.setdefault((kind, by_name), members))

    def _call_known(self, real: Any, arguments: list[Value], keywords: State) -> Value:
        thing = text.str_ if real is str else catalogue.stand_in(real)
        if real is hash and self.instance.routine.name == "__hash__":
            thing = hashing.hash_of
        if isinstance(thing, Operation):
            if keywords or len(arguments) != len(thing.sorts) - 1:
                raise Unsupported("in a kernel, this function takes other arguments")
            return self.operate(thing, arguments)
        if isinstance(thing, Primitive) or any(thing is each for each in INTROSPECTION):
            action = getattr(self, f"do_{getattr(thing, 'name', None) or thing.__name__}")
            try:
                inspect.signature(action).bind(*arguments)
            except TypeError:
                raise Unsupported("in a kernel, this function takes other arguments") from None
            result: Value = action(*arguments)
            return result
        if isinstance(thing, types.FunctionType):
            if is_compilable(thing) or is_runtime(thing.__module__):
                return self.invoke(thing, arguments, keywords)
        elif isinstance(thing, enum.EnumType):
            members = self._members(thing, by_name=False)
            return self.invoke(protocols.member_with, [members, *arguments], keywords)
        elif isinstance(thing, type):
            return self._construct(thing, arguments, keywords)
        raise Unsupported(catalogue.complaint(real))

    def _construct(self, python: type, arguments: list[Value], keywords: State) -> Value:
        literals = [getattr(kinds.single(each.type), "constant", MISSING) for each in arguments]
        is_plain_error = issubclass(python, BaseException) and not is_compilable(python)
        is_raised_at_once = self.block.steps[-1].action == "raise"
        if is_plain_error and is_raised_at_once and all(type(each) is str for each in literals):
            return self.error(python(*literals))
        cls = class_of(self.program, python)
        if issubclass(python, tuple) and hasattr(python, "_fields"):
            plain = self.invoke(_tuple_maker(python), arguments, keywords)
            parts = {name: self.field(plain, f"${name}") for name in ("items", "start", "size")}
            return self.new(self.site(cls), **parts)
        made = self.new(self.site(cls))
        for name in keywords if cls.python is types.SimpleNamespace else ():
            self.set_field(made, name, keywords[name])
        if issubclass(python, BaseException):
            self.set_field(made, "args", self.sequence(tuple, arguments))
        with self.holding(kept := [made]):
            if find(self.program, cls, "__init__"):
                self.call_method(made, "__init__", arguments, keywords)
        return kept[0]

    def spread(self, given: list[tuple[str, Value]], calling: Calling) -> Value:
        """Call with arguments that are passed in these ways, having unpacked any stars."""
        index = next((i for i, (way, _) in enumerate(given) if way in ("*", "**")), None)
        if index is None:
            return calling([v for way, v in given if not way], {w: v for w, v in given if w})
        (way, packed), before, after = given[index], given[:index], given[index + 1 :]
        if way == "*" and not all(
            issubclass(kind.cls.python, tuple | list) for kind in packed.type
        ):
            with self.holding(values := [value for _, value in given]):
                listed = self.call(self.constant(list), [packed], {})
            values[index] = listed
            return self.spread([(w, v) for (w, _), v in zip(given, values, strict=True)], calling)
        keyings = self._lengths(packed) if way == "*" else self._key_sets(packed)
        if not keyings:
            raise Unsupported(
                f"a kernel can't tell what {way} unpacks here; write the arguments out"
            )

        def case(keys: tuple[Any, ...]) -> Case:
            keys = self.context.kept.setdefault(keys, keys)

            def test() -> Any:
                fits = protocols.has_length if way == "*" else protocols.has_keys
                return self.invoke(
                    fits, [packed, self.constant(len(keys) if way == "*" else keys)]
                ).operand

            def unpacked() -> Value:
                items = [("" if way == "*" else key, self._taken(packed, key)) for key in keys]
                return self.spread([*before, *items, *after], calling)

            return test, unpacked

        def otherwise() -> Any:
            self.halt(f"a kernel can't tell what {way} unpacks here; write the arguments out")

        return self.choose([*map(case, keyings), (None, otherwise)])

    def _lengths(self, packed: Value) -> list[tuple[Any, ...]]:
        blocks = sites(Value(self.field_type(packed, "$items"), 0))
        lengths = {n for block in blocks for n in block.lengths}
        if any(self.watched(block.cell(REWRITTEN)) or not block.lengths for block in blocks):
            lengths.update(range(_MOST_UNPACKED + 1))
        return [tuple(range(n)) for n in sorted(lengths)]

    def _key_sets(self, packed: Value) -> list[tuple[Any, ...]]:
        blocks = sites(Value(self.field_type(packed, "$values"), 0))
        for block in blocks:
            self.watched(block.cell(NEW_KEY))
        named = ([k for k, c in b.cells.items() if type(k) is str and c.type] for b in blocks)
        return list(dict.fromkeys(map(tuple, named)))

    def _taken(self, packed: Value, key: Any) -> Value:
        """Each key has a call of its own, so that its value keeps its own type."""
        outer, self.purpose = self.purpose, (self.purpose, key)
        try:
            return self.call_method(packed, "__getitem__", [self.constant(key)], {})
        finally:
            self.purpose = outer
