"""Values in registers: their forms, and telling their kinds apart at run time."""

from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any

from simopt._compiler.reading.flow import Step
from simopt._compiler.refusal import Place, Unsupported
from simopt._compiler.runtime import words
from simopt._compiler.typed import kinds
from simopt._compiler.typed.code import Code, Operand
from simopt._compiler.typed.image import Image
from simopt._compiler.typed.kinds import BOOL, Class, Item, Kind, Type, form_of
from simopt._compiler.typed.outside import Outside
from simopt._compiler.typed.program import Instance, Program


@dataclass(eq=False)
class Value:
    """A truth value may be `about` another value, with that one's type if true and if false."""

    type: Type
    operand: Operand
    about: "tuple[Value, Type, Type] | None" = None


class DeadEnd(Exception):
    """The code that would follow can't be reached, for all that is known so far."""


Case = tuple[Callable[[], Operand] | None, Callable[[], Value]]


@dataclass
class Context:
    """Until types are settled there is no `image`, and the code that is made is thrown away."""

    program: Program
    outside: Outside
    image: Image | None = None
    called: dict[Instance, None] = field(default_factory=dict)
    refusals: list[Unsupported] = field(default_factory=list)
    kept: dict[Any, Any] = field(default_factory=dict)  # constants that each walk must agree on


class Values:
    step: Step

    def __init__(self, context: Context, instance: Instance) -> None:
        self.program, self.outside, self.image = context.program, context.outside, context.image
        self.instance, self.code = instance, Code(instance.name)
        self.failure, self.failing_place = self.code.label(), self.code.variable("i")

    @property
    def place(self) -> Place:
        routine = self.instance.routine
        return self.instance.place if routine.is_runtime else Place(routine.file, self.step.line)

    def constant(self, value: Any) -> Value:
        return self.from_item(self.outside.item(value))

    def only(self, kind: Kind) -> Value:
        is_int = kind.cls is kinds.INT_CLASS
        return self.from_item((kind, kind.constant if is_int else getattr(kind, "only", None)))

    def from_item(self, item: Item) -> Value:
        given = frozenset(item[:1])
        form = form_of(given)
        if form == "word":
            return Value(given, self.image.word(item) if self.image else 0)
        return Value(given, int(item[0].constant) if form == "bool" else item[1])

    def word(self, value: Value) -> Operand:
        form, operand, code = form_of(value.type), value.operand, self.code
        if form == "float":
            return code.op("bits", operand)
        if form != "int":
            return operand if form == "word" else code.op("add", operand, words.FALSE)
        small = code.op("add", operand, words.INT_ZERO)
        if all(map(kinds.is_small, value.type)):
            return small
        is_wide = code.op("below", 2 * words.SMALL - 1, code.op("add", operand, words.SMALL))
        return self._seldom(is_wide, lambda: self._wide(operand), small)

    def _wide(self, number: Operand) -> Operand:
        address = self.allocate(2)
        self.code.do("store", address, 0, words.RAW + 1, "item")
        self.code.do("store", address, 1, number, "item")
        return self.code.op("add", address, words.WIDE)

    def from_word(self, word: Operand, given: Type) -> Value:
        code, form = self.code, form_of(given)
        if not given:
            self.unreachable()
        if kind := kinds.single(given):
            return self.only(kind)
        if form == "float":
            return Value(given, code.op("unbits", word))
        if form != "int":
            return Value(given, word if form == "word" else code.op("and", word, 1))
        number: Operand = code.op("sub", word, words.INT_ZERO)
        if kinds.ANY_INT in given:
            is_wide = code.op("below", word, words.INT_ZERO - words.SMALL)
            number = self._seldom(
                is_wide, lambda: code.op("load", self.address(word), 1, "item"), number
            )
        return Value(given, number)

    def address(self, word: Operand) -> Operand:
        return self.code.op("and", word, words.ADDRESS_BITS)

    def retyped(self, value: Value, wanted: Type) -> Value:
        """As a type with more kinds, or with fewer if the others have been ruled out."""
        if wanted == value.type:
            return value
        if kind := kinds.single(wanted):
            return self.only(kind)
        if form_of(wanted) == form_of(value.type):
            return Value(wanted, value.operand)
        return self.from_word(self.word(value), wanted)

    def allocate(self, count: Operand) -> Operand:
        code = self.code
        top = code.op("load", 0, words.TOP, "register")
        raised = code.op("add", top, count)
        with self.unlikely(code.op("below", code.op("load", 0, words.LIMIT, "register"), raised)):
            self.halt_with(words.OUT_OF_MEMORY)
        code.do("store", 0, words.TOP, raised, "register")
        return top

    @contextmanager
    def unlikely(self, condition: Operand) -> Iterator[None]:
        seldom, usual = self.code.label(), self.code.label()
        self.code.end("branch", condition, seldom, usual, "unlikely")
        self.code.enter(seldom)
        with suppress(DeadEnd):
            yield
        self.code.enter(usual)

    def _seldom(self, condition: Operand, then: Callable[[], Operand], usual: Operand) -> Operand:
        self.code.do("set", result := self.code.variable("i"), usual)
        with self.unlikely(condition):
            self.code.do("set", result, then())
        return self.code.op("get", result)

    def halt_with(self, number: Operand) -> Any:
        """End the replication in a way that no `except` can catch."""
        self.note_place()
        self.code.do("store", 0, words.HALT, number, "register")
        self.code.end("jump", self.failure)
        raise DeadEnd

    def halt(self, reason: str) -> Any:
        self.halt_with(self.program.halt_number(reason) if self.image else 0)

    def note_place(self) -> None:
        """On the way to a failure. The runtime's code has no places, so that its copies merge."""
        if self.image and not self.instance.routine.is_runtime:
            self.code.do("set", self.failing_place, self.program.halt_number(self.place))

    def unreachable(self) -> Any:
        self.halt("compiled code has met a value that it didn't foresee, which is simopt's fault")

    def choose(self, cases: Iterable[Case]) -> Value:
        """The first case whose test holds. An unsupported one halts, unless no other can go on."""
        code, ends, unsupported = self.code, [], None
        for test, action in cases:
            here, following = code.label(), code.label()
            if test:
                code.end("branch", test(), here, following, "")
                code.enter(here)
            try:
                ends.append((action(), end := code.label()))
                code.end("jump", end)
            except DeadEnd:
                pass
            except Unsupported as error:
                unsupported = unsupported or error
                with suppress(DeadEnd):
                    self.halt(error.reason)
            if test:
                code.enter(following)
        if not ends:
            raise unsupported or DeadEnd
        merged, done = kinds.union(value.type for value, _ in ends), code.label()
        result = code.variable("f" if kinds.is_float(merged) else "i")
        for value, end in ends:
            code.enter(end)
            code.do("set", result, self.retyped(value, merged).operand)
            code.end("jump", done)
        code.enter(done)
        kind = kinds.single(merged)
        return self.only(kind) if kind else Value(merged, code.op("get", result))

    def by_class(
        self, value: Value, key: Callable[[Class], Hashable], action: Callable[[Any, Value], Value]
    ) -> Value:
        """One case for all the classes that have the same key."""
        keys: dict[Class, Hashable] = {}
        groups: dict[Hashable, list[Kind]] = {}
        for kind in kinds.in_order(value.type):
            if kind.cls not in keys:
                keys[kind.cls] = key(kind.cls)
            groups.setdefault(keys[kind.cls], []).append(kind)
        if len(groups) == 1:
            return action(next(iter(groups)), value)
        ranked = sorted(groups, key=lambda own: list(keys.values()).count(own))

        def case(own: Hashable) -> Case:
            part = frozenset(groups[own])
            test = None if own is ranked[-1] else lambda: self._has_class(value, part)
            return test, lambda: action(own, self.retyped(value, part))

        return self.choose(map(case, ranked))

    def is_among(self, value: Value, part: Type) -> Value:
        """Whether it is of one of these kinds, which share no class with its others."""
        if not part or part == value.type:
            return self.constant(bool(part))
        rest = value.type - part
        if len({kind.cls for kind in rest}) < len({kind.cls for kind in part}):
            test = self.code.op("xor", self._has_class(value, rest), 1)
        else:
            test = self._has_class(value, part)
        return Value(BOOL, test, (value, part, rest))

    def _has_class(self, value: Value, part: Type) -> Any:
        code, word, found = self.code, value.operand, None
        for cls in dict.fromkeys(kind.cls for kind in kinds.in_order(part)):
            if cls is kinds.FLOAT_CLASS:
                test = code.op("below", word, words.OBJECTS)
            elif cls is kinds.INT_CLASS:
                test = code.op("below", words.WIDE - 1, word)
            else:
                test = code.op("eq", code.op("sar", word, 32), words.tagged(cls.tag) >> 32)
            found = code.op("or", found, test) if found else test
        return found

    def as_int(self, value: Value) -> Operand:
        if form_of(value.type) in ("int", "bool"):
            return value.operand

        def converted(cls: Class, part: Value) -> Value:
            if cls not in (kinds.INT_CLASS, kinds.BOOL_CLASS):
                self.throw(TypeError("a whole number is needed"))
            return Value(kinds.INT, part.operand)

        return self.by_class(value, self._number_class, converted).operand

    def as_float(self, value: Value) -> Operand:
        def converted(cls: Class | None, part: Value) -> Value:
            if cls is None:
                self.throw(TypeError("a number is needed"))
            is_float = cls is kinds.FLOAT_CLASS
            return Value(
                kinds.FLOAT, part.operand if is_float else self.code.op("float", part.operand)
            )

        return self.by_class(value, self._number_class, converted).operand

    @staticmethod
    def _number_class(cls: Class) -> Class | None:
        return cls if cls in kinds.NUMBER_CLASSES else None

    def throw(self, error: BaseException) -> Any:
        raise NotImplementedError
