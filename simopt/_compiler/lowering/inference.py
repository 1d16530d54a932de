"""The pass that finds what each variable, field and result can hold."""

from typing import Any, NamedTuple

from simopt._compiler.ir.builder import Builder, Discarding
from simopt._compiler.ir.code import Function
from simopt._compiler.lowering import generators, steps
from simopt._compiler.lowering.walk import Value, Walk
from simopt._compiler.reading.flow import Block
from simopt._compiler.refusal import DroppedInUse, Place, Unsupported
from simopt._compiler.typed.outside import Outside
from simopt._compiler.typed.program import Instance, Origin, Program


class _Trouble(NamedTuple):
    """Something outside the subset, which the latest walk of a block has met."""

    origin: Origin
    error: Unsupported
    ends_block: bool


_Troubles = dict[tuple[Instance, Block], list[_Trouble]]


def infer_types(outside: Outside, function: Any, place: Place) -> Instance:
    """Type a function without arguments, and all that it calls, until no type grows any more.

    Only then is it clear which of the model's steps are lost. Typing goes on past those.
    """
    program, troubles = outside.program, _Troubles()
    entry = program.instance(program.routine(function), None, None, place, True)
    program.flow(entry, entry.routine.blocks[0], {})
    revisits = -1
    while True:
        while program.stale:
            _settle(outside, next(iter(program.stale)), troubles)
        _mark_lost(program, troubles)
        if program.revisits == revisits:
            return entry
        if not program.stale:  # whether these can be left out rests on all else that is known
            for origin in program.left_out:
                program.revisit(origin.instance, origin.block)
            revisits = program.revisits


def _mark_lost(program: Program, troubles: _Troubles) -> None:
    for (instance, _), own in troubles.items():
        for origin, error, ends_block in own:
            if ends_block and instance.loses_its_step:
                marks = origin.instance.lost
            elif isinstance(error, DroppedInUse) and instance.routine.is_runtime:
                marks = origin.instance.meeting_dropped
            else:
                continue
            if origin.step not in marks and origin.step is not origin.block.steps[-1]:
                marks[origin.step] = error
                program.revisit(origin.instance, origin.block)


def _settle(outside: Outside, instance: Instance, troubles: _Troubles) -> None:
    """Walk each of its blocks that has come to be reached, or has read a type that has grown."""
    routine, code = instance.routine, Discarding(Function("", instance.routine, instance.place))
    instance.is_being_typed = True
    while instance.stale:
        del instance.stale[block := min(instance.stale, key=lambda block: block.number)]
        troubles.pop((instance, block), None)
        walk = _Inferring(outside, instance, code, troubles)
        if instance.frame and block in routine.resume_points():
            generators.go_on_in(walk, block, Value(frozenset([instance.frame]), 0), 0)
        steps.follow(walk, block)
    instance.is_being_typed = False
    outside.program.stale.pop(instance, None)


class _Inferring(Walk):
    def __init__(
        self, outside: Outside, instance: Instance, code: Builder, troubles: _Troubles
    ) -> None:
        super().__init__(outside, instance, code)
        self._troubles = troubles

    def will_call(self, callee: Instance) -> None:
        """Typing the callee at once spares the caller a walk that would end at this call."""
        if callee.stale and not callee.is_being_typed:
            _settle(self.outside, callee, self._troubles)

    def cannot_compile(self, error: Unsupported, ends_block: bool) -> None:
        if origin := self.origin:
            trouble = _Trouble(origin, error, ends_block)
            self._troubles.setdefault((self.instance, self.block), []).append(trouble)
