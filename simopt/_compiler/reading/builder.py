"""Adding steps and blocks to a routine, and reading and writing its names."""

import itertools
import types
from typing import Any

from simopt._compiler.reading.flow import (
    OUTER,
    SCOPE,
    Arguments,
    Block,
    Constant,
    Operand,
    Routine,
    Step,
)
from simopt._compiler.reading.scopes import Scope


class Builder:
    def __init__(self, routine: Routine, scope: Scope, module: dict[str, Any]) -> None:
        self.routine, self.scope, self.module = routine, scope, module
        self.line = routine.line
        self.handler: Block | None = None
        self._numbers = itertools.count()
        self.block = self.new_block()

    def new_block(self) -> Block:
        """Under the handler that is in force now."""
        self.routine.blocks.append(block := Block(len(self.routine.blocks), self.handler))
        return block

    def temporary(self) -> str:
        return f"${next(self._numbers)}"

    def step(self, action: str, *operands: Operand, detail: Any = None, into: str = "") -> str:
        target = into or self.temporary()
        self.block.steps.append(Step(action, target, operands, detail, self.line))
        return target

    def end(self, action: str, *operands: Operand, to: tuple[Block, ...] = ()) -> None:
        """What is added before the next block is entered can never run."""
        self.step(action, *operands)
        self.block.successors = to
        self.block = Block(-1, None)

    def jump(self, block: Block) -> None:
        self.end("jump", to=(block,))

    def go_on_in(self, block: Block) -> None:
        self.jump(block)
        self.block = block

    def handle_with(self, handler: Block | None) -> None:
        self.handler = handler
        self.go_on_in(self.new_block())

    def call(self, function: Any, *operands: Operand) -> str:
        ways = Arguments(("",) * len(operands))
        return self.step("call", Constant(function), *operands, detail=ways)

    def call_method(self, owner: Operand, name: str, *operands: Operand) -> str:
        return self.step("call", owner, *operands, detail=Arguments(("",) * len(operands), name))

    def read(self, name: str) -> Operand:
        home = self.scope.home_of(name)
        if not isinstance(home, Scope):
            return self.step("static", detail=self._static(home, name))
        if name in home.shared:
            return self.step("shared", self._holder(home), detail=name)
        return self.step("move", name) if name in home.assigned_midway else name

    def write(self, name: str, value: Operand) -> None:
        home = self.scope.home_of(name)
        if not isinstance(home, Scope):
            self.step("set_static", value, detail=self._static(home, name))
        elif name in home.shared:
            self.step("set_shared", self._holder(home), value, detail=name)
        else:
            self.step("move", value, into=name)

    def _static(self, cell: types.CellType | None, name: str) -> tuple[Any, str]:
        return self.module if cell is None else cell, name

    def _holder(self, home: Scope) -> str:
        if home is self.scope:
            return SCOPE
        holder = OUTER
        for _ in range(self.scope.links_to(home)):
            holder = self.step("shared", holder, detail=OUTER)
        return holder
