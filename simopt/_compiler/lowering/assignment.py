"""Setting attributes, by Python's rules."""

import dataclasses
import types
from typing import Any

from simopt._compiler.advice import complaint
from simopt._compiler.lowering import control, objects
from simopt._compiler.lowering.attributes import Way, class_attribute, fail_to_find, is_runtimes_own
from simopt._compiler.lowering.invoking import invoke
from simopt._compiler.lowering.walk import Value, Walk
from simopt._compiler.refusal import Unsupported
from simopt._compiler.runtime import catalogue
from simopt._compiler.typed import kinds
from simopt._compiler.typed.classes import (
    declared,
    find,
    hook_of,
    title,
)
from simopt._compiler.typed.kinds import Class, Known
from simopt._compiler.typed.program import Static
from simopt._core.user_code import is_compilable, is_runtime


def set_attribute(
    walk: Walk, owner: Value, name: str, value: Value, has_hooks: bool = True
) -> Value:
    if name in ("__dict__", "__class__"):
        raise Unsupported(f"a kernel can't replace an object's {name}; set its attributes")

    def way_for(cls: Class) -> Way | None:
        if isinstance(kind := next(k for k in owner.type if k.cls is cls), Known):
            return Way(known=kind)
        if walk.step.action == "set_attribute" and _is_frozen(cls, name):  # __init__ uses setattr
            return None
        if has_hooks and not is_runtimes_own(walk) and (hook := hook_of(cls.python, "__setattr__")):
            return Way(first_hook=hook)
        inherited = find(walk.program, cls, name)
        if inherited and isinstance(inherited.initial, property):
            return Way(inherited)
        if not walk.instance.routine.is_runtime and catalogue.is_inner_name(cls.python, name):
            return Way(lacking=f"in a kernel, {name!r} of {title(cls)} can't be replaced")
        return Way(has_field=isinstance(kind, kinds.Site), declared=declared(cls, name))

    def stored(way: Way | None, part: Value) -> Value:
        if way is None:
            control.throw(walk, dataclasses.FrozenInstanceError(f"cannot assign to field {name!r}"))
        if way.first_hook:
            return invoke(walk, way.first_hook, [part, walk.constant(name), value])
        if way.known:
            return objects.set_static(walk, _settable(walk, way.known.constant, name), value)
        if way.inherited and way.inherited.initial.fset:
            return invoke(walk, way.inherited.initial.fset, [part, value])
        if way.inherited and is_runtime(way.inherited.owner.__module__):
            raise Unsupported(f"in a kernel, {name!r} of this object can't be set")
        if not way.has_field:
            fail_to_find(walk, way, name)
        return objects.set_field(walk, part, name, value)

    return walk.by_class(owner, way_for, stored)


def _is_frozen(cls: Class, name: str) -> bool:
    """A frozen dataclass refuses any attribute, and a plain subclass of one its fields."""
    if not getattr(getattr(cls.python, "__dataclass_params__", None), "frozen", False):
        return False
    return "__dataclass_params__" in vars(cls.python) or name in cls.python.__dataclass_fields__


def _settable(walk: Walk, thing: Any, name: str) -> Static:
    if isinstance(thing, types.ModuleType) and is_compilable(thing):
        return walk.program.static(vars(thing), name)
    if not (isinstance(thing, type) and is_compilable(thing)):
        raise Unsupported(complaint(thing))
    if hook_of(type(thing), "__setattr__"):
        raise Unsupported(f"a kernel can't follow __setattr__ in the metaclass of {thing.__name__}")
    if not hasattr(thing, name):
        return walk.program.static(thing, name)
    if name not in vars(thing) or not (static := class_attribute(walk, thing, name)):
        raise Unsupported(f"give {name!r} a first value in the body of class {thing.__name__}")
    return static
