"""The state of all that compiling a function could read: the cache's key, and a way back to it."""

import ast
import datetime
import enum
import functools
import hashlib
import inspect
import itertools
import os
import re
import sys
import types
from collections import deque
from collections.abc import Callable, Iterator
from pathlib import PurePath
from typing import Any

import numpy as np

from simopt._compiler.set_layout import layout_of
from simopt._compiler.territory import PLAIN_DRAWS, text_of
from simopt._core.dependencies import (
    NAMESPACES,
    PLAIN,
    UNBOUND,
    Dependencies,
    attributes_of,
    cell_value,
    class_attributes,
    is_table,
    lines_of,
    names_in,
    operands,
)
from simopt._core.user_code import is_compilable, module_of, package_of

_CODE_FIELDS = (
    *("co_code", "co_exceptiontable", "co_linetable", "co_firstlineno", "co_filename"),
    *("co_varnames", "co_freevars", "co_argcount", "co_kwonlyargcount", "co_flags"),
)
_KNOWN_BY_REPR = (itertools.count, range, slice, enum.Enum, np.dtype, PurePath, re.Pattern)
_CODE = type, types.ModuleType, types.CodeType, types.CellType, property, functools.partial
_DATA = list, tuple, dict, set, frozenset, deque, *NAMESPACES, np.ndarray, np.generic
_DATES = datetime.datetime, datetime.date, datetime.time, datetime.timedelta
_EXTENDED = int, float, complex, str, bytes  # whose subclasses hold a value beside attributes


class Snapshot:
    """What can be reached from the roots, with a `digest` that any change to it alters.

    Attributes:
        is_whole: Whether the digest covers everything, so that it may serve as a cache's key.
        passed_over: The ids of objects that it leaves out all the same. Code that has read one of
            them can't be used again.
        texts: Those of the functions' files, by name.
    """

    def __init__(self, *roots: Any) -> None:
        self.roots, self._found = roots, Dependencies(*roots, to_compile=True)
        objects = self._found.objects.values()
        self._functions = [
            f for f in objects if isinstance(f, types.FunctionType) and is_compilable(f)
        ]
        self.texts = {f.__code__.co_filename: text_of(f) for f in self._functions}
        self.uses_simpy = any(package_of(thing) == "simpy" for thing in objects)
        self.is_whole, self.passed_over = self._found.is_whole, self._found.passed_over
        digest = hashlib.sha256(ascii(list(self.texts.values())).encode())
        numbers = {key: f"#{number}" for number, key in enumerate(self._found.objects)}
        for link in self._found.links:  # objects go by number, which also says what is shared
            parts = [_plain_text(v) if type(v) in PLAIN else numbers.get(id(v), "") for v in link]
            digest.update(f"{','.join(parts)};".encode())
        for thing in objects:
            try:
                digest.update(ascii(_description(thing)).encode())
            except Exception:  # an object may answer any question with any error
                self.is_whole = False
            self.is_whole &= not module_of(type(thing)).startswith("numba.experimental")
        self.digest = digest.hexdigest()

    @property
    def objects(self) -> dict[int, Any]:
        return self._found.objects

    @property
    def undescribed(self) -> list[Any]:
        """The objects of libraries whose contents the digest leaves out."""
        return [thing for thing in self.objects.values() if not is_described(thing)]

    @property
    def names(self) -> set[str]:
        """Those of the globals, attributes and closures' variables that can be reached."""
        return {variable.name for variable in self._found.variables}

    def digests_by_name(self) -> dict[str, str]:
        """A digest of the data in each global, and in each attribute of a class."""
        named = {name: scope[name] for scope, name in self._globals() if name in scope}
        for kind in self._found.objects.values():
            if isinstance(kind, type) and is_compilable(kind):
                named |= {f"{kind.__name__}.{n}": v for n, v in class_attributes(kind).items()}
        is_code = (types.ModuleType, property, staticmethod, classmethod)
        return {
            name: Snapshot(value).digest
            for name, value in named.items()
            if not (callable(value) or isinstance(value, is_code))
        }

    def restorer(self) -> Callable[[], None]:
        """A function that puts back what the model could change, as it is now."""
        variables = [(s, name, _kept(s.get(name, UNBOUND))) for s, name in self._globals()]
        undoers = [undo for thing in self._found.objects.values() for undo in _undoers(thing)]

        def restore() -> None:
            for scope, name, value in variables:
                scope[name] = value()
                if scope[name] is UNBOUND:
                    del scope[name]
            for undo in undoers:
                undo()

        return restore

    def _globals(self) -> Iterator[tuple[dict[str, Any], str]]:
        """The scope and the name of each global that the model reads or may make."""
        for owner, name, *_ in self._found.variables:
            if isinstance(owner, types.ModuleType) and is_compilable(owner):
                yield vars(owner), name
        for function in self._functions:
            scope, code = function.__globals__, function.__code__
            for name in names_in(code).intersection(scope).union(operands(code, "STORE_GLOBAL")):
                yield scope, name


def _plain_text(value: Any) -> str:
    return hex(value) if type(value) is int else ascii(value)


def _description(thing: Any) -> list[Any]:
    """All that a compiler can tell of one object, apart from the other objects that it holds."""
    named = thing if isinstance(thing, type | types.FunctionType) else type(thing)
    facts: list[Any] = [module_of(thing), named.__qualname__, named.__name__]
    if package_of(thing) == "pandas":  # whose answers depend on both of these
        facts += [sys.modules["pandas"].__version__, "bottleneck" in sys.modules]
    if isinstance(thing, types.FunctionType):
        facts.append(hasattr(thing, PLAIN_DRAWS))
    elif isinstance(thing, types.CodeType):
        facts += [getattr(thing, field) for field in _CODE_FIELDS]
    elif isinstance(thing, np.ndarray | np.generic):
        data = b"" if thing.dtype.hasobject else np.asarray(thing).tobytes()
        facts += [str(thing.dtype), thing.shape, hashlib.sha256(data).hexdigest()]
    elif is_table(type(thing)):
        facts.append(repr(thing.attrs))
        for line in lines_of(thing):
            facts += [repr(line.dtype), *_description(array := line.to_numpy()), array.strides]
    elif isinstance(thing, deque):
        facts.append(thing.maxlen)
    elif isinstance(thing, set | frozenset):
        if layout := layout_of(thing):
            facts += [layout, list(map(hash, thing))]
    elif isinstance(thing, _EXTENDED):
        facts += [base.__repr__(thing) for base in _EXTENDED if isinstance(thing, base)]
    elif isinstance(thing, _DATES):
        facts += [base.__repr__(thing) for base in _DATES if isinstance(thing, base)]
    elif thing is os.environ:
        facts.append(sorted(os.environ.items()))
    elif isinstance(thing, _KNOWN_BY_REPR) or module_of(thing).startswith("numba.core.types"):
        facts.append(repr(thing))
    elif callable(thing):
        names = ("__module__", "__qualname__", "__name__", "targetoptions")  # the last is Numba's
        facts += [str(getattr(thing, name, "")) for name in names]
    return facts


def is_described(thing: Any) -> bool:
    """Whether a snapshot shows all that a library could tell of this object."""
    is_code = isinstance(thing, _CODE) or inspect.isroutine(thing) or isinstance(thing, np.ufunc)
    is_data = isinstance(thing, (*PLAIN, *_DATA, *_DATES, *_KNOWN_BY_REPR)) or thing is os.environ
    is_data |= is_table(type(thing))
    return is_code or is_data or thing is UNBOUND or is_compilable(type(thing))


def stored_attributes(thing: Any) -> dict[str, Any]:
    """The attributes that have a value, without the slots of Python's and libraries' classes."""
    bases = itertools.filterfalse(is_compilable, type(thing).__mro__)
    slots = {n for b in bases for n, m in vars(b).items() if type(m) is types.MemberDescriptorType}
    return {n: v for n, v in attributes_of(thing).items() if v is not UNBOUND and n not in slots}


def count_arguments(counter: Any) -> tuple[Any, Any]:
    """Its next value and its step, which only its text shows."""
    numbers = [*ast.literal_eval(f"[{repr(counter)[len('count(') : -1]}]"), 1]
    return numbers[0], numbers[1]


def _kept(value: Any) -> Callable[[], Any]:
    """A counter can't be set back, so it is replaced."""
    if type(value) is itertools.count:
        arguments = count_arguments(value)
        return lambda: itertools.count(*arguments)
    return lambda: value


def _undoers(thing: Any) -> Iterator[Callable[[], Any]]:
    if isinstance(thing, types.CellType):
        if cell_value(thing) is not UNBOUND:
            value = _kept(cell_value(thing))
            yield lambda: setattr(thing, "cell_contents", value())
    elif isinstance(thing, np.ndarray):
        if thing.flags.writeable:
            yield functools.partial(np.copyto, thing, thing.copy())
    elif is_table(type(thing)):
        yield functools.partial(_put_table_back, thing, thing.copy())
    elif isinstance(thing, types.ModuleType):
        if is_compilable(thing):
            yield functools.partial(_forget_new_globals, vars(thing), set(vars(thing)))
    elif isinstance(thing, set):
        yield functools.partial(_refill, thing, list(thing))
    elif isinstance(thing, list | deque | dict):
        kind: Any = next(k for k in type(thing).__mro__ if not is_compilable(k))
        copy = dict(thing) if isinstance(thing, dict) else list(thing)
        yield functools.partial(kind.clear, thing)
        yield functools.partial(getattr(kind, "extend", None) or kind.update, thing, copy)
    is_own = is_compilable(thing if isinstance(thing, type) else type(thing))
    if is_own or isinstance(thing, NAMESPACES):
        before = {name: _kept(value) for name, value in _state_of(thing).items()}
        yield functools.partial(_put_back, thing, before)


def _forget_new_globals(scope: dict[str, Any], before: set[str]) -> None:
    """A package keeps the modules that have been imported meanwhile."""
    for name in scope.keys() - before:
        if not isinstance(scope[name], types.ModuleType):
            del scope[name]


def _refill(members: set[Any], before: list[Any]) -> None:
    """Filling a set anew may change its order, so one that is as it was is left alone."""
    if list(map(id, members)) != list(map(id, before)):
        set.clear(members)
        set.update(members, before)


def _put_table_back(table: Any, before: Any) -> None:
    """pandas has no way but its constructor to give a table other labels and columns in place."""
    names = ([(line.name, line.dtype) for line in lines_of(each)] for each in (table, before))
    if next(names) != next(names) or not table.equals(before):
        type(table).__init__(table, before.copy())


def _state_of(thing: Any) -> dict[str, Any]:
    return class_attributes(thing) if isinstance(thing, type) else stored_attributes(thing)


def _put_back(thing: Any, before: dict[str, Callable[[], Any]]) -> None:
    now = _state_of(thing)
    base: Any = type if isinstance(thing, type) else object
    for name in now.keys() - before.keys():
        base.__delattr__(thing, name)
    for name, value in before.items():
        if now.get(name, UNBOUND) is not value():
            base.__setattr__(thing, name, value())
