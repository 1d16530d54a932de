"""Dropping code that can't run or has no effect, and jumps that lead straight on."""

from collections import Counter

from simopt._compiler.ir.code import Block, Function, Instruction, Operand, Register
from simopt._compiler.ir.graphs import reached
from simopt._compiler.ir.module import CallGraph, Module
from simopt._compiler.ir.operations import OPERATIONS

_PURE = {name for name, signature in OPERATIONS.items() if signature.is_pure}


def simplify(module: Module) -> None:
    for function in module.functions:
        _take_known_branches(function)
        _skip_empty_blocks(function)
        _drop_unreachable_blocks(function)
        _join_blocks(function)
        _drop_unused_results(function)
    called = CallGraph(module).below(module.functions[:1])
    module.functions = [function for function in module.functions if function in called]


def _take_known_branches(function: Function) -> None:
    """A branch is known if its condition is a number, or has just been set to one."""
    for block in function.blocks:
        if (end := block.instructions[-1]).operation != "branch":
            continue
        condition: Operand = end.operands[0]
        for before in block.instructions[-2:-1]:
            if before.operation == "copy" and before.result is condition:
                condition = before.operands[0]
        if isinstance(condition, int):
            block.instructions[-1] = Instruction("jump", None, ())
            block.successors = (block.successors[0 if condition else 1],)


def _skip_empty_blocks(function: Function) -> None:
    def destination(block: Block) -> Block:
        for _ in function.blocks:  # an empty loop would never end
            if block.instructions[0].operation != "jump":
                break
            block = block.successors[0]
        return block

    for block in function.blocks:
        block.successors = tuple(map(destination, block.successors))


def _drop_unreachable_blocks(function: Function) -> None:
    kept = reached(function.blocks[:1], lambda block: block.successors)
    function.blocks = [block for block in function.blocks if block in kept]


def _join_blocks(function: Function) -> None:
    entries = Counter(each for block in function.blocks for each in block.successors)
    joined = set()
    for block in function.blocks:
        while block not in joined and len(block.successors) == 1:
            (following,) = block.successors
            if entries[following] > 1:
                break
            block.instructions[-1:], block.successors = following.instructions, following.successors
            joined.add(following)
    function.blocks = [block for block in function.blocks if block not in joined]


def _drop_unused_results(function: Function) -> None:
    makers: dict[Register | None, list[Instruction]] = {}
    waiting: list[Operand] = []
    for each in function.instructions():
        if each.operation in _PURE:
            makers.setdefault(each.result, []).append(each)
        else:
            waiting += each.operands
    while waiting:
        if isinstance(operand := waiting.pop(), Register):
            for maker in makers.pop(operand, ()):
                waiting += maker.operands
    if unused := {maker for own in makers.values() for maker in own}:
        for block in function.blocks:
            block.instructions = [each for each in block.instructions if each not in unused]
