"""Calls of anything: functions, methods, closures and classes."""

import enum
import functools
import types
from collections.abc import Callable
from typing import Any, NoReturn

from simopt._compiler.advice import complaint
from simopt._compiler.ir.code import Operand
from simopt._compiler.libraries import Role, role_of
from simopt._compiler.lowering import attributes, builtins, control, objects
from simopt._compiler.lowering.invoking import invoke, invoke_closure
from simopt._compiler.lowering.walk import Case, State, Value, Walk
from simopt._compiler.reading.flow import Routine
from simopt._compiler.refusal import Dropped, Unsupported
from simopt._compiler.runtime import catalogue, enums, instances, protocols
from simopt._compiler.runtime.containers import hashing, text
from simopt._compiler.runtime.stand_ins import FOR_TABLES, STARRED
from simopt._compiler.territory import MISSING
from simopt._compiler.typed import kinds
from simopt._compiler.typed.classes import class_of, find, hook_of
from simopt._compiler.typed.kinds import Class, Known
from simopt._compiler.typed.outside import NEW_KEY, REWRITTEN
from simopt._compiler.typed.records import tuple_maker
from simopt._core.dependencies import NAMESPACES
from simopt._core.user_code import is_compilable, is_runtime

Calling = Callable[[list[Value], State], Value]
_MOST_UNPACKED = 6  # items after a star, if their number shows only as the model runs
_OF_ANY_OBJECT = "__init__", "__new__", "__setattr__", "__getattribute__", "__call__"
_FEW = range(2, 5)  # items that are always passed one by one, so that each keeps its type
_tuple_maker = functools.lru_cache(maxsize=256)(tuple_maker)


def call(walk: Walk, callee: Value, arguments: list[Value], keywords: State) -> Value:
    def called(cls: Class, part: Value) -> Value:
        if isinstance(kind := next(iter(part.type)), Known):
            return _call_known(walk, kind.constant, arguments, keywords)
        if isinstance(cls.code, Routine):
            return invoke_closure(walk, part, arguments, keywords)
        if cls.python is types.MethodType:
            owner, function = (objects.get_field(walk, part, n) for n in ("$owner", "$function"))
            return call(walk, function, [owner, *arguments], keywords)
        return call_method(walk, part, "__call__", arguments, keywords)

    return walk.by_class(callee, lambda cls: cls, called)


def call_method(
    walk: Walk,
    owner: Value,
    name: str,
    arguments: list[Value],
    keywords: State,
    after: type | None = None,
) -> Value:
    if name == "__getitem__" and (item := _constant_item(walk, owner, arguments[0])):
        return item
    is_tuple = all(kind.cls.python is tuple for kind in owner.type)
    if name == "__len__" and is_tuple and len(lengths := _lengths(walk, owner)) == 1:
        return walk.constant(len(lengths[0]))

    def called(way: attributes.Way, part: Value) -> Value:
        if function := attributes.plain_method(walk, way):
            return _call_known(walk, function, [part, *arguments], keywords)
        if way.known and isinstance(way.known.constant, enum.EnumType) and name.endswith("__"):
            members = _members(walk, way.known.constant, by_name=name == "__getitem__")
            return call_method(walk, members, name, arguments, keywords)
        if after and name in _OF_ANY_OBJECT and not attributes.inherits(walk, part, name, after):
            return _of_any_object(walk, part, name, arguments, keywords)
        if part.type == kinds.NONE and (name.endswith("__") or name.startswith("$")):
            control.throw(walk, TypeError("None can't be used in this way"))
        return call(walk, attributes.get_attribute(walk, part, name, after), arguments, keywords)

    return walk.by_class(
        owner, lambda cls: attributes.way_to(walk, owner, cls, name, after), called
    )


def _of_any_object(
    walk: Walk, owner: Value, name: str, arguments: list[Value], keywords: State
) -> Value:
    """A method that `super()` finds only in `object`, or for a metaclass in `type`."""
    if name == "__init__":
        return walk.constant(None)
    if name == "__call__":
        return _instance(walk, kinds.in_order(owner.type)[0].constant, arguments, keywords)
    given = arguments if name == "__new__" else [owner, *arguments]
    return _call_known(walk, vars(object)[name], given, keywords)


def _constant_item(walk: Walk, owner: Value, index: Value) -> Value | None:
    items = getattr(getattr(kinds.single(owner.type), "only", None), "python", None)
    at = getattr(kinds.single(index.type), "constant", None)
    if type(items) is tuple and type(at) is int and -len(items) <= at < len(items):
        return walk.constant(items[at])
    return None


def _members(walk: Walk, kind: Any, by_name: bool) -> Value:
    members = dict(kind.__members__) if by_name else tuple(kind)
    return walk.constant(walk.program.interned((kind, by_name), members))


def _call_known(walk: Walk, real: Any, arguments: list[Value], keywords: State) -> Value:
    thing = text.str_ if real is str else catalogue.stand_in(real)
    if real is hash and walk.instance.routine.name == "__hash__":
        thing = hashing.hash_of
    if catalogue.takes_arrays(thing) and _has_table(walk, [*arguments, *keywords.values()]):
        if id(real) in FOR_TABLES:
            return invoke(walk, FOR_TABLES[id(real)], arguments, keywords)
        arguments = [_without_tables(walk, each, at) for at, each in enumerate(arguments)]
        keywords = {name: _without_tables(walk, keywords[name], name) for name in keywords}
    if builtins.is_built_in(thing):
        return builtins.call_built_in(walk, thing, arguments, bool(keywords))
    if isinstance(thing, types.FunctionType):
        if is_compilable(thing) or is_runtime(thing.__module__):
            return invoke(walk, thing, arguments, keywords)
    elif isinstance(thing, enum.EnumType):
        members = _members(walk, thing, by_name=False)
        missing = walk.constant(walk.program.interned((thing, "missing"), enums.missing_of(thing)))
        return invoke(walk, enums.member_with, [members, missing, *arguments], keywords)
    elif isinstance(thing, type):
        if hook := hook_of(type(thing), "__call__"):
            return invoke(walk, hook, [walk.constant(thing), *arguments], keywords)
        return _instance(walk, thing, arguments, keywords)
    if walk.instance.routine.is_runtime and role_of(real) is Role.VARIES:  # as a default factory
        reading = Dropped(complaint(real), walk.place, is_shared=False, may_be_none=False)
        return walk.only(walk.program.dropped(reading))
    raise Unsupported(complaint(real))


def _has_table(walk: Walk, values: list[Value]) -> bool:
    return any(find(walk.program, kind.cls, "$as_array") for each in values for kind in each.type)


def _without_tables(walk: Walk, value: Value, place: int | str) -> Value:
    """An argument, with an array in place of any of pandas's tables."""

    def plain(is_table: bool, part: Value) -> Value:
        return call_method(walk, part, "$as_array", [], {}) if is_table else part

    with walk.for_purpose(place):
        return walk.by_class(value, lambda cls: bool(find(walk.program, cls, "$as_array")), plain)


def construct(walk: Walk, python: type) -> Value:
    """A new object of that class, without attributes."""
    return objects.new(walk, objects.site_here(walk, class_of(walk.program, python)))


def _instance(walk: Walk, python: type, arguments: list[Value], keywords: State) -> Value:
    literals = [getattr(kinds.single(each.type), "constant", MISSING) for each in arguments]
    is_plain_error = issubclass(python, BaseException) and not is_compilable(python)
    is_raised_at_once = walk.block.steps[-1].action == "raise"
    if is_plain_error and is_raised_at_once and all(type(each) is str for each in literals):
        return control.constant_error(walk, python(*literals))
    cls = class_of(walk.program, python)
    if issubclass(python, tuple) and hasattr(python, "_fields"):
        plain = invoke(walk, _tuple_maker(python), arguments, keywords)
        parts = {n: objects.get_field(walk, plain, f"${n}") for n in ("items", "start", "size")}
        return objects.new(walk, objects.site_here(walk, cls), **parts)
    if hook := hook_of(python, "__new__"):
        made = invoke(walk, hook, [walk.constant(python), *arguments], keywords)
    else:
        made = construct(walk, python)
    for name in keywords if cls.python in NAMESPACES else ():
        objects.set_field(walk, made, name, keywords[name])
    if issubclass(python, BaseException):
        objects.set_field(walk, made, "args", objects.new_sequence(walk, tuple, arguments))
    if find(walk.program, cls, "__init__") and all(python in k.cls.bases for k in made.type):
        call_method(walk, made, "__init__", arguments, keywords)
    return made


def starred_form(callee: Value, method: str) -> Any:
    """What stands in for a call such as `zip(*rows)`, and takes the rows as one argument."""
    thing = getattr(kinds.single(callee.type), "constant", None)
    if method:
        if all(kind.cls.python is set for kind in callee.type):
            thing = set
        thing = vars(thing).get(method) if isinstance(thing, types.ModuleType | type) else None
    return STARRED.get(id(thing))


def spread(
    walk: Walk, given: list[tuple[str, Value]], calling: Calling, whole: Any = None
) -> Value:
    """Call with arguments that are passed in these ways, having unpacked any stars.

    `whole` is called instead if a star has all the positional arguments, and they may be many.
    It takes them as one, and then the object whose method is called, if any.
    """
    index = next((i for i, (way, _) in enumerate(given) if way in ("*", "**")), None)
    if index is None:
        return calling([v for way, v in given if not way], {w: v for w, v in given if w})
    (way, packed), before, after = given[index], given[:index], given[index + 1 :]
    if way == "*" and not all(issubclass(kind.cls.python, tuple | list) for kind in packed.type):
        packed = call(walk, walk.constant(list), [packed], {})
    if way == "**" and any(instances.Attributes in kind.cls.bases for kind in packed.type):
        packed = call_method(walk, packed, "copy", [], {})
    keyings = _lengths(walk, packed) if way == "*" else _key_sets(walk, packed)
    is_alone = (way, index) == ("*", 1) and all(name.isidentifier() for name, _ in after)
    if whole and is_alone and not (len(keyings) == 1 and len(keyings[0]) in _FEW):
        is_method = not isinstance(kinds.single(given[0][1].type), Known)
        return invoke(walk, whole, [packed, given[0][1]] if is_method else [packed], dict(after))
    unknown = f"a kernel can't tell what {way} unpacks here; write the arguments out"
    if not keyings:
        raise Unsupported(unknown)

    def case(keys: tuple[Any, ...]) -> Case:
        keys = walk.program.interned(keys, keys)

        def test() -> Operand:
            if way == "*":
                return invoke(
                    walk, protocols.has_length, [packed, walk.constant(len(keys))]
                ).operand
            return invoke(walk, protocols.has_keys, [packed, walk.constant(keys)]).operand

        def unpacked() -> Value:
            items = [("" if way == "*" else key, _taken(walk, packed, key)) for key in keys]
            return spread(walk, [*before, *items, *after], calling)

        return test, unpacked

    def otherwise() -> NoReturn:
        walk.code.halt(unknown)

    return walk.choose([*map(case, keyings), (None, otherwise)])


def _lengths(walk: Walk, packed: Value) -> list[tuple[Any, ...]]:
    blocks = objects.sites(objects.field_type(walk, packed.type, "$items"))
    lengths = {n for block in blocks for n in block.lengths}
    if any(walk.watched(block.cell(REWRITTEN)) or not block.lengths for block in blocks):
        lengths.update(range(_MOST_UNPACKED + 1))
    return [tuple(range(n)) for n in sorted(lengths)]


def _key_sets(walk: Walk, packed: Value) -> list[tuple[Any, ...]]:
    blocks = objects.sites(objects.field_type(walk, packed.type, "$values"))
    for block in blocks:
        walk.watched(block.cell(NEW_KEY))
    named = ([k for k, c in b.cells.items() if type(k) is str and c.type] for b in blocks)
    return list(dict.fromkeys(map(tuple, named)))


def _taken(walk: Walk, packed: Value, key: Any) -> Value:
    """Each key has a call of its own, so that its value keeps its own type."""
    with walk.for_purpose(key):
        return call_method(walk, packed, "__getitem__", [walk.constant(key)], {})
