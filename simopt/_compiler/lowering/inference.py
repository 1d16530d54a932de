"""The pass that finds what each variable, field and result can hold."""

from typing import Any

from simopt._compiler.ir.builder import Discarding
from simopt._compiler.ir.code import Function
from simopt._compiler.lowering import generators, steps
from simopt._compiler.lowering.walk import Value, Walk
from simopt._compiler.refusal import Place
from simopt._compiler.typed.outside import Outside
from simopt._compiler.typed.program import Instance


def infer_types(outside: Outside, function: Any, place: Place) -> Instance:
    """Type a function without arguments, and all that it calls, until no type grows any more."""
    program = outside.program
    entry = program.instance(program.routine(function), None, None, place, True)
    program.flow(entry, entry.routine.blocks[0], {})
    while program.stale:
        _settle(outside, next(iter(program.stale)))
    return entry


def _settle(outside: Outside, instance: Instance) -> None:
    """Walk each of its blocks that has come to be reached, or has read a type that has grown."""
    routine, code = instance.routine, Discarding(Function("", instance.routine, instance.place))
    instance.is_being_typed = True
    while instance.stale:
        del instance.stale[block := min(instance.stale, key=lambda block: block.number)]
        walk = _Inferring(outside, instance, code)
        if instance.frame and block in routine.resume_points():
            generators.go_on_in(walk, block, Value(frozenset([instance.frame]), 0), 0)
        steps.follow(walk, block)
    instance.is_being_typed = False
    outside.program.stale.pop(instance, None)


class _Inferring(Walk):
    def will_call(self, callee: Instance) -> None:
        """Typing the callee at once spares the caller a walk that would end at this call."""
        if callee.stale and not callee.is_being_typed:
            _settle(self.outside, callee)
