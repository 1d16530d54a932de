"""The parts of the IR: a module has functions, which have blocks of instructions."""

import enum
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from simopt._compiler.reading.flow import Routine
from simopt._compiler.refusal import Place
from simopt._compiler.typed.kinds import Class, Item


class Sort(enum.Enum):
    """What a register holds. A word says what value it is, and may point to an object."""

    INT, FLOAT, WORD = "i", "f", "w"


@dataclass(eq=False, slots=True)
class Register:
    """It may be set more than once, but is set on every path that leads to a use of it."""

    sort: Sort
    number: int

    def __str__(self) -> str:
        return f"{self.sort.value}{self.number}"


class Word(NamedTuple):
    """A constant value, whose bits aren't known until objects are laid out."""

    item: Item


Operand = Register | Word | int | float


def sort_of(operand: Operand) -> Sort:
    if isinstance(operand, Register):
        return operand.sort
    if isinstance(operand, Word):
        return Sort.WORD
    return Sort.FLOAT if isinstance(operand, float) else Sort.INT


class Access(NamedTuple):
    """The detail of a load or a store. Words of two purposes are never the same word."""

    offset: int
    purpose: str  # such as a field's name, "item" or "register"; "" may be any word


class Field(NamedTuple):
    """The detail of an access to an object, which is of one of these classes."""

    name: str
    classes: tuple[Class, ...]


@dataclass(eq=False, slots=True)
class Call:
    """The detail of a call."""

    callee: Any  # a function; while lowering, the instance that is to become one
    is_in_loop: bool


@dataclass(eq=False, slots=True)
class Instruction:
    """`result = operation(*operands)`, as `operations.py` lists them."""

    operation: str
    result: Register | None
    operands: tuple[Operand, ...]
    detail: Any = None
    place: Place | None = None  # the runtime's code has none, so that its copies can be merged


@dataclass(eq=False, slots=True)
class Block:
    """Its last instruction, and no other, leaves it."""

    instructions: list[Instruction] = field(default_factory=list)
    successors: tuple["Block", ...] = ()


@dataclass(eq=False)
class Function:
    """It returns a result or fails, with the exception or the halt in a register of the memory."""

    name: str
    routine: Routine
    place: Place  # in the model: of its definition, or for the runtime's, of the call
    parameters: list[Register] = field(default_factory=list)
    result: Sort = Sort.INT
    blocks: list[Block] = field(default_factory=list)
    is_apart: bool = False  # it runs seldom, so it is never inlined
    is_hot: bool = False  # it may run often in a replication
    register_count: int = 0

    def instructions(self) -> Iterator[Instruction]:
        for block in self.blocks:
            yield from block.instructions

    def calls(self) -> list[Call]:
        return [each.detail for each in self.instructions() if each.operation == "call"]

    def has(self, operation: str) -> bool:
        return any(each.operation == operation for each in self.instructions())

    @property
    def size(self) -> int:
        return sum(len(block.instructions) for block in self.blocks)
