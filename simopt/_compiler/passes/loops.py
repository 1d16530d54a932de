"""A model's own loops, each of which is known by its test for whether a collection is due."""

from collections.abc import Iterable
from dataclasses import replace

from simopt._compiler.ir.code import Block, Function, Instruction
from simopt._compiler.ir.graphs import reached
from simopt._compiler.ir.module import CallGraph, Module
from simopt._compiler.ir.operations import IN_A_LOOP
from simopt._compiler.runtime import memory

_MOST_PEELED = 200  # instructions


def loop_tests(function: Function) -> dict[Block, Instruction]:
    return {
        block: each
        for block in function.blocks
        for each in block.instructions
        if each.detail is IN_A_LOOP
    }


def cycles_through(function: Function, start: Block, avoided: Iterable[Block]) -> set[Block]:
    """The blocks that lie on some way from `start` back to it, past none of the `avoided`."""
    closed = set(avoided) - {start}
    ahead = reached(set(start.successors) - closed, lambda block: set(block.successors) - closed)
    before: dict[Block, set[Block]] = {block: set() for block in {start, *ahead}}
    for block in ahead:
        for successor in ahead.intersection(block.successors):
            before[successor].add(block)
    return reached(before[start], before.__getitem__)


class Garbage:
    """Which code may take memory."""

    def __init__(self, module: Module) -> None:
        direct = [f for f in module.functions if any(map(_allocates, f.instructions()))]
        self._makers = CallGraph(module).above(direct)
        self._collector = module.program.routine(memory.collect)

    def is_made_in(self, blocks: Iterable[Block]) -> bool:
        return any(self._is_made_by(each) for block in blocks for each in block.instructions)

    def _is_made_by(self, each: Instruction) -> bool:
        if each.operation != "call":
            return _allocates(each)
        callee = each.detail.callee
        return callee in self._makers and callee.routine is not self._collector


def _allocates(each: Instruction) -> bool:
    return each.operation in ("new", "allocate") or (each.operation, each.detail) == ("box", "int")


def peel_loops(module: Module) -> None:
    """Write out the first turn of each small inner loop that makes no garbage.

    LLVM then sees that an array's fields have been read, and keeps them in registers. It can't
    simply read them before the loop, since they come after tests that may leave it.
    """
    garbage = Garbage(module)
    for function in module.functions:
        tests = loop_tests(function)
        for start in () if function.routine.is_generator else tests:
            loop = cycles_through(function, start, tests)
            size = sum(len(block.instructions) for block in loop)
            if 0 < size <= _MOST_PEELED and not garbage.is_made_in(loop):
                _peel(function, [block for block in function.blocks if block in loop])


def _peel(function: Function, loop: list[Block]) -> None:
    outside = [block for block in function.blocks if block not in loop]
    entries = {each for block in outside for each in block.successors if each in loop}
    if len(entries) != 1:
        return
    copies = {block: Block(list(map(_copied, block.instructions))) for block in loop}
    for block, copy in copies.items():
        copy.successors = tuple(
            each if each in entries else copies.get(each, each) for each in block.successors
        )
    for block in outside:
        block.successors = tuple(copies.get(each, each) for each in block.successors)
    first = function.blocks.index(loop[0])
    function.blocks[first:first] = copies.values()


def _copied(each: Instruction) -> Instruction:
    return replace(each, detail=replace(each.detail) if each.operation == "call" else each.detail)
