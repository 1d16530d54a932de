"""Giving each field an offset and each constant an address, and reaching them by those."""

from collections import defaultdict
from functools import partial

from simopt._compiler.ir.builder import Builder, rewrite
from simopt._compiler.ir.code import Instruction, Operand, Sort, Word
from simopt._compiler.ir.module import Module
from simopt._compiler.typed.image import Image
from simopt._compiler.typed.kinds import Class


def lay_out(module: Module) -> None:
    read: dict[Class, set[str]] = defaultdict(set)
    for function in module.functions:
        for each in function.instructions():
            if each.operation == "field":
                for cls in each.detail.classes:
                    read[cls].add(each.detail.name)
    image = module.image
    image.place_fields(read)
    rules = {name: partial(rule, image) for name, rule in _RULES.items()}
    for function in module.functions:
        rewrite(function, rules)
        for each in function.instructions():
            if Word in map(type, each.operands):
                each.operands = tuple(
                    image.word(x.item) if isinstance(x, Word) else x for x in each.operands
                )


def _new(image: Image, code: Builder, new: Instruction) -> Operand:
    blanks = image.blanks(new.detail)
    address = code.op("allocate", len(blanks))
    for offset, (name, word) in enumerate(blanks):
        code.store(address, offset, name, word)
    return code.op("tag", address, detail=new.detail.tag)


def _field(image: Image, code: Builder, access: Instruction) -> Operand:
    assert access.result
    name, address = access.detail.name, code.op("address", access.operands[0])
    return code.load(address, image.offsets[name], name, access.result.sort)


def _set_field(image: Image, code: Builder, access: Instruction) -> None:
    """An object has no room for a field that is never read in its class."""
    (name, classes), (owner, value) = access.detail, access.operands
    with_room = tuple(cls for cls in classes if name in image.fields.get(cls, {}).values())
    without = tuple(cls for cls in classes if cls not in with_room)

    def store() -> None:
        code.store(code.op("address", owner), image.offsets[name], name, value)

    if not without:
        store()
    elif with_room:
        with code.only_if(code.has_class(owner, with_room, without)):
            store()


def _static(image: Image, code: Builder, access: Instruction) -> Operand:
    return code.load(0, image.address_of(access.detail), "static", Sort.WORD)


def _set_static(image: Image, code: Builder, access: Instruction) -> None:
    code.store(0, image.address_of(access.detail), "static", access.operands[0])


_RULES = {
    **{"new": _new, "field": _field, "set_field": _set_field},
    **{"static": _static, "set_static": _set_static},
}
