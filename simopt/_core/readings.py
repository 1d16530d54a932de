"""What a model reads besides its arguments: globals, closures, attributes and its own code.

Journals compare these, workers are sent them, and kernels are compiled again when they change.
"""

import argparse
import dataclasses
import dis
import functools
import inspect
import itertools
import os
import re
import site
import sys
import sysconfig
import types
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import suppress
from enum import Enum, EnumType
from pathlib import Path
from typing import Any, NamedTuple

OUR_PACKAGES = ("simopt", "oracles", "scenarios")
_PLAIN = (type(None), bool, int, float, complex, str, bytes)
_CONTAINERS = (list, tuple, set, frozenset, deque)
_IS_PYTHONS = re.compile(r"__|_\w+_$|_abc_|_fields?|_is_")  # what it puts in classes
_BY_TEXT = {"getattr", "globals", "vars", "eval", "__dict__"}  # which can read any name
_MOST_OBJECTS, _MOST_ITEMS = 20_000, 1000


class Reading(NamedTuple):
    """`owner` is a module, a class, a function or an object.

    It is `declared` if it is an argument of a `partial` or a field of a dataclass, and so is all
    that leads to it from the model. Those are settings; the rest may be scratch.
    """

    owner: Any
    name: str
    value: Any
    declared: bool = False


def is_installed(module_name: str) -> bool:
    """Whether a module is Python's, ours or a library's, rather than one of the user's files."""
    package = module_name.partition(".")[0]
    module = sys.modules.get(module_name)
    file = getattr(module, "__file__", None) or ""
    if module_name == "__main__":
        return False
    if not file:
        return package in sys.stdlib_module_names
    is_ours = package in OUR_PACKAGES and file.startswith(_our_folders())
    return is_ours or file.startswith(_library_folders())


@functools.cache
def _library_folders() -> tuple[str, ...]:
    kinds = ("stdlib", "purelib", "platlib")
    return (*map(sysconfig.get_path, kinds), *site.getsitepackages(), site.getusersitepackages())


@functools.cache
def _our_folders() -> tuple[str, ...]:
    return tuple(f"{Path(__file__).parents[2] / package}{os.sep}" for package in OUR_PACKAGES)


def all_code(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from all_code(constant)


@functools.lru_cache(maxsize=4096)
def operands(code: types.CodeType, operation: str) -> tuple[str, ...]:
    steps = (step for each in all_code(code) for step in dis.get_instructions(each))
    return tuple(step.argval for step in steps if step.opname == operation)


def imports_in(code: types.CodeType) -> list[str]:
    """The modules that it imports as it runs, and their packages."""
    names = operands(code, "IMPORT_NAME")
    return sorted({*names, *(name.partition(".")[0] for name in names)})


def readings(model: Any, in_ours: bool = False) -> list[Reading]:
    """In a fixed order. The user's code is followed to its end, and so is the package that defines
    the model; `oracles` and `scenarios` only with `in_ours`. Of other libraries, only plain public
    settings are read.
    """
    return _Walk(model, in_ours).found


def _module_of(thing: Any) -> str:
    if isinstance(thing, types.ModuleType):
        return thing.__name__
    is_definition = isinstance(thing, types.FunctionType | type)
    return str(getattr(thing if is_definition else type(thing), "__module__", None) or "builtins")


def _is_plain(value: Any, depth: int = 3) -> bool:
    if isinstance(value, list | tuple | dict) and depth and len(value) <= _MOST_ITEMS:
        items = value.values() if isinstance(value, dict) else value
        return all(_is_plain(item, depth - 1) for item in items)
    return isinstance(value, _PLAIN)


def _wrapped_by(thing: Any) -> list[Any]:
    if isinstance(thing, types.MethodType):
        return [thing.__func__, thing.__self__]
    if isinstance(thing, staticmethod | classmethod):
        return [thing.__func__]
    if isinstance(thing, functools.partial | functools.cached_property):
        return [thing.func]
    if isinstance(thing, property):
        return [thing.fget]
    own = getattr(thing, "__dict__", {}) if callable(thing) and not isinstance(thing, type) else {}
    return [own["__wrapped__"]] if "__wrapped__" in own else []


class _Walk:
    def __init__(self, model: Any, in_ours: bool) -> None:
        entry = model
        while wrapped := _wrapped_by(entry):
            entry = wrapped[0]
        self._package = _module_of(entry).partition(".")[0]
        if self._package in (*sys.stdlib_module_names, *(["simopt"] if in_ours else OUR_PACKAGES)):
            self._package = ""
        self.found: list[Reading] = []
        self._waiting = deque([(model, True, 0)])
        self._visited: dict[int, Any] = {}
        self._read: set[tuple[int, str]] = set()
        self._names: set[str] = set()  # that any of the model's code mentions
        self._modules: list[types.ModuleType] = []
        while self._waiting and len(self._visited) < _MOST_OBJECTS:
            with suppress(Exception):  # an object may answer any question with any error
                self._visit(*self._waiting.popleft())
            for module in () if self._waiting else self._modules:
                scope, is_own, names = vars(module), self._is_own(module), self._names
                if is_own and names & _BY_TEXT:
                    names = names | {name for name in scope if _is_plain(scope[name])}
                self._read_globals(module, scope, names, is_own)

    def _is_own(self, thing: Any) -> bool:
        name = _module_of(thing)
        return name.partition(".")[0] == self._package or not is_installed(name)

    def _add(
        self, owner: Any, name: str, value: Any, declared: bool = False, depth: int = 0
    ) -> None:
        if (id(owner), name) not in self._read:
            self._read.add((id(owner), name))
            self.found.append(Reading(owner, name, value, declared))
            self._waiting.append((value, declared, depth))

    def _visit(self, thing: Any, declared: bool, depth: int) -> None:
        """`depth` counts the libraries' objects on the way here; deep inside them is no setting."""
        if type(thing) in _PLAIN or id(thing) in self._visited:
            return
        self._visited[id(thing)] = thing
        wrapped = _wrapped_by(thing)
        self._waiting.extend((inner, declared, depth) for inner in wrapped)
        if self._is_own(type(thing)):
            self._waiting.append((type(thing), False, 0))
        if isinstance(thing, Enum):
            return
        if isinstance(thing, types.ModuleType):
            self._modules += [thing] * (self._is_own(thing) or self._is_library(thing))
        elif isinstance(thing, types.FunctionType):
            self._visit_function(thing)
        elif isinstance(thing, type):
            self._visit_class(thing)
        elif isinstance(thing, functools.partial):
            for name, value in [*enumerate(thing.args, 1), *sorted(thing.keywords.items())]:
                self._add(thing, str(name), value, declared)
        elif isinstance(thing, (dict, types.MappingProxyType, *_CONTAINERS)):
            items = thing.values() if isinstance(thing, Mapping) else thing
            if not isinstance(thing, set | frozenset):  # which have no fixed order
                listed = list(itertools.islice(items, _MOST_ITEMS))
                self._waiting.extend((item, declared, depth) for item in listed)
        elif not wrapped or self._is_own(thing):
            self._visit_object(thing, declared, depth)

    def _is_library(self, thing: Any) -> bool:
        package = _module_of(thing).partition(".")[0]
        return package not in (*sys.stdlib_module_names, *OUR_PACKAGES, "numpy", "numba", "scipy")

    def _visit_function(self, function: types.FunctionType) -> None:
        code, is_own = function.__code__, self._is_own(function)
        names = {name for each in all_code(code) for name in each.co_names}
        home: Any = sys.modules.get(function.__globals__.get("__name__", ""))
        home = home if getattr(home, "__dict__", None) is function.__globals__ else function
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            if cell != types.CellType():  # not empty
                self._add(function, name, cell.cell_contents)
        if is_own:
            self._names |= names
            self._modules += [home] * bool(home is not function and names & _BY_TEXT)
            own = [name for name in vars(function) if not name.startswith("__")]
            for name in ("__code__", "__defaults__", "__kwdefaults__", *own):
                self._add(function, name, getattr(function, name))
            self._waiting.extend((sys.modules.get(name), False, 0) for name in imports_in(code))
        if is_own or self._is_library(function):
            self._read_globals(home, function.__globals__, names, is_own)

    def _read_globals(
        self, owner: Any, scope: dict[str, Any], names: set[str], is_own: bool
    ) -> None:
        for name in sorted(names.intersection(scope)):
            value = scope[name]
            is_public = not name.startswith("_")
            if not name.startswith("__") and (is_own or (is_public and _is_plain(value))):
                self._add(owner, name, value)
            elif is_public and isinstance(owner, types.ModuleType) and owner in self._modules:
                self._waiting.extend([(value, False, 1)] * (id(value) not in self._visited))

    def _visit_class(self, kind: type) -> None:
        if isinstance(kind, EnumType) and self._is_own(kind):
            members: Mapping[str, Enum] = kind.__members__
            self._add(kind, "members", {name: each.value for name, each in members.items()})
        for base in kind.__mro__:
            is_own = self._is_own(base)
            for name, value in list(vars(base).items()) if is_own or self._is_library(base) else ():
                if _wrapped_by(value) or isinstance(value, types.FunctionType):
                    self._waiting.extend([(value, False, 0)] * is_own)
                    is_setting = is_own and not name.startswith("__")
                else:
                    is_data = not hasattr(type(value), "__get__") and not _IS_PYTHONS.match(name)
                    is_public = not name.startswith("_") and _is_plain(value)
                    is_setting = is_data and (is_own or is_public)
                if is_setting:
                    self._add(base, name, value)

    def _visit_object(self, thing: Any, declared: bool, depth: int) -> None:
        is_own = self._is_own(thing)
        is_record = isinstance(thing, types.SimpleNamespace | argparse.Namespace)
        is_opaque = _module_of(thing).partition(".")[0] in sys.stdlib_module_names
        if not (is_own or is_record) and (is_opaque or depth > 1 or hasattr(type(thing), "shape")):
            return
        if hasattr(type(thing), "state_dict"):  # PyTorch keeps a network's weights private
            self._add(thing, "weights", dict(thing.state_dict()))
        fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
        settings = {field.name for field in fields if field.compare and field.init}
        slots = inspect.getmembers(type(thing), inspect.ismemberdescriptor)
        state = {name: getattr(thing, name, None) for name, _ in slots}
        for name, value in (state | dict(getattr(thing, "__dict__", {}))).items():
            if is_own or not name.startswith("_"):
                deeper = depth + (not is_own and not is_record)
                self._add(thing, name, value, declared and name in settings, deeper)
