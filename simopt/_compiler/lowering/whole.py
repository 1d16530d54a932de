"""Typing and lowering a whole model."""

import gc
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from simopt._compiler.lowering.frames import Plan
from simopt._compiler.lowering.steps import Steps
from simopt._compiler.lowering.values import Context
from simopt._compiler.reading.flow import Routine, Step
from simopt._compiler.refusal import Place
from simopt._compiler.typed.code import Function
from simopt._compiler.typed.image import Image
from simopt._compiler.typed.kinds import Site, Type, in_order
from simopt._compiler.typed.merging import merged
from simopt._compiler.typed.outside import Outside
from simopt._compiler.typed.program import Instance, Program

_PYTHON_FRAMES = 5000  # a callee is typed in the midst of its caller


@contextmanager
def _working_hard() -> Iterator[None]:
    """Python's collector would spend a third of the time, and find next to nothing."""
    before, collects = sys.getrecursionlimit(), gc.isenabled()
    sys.setrecursionlimit(before + _PYTHON_FRAMES)
    gc.disable()
    try:
        yield
    finally:
        sys.setrecursionlimit(before)
        if collects:
            gc.enable()


@dataclass
class Lowered:
    """The first function is the entry. `recursion` is a place where calls go in a circle."""

    functions: list[Function]
    image: Image
    recursion: Place | None


class Whole:
    def __init__(self, place: Place) -> None:
        self.program, self._place = Program(), place
        self.outside = Outside(self.program)
        self._context = Context(self.program, self.outside)

    def typed(self, function: Any) -> Instance:
        """A function without arguments, and all that it calls."""
        program, routine = self.program, self.program.routine(function)
        entry = program.instance(routine, None, None, self._place, True)
        program.flow(entry, routine.blocks[0], {})
        walk = Steps(self._context, entry, Plan())
        with _working_hard():
            while program.stale:
                instance = next(iter(program.stale))
                del program.stale[instance]
                walk.settle(instance)
        return entry

    def result_of(self, function: Any) -> Type:
        return self.typed(function).result.type

    @_working_hard()
    def lowered(self, function: Any, inputs: int, shares_constants: bool) -> Lowered:
        """Raises `Unsupported` for the first thing outside the subset that can be reached."""
        entry, context = self.typed(function), self._context
        plan = _plan(entry)
        context.image = Image(self.program, self.outside, inputs, shares_constants)
        context.called = {entry: None}
        functions: dict[Instance, Function] = {}
        while waiting := [each for each in context.called if each not in functions]:
            functions |= {each: Steps(context, each, plan).function() for each in waiting}
        if context.refusals:
            raise context.refusals[0]
        circles = [each for each in functions if each in plan.recursive]
        own = [Place(e.routine.file, e.routine.line) for e in circles if not e.routine.is_runtime]
        recursion = next(iter([*own, *(each.place for each in circles)]), None)
        return Lowered(merged(list(functions.values())), context.image, recursion)

    def errors(self) -> dict[int, tuple[str, str]]:
        """The name and the message of what can be raised, by word if constant, and else by tag."""
        image, found = self._context.image, {}
        for kind in in_order(self.program.raised.type):
            found[kind.cls.tag] = kind.cls.python.__name__, ""
            if image and isinstance(kind, Site) and kind.is_single and kind.only.python:
                found[image.word((kind, kind.only))] = found[kind.cls.tag][0], str(kind.only.python)
        return found


def _reached(starts: Iterable[Instance], edges: dict[Instance, list[Instance]]) -> set[Instance]:
    found, waiting = set(), list(starts)
    while waiting:
        if (instance := waiting.pop()) not in found:
            found.add(instance)
            waiting += edges[instance]
    return found


def _plan(entry: Instance) -> Plan:
    """Loops collect garbage, except inside a process: SimPy's own loop does it between events."""
    callees: dict[Instance, list[Instance]] = {}
    waiting = [entry]
    while waiting:
        if (instance := waiting.pop()) not in callees:
            callees[instance] = [each for own in instance.callees.values() for each in own]
            waiting += callees[instance]
    callers: dict[Instance, list[Instance]] = {instance: [] for instance in callees}
    for instance, called in callees.items():
        for callee in called:
            callers[callee].append(instance)
    recursive = {each for each in callees if each in _reached(callees[each], callees)}
    in_processes = _reached((each for each in callees if each.has_safe_point), callees)
    looping = {
        each
        for each in set(callees) - in_processes - recursive
        if any(step.action == "safe_point" for step in each.callees)
    }
    collecting = _reached([*looping, *(each for each in callees if each.has_safe_point)], callers)
    in_loops = [
        c
        for each in callees
        for step in _in_loops(each.routine)
        for c in each.callees.get(step, ())
    ]
    hot = _reached([*in_loops, *recursive], callees) | {
        each for each in callees if _in_loops(each.routine)
    }
    return Plan(collecting, looping, recursive, hot)


def _in_loops(routine: Routine) -> list[Step]:
    return [step for block in routine.blocks if block.is_in_loop for step in block.steps]
