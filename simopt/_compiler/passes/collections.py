"""Where garbage is collected, and keeping the registers valid while objects move."""

from functools import partial

from simopt._compiler.ir.builder import Builder, rewrite
from simopt._compiler.ir.code import Block, Function, Instruction, Operand, Register, Sort
from simopt._compiler.ir.module import CallGraph, Module
from simopt._compiler.ir.operations import BETWEEN_EVENTS, IN_A_LOOP
from simopt._compiler.passes.loops import Garbage, cycles_through, loop_tests
from simopt._compiler.runtime import limits, memory, words


def place_collections(module: Module) -> None:
    """Let a model's loops collect, but not in a process: SimPy's loop does so between events."""
    graph = CallGraph(module)
    event_loops = [
        function
        for function in module.functions
        if any(each.detail is BETWEEN_EVENTS for each in function.instructions())
    ]
    exempt = graph.below(event_loops).union(graph.recursive())
    garbage = Garbage(module)
    for function in module.functions:
        needed = set() if function in exempt else _needed_tests(function, garbage)
        rewrite(function, {"is_collection_due": partial(_is_due, needed)})


def _needed_tests(function: Function, garbage: Garbage) -> set[Instruction]:
    """Drop each, from the inside out, unless garbage could then pile up with no test at all."""
    tests = loop_tests(function)
    for block in () if function.routine.is_generator else reversed(list(tests)):
        if not garbage.is_made_in(cycles_through(function, block, tests)):
            del tests[block]
    return set(tests.values())


def _is_due(needed: set[Instruction], code: Builder, test: Instruction) -> Operand:
    if test.detail is IN_A_LOOP and test not in needed:
        return 0
    is_full = code.op("lt", code.peek(words.THRESHOLD), code.peek(words.TOP))
    return code.op("any_lane", is_full) if test.detail is BETWEEN_EVENTS else is_full


def keep_roots(module: Module) -> None:
    """Around each call that may collect, put the live words where the collector updates them."""
    collector = module.program.routine(memory.collect)
    collecting = CallGraph(module).above(f for f in module.functions if f.routine is collector)
    for function in collecting:
        if live := _live_words_after_calls(function, collecting):
            rewrite(function, {"call": partial(_rooted_call, live)})


def _rooted_call(live: dict[Instruction, list[Register]], code: Builder, call: Instruction) -> None:
    roots = live.get(call)
    if not roots:
        code.add(call)
        return
    first = code.peek(words.ROOTS)
    end = code.op("add", first, len(roots))
    limit = code.op("add", code.peek(words.ROOTS_START), words.ROOT_WORDS)
    with code.unlikely(code.op("lt", limit, end)):
        code.halt(limits.TOO_MANY_ROOTS)
    for offset, root in enumerate(roots):
        code.store(first, offset, "root", root)
    code.poke(words.ROOTS, end)
    code.add(call)
    code.poke(words.ROOTS, first)
    for offset, root in enumerate(roots):
        code.assign(root, code.load(first, offset, "root", Sort.WORD))


def _live_words_after_calls(
    function: Function, collecting: set[Function]
) -> dict[Instruction, list[Register]]:
    on_entry: dict[Block, set[Register]] = {block: set() for block in function.blocks}
    found, has_changed = {}, True
    while has_changed:
        has_changed = False
        for block in reversed(function.blocks):
            live = set[Register]().union(*(on_entry[each] for each in block.successors))
            for each in reversed(block.instructions):
                live.discard(each.result)
                if each.operation == "call" and each.detail.callee in collecting:
                    found[each] = sorted(live, key=lambda register: register.number)
                live.update(
                    operand
                    for operand in each.operands
                    if isinstance(operand, Register) and operand.sort is Sort.WORD
                )
            has_changed |= live != on_entry[block]
            on_entry[block] = live
    return found
