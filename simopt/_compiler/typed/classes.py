"""Python's classes as compiled code sees them."""

import abc
import enum
import types
import typing
from typing import Any

from simpy import Event
from simpy.resources.base import BaseResource

from simopt._compiler.advice import complaint
from simopt._compiler.refusal import Unsupported
from simopt._compiler.runtime import catalogue, enums, instances, protocols
from simopt._compiler.runtime.simulation import facilities
from simopt._compiler.typed.kinds import Class, Known, Type, in_order
from simopt._compiler.typed.program import Program, Static
from simopt._compiler.typed.records import RECORD_PARTS, readable
from simopt._core.user_code import is_compilable, is_runtime, module_of

HOOKS = "__getattribute__", "__getattr__", "__setattr__"
_EMPTY: tuple[Any, ...] = (object, abc.ABC, typing.Generic, typing.Protocol, type, abc.ABCMeta)
_MADE = "__new__", "__setattr__"  # which Python writes for enums and records
_NOT_FOLLOWED = ("__del__",)
_NOT_FOLLOWED_IN_METACLASSES = "__getattribute__", "__instancecheck__", "__eq__", "__bool__"
_FREE = (
    "__init__",
    "__missing__",
    "__repr__",
    "__str__",
    "__lt__",
    *HOOKS,
)  # to override in any class
_FREE_IN_LISTS = ("append", "insert", "pop", "remove", "sort")  # the runtime doesn't rely on them


def class_of(program: Program, python: type) -> Class:
    python = catalogue.stand_in_class(python)
    if python in program.classes:
        return program.classes[python]
    return program.new_class(python, catalogue.ORIGINALS.get(python, python), _bases(python))


def _bases(python: type) -> tuple[type, ...]:
    if issubclass(python, BaseResource) and _changes_workings(python):
        return _hooked_bases(python)
    own: list[type] = []
    for base in python.__mro__:
        if (stand_in := catalogue.stand_in_class(base)) is not base:
            if not hasattr(stand_in, "follows_overrides"):
                _check_overrides(own, base)
            if issubclass(base, Event) and any("__exit__" in vars(each) for each in own):
                own.append(protocols.OwnExit)
            return (*own, *_bases(stand_in))
        if is_compilable(base):
            _check_magic(base)
            own.append(base)
        elif base is BaseException:
            own.append(protocols.Raised)
        elif base is int and issubclass(python, enum.Enum):
            own.append(protocols.WholeMember)
        elif base is enum.Flag:
            own.append(enums.FlagMember)
        elif not (base in _EMPTY or issubclass(base, enum.Enum | BaseException)):
            if base is python:
                raise Unsupported(complaint(python))
            raise Unsupported(
                f"{python.__name__} inherits from {base.__name__}, which a kernel doesn't have; "
                "keep what it needs in attributes of a plain class"
            )
    return tuple(own)


def _changes_workings(resource: type) -> bool:
    """Whether the runtime's short cuts could miss something that this class of resource does."""
    names = {name for base in resource.__mro__ if is_compilable(base) for name in vars(base)}
    simpys = [base for base in resource.__mro__ if catalogue.stand_in_class(base) is not base]
    is_plain_line = resource.__mro__[-len(simpys[0].__mro__) :] == simpys[0].__mro__
    return not is_plain_line or not names.isdisjoint((*facilities.HOOKS, "capacity", "count"))


def _hooked_bases(resource: type) -> tuple[type, ...]:
    """All of its bases in Python's order, since SimPy's classes may be mixed with each other."""
    bases = [catalogue.stand_in_class(base) for base in resource.__mro__ if base not in _EMPTY]
    for base in bases:
        if not is_compilable(base):
            raise Unsupported(complaint(base))
        _check_magic(base)
    return facilities.Hooked, *bases


def _check_magic(base: type) -> None:
    found = [name for name in _NOT_FOLLOWED if name in vars(base)]
    found += [
        n
        for n, part in vars(base).items()
        if is_compilable(type(part)) and hasattr(part, "__get__")
    ]
    if found:
        raise Unsupported(
            f"a kernel can't follow {base.__name__}.{found[0]}; use plain attributes and methods"
        )
    for name in _NOT_FOLLOWED_IN_METACLASSES:
        if hook_of(type(base), name):
            raise Unsupported(f"a kernel can't follow {name} in the metaclass of {base.__name__}")


def hook_of(python: type, name: str) -> Any:
    """The special method of that name, if the model's own code has defined it for this class."""
    ours = catalogue.stand_in_class(python)
    if name in HOOKS and is_runtime(ours.__module__):  # named `_getattr`, so Python never runs it
        return vars(ours).get(name[1:-2])
    for base in python.__mro__:
        if name in vars(base):
            is_made = issubclass(base, enum.Enum) or "_fields" in vars(base)
            is_made |= getattr(vars(base).get("__dataclass_params__"), "frozen", False)
            is_own = is_compilable(base) and not is_runtime(base.__module__)
            function = catalogue.as_constant(getattr(hook := vars(base)[name], "__func__", hook))
            is_function = isinstance(function, types.FunctionType)
            return function if is_own and is_function and not (is_made and name in _MADE) else None
    return None


def has_plain_attributes(cls: Class) -> bool:
    """Whether its objects hold nothing but the attributes that the model has given them."""
    ours = (base for base in cls.bases if is_runtime(base.__module__))
    return bool(cls.bases) and all(issubclass(base, instances.Namespace) for base in ours)


def public_names(held: Type) -> list[str]:
    """Those of the attributes in the model's own classes and modules, for values of this type."""
    owners = [
        kind.constant if isinstance(kind, Known) else kind.cls.python for kind in in_order(held)
    ]
    homes = [home for owner in owners for home in getattr(owner, "__mro__", [owner])]
    own = (h for h in homes if is_compilable(h) and not is_runtime(module_of(h)))
    return [name for home in own for name in vars(home) if not name.startswith("__")]


def _check_overrides(own: list[type], library: type) -> None:
    """The runtime has its own workings, which wouldn't call such a method when the library does."""
    is_simpys = library.__module__.startswith("simpy") and not issubclass(library, list)
    for base in own:
        for name, part in () if "_fields" in vars(base) else vars(base).items():
            is_private = name.startswith("_") and not name.endswith("__")
            is_inner = is_private or name in ("step", "schedule")
            is_free = name in _FREE or not (callable(part) and hasattr(library, name))
            is_free |= issubclass(library, list) and name in _FREE_IN_LISTS
            is_free |= isinstance(base, enum.EnumType) and not is_compilable(part)
            if not is_free and (is_inner or not is_simpys):
                instead = f"keep a {library.__name__} in an attribute, in place of inheriting"
                if is_simpys:
                    instead = "override only public methods, or a resource's _do_put and _do_get"
                raise Unsupported(
                    f"{base.__name__}.{name} replaces a part of {library.__name__}'s own workings; "
                    f"{instead}"
                )


def find(program: Program, cls: Class, name: str, after: type | None = None) -> Static | None:
    """A class's attribute, from the bases that follow `after`."""
    if (name, after) not in cls.found:
        bases = cls.bases[cls.bases.index(after) + 1 :] if after in cls.bases else cls.bases
        cls.found[name, after] = next(filter(None, (_own(program, b, name) for b in bases)), None)
    found: Static | None = cls.found[name, after]
    return found


def _own(program: Program, base: type, name: str) -> Static | None:
    key = _python_name(base, name)
    if name in RECORD_PARTS and "__dataclass_fields__" in vars(base):
        return program.static(base, name, RECORD_PARTS[name](base))
    if key not in vars(base) or isinstance(vars(base)[key], types.MemberDescriptorType):
        return None
    if isinstance(base, enum.EnumType) and _is_copied_from_a_base(base, key):
        return None
    if (id(base), key) in program.statics:
        return program.statics[id(base), key]
    return program.static(base, key, readable(base, key))


def _is_copied_from_a_base(kind: type, name: str) -> bool:
    """Python copies some of its own methods into each enum."""
    return name.endswith("__") and any(
        vars(b).get(name) is vars(kind)[name] for b in kind.__mro__[1:]
    )


def _python_name(base: type, name: str) -> str:
    if not is_runtime(base.__module__) or name.endswith("__"):
        return name
    if name.startswith("$"):
        return "_" + name[1:]
    return "private" + name if name.startswith("_") else name


def declared(cls: Class, name: str) -> Any:
    """`int` or `float`, if the runtime declares that field so."""
    if (name, "declared") not in cls.found:
        ours = (base for base in cls.bases if is_runtime(base.__module__))
        sorts = (vars(b).get("__annotations__", {}).get(_python_name(b, name)) for b in ours)
        cls.found[name, "declared"] = next((s for s in sorts if s in (int, float)), None)
    return cls.found[name, "declared"]


def is_instance(cls: Class, wanted: Any) -> bool:
    if isinstance(wanted, types.UnionType):
        return any(is_instance(cls, each) for each in wanted.__args__)
    if not isinstance(wanted, type):
        raise Unsupported("isinstance and except need classes here")
    is_general = is_runtime(wanted.__module__) or wanted.__module__.startswith("simpy")
    return (is_general and catalogue.stand_in_class(wanted) in cls.bases) or issubclass(
        cls.python, wanted
    )


def title(cls: Class) -> str:
    """Its name for a message, as in "a list"."""
    name = {"str": "text", "NoneType": "None"}.get(cls.python.__name__, cls.python.__name__)
    return name if name == "None" else f"{'an' if name[0].lower() in 'aeiou' else 'a'} {name}"
