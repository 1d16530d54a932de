"""The IR can be read, and its verifier finds the faults that a pass could bring in."""

import random
import re

import pytest
from twins import assert_same, compiled_rows

from simopt._compiler import pipeline
from simopt._compiler.ir.code import Block, Instruction, Register, Sort
from simopt._compiler.ir.printing import function_text
from simopt._compiler.ir.verifying import InvalidIR
from simopt._compiler.pipeline import PASSES


class Till:
    def __init__(self):
        self.takings, self.last_sale = 0.0, None


def shop(n, seed):
    tills = [Till() for _ in range(n)]
    for till in tills:
        till.last_sale = random.random()
        till.takings += 2.5
    return tills[0].takings


def compile_with(monkeypatch, own_pass, after):
    """Run one more pass, on the function `shop`, after so many of the others."""

    def extra(module):
        own_pass(next(each for each in module.functions if each.routine.name == "shop"))

    monkeypatch.setattr(pipeline, "PASSES", [*PASSES[:after], extra, *PASSES[after:]])
    monkeypatch.setenv("SIMOPT_CACHE", "")
    return compiled_rows(shop, {"n": 3}, 1)


def test_the_text_shows_fields_by_name_and_then_only_those_that_are_read(monkeypatch):
    texts = []
    for after in (0, len(PASSES)):
        rows = compile_with(monkeypatch, lambda f: texts.append(function_text(f)), after)
        assert rows == [{"": 2.5}]
    typed, final = texts
    assert re.search(r"w\d+ = field \[takings\] w\d+\n", typed)
    assert "set_field [last_sale]" in typed
    assert re.search(r"store \[\+\d takings\]", final)
    assert "last_sale" not in final


def first(function, operation):
    return next(each for each in function.instructions() if each.operation == operation)


def use_unset(function):
    first(function, "fadd").operands = (Register(Sort.FLOAT, 9999), 1.0)


def forget_box(function):
    first(function, "field").operands = (7,)


def drop_end(function):
    function.blocks[0].instructions.pop()


def jump_nowhere(function):
    function.blocks[0].successors = (Block(),)


def drop_argument(function):
    call = next(
        each for each in function.instructions() if each.operation == "call" and each.operands
    )
    call.operands = call.operands[1:]


def box_too_late(function):
    boxing = Instruction("box", Register(Sort.WORD, 9999), (1,), "small")
    function.blocks[0].instructions.insert(0, boxing)


@pytest.mark.parametrize(
    ("fault", "after", "named"),
    [
        (use_unset, 2, "may use f9999 before it is set"),
        (forget_box, 2, "has the sorts i:., and needs w:a"),
        (drop_end, 0, "doesn't suit its position"),
        (jump_nowhere, 0, "one that the function lacks"),
        (drop_argument, 2, r"call .* has the sorts"),
        (box_too_late, -1, "should have been replaced by encode_words"),
    ],
)
def test_a_faulty_pass_is_named(monkeypatch, fault, after, named):
    with pytest.raises(InvalidIR, match=f"after extra, .*{named}"):
        compile_with(monkeypatch, fault, after)


class Churning:
    """Its operator makes enough garbage to move whatever its caller holds."""

    def __init__(self, value):
        self.value = value

    def __add__(self, other):
        for _ in range(3000):
            self.spare = [self.value] * 9
        return Churning(self.value + other.value + len(self.spare))

    def __bool__(self):
        return (self + self).value > 0


def test_values_survive_a_collection_in_the_midst_of_an_expression():
    def model(n, seed):
        total = 0
        for i in range(n):
            held = [Churning(i), Churning(i) + Churning(1), Churning(2) or None]
            total += sum(each.value for each in held) + max(held, key=lambda c: (c + c).value).value
        return total

    assert_same(model, count=1)


def test_every_loop_that_makes_garbage_can_collect_it(monkeypatch):
    def pair(i):
        return [i, i]

    def model(n, seed):
        total, cells = 0, [0] * 3
        for i in range(n):  # only this one makes any
            total += pair(i)[1]
            for j in range(3):
                cells[j] += j
        for i in range(n):  # only the inner one does, and only in some turns
            for j in range(i % 2):
                total += pair(j)[0]
        for i in range(n):  # the garbage is on a way round that misses the inner loop
            if i:
                total += pair(i)[0]
                continue
            for j in range(3):
                total += pair(j)[0]
        for i in range(n):  # wide ints take memory too
            cells[0] = 2**60 + i
        return total + cells[0] % 7 + cells[2] + sum(pair(i)[0] for i in range(n))

    monkeypatch.setattr("simopt._simulators.kernel.model._FIRST_ARENA", 2**16)
    monkeypatch.setattr("simopt._simulators.kernel.model._LARGEST_ARENA", 2**16)
    assert_same(model, {"n": 50_000}, count=1)
