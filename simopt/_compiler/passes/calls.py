"""What follows from the graph of calls: which functions are hot, and how deep they may nest."""

from simopt._compiler.ir.builder import Builder, rewrite
from simopt._compiler.ir.code import Block, Function, Instruction
from simopt._compiler.ir.module import CallGraph, Module
from simopt._compiler.runtime import limits, words


def mark_hot(module: Module) -> None:
    """Mark the functions that a loop calls. Only those, and those with loops, are optimized."""
    graph = CallGraph(module)
    in_loops = [call.callee for f in module.functions for call in f.calls() if call.is_in_loop]
    for function in graph.below([*in_loops, *graph.recursive()]):
        function.is_hot = True


def limit_depth(module: Module) -> None:
    """Halt a recursion before it overflows the stack, or when the user interrupts it."""
    for function in CallGraph(module).recursive():
        rewrite(function, {"return": _leave, "fail": _leave})
        _count_on_entry(function)


def _leave(code: Builder, end: Instruction) -> None:
    code.poke(words.DEPTH, code.op("sub", code.peek(words.DEPTH), 1))
    code.end(end.operation, *end.operands)


def _count_on_entry(function: Function) -> None:
    code, body, function.blocks = Builder(function), function.blocks, []
    code.place = None if function.routine.is_runtime else function.place
    code.enter(Block())
    code.poke(words.DEPTH, depth := code.op("add", code.peek(words.DEPTH), 1))
    with code.unlikely(code.op("lt", words.MOST_DEPTH, depth)):
        code.halt(limits.TOO_DEEP)
    code.poll()
    code.jump(body[0])
    function.blocks += body
