"""Reading attributes, by Python's rules."""

import builtins
import enum
import functools
import random
import types
from typing import Any, NamedTuple, NoReturn

from simopt._compiler.advice import complaint
from simopt._compiler.libraries import Role, role_of
from simopt._compiler.lowering import control, objects, scalars
from simopt._compiler.lowering.invoking import invoke
from simopt._compiler.lowering.walk import Value, Walk
from simopt._compiler.reading.flow import Routine
from simopt._compiler.refusal import Unsupported
from simopt._compiler.runtime import catalogue, instances, protocols, words
from simopt._compiler.runtime.draws.stream import Stream
from simopt._compiler.territory import MISSING, unwrapped
from simopt._compiler.typed import kinds
from simopt._compiler.typed.classes import (
    class_of,
    declared,
    find,
    has_plain_attributes,
    hook_of,
    title,
)
from simopt._compiler.typed.kinds import Class, Known
from simopt._compiler.typed.program import Static
from simopt._core.user_code import is_compilable, is_runtime

_USES = {
    "__iter__": "be looped over",
    "__getitem__": "be indexed",
    "__setitem__": "be changed by index",
    "__len__": "be asked for its length",
    "__contains__": "stand after `in`",
    "__enter__": "stand after `with`",
    "__call__": "be called",
}


class Way(NamedTuple):
    """Where an attribute is found. Classes that agree on this share their code."""

    inherited: Static | None = None
    has_field: bool = False
    declared: Any = None
    known: Any = None  # the kind of a module or a class
    lacking: str = ""  # what to say if the runtime lacks what the real class has
    first_hook: Any = None  # the class's `__getattribute__`, or for setting its `__setattr__`
    last_hook: Any = None  # its `__getattr__`


def way_to(
    walk: Walk,
    owner: Value,
    cls: Class,
    name: str,
    after: type | None = None,
    has_hooks: bool = True,
) -> Way:
    """For those of the owner's values that have this class. `after` is the class in `super`."""
    if isinstance(known := next(k for k in owner.type if k.cls is cls), Known):
        return Way(known=known)
    is_implicit = "$" in name or (name.endswith("__") and walk.step.action == "call")
    first = last = None
    if has_hooks and not after and not is_implicit and not is_runtimes_own(walk):
        first, last = hook_of(cls.python, "__getattribute__"), hook_of(cls.python, "__getattr__")
    if first:
        return Way(first_hook=first, last_hook=last)
    inherited, number = find(walk.program, cls, name, after), declared(cls, name)
    if inherited and isinstance(inherited.initial, property):
        return Way(inherited)
    is_result = cls.python is types.GeneratorType and name in ("$yielded", "$returned")
    has_field = after is None and bool(
        number or is_result or objects.field_type(walk, owner.type, name, cls)
    )
    if inherited or has_field or cls is kinds.IS_NONE.cls:
        return Way(inherited, has_field, number, last_hook=last)
    return Way(lacking=_lack(cls, name), last_hook=last)


def is_runtimes_own(walk: Walk) -> bool:
    """Whether the runtime is getting or setting a field by name, as it does for its own."""
    return walk.instance.routine.is_runtime and walk.step.action != "call"


def inherits(walk: Walk, owner: Value, name: str, after: type) -> bool:
    """Whether `super()` finds it in a class that compiled code has."""
    kind = kinds.in_order(owner.type)[0]
    if isinstance(kind, Known):
        return bool(class_attribute(walk, kind.constant, name, after))
    return bool(find(walk.program, kind.cls, name, after))


def _lack(cls: Class, name: str) -> str:
    if name.startswith("$") or name.endswith("__"):
        what = _USES.get(name, "be used in this way" if "$" in name else f"be asked for {name}")
        return f"in a kernel, {title(cls)} can't {what}"
    if cls.python is Stream:
        return f"a kernel's rng has no {name!r}; draw that from np.random.default_rng(seed)"
    is_real = hasattr(cls.python, name) or catalogue.is_inner_name(cls.python, name)
    is_real |= role_of(cls.python) is Role.SHOWS  # a logger's stand-in has none of its fields
    if is_runtime(cls.python.__module__) and cls.python is not random.Random:
        return f"in a kernel, this object has no {name!r}; see the list in docs/compiling.md"
    if is_real and _has_runtime_base(cls):
        return f"in a kernel, {title(cls)} has no {name!r}; see the list in docs/compiling.md"
    return ""


def get_attribute(
    walk: Walk, owner: Value, name: str, after: type | None = None, has_hooks: bool = True
) -> Value:
    if name == "__class__":
        return type_of(walk, owner)
    if name == "__dict__":
        return _dict_of(walk, owner)
    return walk.by_class(
        owner,
        lambda cls: way_to(walk, owner, cls, name, after, has_hooks),
        lambda way, part: _found(walk, way, part, name, is_optional=False, after=after),
    )


def _dict_of(walk: Walk, owner: Value) -> Value:
    for kind in kinds.in_order(owner.type):
        if not has_plain_attributes(kind.cls):
            raise Unsupported(f"a kernel has no __dict__ of {title(kind.cls)}; name its attributes")
    site = objects.site_here(walk, class_of(walk.program, instances.Attributes))
    return objects.new(walk, site, owner=owner, size=walk.constant(0), used=walk.constant(0))


def optional_attribute(walk: Walk, owner: Value, name: str) -> Value:
    """The attribute, or unset."""

    def sought(way: Way, part: Value) -> Value:
        cls = next(iter(part.type)).cls
        if way.lacking and not name.endswith("__") and hasattr(cls.python, name):
            raise Unsupported(way.lacking)
        if way.known and not name.endswith("__") and hasattr(way.known.constant, name):
            return _found(walk, way, part, name, is_optional=False)
        return _found(walk, way, part, name, is_optional=True)

    return walk.by_class(owner, lambda cls: way_to(walk, owner, cls, name), sought)


def fail_to_find(walk: Walk, way: Way, name: str) -> NoReturn:
    if way.lacking:
        raise Unsupported(way.lacking)
    if way.known:
        raise Unsupported(complaint(way.known.constant, name))
    control.throw(walk, AttributeError(f"there is no attribute {name!r}"))


def _found(
    walk: Walk, way: Way, owner: Value, name: str, is_optional: bool, after: type | None = None
) -> Value:
    def missing() -> Value:
        if way.last_hook and way.has_field:  # which would blur the field's type
            walk.code.halt(words.LEFT_TO_PYTHON)
        if way.last_hook and not way.lacking:
            return _by_hooks(walk, owner, name, [way.last_hook, None], is_optional)
        return walk.only(kinds.IS_UNSET) if is_optional else fail_to_find(walk, way, name)

    def inherited() -> Value:
        return _bound_to(walk, owner, way.inherited) if way.inherited else missing()

    if way.known:
        return _of_known(walk, way.known.constant, name, after, is_optional) or missing()
    if way.first_hook:
        return _by_hooks(walk, owner, name, [way.first_hook, way.last_hook], is_optional)
    if not way.has_field:
        return inherited()
    if name.startswith("$") and way.inherited:
        default = kinds.widened(objects.get_static(walk, way.inherited).type)
        return objects.get_field(walk, owner, name, default)
    is_ours = walk.instance.routine.is_runtime and walk.step.action == "attribute"
    if is_ours and not way.inherited and all(_has_runtime_base(k.cls) for k in owner.type):
        return objects.get_field(walk, owner, name)
    if way.declared or (name.startswith("$") and not is_optional):
        return objects.get_field(walk, owner, name)
    value = objects.get_field(walk, owner, name, kinds.UNSET)

    def own() -> Value:
        return walk.retyped(value, value.type - kinds.UNSET)

    if way.inherited or is_optional:
        return walk.choose([(lambda: walk.is_unset(value), inherited), (None, own)])
    with walk.code.unlikely(walk.is_unset(value)):
        missing()
    return own()


def _by_hooks(walk: Walk, owner: Value, name: str, hooks: list[Any], is_optional: bool) -> Value:
    def is_missing(cls: Class) -> bool:
        return cls.code is MISSING

    function = instances.by_hooks_or_missing if is_optional else instances.by_hooks
    found = invoke(walk, function, [owner, *map(walk.constant, [name, *hooks])])
    return walk.by_class(
        found, is_missing, lambda no, own: walk.only(kinds.IS_UNSET) if no else own
    )


def plain_method(walk: Walk, way: Way) -> Any:
    """The function, if the attribute is sure to be a plain method."""
    if way.inherited and not way.has_field:
        walk.watched(way.inherited)
        function = unwrapped(way.inherited.initial)
        if isinstance(function, types.FunctionType) and not way.inherited.is_changed:
            return function
    return None


def _bound_to(walk: Walk, owner: Value, inherited: Static) -> Value:
    initial = inherited.initial
    if isinstance(initial, property):
        return invoke(walk, initial.fget, [owner])
    if isinstance(initial, functools.cached_property):
        objects.set_field(walk, owner, inherited.name, value := invoke(walk, initial.func, [owner]))
        return value
    if isinstance(initial, staticmethod):
        return walk.constant(initial.__func__)
    if isinstance(initial, classmethod):
        return _new_method(walk, walk.constant(initial.__func__), type_of(walk, owner))
    if hasattr(type(initial), "__get__") and not callable(initial):
        raise Unsupported(f"a kernel can't follow {type(initial).__name__}; use @property")

    def is_function(cls: Class) -> bool:
        return isinstance(cls.code, types.FunctionType | Routine)

    return walk.by_class(
        objects.get_static(walk, inherited),
        is_function,
        lambda binds, value: _new_method(walk, value, owner) if binds else value,
    )


def _new_method(walk: Walk, function: Value, owner: Value) -> Value:
    site = objects.site_here(walk, class_of(walk.program, protocols.Method), function.type)
    return objects.new(walk, site, function=function, owner=owner)


def type_of(walk: Walk, value: Value) -> Value:
    def found(python: type | None, part: Value) -> Value:
        return walk.constant(python) if python else scalars.by_python_type(walk, part, lambda t: t)

    numpys = scalars.seen_by_model(walk, value)
    return walk.by_class(value, lambda cls: None if cls in numpys else cls.python, found)


def _of_known(
    walk: Walk, thing: Any, name: str, after: type | None, is_optional: bool
) -> Value | None:
    def value_of(static: Static) -> Value:
        value, error = objects.get_static(walk, static), AttributeError(f"{name} has no value")
        return value if is_optional else control.required(walk, value, error)

    is_own = isinstance(thing, types.ModuleType | type) and is_compilable(thing)
    is_stored = is_own and (name in vars(thing) or not hasattr(thing, name))
    is_built_in = is_stored and name not in vars(thing) and hasattr(builtins, name)
    if isinstance(thing, types.ModuleType) and is_stored and not is_built_in:
        return value_of(walk.program.static(vars(thing), name))
    if isinstance(thing, enum.EnumType) and name in thing.__members__:
        return walk.constant(thing[name])
    if isinstance(thing, type) and (inherited := class_attribute(walk, thing, name, after)):
        if isinstance(inherited.initial, classmethod):
            return _new_method(
                walk, walk.constant(inherited.initial.__func__), walk.constant(thing)
            )
        if isinstance(inherited.initial, staticmethod):
            return walk.constant(inherited.initial.__func__)
        return objects.get_static(walk, inherited)
    if isinstance(thing, type) and (inherited := class_attribute(walk, type(thing), name)):
        return _bound_to(walk, walk.constant(thing), inherited)
    if isinstance(thing, type) and is_stored and not name.endswith("__") and "$" not in name:
        return value_of(walk.program.static(thing, name))  # which the model may yet set
    is_open = isinstance(thing, types.ModuleType) or name == "__name__"
    found = getattr(thing, name, MISSING) if is_open else catalogue.member(thing, name)
    return None if found is MISSING else walk.constant(found)


def class_attribute(
    walk: Walk, python: type, name: str, after: type | None = None
) -> Static | None:
    if after and issubclass(after, type):
        python = type(python)
    if is_compilable(catalogue.stand_in_class(python)) or issubclass(python, BaseException):
        return find(walk.program, class_of(walk.program, python), name, after)
    return None


def _has_runtime_base(cls: Class) -> bool:
    return any(is_runtime(base.__module__) for base in cls.bases)
