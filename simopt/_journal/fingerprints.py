"""One digest for a whole setting: a solver, an objective, or a scenario in a comparison.

The first formats also digested libraries' source, ours included, and the whole line around a
lambda. A digest that would have held such text now leaves it out, and carries a mark.
"""

import dataclasses
import dis
import functools
import hashlib
import inspect
import numbers
import re
from collections.abc import Mapping
from pathlib import PurePath
from typing import Any

import numpy as np

from simopt._core.dependencies import all_code
from simopt._core.user_code import is_user_module

_DEEPEST = 5
_MARK = "2:"


def fingerprint(value: Any) -> str:
    """A digest of settings and of users' source, the same in every process."""
    outline = _Outline(first_format=False)
    digest = outline.digest(value)
    return _MARK + digest if outline.differs else digest


def matches(saved: str, value: Any) -> bool | None:
    """Whether `saved` is this value's; None if it may hold text that has changed for no reason."""
    current = fingerprint(value)
    if saved in (current, _Outline(first_format=True).digest(value)):
        return True
    return None if current.startswith(_MARK) and re.fullmatch("[0-9a-f]{16}", saved) else False


def name_of(simulator: Any) -> str:
    """As the first formats had it."""
    return _Outline(first_format=True).name(simulator)


def matches_name(saved: str, simulator: Any) -> bool | None:
    outline = _Outline(first_format=True)
    name = outline.name(simulator)
    same_function = name.partition("(")[0] == saved.partition("(")[0]
    return name == saved or (None if outline.met_library and same_function else False)


def matches_source(saved: str, simulator: Any) -> bool:
    outline = _Outline(first_format=True)
    return saved == outline.digest(outline.source(simulator)) or outline.met_library


def code_outline(code: Any) -> str:
    """Names, constants and operators in the source's order, whatever Python's version."""
    items: dict[Any, None] = {}
    for each in all_code(code):
        for step in dis.get_instructions(each):
            found: Any = ()
            if step.opcode in dis.hasname or step.opname == "LOAD_SMALL_INT":
                found = step.argval
            elif step.opcode in dis.hasconst:
                found = each.co_consts[step.arg or 0]
            elif step.opname in ("BINARY_OP", "COMPARE_OP") and step.argrepr != "[]":
                found = step.argrepr.removeprefix("bool(").removesuffix(")")
            at = step.positions or dis.Positions()
            place = [n or 0 for n in (at.end_lineno, at.end_col_offset, at.lineno, at.col_offset)]
            found = found if isinstance(found, tuple) else [found]
            items[*place, str([c for c in found if isinstance(c, numbers.Number | str)])] = None
    return "".join(item[-1] for item in sorted(items) if item[-1] != "[]")


class _Outline:
    def __init__(self, first_format: bool) -> None:
        self._first_format = first_format
        self.differs = self.met_library = False

    def digest(self, value: Any) -> str:
        return hashlib.sha256(self._of(value, _DEEPEST).encode(errors="replace")).hexdigest()[:16]

    def name(self, thing: Any) -> str:
        thing = getattr(thing, "function", thing)
        if isinstance(thing, functools.partial):
            return f"{self.name(thing.func)}({self.digest([thing.args, thing.keywords])})"
        name = getattr(thing, "__qualname__", type(thing).__qualname__)
        if name.endswith("<lambda>"):
            code = inspect.unwrap(thing).__code__ if not self._first_format else thing.__code__
            constants = [c for c in code.co_consts if isinstance(c, numbers.Number | str)]
            self.differs = True
            if not self._first_format:
                return code_outline(code)
            return f"<lambda {self.digest([code.co_names, constants])}>"
        return str(getattr(thing, "_text", name))

    def source(self, thing: Any) -> str:
        thing = inspect.unwrap(thing) if callable(thing) else thing
        thing = thing if inspect.isroutine(thing) or inspect.isclass(thing) else type(thing)
        module = getattr(thing, "__module__", "") or ""
        if module.partition("._")[0] in ("simopt", "oracles"):
            return ""
        is_library = not is_user_module(module)
        self.met_library |= is_library
        if is_library or getattr(thing, "__name__", "") == "<lambda>":
            self.differs = True
            if not self._first_format:
                return "left out"
        try:
            return inspect.getsource(thing)
        except (OSError, TypeError):
            return ""

    def _of(self, value: Any, depth: int) -> str:
        if value is None or isinstance(value, str | bool | numbers.Number):
            return str(value)
        if isinstance(value, np.ndarray):
            return hashlib.sha256(value.tobytes()).hexdigest() if value.dtype != object else ""
        if isinstance(value, PurePath) and not self._first_format:
            self.differs = True
            return value.name
        if depth == 0:
            return ""
        if isinstance(value, list | tuple):
            return str([self._of(item, depth - 1) for item in value])
        if isinstance(value, Mapping):
            return str([(str(key), self._of(item, depth - 1)) for key, item in value.items()])
        source = self.source(value)
        if dataclasses.is_dataclass(value) and not isinstance(value, type):
            # Defaults are left out, so that a field added later changes no fingerprint.
            fields = [
                (f.name, getattr(value, f.name), f.default) for f in dataclasses.fields(value)
            ]
            state = {name: own for name, own, default in fields if self._differs(own, default)}
        elif source and not callable(value):
            # Lists and the like in a user's object are more often its scratch than its settings.
            state = {k: v for k, v in getattr(value, "__dict__", {}).items() if np.isscalar(v)}
        else:
            state = getattr(value, "_settings", {})
        return f"{self.name(value)} {source} {self._of(state, depth - 1)}"

    def _differs(self, own: Any, default: Any) -> bool:
        scratch = _Outline(self._first_format)
        return scratch._of(own, 1) != scratch._of(default, 1)
