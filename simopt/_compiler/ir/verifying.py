"""Checking that the IR keeps its rules. The tests do so after every pass."""

from collections.abc import Iterator

from simopt._compiler.ir.code import Block, Function, Instruction, Register, Sort, Word, sort_of
from simopt._compiler.ir.module import Module
from simopt._compiler.ir.operations import OPERATIONS
from simopt._compiler.ir.printing import function_text, instruction_text


class InvalidIR(Exception):
    """A fault of the compiler's, and never of the model's."""


def verify(module: Module) -> None:
    functions = set(module.functions)
    for function in module.functions:
        for fault in _faults(function, functions, module.done):
            stage = module.done[-1] if module.done else "lowering"
            raise InvalidIR(f"after {stage}, {fault}, in\n{function_text(function)}")


def _faults(function: Function, functions: set[Function], done: list[str]) -> Iterator[str]:
    blocks = set(function.blocks)
    if len(blocks) != len(function.blocks):
        yield "a block is listed twice"
    for number, block in enumerate(function.blocks):
        if not blocks.issuperset(block.successors) or function.blocks[0] in block.successors:
            yield f"b{number} leads to the first block, or to one that the function lacks"
        if not block.instructions:
            yield f"b{number} is empty"
        has_called = False
        for each in block.instructions:
            if each.operation == "call" and each.detail.callee not in functions:
                yield f"b{number} calls a function that the module lacks"
            fault = _fault_of_form(each, block, done) or _fault_of_sorts(each, function, done)
            if each.operation == "has_failed" and not has_called:
                fault = "follows no call"
            has_called |= each.operation == "call"
            if fault:
                yield f"`{instruction_text(each)}` {fault}"
    yield from _unset_uses(function)


def _fault_of_form(instruction: Instruction, block: Block, done: list[str]) -> str | None:
    signature = OPERATIONS.get(instruction.operation)
    if signature is None:
        return "is no operation"
    if signature.replaced_by in done:
        return f"should have been replaced by {signature.replaced_by}"
    if "lay_out" in done and any(isinstance(each, Word) for each in instruction.operands):
        return "has a constant that wasn't laid out"
    successors = len(block.successors) if instruction is block.instructions[-1] else None
    if signature.successors != successors:
        return "doesn't suit its position in the block, or the block's successors"
    return None


def _fault_of_sorts(instruction: Instruction, function: Function, done: list[str]) -> str | None:
    wanted, result = OPERATIONS[instruction.operation][:2]
    if instruction.operation == "call":
        callee = instruction.detail.callee
        wanted, result = "".join(p.sort.value for p in callee.parameters), callee.result.value
    elif instruction.operation == "copy" and instruction.result:
        wanted = instruction.result.sort.value
    elif instruction.operation == "return":
        wanted = function.result.value
    elif wanted is None:
        wanted = Sort.FLOAT.value * len(instruction.operands)
    wanted += ":" + result
    found = "".join(sort_of(each).value for each in instruction.operands)
    found += ":" + (instruction.result.sort.value if instruction.result else "")
    if "lay_out" in done:  # from then on, a word is just its bits
        wanted, found = wanted.replace("w", "i"), found.replace("w", "i")
    fits = len(found) == len(wanted) and all(
        one in ("a", other) for one, other in zip(wanted, found, strict=True)
    )
    return None if fits else f"has the sorts {found}, and needs {wanted}"


def _unset_uses(function: Function) -> Iterator[str]:
    """A set of registers is an int here, with a bit for each."""
    on_entry = {function.blocks[0]: sum(1 << each.number for each in function.parameters)}
    waiting = [function.blocks[0]]
    while waiting:
        is_set = on_entry[block := waiting.pop()]
        for each in block.instructions:
            for operand in each.operands:
                if isinstance(operand, Register) and not is_set >> operand.number & 1:
                    yield f"`{instruction_text(each)}` may use {operand} before it is set"
            if each.result:
                is_set |= 1 << each.result.number
        for successor in block.successors:
            common = on_entry.get(successor, is_set) & is_set
            if common != on_entry.get(successor):
                on_entry[successor] = common
                waiting.append(successor)
