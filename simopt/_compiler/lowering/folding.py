"""Steps whose operands are all constants, which Python can work out while the model is compiled."""

import copy
import enum
import operator
import random
import types
from collections.abc import Callable, Hashable, Iterable
from pathlib import PurePath
from typing import Any

import numpy as np

from simopt._compiler import libraries
from simopt._compiler.ir.graphs import reached
from simopt._compiler.libraries import Role
from simopt._compiler.lowering import calls, control, objects
from simopt._compiler.lowering.walk import Value, Walk
from simopt._compiler.precomputing import FileContents, NotConstant, Outcome, precomputed
from simopt._compiler.reading.flow import Step
from simopt._compiler.refusal import Dropped, Obstacles
from simopt._compiler.runtime import protocols, words
from simopt._compiler.runtime.catalogue import GLOBAL_GENERATORS
from simopt._compiler.snapshot import Snapshot, is_described
from simopt._compiler.territory import MISSING
from simopt._compiler.typed import kinds
from simopt._compiler.typed.kinds import Known, Site, Stored, form_of
from simopt._compiler.typed.program import Program
from simopt._core.dependencies import PLAIN, is_table
from simopt._core.user_code import is_compilable, is_runtime, module_of

_IN_PYTHON: dict[Any, Callable[..., Any]] = {
    protocols.get_by_pair: lambda owner, first, second: owner[first, second],
    protocols.unpacked: protocols.unpacked,
    protocols.at_least: protocols.at_least,
    protocols.as_sequence: protocols.as_sequence,
}
_FOLDABLE = "attribute", "call", "binary", "unary"
_INDEXERS = "at", "iat", "loc", "iloc"  # which must stay compiled, since any label may follow
_NEVER = Role.SHOWS, Role.VARIES, Role.CHANGES


def folded_at_once(walk: Walk, operands: list[Value]) -> Value | None:
    """The value of a step that isn't lost, but is better worked out in Python all the same."""
    step = walk.step
    if step.action not in _FOLDABLE or not kinds.single(operands[0].type):
        return None
    if (given := _constants(operands)) is None:
        return None
    is_of_tables = any(is_table(type(each)) for each in given) and step.detail not in _INDEXERS
    walk.program.has_constant_tables |= is_of_tables
    if step in walk.program.to_precompute or (is_of_tables and walk.program.precomputes_tables):
        return folded(walk, operands)
    if step.action not in ("call", "binary"):
        return None
    if is_compilable(given[0]) and not is_runtime(module_of(given[0])):
        walk.program.constant_calls[step] = given
    return _text(walk, given) if all(kinds.single(each.type) for each in operands) else None


def calls_around(program: Program, obstacles: Obstacles) -> set[Step]:
    """The calls with constant arguments that can reach one of these obstacles."""
    places = {place for own in obstacles.places.values() for place in own}

    def has_obstacle(thing: Any) -> bool:
        lines = thing.co_lines() if isinstance(thing, types.CodeType) else ()
        return any((thing.co_filename, line) in places for *_, line in lines)

    return {
        step
        for step, given in program.constant_calls.items()
        if any(map(has_obstacle, _reachable(step, given).objects.values()))
    }


def _text(walk: Walk, given: list[Any]) -> Value | None:
    """A text that is put together from constants, so that it can name a file or an attribute."""
    step, (first, *others) = walk.step, given
    is_texts = type(first) is str or (first is str and step.action == "call")
    if not is_texts or not all(isinstance(each, (*PLAIN, PurePath)) for each in others):
        return None
    try:
        text = _in_python(step)(*given)
    except Exception:  # which compiled code raises in its turn
        return None
    return walk.constant(text) if type(text) is str else None


def folded(walk: Walk, operands: list[Value]) -> Value | None:
    """The value of the present step, if it depends on no parameter or draw and has no effect."""
    step, program = walk.step, walk.program
    walk.note_left_out()
    if step.action not in _FOLDABLE:
        return None
    is_wanted = (
        step.target in step.live or step in program.to_precompute or walk.block.expects_error
    )
    if not is_wanted or (given := _constants(operands)) is None:
        return None
    if isinstance(given[0], FileContents) and getattr(step.detail, "method", "") == "__enter__":
        return operands[0]
    if _reads_what_changes(walk, given):
        return None
    key = walk.instance, step, *map(_identity, given)
    if key not in program.outcomes:
        program.outcomes[key] = _outcome(walk, given), given  # which keeps their ids their own
    if (outcome := program.outcomes[key][0]) is None:
        return None
    is_changed = _is_changed(walk, outcome.value)
    if is_changed and any(map(_may_have_views, given)):
        return None
    program.files |= outcome.files
    _track_reading(walk, given, outcome.value)
    if outcome.error:
        control.raise_value(walk, walk.constant(outcome.error))
    program.precomputed.update(parts := Snapshot(outcome.value).objects)
    value = walk.constant(outcome.value)
    has_identity = any(_is_models_object(part) for part in parts.values())
    if not walk.runs_once and (has_identity or is_changed):
        value = calls.call(walk, walk.constant(copy.deepcopy), [value], {})
    return calls.call(walk, walk.constant(iter), [value], {}) if outcome.is_iterator else value


def _track_reading(walk: Walk, given: list[Any], result: Any) -> None:
    """Leave a replication to Python if it reads an open file a second time, as in a loop."""
    for file in (each for each in (*given, result) if isinstance(each, FileContents)):
        is_read = walk.program.static(file, "is read", False)
        if file is not result:
            with walk.code.unlikely(objects.get_static(walk, is_read).operand):
                walk.code.halt(words.LEFT_TO_PYTHON)
        objects.set_static(walk, is_read, walk.constant(file is not result))


def _may_have_views(thing: Any) -> bool:
    """Whether a change to a value that came from it could be a change to it too."""
    return isinstance(thing, np.ndarray) or not (
        is_described(thing) or isinstance(thing, FileContents)
    )


def _is_models_object(thing: Any) -> bool:
    return is_compilable(type(thing)) and not isinstance(thing, enum.Enum | type | tuple)


def _constants(values: Iterable[Value]) -> list[Any] | None:
    given = list(map(_python_of, values))
    return None if any(each is MISSING for each in given) else given


def _python_of(value: Value) -> Any:
    """The object that a value is sure to be, or `MISSING`."""
    if value.written_out is not None:
        make, parts = value.written_out
        return MISSING if (items := _constants(parts)) is None else make(items)
    if form_of(value.type) != "word" and isinstance(value.operand, int | float):
        kind, *others = value.type
        is_sure = not others or not any(each.dtype for each in value.type)
        return (kind.dtype or kind.cls.python)(value.operand) if is_sure else MISSING
    if (single := kinds.single(value.type)) is None or isinstance(single.constant, Dropped):
        return MISSING
    if single.constant is not MISSING:
        return single.constant
    python = getattr(getattr(single, "only", None), "python", None)
    return MISSING if python is None else python


def _identity(thing: Any) -> Hashable:
    if type(thing) in (list, tuple) and len(thing) < 100:
        return type(thing), *map(_identity, thing)
    if type(thing) is dict and len(thing) < 100:
        return dict, *map(_identity, thing.items())
    return repr(thing) if isinstance(thing, (*PLAIN, np.number, slice)) else id(thing)


def _in_python(step: Step) -> Callable[..., Any]:
    """The step as a function of its operands."""
    if step.action == "attribute":
        return lambda owner: getattr(owner, step.detail)
    if step.action != "call":
        function: Callable[..., Any] = getattr(operator, f"__{step.detail}__")
        return function

    def call(first: Any, *operands: Any) -> Any:
        arguments: list[Any] = []
        keywords: dict[str, Any] = {}
        for way, operand in zip(step.detail.ways, operands, strict=True):
            if way in ("", "*"):
                arguments += list(operand) if way else [operand]
            else:
                keywords |= operand if way == "**" else {way: operand}
        if step.detail.method:
            return getattr(first, step.detail.method)(*arguments, **keywords)
        is_syntax = isinstance(first, types.FunctionType) and first in _IN_PYTHON
        return (_IN_PYTHON[first] if is_syntax else first)(*arguments, **keywords)

    return call


def _outcome(walk: Walk, given: list[Any]) -> Outcome | None:
    step, snapshot = walk.step, _reachable(walk.step, given)
    method = step.detail if step.action == "attribute" else getattr(step.detail, "method", "")
    if method.startswith("$") or (step.action == "attribute" and len(given) > 1):
        return None
    if libraries.role_of(given[0], method) in _NEVER or _reads_variables(given, method):
        return None
    if libraries.home_of(given[0]) != "inspect" and any(map(_may_vary, snapshot.objects.values())):
        return None
    if libraries.CHANGING_KEYWORDS.intersection(getattr(step.detail, "ways", ())) - {"copy"}:
        return None
    for file in (each for each in given if isinstance(each, FileContents)):
        if file.reader not in (None, (walk.instance, step)):
            return None
        file.reader = walk.instance, step
    try:
        own = list(map(_spared, given)) if step.action == "call" else given
        outcome = precomputed(_in_python(step), own, snapshot)
    except NotConstant:
        return None
    result = Snapshot(outcome.value)
    if any(map(_is_replications_own, result.undescribed)) or _shares_a_dict(result):
        return None
    # A function's cache may have hidden the files that it rests on.
    has_cache = any(hasattr(type(each), "cache_clear") for each in snapshot.objects.values())
    if has_cache or any(id(each) not in walk.program.precomputed for each in snapshot.undescribed):
        walk.program.is_reusable = False
    return outcome


def _reads_variables(given: list[Any], method: str) -> bool:
    """Whether it would look at its caller's variables, as `dir()` and `query("a > @b")` do."""
    if method in ("query", "eval"):
        return any(isinstance(each, str) and "@" in each for each in given)
    return len(given) == 1 and (given[0] is dir or given[0] is vars)


def _spared(thing: Any) -> Any:
    """A copy of a library's object, since a snapshot can neither see nor undo a change to it."""
    if is_described(thing) or isinstance(thing, FileContents):
        return thing
    try:
        return copy.deepcopy(thing)
    except Exception as error:
        raise NotConstant from error


def _reachable(step: Step, given: list[Any]) -> Snapshot:
    """With the name of a method, so that it is sought in a module."""
    return Snapshot(given, getattr(step.detail, "method", ""))


def _shares_a_dict(result: Snapshot) -> bool:
    """Whether an object's `__dict__` is also held as a dict. Compiled code would make them two."""
    objects = filter(_is_models_object, result.objects.values())
    return any(id(vars(each)) in result.objects for each in objects if type(each).__dictoffset__)


def _is_replications_own(thing: Any) -> bool:
    """Whether it is one of SimPy's objects or a generator, which compiled code must make itself."""
    is_running = isinstance(thing, types.GeneratorType)
    return is_running or libraries.role_of_module(module_of(thing)) is Role.CHANGES


def _may_vary(thing: Any) -> bool:
    """Whether it is or calls the clock, is a random generator, or exists only for a compiler."""
    if isinstance(thing, types.CodeType):
        return not libraries.VARYING.isdisjoint(thing.co_names)
    if isinstance(thing, random.Random | np.random.RandomState | np.random.Generator):
        return not any(thing is theirs for theirs, _ in GLOBAL_GENERATORS)  # whose draws show
    home = libraries.home_of(thing)
    if home.startswith(("simopt", "numba")):
        return not (isinstance(thing, FileContents) or any(thing is each for each in _IN_PYTHON))
    return libraries.role_of_module(home) is Role.VARIES


def _reads_what_changes(walk: Walk, given: list[Any]) -> bool:
    snapshot = _reachable(walk.step, given)
    names = snapshot.names
    changed = (static for static in walk.program.statics.values() if static.is_changed)
    return any(static.name in names for static in changed) or any(
        _is_changed(walk, thing) for thing in snapshot.objects.values()
    )


def _is_changed(walk: Walk, thing: Any) -> bool:
    """Whether compiled code may change this constant, or anything that it holds."""

    def parts(stored: Stored) -> Iterable[Stored]:
        items = stored.items if isinstance(stored.items, list) else []
        return (p for _, p in (*stored.fields.values(), *items) if isinstance(p, Stored))

    kind, stored = walk.outside.met(thing)
    if not isinstance(kind, Site) or isinstance(kind, Known):
        return False
    return any(each.site.is_changed_by_model for each in reached([stored], parts))
