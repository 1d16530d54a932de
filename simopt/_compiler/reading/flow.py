"""A function as blocks of steps, and which variables are live between them."""

from dataclasses import dataclass, field
from typing import Any

SCOPE, OUTER = "$scope", "$outer"  # hold the variables that nested functions share


@dataclass(frozen=True, eq=False)
class Constant:
    value: Any


Operand = str | Constant


@dataclass(eq=False)
class Step:
    """`target = action(*operands)`. The last step of a block leads to its `successors`."""

    action: str
    target: str
    operands: tuple[Operand, ...]
    detail: Any
    line: int
    live: frozenset[str] = frozenset()  # after it, or in the handler if it raises


@dataclass(eq=False)
class Block:
    number: int
    handler: "Block | None"
    steps: list[Step] = field(default_factory=list)
    successors: tuple["Block", ...] = ()
    live: frozenset[str] = frozenset()  # on entry
    is_in_loop: bool = False
    expects_error: bool = False  # it is in a `try` that names some class of error


@dataclass(frozen=True)
class Parameters:
    positional: tuple[str, ...]
    keyword_only: tuple[str, ...]
    more_positional: str | None
    more_keywords: str | None


@dataclass(frozen=True)
class Arguments:
    """How a call's operands are passed: each has "", "*", "**" or its keyword."""

    ways: tuple[str, ...]
    method: str = ""


@dataclass(eq=False)
class Routine:
    name: str
    file: str
    line: int
    parameters: Parameters
    is_generator: bool
    is_runtime: bool
    blocks: list[Block] = field(default_factory=list)

    def resume_points(self) -> list[Block]:
        after_yields = [b.successors[0] for b in self.blocks if b.steps[-1].action == "yield"]
        return [self.blocks[0], *after_yields]


def mark_live(blocks: list[Block]) -> None:
    has_changed = True
    while has_changed:
        has_changed = False
        for block in reversed(blocks):
            in_handler = block.handler.live if block.handler else frozenset()
            live = in_handler.union(*(successor.live for successor in block.successors))
            for step in reversed(block.steps):
                step.live = live
                read = {operand for operand in step.operands if isinstance(operand, str)}
                live = (live - {step.target}) | read | in_handler
            has_changed |= live != block.live
            block.live = live
