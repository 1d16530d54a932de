"""Keeping one of each set of functions that came out the same, as most copies of a list's do."""

from collections.abc import Hashable

from simopt._compiler.ir.code import Function, Instruction
from simopt._compiler.ir.module import Module


def merge_twins(module: Module) -> None:
    twins: dict[Function, Function] = {}
    kept: dict[Hashable, Function] = {}
    unfinished: set[Function] = set()
    recursive: set[Function] = set()  # called before their twins are known, so they must stay

    def twin_of(function: Function) -> Function:
        if function in unfinished:
            recursive.add(function)
            return function
        if function not in twins:
            unfinished.add(function)
            for call in function.calls():
                call.callee = twin_of(call.callee)
            unfinished.remove(function)
            key = function if function in recursive else _essence(function)
            twin = twins[function] = kept.setdefault(key, function)
            twin.is_apart &= function.is_apart
            twin.is_hot |= function.is_hot
        return twins[function]

    twin_of(module.functions[0])
    module.functions = list(reversed(kept.values()))


def _essence(function: Function) -> Hashable:
    numbers = {block: number for number, block in enumerate(function.blocks)}
    blocks = (
        (*map(_essence_of, block.instructions), *(numbers[each] for each in block.successors))
        for block in function.blocks
    )
    return (function.result, *map(str, function.parameters), *blocks)


def _essence_of(each: Instruction) -> Hashable:
    """Operands are taken as texts, since 1 equals 1.0, and 0.0 equals -0.0."""
    detail = each.detail.callee if each.operation == "call" else each.detail
    return each.operation, str(each.result), detail, *map(str, each.operands)
