"""What Python does with any object: its `__dict__`, its hooks for attributes, and copies of it."""

import argparse
import builtins
import collections
import copy
import dataclasses
import datetime
import enum
import types
from typing import Any

from simopt._compiler.runtime.containers.mappings import Dict
from simopt._compiler.runtime.primitives import (
    attributes_now,
    copied,
    leave_to_python,
    own_attribute,
    refuse,
)
from simopt._compiler.runtime.protocols import Iterable
from simopt._compiler.runtime.stand_ins import replaces
from simopt._compiler.territory import MISSING

_DATES: Any = datetime.date | datetime.time | datetime.timedelta
_IMMUTABLE: Any = int | float | str | range | frozenset | _DATES | enum.Enum | type | None
_SEQUENCES: Any = list | collections.deque
_CONTAINERS: Any = _SEQUENCES | dict | set


@replaces(types.SimpleNamespace)
class Namespace:
    def __init__(self, /, **attributes: Any) -> None:
        """The compiler sets them, so that each keeps its own type."""

    def __eq__(self, other: Any) -> bool:
        return isinstance(other, Namespace) and vars(self) == vars(other)


@replaces(argparse.Namespace)
class Arguments(Namespace):
    def __contains__(self, name: str) -> bool:
        return name in vars(self)


class Attributes(Dict):
    """An object's `__dict__`. It holds nothing itself, so it follows the object's changes."""

    def __init__(self, owner: Any) -> None:
        self._owner, self._size, self._used = owner, 0, 0

    def copy(self) -> Any:
        return attributes_now(self._owner)

    def __len__(self) -> int:
        return len(self.copy())

    def __contains__(self, name: Any) -> bool:
        return own_attribute(self._owner, name) is not MISSING

    def get(self, name: Any, default: Any = None) -> Any:
        value = own_attribute(self._owner, name)
        return default if value is MISSING else value

    def __getitem__(self, name: Any) -> Any:
        value = own_attribute(self._owner, name)
        return self.__missing__(name) if value is MISSING else value

    def __setitem__(self, name: Any, value: Any) -> None:
        own_attribute(self._owner, name, value)

    def _entries(self, part: str, size: int, used: int) -> Any:
        now = self.copy()
        return now._entries(part, now._size, now._used)

    def pop(self, name: Any, default: Any = MISSING) -> Any:
        value = self[name] if default is MISSING else self.get(name, default)
        own_attribute(self._owner, name, MISSING)
        return value

    def _find(self, key: Any = None) -> Any:
        refuse("a kernel can't do this with an object's __dict__; use a copy of it")

    clear = _find


@replaces(builtins.vars)
def vars_(thing: Any) -> Any:
    return thing.__dict__


@replaces(builtins.delattr)
def delattr_(thing: Any, name: str) -> None:
    if name not in vars(thing) or hasattr(thing, "__delattr__"):
        leave_to_python()
    vars(thing).pop(name)


def by_hooks(owner: Any, name: str, first: Any, fallback: Any) -> Any:
    """An attribute by a class's `__getattribute__`, and failing that by its `__getattr__`."""
    if fallback is None:
        return first(owner, name)
    try:
        return first(owner, name)
    except AttributeError:
        return fallback(owner, name)


def by_hooks_or_missing(owner: Any, name: str, first: Any, fallback: Any) -> Any:
    try:
        return by_hooks(owner, name, first, fallback)
    except AttributeError:
        return MISSING


def is_named(name: Any, candidate: str) -> Any:
    return name == candidate


@replaces(copy.copy)
def copy_(thing: Any) -> Any:
    if isinstance(thing, _IMMUTABLE) or isinstance(thing, tuple) or _is_function(thing):  # noqa: SIM101
        return thing
    if hasattr(thing, "__copy__"):
        return thing.__copy__()
    if hasattr(thing, "$stride"):
        return thing.T.copy().T if thing._is_by_columns() else thing.copy()
    if isinstance(thing, _CONTAINERS):
        if not _is_container(thing):  # a subclass, which has attributes too
            leave_to_python()
        return thing.copy()
    return copied(thing, _as_it_is)


def _as_it_is(thing: Any) -> Any:
    return thing


def _is_function(thing: Any) -> bool:
    return isinstance(thing, (types.FunctionType, types.BuiltinFunctionType))


def _is_container(thing: Any) -> bool:
    kind = type(thing)
    return (
        kind is list
        or kind is dict
        or kind is set
        or kind is collections.deque
        or kind is collections.defaultdict
        or kind is collections.OrderedDict
        or kind is collections.Counter
    )


@replaces(copy.deepcopy)
def deepcopy(thing: Any) -> Any:
    return _deep(thing, set())


def _deep(thing: Any, seen: Any) -> Any:
    if type(thing) is frozenset:
        return thing._refilled()  # type: ignore[attr-defined]
    if isinstance(thing, _IMMUTABLE) or _is_function(thing):
        return thing
    if hasattr(thing, "$as_lists"):  # pandas doesn't copy the objects in a table
        return thing.copy()
    if type(thing) is tuple:
        return tuple([_deep(item, seen) for item in thing])
    if id(thing) in seen or hasattr(thing, "__deepcopy__"):  # Python's copy would be shared too
        leave_to_python()
    seen.add(id(thing))
    if (
        not _is_container(thing)
        and not hasattr(thing, "$stride")
        and not hasattr(thing, "__copy__")
    ):
        return copied(thing, lambda part: _deep(part, seen))
    made = copy_(thing)
    if isinstance(thing, dict):
        for key in thing:
            if not isinstance(key, _IMMUTABLE) and not isinstance(key, tuple):
                leave_to_python()
            made[key] = _deep(thing[key], seen)
    elif isinstance(thing, _SEQUENCES):
        for at in range(len(thing)):
            made[at] = _deep(thing[at], seen)
    elif isinstance(thing, set):
        if not all(isinstance(item, _IMMUTABLE) for item in thing):
            leave_to_python()
        return thing._refilled()  # type: ignore[attr-defined]
    elif not hasattr(thing, "$stride") or thing._unit is None:
        leave_to_python()
    return made


@replaces(dataclasses.asdict)
def asdict(obj: Any) -> Any:
    return obj._as_dict(_plain_data)


def _plain_data(thing: Any) -> Any:
    if hasattr(thing, "$as_dict"):
        return asdict(thing)
    if type(thing) is list:
        return [_plain_data(item) for item in thing]
    if type(thing) is tuple:
        return tuple([_plain_data(item) for item in thing])
    if type(thing) is dict:
        return {key: _plain_data(value) for key, value in thing.items()}
    if isinstance(thing, (list, tuple, dict)):  # which Python makes anew in their own class
        leave_to_python()
    return deepcopy(thing)


@replaces(dataclasses.astuple)
def astuple(obj: Any) -> Any:
    return tuple(obj._as_dict(_flat_data).values())


def _flat_data(thing: Any) -> Any:
    if not isinstance(thing, _IMMUTABLE):
        leave_to_python()
    return thing


@replaces(dataclasses.fields)
def fields(class_or_instance: Any) -> Any:
    return class_or_instance._named_fields


@replaces(dataclasses.replace)
def replace(obj: Any, /, **changes: Any) -> Any:
    return obj._replaced(**changes)


class _Listing(Iterable):
    """A view of a `UserDict`, with this function of each of its keys."""

    def __init__(self, owner: Any, function: Any) -> None:
        self._owner, self._function = owner, function

    def __iter__(self) -> Any:
        return map(self._function, self._owner)

    def __len__(self) -> int:
        return len(self._owner)


@replaces(collections.UserDict)
class UserDict:
    """As in Python, each method goes through those that a subclass may have overridden."""

    follows_overrides = True

    def __init__(self, items: Any = None, /, **named: Any) -> None:
        self.data: Any = {}
        self.update(items, **named)

    def __len__(self) -> int:
        return len(self.data)

    def __getitem__(self: Any, key: Any) -> Any:
        if key in self.data or not hasattr(self, "__missing__"):
            return self.data[key]
        return self.__missing__(key)

    def __setitem__(self, key: Any, item: Any) -> None:
        self.data[key] = item

    def __delitem__(self, key: Any) -> None:
        del self.data[key]

    def __iter__(self) -> Any:
        return iter(self.data)

    def __contains__(self, key: Any) -> bool:
        return key in self.data

    def get(self: Any, key: Any, default: Any = None) -> Any:
        if hasattr(self, "__missing__") and key not in self.data:  # where Pythons differ
            leave_to_python()
        return self[key] if key in self else default  # noqa: SIM401

    def keys(self) -> Any:
        return _Listing(self, _as_it_is)

    def values(self) -> Any:
        return _Listing(self, lambda key: self[key])

    def items(self) -> Any:
        return _Listing(self, lambda key: (key, self[key]))

    def __eq__(self, other: Any) -> Any:
        return isinstance(other, (dict, UserDict)) and dict(self.items()) == dict(other.items())

    def update(self, items: Any = None, /, **named: Any) -> None:
        if items is not None:
            for key, value in items.items() if hasattr(items, "keys") else items:
                self[key] = value
        for key in named:
            self[key] = named[key]
