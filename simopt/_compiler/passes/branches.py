"""Recording which replications take each of a model's branches, for the check against Python."""

from simopt._compiler.ir.builder import Builder, rewrite
from simopt._compiler.ir.code import Instruction
from simopt._compiler.ir.module import Module
from simopt._compiler.runtime import words


def record_branches(module: Module) -> None:
    """Give each branch two words, with the latest row that went either way. The way is part of the
    address, so that a CPU can still do without a jump. A GPU records nothing.
    """
    everything = (each for function in module.functions for each in function.instructions())
    steps = dict.fromkeys(each.detail for each in everything if each.operation == "take_way")
    if not module.program.is_for_gpu:
        module.branches = module.image.lasting(2 * len(steps))
    addresses = dict(zip(steps, module.branches[::2], strict=False))

    def record(code: Builder, taken: Instruction) -> None:
        if addresses:
            code.store(taken.operands[0], addresses[taken.detail], "branch", code.peek(words.ROW))

    for function in module.functions:
        rewrite(function, {"take_way": record})
