"""A routine's variables as they pass between blocks, through a yield, and through a collection."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from simopt._compiler.lowering.objects import Objects
from simopt._compiler.lowering.values import Context, DeadEnd, Value
from simopt._compiler.reading.flow import Block
from simopt._compiler.runtime import words
from simopt._compiler.typed import kinds
from simopt._compiler.typed.code import Operand
from simopt._compiler.typed.image import saved_as
from simopt._compiler.typed.kinds import Type, form_of
from simopt._compiler.typed.program import Instance

FRAME = "$frame"  # the variable that holds a running generator
FINISHED = -1
State = dict[str, Value]


@dataclass
class Plan:
    """What the calls between all instances imply, once they are known."""

    collecting: set[Instance] = field(default_factory=set)  # garbage may be collected in these
    looping: set[Instance] = field(default_factory=set)  # whose own loops are safe points
    recursive: set[Instance] = field(default_factory=set)
    hot: set[Instance] = field(default_factory=set)  # which a loop calls


@dataclass
class Roots:
    """Values that the collector knows of, from `address` on, and keeps up to date."""

    address: Operand
    values: State


class Frames(Objects):
    def __init__(self, context: Context, instance: Instance, plan: Plan) -> None:
        super().__init__(context, instance)
        self.context, self.plan = context, plan
        self.state: State = {}
        self.labels: dict[Block, str] = {}
        self.unwritten: list[Block] = []
        self._variables: dict[tuple[str, str], str] = {}
        self._roots: Roots | None = None

    def _variable(self, name: str, held: Type) -> str:
        if (key := (name, form_of(held))) not in self._variables:
            self._variables[key] = self.code.variable("f" if key[1] == "float" else "i")
        return self._variables[key]

    def enter(self, block: Block) -> None:
        self.block, self.state = block, {}
        for name, held in self.instance.states[block].items():
            kind = kinds.single(held)
            self.state[name] = (
                self.only(kind)
                if kind
                else Value(held, self.code.op("get", self._variable(name, held)))
            )

    def arriving(self, instance: Instance, block: Block, state: State) -> State:
        """The variables that a block needs, in the types that it has for them."""
        names = sorted(block.live) + [FRAME] * instance.routine.is_generator
        values = {name: state.get(name) or self.only(kinds.IS_UNSET) for name in names}
        held = self.program.flow(instance, block, {name: values[name].type for name in names})
        return {n: self.retyped(values[n], held[n]) for n in names if not kinds.single(held[n])}

    def go_to(self, block: Block, state: State) -> Any:
        for name, value in self.arriving(self.instance, block, state).items():
            self.code.do("set", self._variable(name, value.type), value.operand)
        if block not in self.labels:
            self.labels[block] = self.code.label()
            self.unwritten.append(block)
        self.code.end("jump", self.labels[block])
        raise DeadEnd

    def fail(self) -> Any:
        """Go on with the exception that is in its register."""
        self.note_place()
        if self.block.handler:
            self.go_to(self.block.handler, self.state | self._released(self._roots))
        self.code.end("jump", self.failure)
        raise DeadEnd

    def raise_value(self, error: Value) -> Any:
        self.program.grow(self.program.raised, error.type)
        self.code.do("store", 0, words.ERROR, error.operand, "register")
        self.fail()

    def error(self, error: BaseException) -> Value:
        """Such an exception is a constant, so raising it takes no code to speak of."""
        return self.constant(self.context.kept.setdefault((type(error), error.args), error))

    def throw(self, error: BaseException) -> Any:
        self.raise_value(self.error(error))

    def checked(self, value: Value, error: BaseException) -> Value:
        """Raise if it is unset."""
        if value.type == kinds.UNSET:
            self.throw(error)
        if kinds.IS_UNSET in value.type:
            with self.unlikely(self.code.op("eq", value.operand, words.UNSET)):
                self.throw(error)
        return self.retyped(value, value.type - kinds.UNSET)

    def suspend(self, instance: Instance, frame: Value, block: Block, state: State) -> None:
        """Leave a generator ready to go on in that block."""
        for name, value in self.arriving(instance, block, state | {FRAME: frame}).items():
            if name != FRAME and self.image:
                self.store(frame, saved_as(instance, name), self.word(value))
        self.set_field(frame, "$position", self.constant(block.number))

    def restored(self, frame: Value, block: Block) -> State:
        state = {FRAME: frame}
        for name, held in self.instance.states[block].items():
            if kind := kinds.single(held):
                state[name] = self.only(kind)
            elif name != FRAME:
                word = self.load(frame, saved_as(self.instance, name)) if self.image else 0
                state[name] = self.from_word(word, held)
        return state

    def may_collect(self) -> bool:
        return not self.plan.collecting.isdisjoint(self.instance.callees.get(self.step, ()))

    @contextmanager
    def protecting(self, names: Iterable[str]) -> Iterator[None]:
        """Keep these variables valid across code in which objects may move."""
        self._roots = self._rooted({name: self.state[name] for name in names if name in self.state})
        try:
            yield
            self.state |= self._released(self._roots)
        finally:
            self._roots = None

    @contextmanager
    def holding(self, values: list[Value]) -> Iterator[None]:
        """The same for values that a step needs after a call. The list is brought up to date."""
        roots = (
            self._rooted({str(i): v for i, v in enumerate(values)}) if self.may_collect() else None
        )
        yield
        for index, value in self._released(roots).items():
            values[int(index)] = value

    def _rooted(self, values: State) -> Roots:
        code = self.code
        moving = {
            name: value for name, value in sorted(values.items()) if kinds.may_move(value.type)
        }
        address = code.op("load", 0, words.ROOTS, "register")
        raised, start = (
            code.op("add", address, len(moving)),
            code.op("load", 0, words.ROOTS_START, "register"),
        )
        with self.unlikely(code.op("lt", code.op("add", start, words.ROOT_WORDS), raised)):
            self.halt("calls are nested too deeply here")
        for offset, value in enumerate(moving.values()):
            code.do("store", address, offset, value.operand, "root")
        code.do("store", 0, words.ROOTS, raised, "register")
        return Roots(address, moving)

    def _released(self, roots: Roots | None) -> State:
        if roots is None:
            return {}
        self.code.do("store", 0, words.ROOTS, roots.address, "register")
        return {
            name: Value(value.type, self.code.op("load", roots.address, offset, "root"))
            for offset, (name, value) in enumerate(roots.values.items())
        }
