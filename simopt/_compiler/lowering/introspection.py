"""The calls that reach an object's attributes by name, or all of them at once."""

from collections.abc import Callable, Iterable

from simopt._compiler.ir.code import Operand
from simopt._compiler.lowering import assignment, attributes, objects, operators
from simopt._compiler.lowering.builtins import rule_for
from simopt._compiler.lowering.calls import call, call_method, construct
from simopt._compiler.lowering.invoking import invoke
from simopt._compiler.lowering.walk import Case, Value, Walk
from simopt._compiler.refusal import Unsupported
from simopt._compiler.runtime import instances, primitives, words
from simopt._compiler.territory import MISSING
from simopt._compiler.typed import kinds
from simopt._compiler.typed.classes import has_plain_attributes, hook_of, public_names, title
from simopt._compiler.typed.kinds import Class, Known
from simopt._compiler.typed.outside import NEW_KEY

_COPYING_HOOKS = "__getstate__", "__setstate__", "__reduce__", "__reduce_ex__", "__new__"


@rule_for(hasattr)
def _hasattr(walk: Walk, owner: Value, name: Value) -> Value:
    def has(text: str) -> Value:
        found = attributes.optional_attribute(walk, owner, text)
        answer = walk.is_among(found, found.type - kinds.UNSET)
        return Value(answer.type, answer.operand)

    return _by_name(walk, owner, name, has)


@rule_for(getattr)
def _getattr(walk: Walk, owner: Value, name: Value, default: Value | None = None) -> Value:
    def got(text: str) -> Value:
        if default is None:
            return attributes.get_attribute(walk, owner, text)
        return _or_else(walk, attributes.optional_attribute(walk, owner, text), default)

    return _by_name(walk, owner, name, got)


@rule_for(object.__getattribute__)
def _without_hook(walk: Walk, owner: Value, name: Value) -> Value:
    def got(text: str) -> Value:
        return attributes.get_attribute(walk, owner, text, has_hooks=False)

    return _by_name(walk, owner, name, got)


@rule_for(setattr)
def _setattr(walk: Walk, owner: Value, name: Value, value: Value) -> Value:
    return _by_name(
        walk, owner, name, lambda text: assignment.set_attribute(walk, owner, text, value)
    )


@rule_for(object.__setattr__)
def _set_without_hook(walk: Walk, owner: Value, name: Value, value: Value) -> Value:
    def stored(text: str) -> Value:
        return assignment.set_attribute(walk, owner, text, value, has_hooks=False)

    return _by_name(walk, owner, name, stored)


@rule_for(primitives.own_attribute)
def _own_attribute(walk: Walk, owner: Value, name: Value, value: Value | None = None) -> Value:
    def reached(text: str) -> Value:
        if value is not None:
            is_deleted = value.type == walk.constant(MISSING).type
            return objects.set_field(
                walk, owner, text, walk.only(kinds.IS_UNSET) if is_deleted else value
            )
        return _or_else(walk, _field_or_unset(walk, owner, text), walk.constant(MISSING))

    return _by_name(walk, owner, name, reached)


def _or_else(walk: Walk, found: Value, default: Value) -> Value:
    def is_unset(cls: Class) -> bool:
        return cls is kinds.IS_UNSET.cls

    return walk.by_class(found, is_unset, lambda unset, own: default if unset else own)


def _field_or_unset(walk: Walk, owner: Value, name: str) -> Value:
    def has_field(cls: Class) -> bool:
        return bool(objects.field_type(walk, owner.type, name, cls))

    def found(is_there: bool, part: Value) -> Value:
        if is_there:
            return objects.get_field(walk, part, name, kinds.UNSET)
        return walk.only(kinds.IS_UNSET)

    return walk.by_class(owner, has_field, found)


def _by_name(walk: Walk, owner: Value, name: Value, action: Callable[[str], Value]) -> Value:
    """A name that is put together as the model runs is compared with each that the owner has."""
    names = kinds.in_order(name.type)
    is_written_out = all(isinstance(kind.constant, str) for kind in names)
    if not all(kind.cls.python is str for kind in names):
        raise Unsupported("an attribute's name must be a text")

    def case(text: str, is_last: bool) -> Case:
        def test() -> Operand:
            if is_written_out:
                return walk.code.op("is", name.operand, walk.constant(text).operand)
            is_same = invoke(walk, instances.is_named, [name, walk.constant(text)])
            return operators.truth(walk, is_same).operand

        def acted() -> Value:
            with walk.for_purpose(text):
                return action(text)

        return None if is_last else test, acted

    if is_written_out:
        return walk.choose(case(kind.constant, kind is names[-1]) for kind in names)
    known = [kind.constant for kind in names if isinstance(kind.constant, str)]
    texts = dict.fromkeys([*known, *_field_names(walk, owner), *public_names(owner.type)])
    unknown = None, lambda: walk.code.halt(words.LEFT_TO_PYTHON)
    return walk.choose([*(case(text, False) for text in texts), unknown])


def _field_names(walk: Walk, owner: Value) -> Iterable[str]:
    """Those that the model may have set, in the order in which its code does."""
    names: dict[str, None] = {}
    for site in objects.sites(owner.type):
        walk.watched(site.cell(NEW_KEY))
        names |= {name: None for name in site.field_names if not name.startswith("$")}
    return names


def _each_field(walk: Walk, owner: Value, action: Callable[[str, Value], object]) -> None:
    for name in _field_names(walk, owner):
        value = _field_or_unset(walk, owner, name)
        if value.type != kinds.UNSET:
            with (
                walk.code.only_if(walk.code.op("xor", walk.is_unset(value), 1)),
                walk.for_purpose(name),
            ):
                action(name, walk.retyped(value, value.type - kinds.UNSET))


@rule_for(primitives.attributes_now)
def _attributes_now(walk: Walk, owner: Value) -> Value:
    made = objects.new_record(walk, (), ())

    def put(name: str, value: Value) -> None:
        call_method(walk, made, "__setitem__", [walk.constant(name), value], {})

    _each_field(walk, owner, put)
    return made


@rule_for(primitives.copied)
def _copied(walk: Walk, thing: Value, function: Value) -> Value:
    def of_class(cls: Class, part: Value) -> Value:
        if not has_plain_attributes(cls):
            raise Unsupported(f"a kernel can't copy {title(cls)}; make a new one")
        if any(hook_of(cls.python, name) for name in _COPYING_HOOKS):
            walk.code.halt(words.LEFT_TO_PYTHON)
        made = objects.new(walk, objects.site_here(walk, cls))

        def put(name: str, value: Value) -> None:
            objects.set_field(walk, made, name, call(walk, function, [value], {}))

        _each_field(walk, part, put)
        return made

    return walk.by_class(thing, lambda cls: cls, of_class)


@rule_for(object.__new__)
def _new(walk: Walk, kind: Value) -> Value:
    def made(cls: Class, part: Value) -> Value:
        if not isinstance(next(iter(part.type)), Known) or not isinstance(cls.code, type):
            raise Unsupported("__new__ needs a class")
        return construct(walk, cls.code)

    return walk.by_class(kind, lambda cls: cls, made)
