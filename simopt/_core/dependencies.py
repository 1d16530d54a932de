"""The one walk through what a model reads besides its arguments: globals, closures and attributes.

Journals compare what it finds, workers are sent it, and compiled code is kept until it changes.
"""

import argparse
import builtins
import dataclasses
import dis
import functools
import importlib
import inspect
import itertools
import re
import sys
import types
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from enum import Enum, EnumType
from typing import Any, NamedTuple

import numpy as np

from simopt._core.user_code import (
    OUR_PACKAGES,
    is_compilable,
    is_user_module,
    module_of,
    package_of,
)

PLAIN = (type(None), bool, int, float, complex, str, bytes)
NAMESPACES = types.SimpleNamespace, argparse.Namespace
UNBOUND: Any = object()  # in place of the value of a variable that has none
_NO_SETTINGS = {*sys.stdlib_module_names, *OUR_PACKAGES, "numpy", "numba", "scipy"}
_IS_PYTHONS = re.compile(r"__|_\w+_$|_abc_|_fields?|_is_")  # what it puts in classes
_IS_BOOKKEEPING = re.compile(r"_abc_|__(dict|weakref|doc|module|slotnames|annotat\w+)__")
_BY_TEXT = {"getattr", "globals", "vars", "eval", "__dict__"}  # which can read any name
_OF_IMPORTING = {"__builtins__", "__loader__", "__spec__"}
_MOST_OBJECTS, _MOST_TO_COMPILE, _MOST_ITEMS = 20_000, 500_000, 1000


class Variable(NamedTuple):
    """A value that a model can read by name, from a module, a class, a function or an object.

    It is `declared` if it is an argument of a `partial` or a field of a dataclass, and so is all
    that leads to it from the model. Those are settings; the rest may be scratch. It is `indirect`
    if only the walk's second pass reaches it.
    """

    owner: Any
    name: str
    value: Any
    declared: bool
    indirect: bool


class Dependencies:
    """Everything that can be reached from some roots, found breadth first.

    The walk follows the user's code and the package that defines the first root; `oracles` and
    `scenarios` only with `in_ours`. Of other libraries it reads only public settings. With
    `to_compile`, it follows all that a compiler could read instead, and no library's settings.

    Journals store digests of the first pass's variables, so those and their order must stay as
    they are. Any other way to reach an object, such as a descriptor, a set or a dict's keys,
    belongs in the second pass, which `_defer` feeds.

    Attributes:
        objects: All that was visited, by id.
        links: Each object with some of the values that it holds; together, the whole graph.
        passed_over: With `to_compile`, the ids of what it could reach but leaves out, such as
            `sys.modules`, which is vast and changes all the time.
        is_whole: Whether the walk came to its end, and every object could be read.
    """

    def __init__(self, *roots: Any, in_ours: bool = False, to_compile: bool = False) -> None:
        self.variables: list[Variable] = []
        self.objects: dict[int, Any] = {}
        self.links: list[tuple[Any, ...]] = []
        self.passed_over: set[int] = set()
        self.is_whole = True
        self._to_compile, self._is_indirect = to_compile, to_compile
        self._package = "" if to_compile else _home_package(roots[0], in_ours)
        self._waiting: deque[tuple[Any, bool, int]] = deque()
        self._deferred: list[Callable[[], None]] = []
        self._values: dict[tuple[int, str], Any] = {}
        self._names: set[str] = set()  # that any of the model's code mentions
        self._modules: dict[int, types.ModuleType] = {}
        self._follow(None, roots, declared=True)
        most = _MOST_TO_COMPILE if to_compile else _MOST_OBJECTS
        while (self._waiting or self._deferred) and len(self.objects) < most:
            if self._waiting:
                self._try(self._visit, *self._waiting.popleft())
            else:
                self._is_indirect, steps, self._deferred = True, self._deferred, []
                for step in steps:
                    self._try(step)
            if not self._waiting:
                for module in self._modules.values():
                    self._try(self._read_module, module)
        self.is_whole &= not (self._waiting or self._deferred)

    def _try(self, step: Callable[..., None], *arguments: Any) -> None:
        try:
            step(*arguments)
        except Exception:  # an object may answer any question with any error
            self.is_whole = False

    def _is_own(self, thing: Any) -> bool:
        if self._to_compile:
            is_definition = isinstance(thing, types.ModuleType | types.FunctionType | type)
            return is_compilable(thing if is_definition else type(thing))
        return package_of(thing) == self._package or is_user_module(module_of(thing))

    def _has_settings(self, thing: Any) -> bool:
        return not self._is_indirect and package_of(thing) not in _NO_SETTINGS

    def _follow(
        self, owner: Any, values: Iterable[Any], declared: bool = False, depth: int = 0
    ) -> None:
        """`depth` counts the libraries' objects on the way here; deep inside them is no setting."""
        values = tuple(values)
        self.links.append((owner, *values))
        self._waiting.extend((v, declared, depth) for v in values if type(v) not in PLAIN)
        if self._to_compile:  # any text may reach `getattr`
            self._names.update(v for v in values if type(v) is str and v.isidentifier())

    def _defer(self, step: Callable[..., None], *arguments: Any) -> None:
        self._deferred.append(functools.partial(step, *arguments))

    def _add(
        self, owner: Any, name: str, value: Any, declared: bool = False, depth: int = 0
    ) -> None:
        if (id(owner), name) not in self._values:
            self._values[id(owner), name] = value
            self.variables.append(Variable(owner, name, value, declared, self._is_indirect))
            self._follow(owner, (name, value), declared, depth)
        elif isinstance(owner, types.FunctionType):  # its attribute may share a global's name
            self._defer(self._follow, owner, (name, value))

    def _visit(self, thing: Any, declared: bool, depth: int) -> None:
        if id(thing) in self.objects:
            return
        self.objects[id(thing)] = thing
        if type(thing) not in (list, tuple):  # which hold only their items, and may be very many
            self._defer(self._visit_remaining_parts, thing)
        if wrapped := _wrapped_by(thing):
            self._follow(thing, wrapped, declared, depth)
        if self._is_own(type(thing)):
            self._follow(thing, [type(thing)])
        if isinstance(thing, Enum):
            return
        if isinstance(thing, types.ModuleType):
            if self._to_compile or self._is_own(thing) or self._has_settings(thing):
                self._modules[id(thing)] = thing
        elif isinstance(thing, types.FunctionType):
            self._visit_function(thing)
        elif isinstance(thing, type):
            self._visit_class(thing)
        elif isinstance(thing, functools.partial):
            for name, value in [*enumerate(thing.args, 1), *sorted(thing.keywords.items())]:
                self._add(thing, str(name), value, declared)
        elif isinstance(thing, dict | types.MappingProxyType | list | tuple | deque):
            items = list(thing.values() if isinstance(thing, Mapping) else thing)
            self._follow(thing, items[:_MOST_ITEMS], declared, depth)
            if len(items) > _MOST_ITEMS:
                self._defer(self._follow, thing, items[_MOST_ITEMS:])
        elif not isinstance(thing, set | frozenset) and (not wrapped or self._is_own(thing)):
            self._visit_object(thing, declared, depth)

    def _visit_function(self, function: types.FunctionType) -> None:
        code, is_own = function.__code__, self._is_own(function)
        if self._is_indirect and not is_own:
            return
        names, scope = names_in(code), function.__globals__
        home: Any = sys.modules.get(scope.get("__name__", ""))
        home = home if getattr(home, "__dict__", None) is scope else function
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            if cell_value(cell) is not UNBOUND:
                self._add(function, name, cell.cell_contents)
        if is_own:
            self._names |= names
            if names & _BY_TEXT and home is not function and not self._to_compile:
                self._modules[id(home)] = home
            own = [name for name in vars(function) if not name.startswith("__")]
            for name in ("__code__", "__defaults__", "__kwdefaults__", *own):
                self._add(function, name, getattr(function, name))
            self._follow(function, self._imported_by(function))
            if self._to_compile:
                self._read_builtins(function)
        if is_own or self._has_settings(function):
            self._read_globals(home, scope, names, is_own)

    def _read_builtins(self, function: types.FunctionType) -> None:
        """A program may have put its own values among them."""
        for name in operands(function.__code__, "LOAD_GLOBAL"):
            if name not in function.__globals__ and name in vars(builtins):
                value = vars(builtins)[name]
                if self._is_own(value) or not callable(value):
                    self._add(builtins, name, value)

    def _imported_by(self, function: types.FunctionType) -> Iterator[Any]:
        package = function.__globals__.get("__package__")
        for name in imports_in(function.__code__):
            if not self._to_compile:
                yield sys.modules.get(name)
                continue
            for whole in (name, f"{package}.{name}".rstrip(".")) if package else (name,):
                with suppress(Exception):  # the compiler will say what is wrong
                    yield importlib.import_module(whole)

    def _read_module(self, module: types.ModuleType) -> None:
        """Read each name that any code mentions, since any code may have been given the module."""
        scope, is_own, names = vars(module), self._is_own(module), self._names
        if is_own and names & _BY_TEXT and not self._to_compile:
            names = names | {name for name in scope if _is_plain(scope[name])}
        self._read_globals(module, scope, names, is_own)
        is_computed = "__getattr__" in scope or type(module) is not types.ModuleType
        if self._to_compile and is_own and is_computed:
            for name in sorted(names.difference(scope)):
                if not name.startswith("__") and (id(module), name) not in self._values:
                    with suppress(Exception):  # most of the names are not meant for it
                        self._add(module, name, getattr(module, name))

    def _read_globals(
        self, owner: Any, scope: dict[str, Any], names: set[str], is_own: bool
    ) -> None:
        for name in sorted(names.intersection(scope)):
            value = scope[name]
            if self._to_compile:
                is_state = not is_own and isinstance(value, list | dict | set)
                if not is_state and name not in _OF_IMPORTING:
                    self._add(owner, name, value)
                elif _is_plain(value):  # as text, since sys.argv is no model's to put back
                    self._add(owner, name, repr(value))
                else:
                    self.passed_over.add(id(value))
            elif name.startswith("__" if is_own else "_"):
                continue
            elif is_own or _is_plain(value):
                self._add(owner, name, value)
            elif id(owner) in self._modules and id(value) not in self.objects:
                self._follow(owner, [value], depth=1)

    def _visit_class(self, kind: type) -> None:
        if isinstance(kind, EnumType) and self._is_own(kind):
            members: Mapping[str, Enum] = kind.__members__
            self._add(kind, "members", {name: each.value for name, each in members.items()})
        for base in kind.__mro__:
            is_own = self._is_own(base)
            if not is_own and not self._has_settings(base):
                continue
            for name, value in list(vars(base).items()):
                is_method = isinstance(value, types.FunctionType) or bool(_wrapped_by(value))
                is_descriptor = hasattr(type(value), "__get__")
                is_data = not (is_method or is_descriptor or _IS_PYTHONS.match(name))
                if not is_own:
                    if is_data and not name.startswith("_") and _is_plain(value):
                        self._add(base, name, value)
                elif is_data or (is_method and not name.startswith("__")):
                    self._add(base, name, value)
                elif is_method:
                    self._follow(base, (name, value))
                elif (is_descriptor or self._to_compile) and not _IS_BOOKKEEPING.match(name):
                    self._defer(self._follow, base, (name, value))

    def _visit_object(self, thing: Any, declared: bool, depth: int) -> None:
        kind, is_own = type(thing), self._is_own(thing)
        is_record = isinstance(thing, NAMESPACES)
        is_opaque = package_of(thing) in sys.stdlib_module_names or hasattr(kind, "shape")
        if not (is_own or is_record) and (is_opaque or depth > 1 or self._is_indirect):
            return
        if hasattr(kind, "state_dict") and not self._is_indirect:  # PyTorch's weights are private
            self._try(lambda: self._add(thing, "weights", dict(thing.state_dict())))
        fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
        settings = {field.name for field in fields if field.compare and field.init}
        inherited = _inherited(kind)
        for name, value in attributes_of(thing).items():
            if is_own and isinstance(inherited.get(name), functools.cached_property):
                self._defer(self._add, thing, name, value)  # it is there only after its first use
            elif is_own or not name.startswith("_"):
                deeper = depth if is_own or is_record else depth + 1
                self._add(thing, name, value, declared and name in settings, deeper)

    def _visit_remaining_parts(self, thing: Any) -> None:
        parts: tuple[Any, ...] = ()
        if isinstance(thing, types.FunctionType):
            parts = (thing.__closure__ or ()) if self._is_own(thing) else ()
        elif isinstance(thing, type):
            parts = thing.__mro__[1:] if self._is_own(thing) else ()
        elif not isinstance(thing, types.ModuleType):
            parts = _unnamed_parts(thing)
            if self._to_compile and isinstance(thing, BaseException):
                parts += thing.args
            if self._to_compile:
                parts += _parts_for_stand_in(thing)
            if self._is_own(type(thing)) or isinstance(thing, types.SimpleNamespace):
                # A subclass of dict, say, has attributes beside its items.
                parts += tuple(itertools.chain(*attributes_of(thing).items()))
        if parts:
            self._follow(thing, parts)


def _home_package(model: Any, in_ours: bool) -> str:
    """The package that defines a model, which is followed even if it is installed."""
    with suppress(Exception):
        while wrapped := _wrapped_by(model):
            model = wrapped[0]
    left_out = (*sys.stdlib_module_names, *(["simopt"] if in_ours else OUR_PACKAGES))
    return "" if package_of(model) in left_out else package_of(model)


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


def _unnamed_parts(thing: Any) -> tuple[Any, ...]:
    """What one of Python's or NumPy's objects holds, beyond its items and the function it wraps."""
    if isinstance(thing, dict | types.MappingProxyType):
        return getattr(thing, "default_factory", None), *thing
    if isinstance(thing, set | frozenset):
        return tuple(sorted(thing, key=lambda item: repr(item) if type(item) in PLAIN else ""))
    if isinstance(thing, np.ndarray | np.generic):
        return tuple(thing.flat) if thing.dtype.hasobject else ()
    if isinstance(thing, types.CodeType):
        return *thing.co_consts, *thing.co_names
    if isinstance(thing, types.CellType):
        return (cell_value(thing),)
    if isinstance(thing, functools.partial | functools.partialmethod):
        return thing.func, thing.args, thing.keywords
    if isinstance(thing, functools.singledispatchmethod):
        return tuple(thing.dispatcher.registry.values())
    if isinstance(thing, property):
        return (thing.fset,)
    if isinstance(thing, dataclasses.Field):
        return thing.default, thing.default_factory, thing.init, thing.compare, thing.kw_only
    return (getattr(thing, "__self__", None),) if inspect.isroutine(thing) else ()


def _parts_for_stand_in(thing: Any) -> tuple[Any, ...]:
    """What the compiler reads from a library's object, to make its own in place of it."""
    if package_of(thing) == "simpy" and type(thing).__name__ == "BoundClass":
        return (thing.cls,)
    if is_table(type(thing)):
        return _objects_in_table(thing)
    if module_of(thing).startswith("scipy.stats") and hasattr(type(thing), "random_state"):
        is_global = thing.random_state is vars(np.random.mtrand)["_rand"]
        parts = map(vars(thing).get, ("dist", "args", "kwds", "xk", "pk", "qvals"))
        return None if is_global else thing.random_state, *parts
    return ()


def is_table(kind: type) -> bool:
    """Whether it is pandas's own class of data frames or of series."""
    return package_of(kind) == "pandas" and kind.__name__ in ("DataFrame", "Series")


def lines_of(table: Any) -> list[Any]:
    """A data frame's labels and columns, or a series' labels and itself."""
    return [*table.axes, *([table] if table.ndim == 1 else (each for _, each in table.items()))]


def _objects_in_table(table: Any) -> tuple[Any, ...]:
    lines = lines_of(table)
    items = (item for line in lines if line.to_numpy().dtype.hasobject for item in line)
    return *(line.name for line in lines), *items


def _is_plain(value: Any, depth: int = 3) -> bool:
    if isinstance(value, list | tuple | dict) and depth and len(value) <= _MOST_ITEMS:
        items = value.values() if isinstance(value, dict) else value
        return all(_is_plain(item, depth - 1) for item in items)
    return isinstance(value, PLAIN)


def _inherited(kind: type) -> dict[str, Any]:
    return {name: value for base in kind.__mro__[-2::-1] for name, value in vars(base).items()}


def class_attributes(kind: type) -> dict[str, Any]:
    return {name: value for name, value in vars(kind).items() if not _IS_BOOKKEEPING.match(name)}


def attributes_of(thing: Any) -> dict[str, Any]:
    """An object's slots and `__dict__`, read without running its descriptors or `__getattr__`."""
    inherited, found = _inherited(type(thing)), {}
    for name in sorted(inherited):
        if isinstance(inherited[name], types.MemberDescriptorType):
            found[name] = UNBOUND
            with suppress(AttributeError):
                found[name] = inherited[name].__get__(thing)
    with suppress(AttributeError):
        found |= object.__getattribute__(thing, "__dict__")
    return found


def cell_value(cell: types.CellType) -> Any:
    try:
        return cell.cell_contents
    except ValueError:
        return UNBOUND


def all_code(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from all_code(constant)


def names_in(code: types.CodeType) -> set[str]:
    """The globals and attributes that the code mentions."""
    return {name for each in all_code(code) for name in each.co_names}


@functools.lru_cache(maxsize=4096)
def operands(code: types.CodeType, operation: str) -> tuple[str, ...]:
    steps = (step for each in all_code(code) for step in dis.get_instructions(each))
    return tuple(step.argval for step in steps if step.opname == operation)


def imports_in(code: types.CodeType) -> list[str]:
    """The modules that the code imports as it runs, and their packages."""
    names = operands(code, "IMPORT_NAME")
    return sorted({*names, *(name.partition(".")[0] for name in names)})
