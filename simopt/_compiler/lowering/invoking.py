"""Calling a routine: matching arguments to parameters, and typing it for them."""

import types
from collections.abc import Callable, Sequence
from typing import Any

from simopt._compiler.lowering.frames import Frames, State
from simopt._compiler.lowering.objects import sites
from simopt._compiler.lowering.values import Value
from simopt._compiler.reading.flow import OUTER, Routine
from simopt._compiler.refusal import Unsupported
from simopt._compiler.runtime import protocols
from simopt._compiler.typed import kinds
from simopt._compiler.typed.code import Operand
from simopt._compiler.typed.kinds import Class
from simopt._compiler.typed.program import Call, Instance


class Invoking(Frames):
    purpose: Any = None  # tells apart calls that one step makes

    def settle(self, instance: Instance) -> None:
        raise NotImplementedError

    def invoke(
        self, function: Any, arguments: Sequence[Value], keywords: State | None = None
    ) -> Value:
        routine = self.program.routine(function)
        names = reversed(routine.parameters.positional)
        defaults = dict(zip(names, reversed(function.__defaults__ or ()), strict=False))
        defaults |= function.__kwdefaults__ or {}

        def default(name: str) -> Value | None:
            return self.constant(defaults[name]) if name in defaults else None

        return self._run(
            routine, self._bound(routine, arguments, keywords or {}, default), len(arguments)
        )

    def invoke_closure(self, closure: Value, arguments: Sequence[Value], keywords: State) -> Value:
        routine = sites(closure)[0].cls.code

        def default(name: str) -> Value | None:
            return self.field(closure, f"={name}") if self.field_type(closure, f"={name}") else None

        state = self._bound(routine, arguments, keywords, default)
        return self._run(routine, state | {OUTER: self.field(closure, OUTER)}, len(arguments))

    def _bound(
        self,
        routine: Routine,
        arguments: Sequence[Value],
        keywords: State,
        default: Callable[[str], Any],
    ) -> State:
        declared, name = routine.parameters, routine.name.strip("_")
        name = f"a kernel's {name}" if routine.is_runtime else name
        name = "this, in a kernel," if routine.name == "__init__" and routine.is_runtime else name
        named = (*declared.positional, *declared.keyword_only)
        state = dict(zip(declared.positional, arguments, strict=False))
        others = {key: value for key, value in keywords.items() if key not in named or key in state}
        if declared.more_positional:
            state[declared.more_positional] = self.sequence(tuple, arguments[len(state) :])
        elif len(arguments) > len(state):
            self._mismatch(routine, f"{name} doesn't take so many arguments")
        if declared.more_keywords:
            state[declared.more_keywords] = self.record(list(others), list(others.values()))
        elif others:
            self._mismatch(
                routine, f"{name} takes no argument {next(iter(others))!r}; do without it"
            )
        for parameter in named:
            if (
                value := state.get(parameter) or keywords.get(parameter) or default(parameter)
            ) is None:
                self._mismatch(routine, f"{name} needs the argument {parameter!r}")
            state[parameter] = value
        return state

    def _mismatch(self, routine: Routine, reason: str) -> Any:
        if routine.is_runtime:
            raise Unsupported(reason)
        self.throw(TypeError(reason))

    def _run(self, routine: Routine, state: State, count: int) -> Value:
        declared, owner = routine.parameters, None
        if routine in self.program.by_owner:
            owner = kinds.in_order(state[declared.positional[0]].type)[0]
        call = Call(self.step, self.purpose, count if declared.more_positional else 0, owner)
        callee = self.program.instance(routine, self.instance, call, self.place, self.runs_once)
        entry = routine.blocks[0]
        if routine.is_generator:
            cls = self.program.new_class(
                callee, types.GeneratorType, protocols.Generator.__mro__[:-1], callee
            )
            callee.frame = self.program.site(callee, cls, callee.runs_once)
            self.suspend(callee, frame := self.new(callee.frame), entry, state)
            self.settle(callee)
            return frame
        given = self.arriving(callee, entry, state)
        self.settle(callee)
        result = self.call_instance(callee, [value.operand for value in given.values()])
        held = self.watched(callee.result)
        if not held or kinds.single(held):
            return self.from_word(result, held)
        return Value(held, self.code.op("unbits", result) if kinds.is_float(held) else result)

    def call_instance(self, callee: Instance, operands: list[Operand]) -> Operand:
        self.instance.callees.setdefault(self.step, {})[callee] = None
        self.context.called[callee] = None
        result, has_failed = self.code.call(callee.name, operands)
        with self.unlikely(has_failed):
            self.fail()
        return result

    def resume(self, generator: Value, thrown: Value) -> Value:
        def resumed(instance: Any, frame: Value) -> Value:
            if not isinstance(instance, Instance):
                self.throw(ValueError("a process must be a generator"))
            self.program.grow(instance.thrown, thrown.type)
            return Value(kinds.BOOL, self.call_instance(instance, [frame.operand, thrown.operand]))

        def instance_of(cls: Class) -> Any:
            return cls.code if isinstance(cls.code, Instance) else None

        return self.by_class(generator, instance_of, resumed)
