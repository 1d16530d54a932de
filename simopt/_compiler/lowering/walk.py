"""A walk over a routine's steps: its values, their forms, and telling their kinds apart."""

from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any, NoReturn

from simopt._compiler.ir import code as ir
from simopt._compiler.ir.builder import Builder, DeadEnd
from simopt._compiler.ir.code import Operand, Register, Sort, Word
from simopt._compiler.reading.flow import Block, Step
from simopt._compiler.refusal import Place, Unsupported, reason_to_halt
from simopt._compiler.typed import kinds
from simopt._compiler.typed.kinds import BOOL, Cell, Class, Item, Kind, Type, form_of
from simopt._compiler.typed.outside import Outside
from simopt._compiler.typed.program import Instance, Origin

_SORTS = {"int": Sort.INT, "bool": Sort.INT, "float": Sort.FLOAT, "word": Sort.WORD}


@dataclass(eq=False)
class Value:
    """What a variable holds.

    Attributes:
        about: For a truth value, the value that it tells of, with its type if true and if false.
        written_out: For a list or a dict that has just been made, a function that would make it
            in Python, and the items.
    """

    type: Type
    operand: Operand
    about: "tuple[Value, Type, Type] | None" = None
    written_out: "tuple[Callable[[list[Any]], Any], tuple[Value, ...]] | None" = None


State = dict[str, Value]
Case = tuple[Callable[[], Operand] | None, Callable[[], Value]]


def sort_for(held: Type) -> Sort:
    return _SORTS[form_of(held)]


class Walk:
    """Where a pass is in one instance of a routine, and what its variables hold there.

    Attributes:
        labels: The IR's block for each of the routine's that is known to be reached.
        registers: Those that carry a variable from block to block, by its name and sort.
        purpose: Tells apart the calls that one step makes.
    """

    block: Block
    step: Step

    def __init__(self, outside: Outside, instance: Instance, code: Builder) -> None:
        self.program, self.outside = outside.program, outside
        self.instance, self.code = instance, code
        self.state: State = {}
        self.labels: dict[Block, ir.Block] = {}
        self.registers: dict[tuple[str, Sort], Register] = {}
        self.purpose: Hashable = None

    def will_call(self, callee: Instance) -> None:
        """Hear that a routine's arguments are known, and its result is about to be needed."""

    def cannot_compile(self, error: Unsupported, ends_block: bool) -> None:
        """Hear that the present step, or one case of it, is outside the subset. That halts."""

    def refuse(self, error: Unsupported) -> None:
        """Hear that the model can't be compiled. The walk goes on, to find other obstacles."""

    def move_to(self, block: Block, step: Step) -> None:
        self.block, self.step = block, step
        if not self.instance.routine.is_runtime:
            self.code.place = Place(self.instance.routine.file, step.line)

    @property
    def place(self) -> Place:
        """The line of the model's own code on whose behalf this step runs."""
        return self.code.place or self.instance.place

    @property
    def origin(self) -> Origin | None:
        if self.instance.routine.is_runtime:
            return self.instance.origin
        return Origin(self.instance, self.block, self.step)

    def note_left_out(self) -> None:
        self.program.left_out[Origin(self.instance, self.block, self.step)] = None

    @property
    def runs_once(self) -> bool:
        return self.instance.runs_once and not self.block.is_in_loop

    @contextmanager
    def for_purpose(self, key: Hashable) -> Iterator[None]:
        """Calls that are made within this get instances, and so types, of their own."""
        outer, self.purpose = self.purpose, (self.purpose, key)
        try:
            yield
        finally:
            self.purpose = outer

    def watched(self, cell: Cell) -> Type:
        """The cell's type. If that grows, this block is looked at again."""
        cell.readers[self.instance, self.block] = None
        return cell.type

    def constant(self, value: Any) -> Value:
        return self.from_item(self.outside.item(value))

    def only(self, kind: Kind) -> Value:
        """The value of a kind that has no other."""
        is_int = kind.cls is kinds.INT_CLASS
        return self.from_item((kind, kind.constant if is_int else getattr(kind, "only", None)))

    def from_item(self, item: Item) -> Value:
        given = frozenset(item[:1])
        form = form_of(given)
        if form == "word":
            return Value(given, Word(item))
        number = item[0].constant if item[1] is None else item[1]
        return Value(given, int(number) if form == "bool" else number)

    def word(self, value: Value) -> Operand:
        if form_of(value.type) == "word":
            return value.operand
        return self.code.op("box", value.operand, detail=_encoding(value.type))

    def from_word(self, word: Operand, given: Type) -> Value:
        if not given:
            self.unreachable()
        if kind := kinds.single(given):
            return self.only(kind)
        if form_of(given) == "word":
            return Value(given, word)
        number = self.code.op("unbox", word, detail=_encoding(given), sort=sort_for(given))
        return Value(given, number)

    def retyped(self, value: Value, wanted: Type) -> Value:
        """As a type with more kinds, or with fewer if the others have been ruled out."""
        if wanted == value.type:
            return value
        if kind := kinds.single(wanted):
            return self.only(kind)
        if form_of(wanted) == form_of(value.type):
            return Value(wanted, value.operand)
        return self.from_word(self.word(value), wanted)

    def unreachable(self) -> NoReturn:
        self.code.halt(
            "compiled code has met a value that it didn't foresee, which is simopt's fault"
        )

    def choose(self, cases: Iterable[Case]) -> Value:
        """The first case whose test holds. An unsupported one halts, unless no other can go on."""
        code, ends, unsupported = self.code, [], None
        for test, action in cases:
            here, following = ir.Block(), ir.Block()
            if test:
                code.branch(test(), here, following)
                code.enter(here)
            try:
                ends.append((action(), end := ir.Block()))
                code.jump(end)
            except DeadEnd:
                pass
            except Unsupported as error:
                unsupported = unsupported or error
                self.cannot_compile(error, ends_block=False)
                with suppress(DeadEnd):
                    code.halt(reason_to_halt(error))
            if test:
                code.enter(following)
        if not ends:
            raise unsupported or DeadEnd
        merged, done = kinds.union(value.type for value, _ in ends), ir.Block()
        result = code.register(sort_for(merged))
        for value, end in ends:
            code.enter(end)
            code.assign(result, self.retyped(value, merged).operand)
            code.jump(done)
        code.enter(done)
        kind = kinds.single(merged)
        return self.only(kind) if kind else Value(merged, result)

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

            def test() -> Operand:
                return self.code.op("has_class", value.operand, detail=classes_of(part))

            return None if own is ranked[-1] else test, lambda: action(
                own, self.retyped(value, part)
            )

        return self.choose(map(case, ranked))

    def is_among(self, value: Value, part: Type) -> Value:
        """Whether it is of one of these kinds, which share no class with its others."""
        if not part or part == value.type:
            return self.constant(bool(part))
        rest = value.type - part
        test = self.code.has_class(value.operand, classes_of(part), classes_of(rest))
        return Value(BOOL, test, (value, part, rest))

    def is_unset(self, value: Value) -> Operand:
        return self.code.op("is", self.word(value), self.only(kinds.IS_UNSET).operand)


def classes_of(held: Iterable[Kind]) -> tuple[Class, ...]:
    return tuple(dict.fromkeys(kind.cls for kind in kinds.in_order(held)))


def _encoding(numbers: Type) -> str:
    form = form_of(numbers)
    return "small" if form == "int" and all(map(kinds.is_small, numbers)) else form
