"""Adding instructions to a function, and replacing those that it has."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any, NoReturn

from simopt._compiler.ir.code import Access, Block, Function, Instruction, Operand, Register, Sort
from simopt._compiler.ir.operations import OPERATIONS
from simopt._compiler.refusal import Place
from simopt._compiler.runtime import words
from simopt._compiler.typed.kinds import Class

_RESULTS = {name: Sort(s.result) for name, s in OPERATIONS.items() if s.result in ("i", "f", "w")}


class DeadEnd(Exception):
    """The code that would follow can't be reached, for all that is known so far."""


class Builder:
    """It adds to the end of `block`. What follows a block's end goes into an unreachable one."""

    def __init__(self, function: Function) -> None:
        self.function = function
        self.block: Block | None = None
        self.place: Place | None = None

    def register(self, sort: Sort) -> Register:
        self.function.register_count += 1
        return Register(sort, self.function.register_count)

    def add(self, instruction: Instruction) -> None:
        if self.block is None:
            self.enter(Block())
        assert self.block
        self.block.instructions.append(instruction)

    def op(
        self, name: str, *operands: Operand, detail: Any = None, sort: Sort | None = None
    ) -> Register:
        """Add an operation that has a result. `sort` is needed only if it can have any."""
        result = self.register(sort or _RESULTS[name])
        self.add(Instruction(name, result, operands, detail, self.place))
        return result

    def do(self, name: str, *operands: Operand, detail: Any = None) -> None:
        self.add(Instruction(name, None, operands, detail, self.place))

    def assign(self, register: Register, value: Operand) -> None:
        self.add(Instruction("copy", register, (value,)))

    def load(self, base: Operand, offset: int, purpose: str, sort: Sort = Sort.INT) -> Register:
        return self.op("load", base, detail=Access(offset, purpose), sort=sort)

    def store(self, base: Operand, offset: int, purpose: str, value: Operand) -> None:
        self.do("store", base, value, detail=Access(offset, purpose))

    def peek(self, address: int, sort: Sort = Sort.INT) -> Register:
        """Read one of the memory's registers, which `runtime/words.py` names."""
        return self.load(0, address, "register", sort)

    def poke(self, address: int, value: Operand) -> None:
        self.store(0, address, "register", value)

    def end(
        self, name: str, *operands: Operand, to: tuple[Block, ...] = (), detail: Any = None
    ) -> None:
        if self.block is not None:
            self.do(name, *operands, detail=detail)
            self.block.successors, self.block = to, None

    def jump(self, block: Block) -> None:
        self.end("jump", to=(block,))

    def branch(self, condition: Operand, yes: Block, no: Block, is_unlikely: bool = False) -> None:
        self.end("branch", condition, to=(yes, no), detail=is_unlikely)

    def enter(self, block: Block) -> None:
        """Go on in a new block, to which the present one leads unless it has ended."""
        self.jump(block)
        self.function.blocks.append(block)
        self.block = block

    @contextmanager
    def only_if(self, condition: Operand, is_unlikely: bool = False) -> Iterator[None]:
        inside, after = Block(), Block()
        self.branch(condition, inside, after, is_unlikely)
        self.enter(inside)
        with suppress(DeadEnd):
            yield
        self.enter(after)

    def unlikely(self, condition: Operand) -> Any:
        return self.only_if(condition, is_unlikely=True)

    def has_class(
        self, word: Operand, these: tuple[Class, ...], others: tuple[Class, ...]
    ) -> Operand:
        """Test whether it has one of `these` classes, rather than one of the `others`."""
        if len(others) < len(these):
            return self.op("xor", self.op("has_class", word, detail=others), 1)
        return self.op("has_class", word, detail=these)

    def poll(self) -> None:
        """Halt if the user has interrupted the run. Whatever may never end passes through here."""
        with self.unlikely(self.op("must_stop")):
            self.halt(words.STOPPED)

    def note_place(self) -> None:
        if self.place:
            self.do("note_place")

    def halt(self, reason: str | int) -> NoReturn:
        """`reason` is a message, or one of the numbers in `runtime/words.py`."""
        self.note_place()
        self.end("halt", detail=reason)
        raise DeadEnd


class Discarding(Builder):
    """For a walk that is made only to find types."""

    def add(self, instruction: Instruction) -> None:
        pass

    def enter(self, block: Block) -> None:
        pass


Rule = Callable[[Builder, Instruction], Operand | None]


def rewrite(function: Function, rules: Mapping[str, Rule]) -> None:
    """Replace each such operation by the code that its rule adds. A rule returns the result."""
    code, blocks, function.blocks = Builder(function), function.blocks, []
    for block in blocks:
        function.blocks.append(block)
        if not any(each.operation in rules for each in block.instructions):
            continue
        old, successors = block.instructions, block.successors
        code.block, block.instructions = block, []
        for instruction in old:
            if rule := rules.get(instruction.operation):
                code.place = instruction.place
                _set_result(code, instruction, rule)
            else:
                code.add(instruction)
        if code.block is not None:
            code.block.successors = successors


def _set_result(code: Builder, instruction: Instruction, rule: Rule) -> None:
    registers_before = code.function.register_count
    value = rule(code, instruction)
    if instruction.result is None or value is None:
        return
    last = code.block.instructions[-1] if code.block and code.block.instructions else None
    is_new = isinstance(value, Register) and value.number > registers_before
    if is_new and last and last.result is value and last.operation != "copy":
        last.result = instruction.result
    else:
        code.assign(instruction.result, value)
