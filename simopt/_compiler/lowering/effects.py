"""Telling whether code that is left out could have changed anything that the model sees."""

import enum
import inspect
import sys
import types
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from simopt._compiler import libraries
from simopt._compiler.ir.graphs import reached
from simopt._compiler.libraries import Role
from simopt._compiler.lowering import objects
from simopt._compiler.lowering.walk import Walk
from simopt._compiler.reading.flow import OUTER, Block, Constant, Routine, Step
from simopt._compiler.refusal import Unsupported
from simopt._compiler.runtime import protocols
from simopt._compiler.runtime.draws.methods import Methods
from simopt._compiler.typed import kinds
from simopt._compiler.typed.kinds import BLOCK_CLASS, Class, Kind, Known, Site, Type, dropped_in
from simopt._compiler.typed.outside import NEW_KEY
from simopt._compiler.typed.program import Instance
from simopt._core.user_code import is_compilable, is_runtime, module_of

_ONLY_READING = {
    *("move", "count", "static", "scope", "shared", "closure", "attribute", "sequence", "record"),
    *("binary", "unary", "not", "is", "safe_point", "jump", "branch", "return"),
}
# The calls that stand for syntax, each with the method of its first argument that it is like.
_AS_METHODS: dict[Any, str] = {
    protocols.get_by_pair: "__getitem__",
    protocols.set_by_pair: "__setitem__",
    protocols.suppresses: "__exit__",
    **dict.fromkeys((protocols.unpacked, protocols.at_least, protocols.as_sequence), "__iter__"),
}
_HARMLESS_SYNTAX = protocols.ignored, protocols.copy_of_list, protocols.require_unchanged
_OF_PANDAS = "pandas", "simopt._compiler.runtime.tables"
_IMMUTABLE = type(None), bool, int, float, str


class Effects:
    """Each question is about a step and its operands' types. An empty type is one not known.

    Attributes:
        is_given_effects: Whether the latest call was harmful only by what it is given.
    """

    def __init__(self, walk: Walk) -> None:
        self._walk = walk
        self.is_given_effects = False
        self._entered: set[Routine] = set()

    def is_harmless(self, step: Step, held: Sequence[Type]) -> bool:
        """Whether leaving the step out loses nothing but its value."""
        if step.action == "call":
            return self._is_harmless_call(step, held)
        if step.action == "set_attribute":
            is_stream = (
                step.detail in ("stdout", "stderr") and held[0] == self._walk.constant(sys).type
            )
            return is_stream or (bool(held[0]) and all(map(_is_apart, held[0] - kinds.NONE)))
        if step.action == "in_place":
            return bool(held[0]) and all(_is_apart(k) or _is_immutable(k) for k in held[0])
        return step.action in _ONLY_READING

    def may_share(self, step: Step, held: Sequence[Type]) -> bool:
        """Whether a harmless step's value may hold the model's objects, or be a view of them."""
        owners, method, given = called_by(step, held)
        if owners and all(_only_shows(kind, method) for kind in owners - kinds.NONE):
            return False
        parts = self._parts([owners, *given])
        if any(each.is_shared for each in dropped_in(parts)) or any(map(_is_active, parts)):
            return True
        # What pandas makes is a copy, and so is the result of an operator.
        is_pandas = all(_home(kind, method).startswith(_OF_PANDAS) for kind in owners)
        if step.action in ("binary", "unary") or (step.action == "call" and is_pandas):
            return False
        return any(map(_is_mutable, parts))

    def are_harmless(
        self, blocks: Iterable[Block], held: dict[str, Type], may_yield: bool = False
    ) -> bool:
        """Whether these blocks only read and show. `held` has the types that are known before."""
        steps = [step for block in sorted(blocks, key=lambda b: b.number) for step in block.steps]
        targets = [step.target for step in steps]
        held = {
            name: own
            for name, own in held.items()
            if name not in targets or all(k.cls.python in (int, float, str) for k in own)
        }
        for step in steps:
            given = [self._type_of(operand, held) for operand in step.operands]
            if not ((may_yield and step.action == "yield") or self.is_harmless(step, given)):
                return False
            if targets.count(step.target) == 1 and step.target not in held:
                held[step.target] = self._result_type(step, given)
            elif step.action != "move" or not given[0] or not all(map(_is_immutable, given[0])):
                held.pop(step.target, None)
        return True

    def _type_of(self, operand: Any, held: dict[str, Type]) -> Type:
        if isinstance(operand, Constant):
            return self._walk.constant(operand.value).type
        return held.get(operand, kinds.NOTHING) - kinds.UNSET

    def _result_type(self, step: Step, given: list[Type]) -> Type:
        """Just enough of typing to tell what a later step calls."""
        walk, first = self._walk, given[0] if given else kinds.NOTHING
        if step.action == "static":
            return walk.watched(static := walk.program.static(*step.detail)) or frozenset(
                walk.outside.initial(static)[:1]
            )
        if step.action == "shared":
            name = step.detail if step.detail == OUTER else f".{step.detail}"
            return objects.field_type(walk, first, name)
        if step.action == "closure":
            cls = walk.program.new_class(step.detail[0], types.FunctionType, code=step.detail[0])
            return frozenset([walk.program.site(step, cls)])
        if step.action == "in_place":
            return first
        if step.action == "move" or (first and all(map(_is_apart, first - kinds.NONE))):
            return first if step.action in ("move", "attribute", "call") else kinds.NOTHING
        if step.action != "attribute":
            return kinds.NOTHING
        if isinstance(known := kinds.single(first), Known):
            return walk.constant(getattr(known.constant, step.detail, None)).type - kinds.NONE
        return objects.field_type(walk, first, step.detail)

    def _is_harmless_call(self, step: Step, held: Sequence[Type]) -> bool:
        owners, method, given = called_by(step, held)
        if not self._is_harmless_callee(step, owners - kinds.NONE, method, given):
            return False
        self.is_given_effects = not all(map(self._is_safe_to_pass, self._parts(given)))
        self.is_given_effects |= self._uses_up_iterator(step, given)
        return not self.is_given_effects

    def _is_harmless_callee(
        self, step: Step, owners: Type, method: str, given: Sequence[Type]
    ) -> bool:
        keywords = (libraries.CHANGING_KEYWORDS | {"**"}).intersection(step.detail.ways)
        if not owners:
            return bool(method) and self._is_only_read_by(method) and not keywords - {"**"}
        if all(_only_shows(kind, method) for kind in owners):
            return True
        if any(_has_output(kind, method, step.detail.ways) for kind in owners):
            return False
        is_unused = step.target not in step.live
        if all(map(_is_apart, owners)):
            keywords -= {"inplace", "**"}
        elif not is_unused:
            keywords -= {"**"}
        elif _is_for_effect(owners, method, given):
            return False
        return not keywords and all(self._is_safe_to_call(kind, method) for kind in owners)

    def _uses_up_iterator(self, step: Step, given: Sequence[Type]) -> bool:
        """Whether it is given one that the routine, or its caller, may come back to."""
        state, own = self._walk.state, self._walk.instance.routine.parameters.positional
        kept = kinds.union(state[name].type for name in (*step.live, *own) if name in state)
        return any(_is_iterator(kind) and kind in kept for kind in self._parts(given))

    def _is_safe_to_call(self, kind: Kind, method: str) -> bool:
        if dropped := dropped_in([kind]):
            if dropped[0].is_shared:
                return bool(method) and self._is_only_read_by(method)
            return method not in libraries.DRAWING
        if isinstance(kind.cls.code, Routine):
            return not method and self._is_harmless_routine(kind.cls.code)
        is_known = isinstance(kind, Known)
        owner = kind.constant if is_known else kind.cls.python
        function = getattr(owner, method, None) if method else owner
        if any(function is each for each in _HARMLESS_SYNTAX):
            return True
        if _is_models(function):
            return self._is_harmless_function(function)
        if not is_known and (_is_active(kind) or _is_iterator(kind) or not method):
            return False
        if method == "__getitem__" and hasattr(owner, "default_factory"):
            return False
        role = libraries.role_of(owner, method)
        if role is Role.COMPUTES and is_known and self._walk.block.expects_error:
            return False
        return role not in (Role.CHANGES, Role.UNKNOWN)

    def _is_safe_to_pass(self, kind: Kind) -> bool:
        """A library may call a function that it is given, and run a generator."""
        code = kind.cls.code
        if isinstance(code, Routine | Instance):
            routine = code if isinstance(code, Routine) else code.routine
            return routine.is_runtime or self._is_harmless_routine(routine)
        if _is_models(code):
            return self._is_harmless_function(code)
        if isinstance(kind, Known) and callable(code):
            return isinstance(code, type) or self._is_safe_to_call(kind, "")
        return not _is_generator_of_draws(kind.cls)

    def _is_harmless_function(self, function: Any) -> bool:
        try:
            return self._is_harmless_routine(self._walk.program.routine(function))
        except Unsupported:
            return False

    def _is_harmless_routine(self, routine: Routine) -> bool:
        if routine in self._entered:
            return True
        self._entered.add(routine)
        blocks = reached(routine.blocks[:1], lambda block: block.successors)
        return self.are_harmless(blocks, {}, may_yield=True)

    def _is_only_read_by(self, method: str) -> bool:
        """Whether a method of this name is harmless, whichever object of the model's has it."""
        if method in libraries.CHANGING_METHODS or method in libraries.DRAWING:
            return False
        program = self._walk.program
        for cls in list(program.classes.values()):
            if _is_active_class(cls) and not method.startswith("$"):
                function = inspect.getattr_static(cls.python, method, None)
                if _is_models(function):
                    if not self._is_harmless_function(function):
                        return False
                elif function is not None and not method.endswith("__"):
                    return False
        return method not in program.callable_fields()

    def _parts(self, held: Iterable[Type]) -> set[Kind]:
        """These kinds and all that they hold, but without looking into the model's own objects."""

        def inside(kind: Kind) -> Iterable[Kind]:
            if not isinstance(kind, Site) or _is_active(kind) or kind.cls.python is str:
                return ()
            self._walk.watched(kind.cell(NEW_KEY))
            return kinds.union(map(self._walk.watched, list(kind.cells.values())))

        return reached(kinds.union(held), inside)


def called_by(step: Step, held: Sequence[Type]) -> tuple[Type, str, Sequence[Type]]:
    """What a step calls or whose method it calls, the method's name, and the other operands."""
    if step.action != "call":
        return kinds.NOTHING, "", held
    first = step.operands[0]
    for function, method in _AS_METHODS.items():
        if isinstance(first, Constant) and first.value is function:
            return held[1], method, held[2:]
    return held[0], step.detail.method, held[1:]


def _home(kind: Kind, method: str) -> str:
    if not isinstance(kind, Known):
        return module_of(kind.cls.python)
    is_module = isinstance(kind.constant, types.ModuleType)
    return libraries.home_of(getattr(kind.constant, method, None) if is_module else kind.constant)


def _is_for_effect(owners: Type, method: str, given: Sequence[Type]) -> bool:
    """Whether a call whose value isn't used may be there to change an array or another object."""
    homes = [_home(kind, method) for kind in owners if not dropped_in([kind])]
    is_computing = any(libraries.role_of_module(home) is Role.COMPUTES for home in homes)
    if not is_computing or all(home.startswith(_OF_PANDAS) for home in homes):
        return False
    return any(map(_is_mutable, kinds.union([owners, *given])))


def _is_mutable(kind: Kind) -> bool:
    """Whether it is data that could be changed in place, and that the model could look at."""
    if isinstance(kind, Known):
        thing = kind.constant
        is_code = isinstance(thing, type | types.ModuleType | np.ufunc) or inspect.isroutine(thing)
        is_data = libraries.role_of_module(module_of(thing)) is Role.COMPUTES
        return is_data and not is_code and not hasattr(thing, "__wrapped__")
    return isinstance(kind, Site) and not (_is_immutable(kind) or _is_apart(kind))


def _has_output(kind: Kind, method: str, ways: Sequence[str]) -> bool:
    """Whether it is one of NumPy's ufuncs, and is given an array to fill."""
    function = getattr(kind.constant, method, None) if method else kind.constant
    return isinstance(function, np.ufunc) and ways.count("") > function.nin


def _only_shows(kind: Kind, method: str) -> bool:
    if not isinstance(kind, Known) or dropped_in([kind]):
        return False
    return libraries.role_of(kind.constant, method) in (Role.SHOWS, Role.VARIES, Role.USES_FILES)


def _is_apart(kind: Kind) -> bool:
    """Whether the model can't come to depend on what is done to it."""
    if dropped := dropped_in([kind]):
        return not dropped[0].is_shared
    home = libraries.home_of(kind.constant if isinstance(kind, Known) else kind.cls.python)
    return libraries.role_of_module(home) is Role.SHOWS


def _is_immutable(kind: Kind) -> bool:
    python = kind.cls.python
    return python in _IMMUTABLE or module_of(python) == "datetime" or issubclass(python, enum.Enum)


def _is_iterator(kind: Kind) -> bool:
    return protocols.Iterator in kind.cls.bases


def _is_models(function: Any) -> bool:
    is_function = isinstance(function, types.FunctionType)
    return is_function and is_compilable(function) and not is_runtime(function.__module__)


def _is_active(kind: Kind) -> bool:
    return not isinstance(kind, Known) and _is_active_class(kind.cls)


def _is_active_class(cls: Class) -> bool:
    """Whether its objects are more than data: the model's own, SimPy's, or random generators."""
    if cls is BLOCK_CLASS or not cls.bases or issubclass(cls.python, enum.Enum):
        return False
    if is_runtime(home := module_of(cls.python)) and home != "random":
        return _is_generator_of_draws(cls)
    return libraries.role_of_module(home) in (Role.CHANGES, Role.UNKNOWN)


def _is_generator_of_draws(cls: Class) -> bool:
    return Methods in cls.bases or module_of(cls.python).startswith(("random", "numpy.random"))
