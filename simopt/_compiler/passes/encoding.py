"""Words and halts as the bits that `runtime/words.py` gives them."""

from collections.abc import Callable
from functools import partial, reduce

from simopt._compiler.ir.builder import Builder, Rule, rewrite
from simopt._compiler.ir.code import Block, Function, Instruction, Operand, Sort
from simopt._compiler.ir.module import Module
from simopt._compiler.runtime import words
from simopt._compiler.typed import kinds
from simopt._compiler.typed.kinds import Class


def encode_words(module: Module) -> None:
    for function in module.functions:
        rewrite(function, _RULES)


def _box(code: Builder, box: Instruction) -> Operand:
    (value,) = box.operands
    if box.detail == "float":
        return code.op("bits", value)
    if box.detail == "bool":
        return code.op("add", value, words.FALSE)
    small = code.op("add", value, words.INT_ZERO)
    if box.detail == "small":
        return small

    def wide() -> Operand:
        address = _allocated(code, 2)
        code.store(address, 0, "item", words.RAW + 1)
        code.store(address, 1, "item", value)
        return code.op("add", address, words.WIDE)

    is_wide = code.op("below", 2 * words.SMALL - 1, code.op("add", value, words.SMALL))
    return _unless(code, small, is_wide, wide)


def _unbox(code: Builder, unbox: Instruction) -> Operand:
    (word,) = unbox.operands
    if unbox.detail == "float":
        return code.op("unbits", word)
    if unbox.detail == "bool":
        return code.op("and", word, 1)
    small = code.op("sub", word, words.INT_ZERO)
    if unbox.detail == "small":
        return small
    is_wide = code.op("below", word, words.INT_ZERO - words.SMALL)
    return _unless(code, small, is_wide, lambda: code.load(_address(code, word), 1, "item"))


def _unless(
    code: Builder, usual: Operand, is_rare: Operand, rare: Callable[[], Operand]
) -> Operand:
    code.assign(result := code.register(Sort.INT), usual)
    with code.unlikely(is_rare):
        code.assign(result, rare())
    return result


def _has_class(code: Builder, test: Instruction) -> Operand:
    (word,) = test.operands

    def has(cls: Class) -> Operand:
        if cls is kinds.FLOAT_CLASS:
            return code.op("below", word, words.OBJECTS)
        if cls is kinds.INT_CLASS:
            return code.op("below", words.WIDE - 1, word)
        return code.op("eq", code.op("sar", word, 32), words.tagged(cls.tag) >> 32)

    return reduce(partial(code.op, "or"), map(has, test.detail))


def _address(code: Builder, word: Operand) -> Operand:
    if isinstance(word, int):
        return word & words.ADDRESS_BITS
    return code.op("and", word, words.ADDRESS_BITS)


def _allocated(code: Builder, count: Operand) -> Operand:
    top = code.peek(words.TOP)
    raised = code.op("add", top, count)
    with code.unlikely(code.op("below", code.peek(words.LIMIT), raised)):
        code.halt(words.OUT_OF_MEMORY)
    code.poke(words.TOP, raised)
    return top


_RULES: dict[str, Rule] = {
    **{"box": _box, "unbox": _unbox, "has_class": _has_class},
    "is": lambda code, each: code.op("eq", *each.operands),
    "address": lambda code, each: _address(code, each.operands[0]),
    "word_bits": lambda code, each: each.operands[0],
    "tag": lambda code, each: code.op("or", each.operands[0], words.tagged(each.detail)),
    "allocate": lambda code, each: _allocated(code, each.operands[0]),
}


def encode_halts(module: Module) -> None:
    """A halt is a failure that has its number in a register. On the way out, the first of the
    model's own functions adds the number of its line.
    """
    for function in module.functions:
        _encode_halts(function, module)


def _encode_halts(function: Function, module: Module) -> None:
    code, failure = Builder(function), Block()
    place = code.register(Sort.INT)

    def halt(code: Builder, end: Instruction) -> None:
        number = end.detail
        if isinstance(number, str):
            number = module.halts.setdefault(number, words.FIRST_FREE_HALT + len(module.halts))
        code.poke(words.HALT, number)
        code.jump(failure)

    def note_place(code: Builder, note: Instruction) -> None:
        assert note.place
        code.assign(place, module.places.setdefault(note.place, 1 + len(module.places)))

    rewrite(
        function,
        {"halt": halt, "note_place": note_place, "fail": lambda code, _: code.jump(failure)},
    )
    code.enter(failure)
    if not function.routine.is_runtime:
        function.blocks[0].instructions.insert(0, Instruction("copy", place, (0,)))
        has_halted, lacks_place = (
            code.op("ne", code.peek(words.HALT), 0),
            code.op("eq", code.peek(words.PLACE), 0),
        )
        with code.unlikely(code.op("and", has_halted, lacks_place)):
            code.poke(words.PLACE, place)
    code.end("fail")
