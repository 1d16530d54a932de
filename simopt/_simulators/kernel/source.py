"""A kernel's Python source: the helpers it calls, and the line at which it won't compile."""

import dis
import itertools
import os
import random
import re
import types
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from simopt._compiler.refusal import Place
from simopt._core.dependencies import all_code
from simopt._core.user_code import is_compilable
from simopt._simulators.forms import Kernel
from simopt._simulators.kernel.dict_returns import without_dicts
from simopt._simulators.kernel.model import NumbaRefusal
from simopt._simulators.kernel.numba_draws import is_global_sampler
from simopt._simulators.kernel.polling import POLL

_PLACE = re.compile(r'File "([^"]+)", line (\d+)|(?: at|from) ([^\n]+?) \((\d+)\)')


class KernelSource:
    """The user's function and its plain Python helpers, each passed through `jit`.

    If there are `names`, then `entry` returns those outputs as a tuple. Without `jit`, it is all
    Python, helpers that the user compiled included. `placed` is applied to the data that they read,
    and their loops call `poll`.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        jit: Callable[..., Any] | None,
        placed: Callable[[Any], Any] = lambda value: value,
        poll: Any = None,
    ) -> None:
        self._code, self.names = without_dicts(function)
        self._function = function
        self._jit, self.placed, self._poll = jit, placed, poll
        self._jitted: dict[Any, Any] = {}
        self.uses_global_generators = False
        self.entry = self._prepare(function)

    def refusal(self, error: Exception) -> NumbaRefusal:
        """With only the place, out of Numba's many lines."""
        place = Place(*self._place(re.sub(r"\x1b\[[0-9;]*m", "", str(error))))
        return NumbaRefusal(where=str(place))

    def narrowing_store(self) -> str | None:
        """Where a real number is put in a list of whole ones, which Numba cuts without a word."""
        for function, compiled in self._jitted.items():
            for overload in compiled.overloads.values():
                for line in _narrowing_stores(overload.type_annotation):
                    return str(Place(function.__code__.co_filename, line))
        return None

    def _place(self, text: str) -> tuple[str, int]:
        files = {os.path.basename(f.__code__.co_filename): f.__code__ for f in self._jitted}
        for match in _PLACE.finditer(text):
            code = files.get(os.path.basename(match[1] or match[3]))
            if code is not None:
                return code.co_filename, int(match[2] or match[4])
        return self._function.__code__.co_filename, self._function.__code__.co_firstlineno

    def _prepare(self, function: Any) -> Any:
        """Jit a copy that sees jitted helpers, leaving the user's module as it is."""
        if function in self._jitted:
            return self._jitted[function]
        code = self._code if function is self._function else function.__code__
        scope = function.__globals__ | {POLL: self._poll}
        cells = tuple(types.CellType() for _ in code.co_freevars)
        copy = types.FunctionType(code, scope, function.__name__, function.__defaults__, cells)
        copy.__kwdefaults__ = function.__kwdefaults__
        jitted = self._jitted[function] = self._jit(copy) if self._jit else copy
        closed = [cell.cell_contents for cell in function.__closure__ or ()]
        for cell, value in zip(cells, closed, strict=True):
            cell.cell_contents = self.placed(self.helper(value))
        visible = function.__globals__ | dict(zip(code.co_freevars, closed, strict=True))
        loads = list(_loads(code))
        for name, attribute in loads:
            self.uses_global_generators |= _is_global_generator(visible.get(name), attribute)
            if not self._jit and isinstance(module := visible.get(name), types.ModuleType):
                self.helper(getattr(vars(module).get(attribute), "py_func", None))  # it may draw
        for name in dict(loads):
            if name in scope:
                scope[name] = self.placed(self.helper(scope[name]))
        return jitted

    def helper(self, value: Any) -> Any:
        """A function of the user's, prepared likewise. Anything else stays as it is."""
        function = value.function if isinstance(value, Kernel) else value
        function = function if self._jit else getattr(function, "py_func", function)
        if not isinstance(function, types.FunctionType):
            return value
        is_beside = function.__module__ == self._function.__module__  # a worker may lack the file
        return self._prepare(function) if is_beside or is_compilable(function) else value


def draws_from_globals(function: Callable[..., Any], given: list[Any]) -> bool:
    """Whether it uses `random` or `np.random`, even in a helper that the user has compiled."""
    source = KernelSource(function, None)
    for value in given:
        source.helper(value)
    return source.uses_global_generators


def _narrowing_stores(typed: Any) -> Iterator[int]:
    """The lines at which a real number goes into a list or dict of whole ones."""
    from numba import types as kinds

    for block in typed.blocks.values():
        for statement in block.body:
            if type(statement).__name__ in ("SetItem", "StaticSetItem"):
                target, value = (typed.typemap[v.name] for v in (statement.target, statement.value))
                if isinstance(target, kinds.List | kinds.ListType | kinds.DictType):
                    held = getattr(target, "value_type", None) or target.dtype
                    is_real = isinstance(getattr(value, "dtype", value), kinds.Float)
                    if is_real and isinstance(held, kinds.Integer | kinds.Boolean):
                        yield statement.loc.line


def _loads(code: types.CodeType) -> Iterator[tuple[str, Any]]:
    """Each outside name that the code reads, with the operand of the next instruction."""
    for each in all_code(code):
        for current, following in itertools.pairwise(dis.get_instructions(each)):
            if current.opname in ("LOAD_GLOBAL", "LOAD_DEREF"):
                yield current.argval, following.argval


def _is_global_generator(value: Any, attribute: Any) -> bool:
    return (
        value is random
        or value is np.random
        or (value is np and attribute == "random")
        or is_global_sampler(value)
    )
