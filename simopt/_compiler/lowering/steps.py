"""Lowering each step of a block, and a whole routine."""

import types
from contextlib import nullcontext, suppress
from typing import Any

from simopt._compiler.lowering.frames import FINISHED, FRAME
from simopt._compiler.lowering.operators import Operators
from simopt._compiler.lowering.values import DeadEnd, Value
from simopt._compiler.reading.flow import OUTER, Block, Constant, Operand
from simopt._compiler.refusal import Unsupported
from simopt._compiler.runtime import memory, words
from simopt._compiler.runtime.primitives import safe_point
from simopt._compiler.territory import MISSING
from simopt._compiler.typed import kinds
from simopt._compiler.typed.code import Function
from simopt._compiler.typed.kinds import Known, form_of
from simopt._compiler.typed.program import Instance


class Steps(Operators):
    def settle(self, instance: Instance) -> None:
        """Type its blocks that need it now, since the caller is about to use its result."""
        if self.image or instance.is_being_typed:
            return
        instance.is_being_typed = True
        self.program.stale.pop(instance, None)
        while instance.stale:
            del instance.stale[block := min(instance.stale, key=lambda block: block.number)]
            walk = Steps(self.context, instance, self.plan)
            if instance.routine.is_generator and block in instance.routine.resume_points():
                walk._resume_in(block, Value(frozenset([instance.frame]), 0), 0)  # type: ignore[list-item]
            walk._lower(block)
        instance.is_being_typed = False

    def function(self) -> Function:
        instance, code = self.instance, self.code
        self.block = instance.routine.blocks[0]
        self.step = self.block.steps[0]
        code.function.is_apart = instance.routine in self.program.apart
        code.function.is_hot = instance in self.plan.hot
        self.note_place()
        self._count_depth(1)
        with suppress(DeadEnd):
            self._begin_generator() if instance.routine.is_generator else self._begin()
        while self.unwritten:
            code.enter(self.labels[block := self.unwritten.pop(0)])
            self._lower(block)
        code.enter(self.failure)
        if not instance.routine.is_runtime:
            halt, place = (code.op("load", 0, r, "register") for r in (words.HALT, words.PLACE))
            with self.unlikely(code.op("and", code.op("ne", halt, 0), code.op("eq", place, 0))):
                code.do("store", 0, words.PLACE, code.op("get", self.failing_place), "register")
        self._count_depth(-1)
        code.end("fail")
        return code.function

    def _count_depth(self, change: int) -> None:
        if self.instance in self.plan.recursive:
            depth = self.code.op("add", self.code.op("load", 0, words.DEPTH, "register"), change)
            self.code.do("store", 0, words.DEPTH, depth, "register")
            if change > 0:
                with self.unlikely(self.code.op("lt", words.MOST_DEPTH, depth)):
                    self.halt(f"a kernel's calls can nest {words.MOST_DEPTH} deep; use a loop")
                self._poll()

    def _begin(self) -> None:
        state = {}
        for name, held in self.instance.states[self.block].items():
            if kind := kinds.single(held):
                state[name] = self.only(kind)
            else:
                state[name] = Value(held, self.code.register("f" if kinds.is_float(held) else "i"))
                self.code.function.parameters.append(str(state[name].operand))
        self.go_to(self.block, state)

    def _begin_generator(self) -> None:
        code, instance = self.code, self.instance
        code.function.parameters = [code.register("i"), code.register("i")]
        frame = Value(instance.states[self.block][FRAME], code.function.parameters[0])
        position = self.field(frame, "$position").operand
        self.set_field(frame, "$position", self.constant(FINISHED))
        for block in filter(instance.states.__contains__, instance.routine.resume_points()):
            here, following = code.label(), code.label()
            code.end("branch", code.op("eq", position, block.number), here, following, "")
            code.enter(here)
            self._resume_in(block, frame, code.function.parameters[1])
            code.enter(following)
        self._return(0)

    def _resume_in(self, block: Block, frame: Value, thrown: Any) -> None:
        self.block, self.step = block, block.steps[0]
        self.field(frame, "$position")
        self.state = self.restored(frame, block)
        if errors := self.watched(self.instance.thrown) - kinds.NONE:
            with self.unlikely(self.code.op("ne", thrown, words.NONE)):
                self.raise_value(Value(errors, thrown))
        with suppress(DeadEnd):
            self.go_to(block, self.state)

    def _return(self, operand: Any) -> None:
        self._count_depth(-1)
        self.code.end("return", operand)

    def _lower(self, block: Block) -> None:
        self.enter(block)
        with suppress(DeadEnd):
            for self.step in block.steps:
                try:
                    self._lower_step()
                except Unsupported as error:
                    if self.image and self._never_returns():
                        self.context.refusals.append(
                            Unsupported(error.reason, error.place or self.place)
                        )
                    self.halt(error.reason)

    def _never_returns(self) -> bool:
        """Whether the model's own step is lost. If only some case within the runtime is, which may
        well never come up, that is left to halt when it does.
        """
        outermost = self.instance
        while outermost.caller and outermost.caller.routine.is_runtime:
            outermost = outermost.caller
        is_shared = outermost.caller is None and not outermost.runs_once
        is_call = not is_shared and not outermost.routine.is_generator
        return not self.instance.routine.is_runtime or (is_call and not outermost.result.type)

    def _lower_step(self) -> None:
        step = self.step
        operands = list(map(self._value, step.operands))
        is_exposed = self.may_collect() and not self._is_safe_point(operands)
        with self.protecting(step.live | {FRAME}) if is_exposed else nullcontext():
            result = getattr(self, f"_{step.action}_step")(*operands)
        if step.action == "branch":
            self._branch(result)
        self.state[step.target] = result

    def _is_safe_point(self, operands: list[Value]) -> bool:
        called = [kind.constant for value in operands[:1] for kind in value.type]
        return self.step.action == "safe_point" or any(each is safe_point for each in called)

    def _value(self, operand: Operand) -> Value:
        if isinstance(operand, Constant):
            return self.constant(operand.value)
        value = self.state.get(operand) or self.only(kinds.IS_UNSET)
        if kinds.IS_UNSET in value.type:
            self.state[operand] = self.checked(value, UnboundLocalError(f"{operand} has no value"))
        return self.state[operand]

    def _move_step(self, value: Value) -> Value:
        """A variable drops its literal now, rather than after a loop has been typed for it."""
        is_literal = form_of(value.type) == "int" and kinds.single(value.type)
        if is_literal and not self.step.target.startswith("$"):
            return Value(kinds.widened(value.type), value.operand)
        return value

    def _count_step(self, position: Value) -> Value:
        return Value(kinds.SMALL, self.code.op("add", position.operand, 1))

    def _static_step(self) -> Value:
        static = self.program.static(*self.step.detail)
        if static.initial is NotImplemented:
            self.halt("a kernel's operators can't return NotImplemented")
        return self.checked(self.static_value(static), NameError(f"{static.name} has no value"))

    def _set_static_step(self, value: Value) -> Value:
        return self.set_static(self.program.static(*self.step.detail), value)

    def _scope_step(self, outer: Value) -> Value:
        cls = self.program.new_class((self.instance.routine, "scope"), object)
        return self.new(self.site(cls), outer=outer)

    def _shared_step(self, scope: Value) -> Value:
        if self.step.detail == OUTER:
            return self.field(scope, OUTER)
        name = f".{self.step.detail}"
        error = NameError(f"{self.step.detail} has no value")
        if not self.field_type(scope, name):
            self.throw(error)
        return self.checked(self.field(scope, name, kinds.UNSET), error)

    def _set_shared_step(self, scope: Value, value: Value) -> Value:
        return self.set_field(scope, f".{self.step.detail}", value)

    def _closure_step(self, outer: Value, *defaults: Value) -> Value:
        routine, names = self.step.detail
        cls = self.program.new_class(routine, types.FunctionType, code=routine)
        closure = self.new(self.site(cls), outer=outer)
        for name, value in zip(names, defaults, strict=True):
            self.set_field(closure, f"={name}", value)
        return closure

    def _class_step(self) -> Value:
        if self.step.detail:
            raise Unsupported(self.step.detail)
        has_run = self.program.static(self.step, "has run", False)
        with self.unlikely(self.static_value(has_run).operand):
            self.halt("a class can be defined only once; move it to the top level of the module")
        return self.set_static(has_run, self.constant(True))

    def _attribute_step(self, owner: Value, after: Value | None = None) -> Value:
        return self.attribute(owner, self.step.detail, _class_in(after))

    def _set_attribute_step(self, owner: Value, value: Value) -> Value:
        return self.set_attribute(owner, self.step.detail, value)

    def _call_step(self, *operands: Value) -> Value:
        ways, method = self.step.detail.ways, self.step.detail.method
        count = len(operands) - len(ways)
        after = _class_in(operands[1] if count > 1 else None)

        def calling(arguments: list[Value], keywords: dict[str, Value]) -> Value:
            if method:
                return self.call_method(arguments[0], method, arguments[1:], keywords, after)
            return self.call(arguments[0], arguments[1:], keywords)

        return self.spread([("", operands[0]), *zip(ways, operands[count:], strict=True)], calling)

    def _binary_step(self, left: Value, right: Value) -> Value:
        return self.binary(self.step.detail, left, right)

    def _in_place_step(self, left: Value, right: Value) -> Value:
        return self.binary(self.step.detail, left, right, in_place=True)

    def _unary_step(self, value: Value) -> Value:
        return self.unary(self.step.detail, value)

    def _not_step(self, value: Value) -> Value:
        return self.negated(value)

    def _is_step(self, left: Value, right: Value) -> Value:
        return self.identical(left, right)

    def _sequence_step(self, *values: Value) -> Value:
        listed = tuple(kinds.single(value.type) for value in values)
        if self.step.detail is tuple and all(
            kind and kind.constant is not MISSING for kind in listed
        ):
            constants = tuple(kind.constant for kind in listed if kind)
            return self.constant(self.context.kept.setdefault(listed, constants))
        return self.sequence(self.step.detail, values)

    def _record_step(self, *values: Value) -> Value:
        return self.record(self.step.detail, values)

    def _refuse_step(self) -> Value:
        raise Unsupported(self.step.detail)

    def _poll(self) -> None:
        """Halt if the caller wants to stop. Whatever may never end passes through here."""
        with self.unlikely(self.code.op("must_stop")):
            self.halt_with(words.STOPPED)

    def _safe_point_step(self) -> Value:
        self._poll()
        is_active = not self.image or self.instance in self.plan.looping
        return self._collect(self._is_full()) if is_active else self.constant(None)

    def do_safe_point(self) -> Value:
        """Between two events. On a GPU, the lanes of a warp meet here, and collect together."""
        self.instance.has_safe_point = True
        self._poll()
        return self._collect(self.code.op("any_lane", self._is_full()))

    def _is_full(self) -> str:
        code = self.code
        top, threshold = (code.op("load", 0, r, "register") for r in (words.TOP, words.THRESHOLD))
        return code.op("lt", threshold, top)

    def _collect(self, is_due: str) -> Value:
        code, before = self.code, dict(self.state)
        moving = [
            n
            for n in sorted(self.step.live | {FRAME})
            if n in before and kinds.may_move(before[n].type)
        ]
        variables = {name: code.variable("i") for name in moving}
        for name, variable in variables.items():
            code.do("set", variable, before[name].operand)
        with self.unlikely(is_due):
            with self.protecting(moving):
                self.invoke(memory.collect, [])
            for name, variable in variables.items():
                code.do("set", variable, self.state[name].operand)
        self.state = before | {
            n: Value(before[n].type, code.op("get", v)) for n, v in variables.items()
        }
        return self.constant(None)

    def _jump_step(self) -> None:
        self.go_to(self.block.successors[0], self.state)

    def _branch_step(self, value: Value) -> Value:
        return self.truth(value)

    def _branch(self, condition: Value) -> None:
        yes, no = self.block.successors
        if kind := kinds.single(condition.type):
            self.go_to(yes if kind.constant else no, self.state)
        labels = self.code.label(), self.code.label()
        self.code.end("branch", condition.operand, *labels, "")
        subject, *held = condition.about or (None, None, None)
        for label, block, own in zip(labels, (yes, no), held, strict=True):
            self.code.enter(label)
            with suppress(DeadEnd):
                names = [name for name, value in self.state.items() if value is subject]
                narrowed = (
                    dict.fromkeys(names, self.retyped(subject, own)) if subject and own else {}
                )
                self.go_to(block, self.state | narrowed)
        raise DeadEnd

    def _yield_step(self, value: Value) -> None:
        frame = self.state[FRAME]
        self.set_field(frame, "$yielded", value)
        self.suspend(self.instance, frame, self.block.successors[0], self.state)
        self._return(1)
        raise DeadEnd

    def _return_step(self, value: Value) -> None:
        if self.instance.routine.is_generator:
            self.set_field(self.state[FRAME], "$returned", value)
            self._return(0)
        else:
            self.program.grow(self.instance.result, value.type)
            result = self.retyped(value, self.instance.result.type)
            self._return(self.word(result) if kinds.is_float(result.type) else result.operand)
        raise DeadEnd

    def _raise_step(self, error: Value) -> None:
        def raised(is_class: bool, part: Value) -> Any:
            self.raise_value(self.call(part, [], {}) if is_class else part)

        self.by_class(error, lambda cls: isinstance(cls.code, type), raised)

    def _catch_step(self) -> Value:
        code = self.code
        with self.unlikely(code.op("load", 0, words.HALT, "register")):
            code.end("jump", self.failure)
        raised = self.watched(self.program.raised)
        return self.from_word(code.op("load", 0, words.ERROR, "register"), raised)


def _class_in(value: Value | None) -> Any:
    """The class that `super` names."""
    if value is None:
        return None
    if not isinstance(kind := kinds.single(value.type), Known):
        raise Unsupported("super needs the class that it stands in")
    return kind.constant
