"""The IR as text, for those who work on the compiler."""

from typing import Any

from simopt._compiler.ir.code import Access, Call, Field, Function, Instruction, Operand, Word
from simopt._compiler.ir.module import Module
from simopt._compiler.reading.flow import Step
from simopt._compiler.territory import MISSING
from simopt._compiler.typed import kinds
from simopt._compiler.typed.kinds import Class, Stored
from simopt._compiler.typed.program import Static


def module_text(module: Module) -> str:
    return "\n\n".join(map(function_text, module.functions))


def function_text(function: Function) -> str:
    names = {block: f"b{number}" for number, block in enumerate(function.blocks)}
    marks = [mark for mark in ("apart", "hot") if getattr(function, f"is_{mark}")]
    head = f"{function.name}({', '.join(map(str, function.parameters))})"
    lines = [" ".join([head, "->", function.result.name.lower(), *marks])]
    for block, name in names.items():
        lines += [f"{name}:", *(f"    {instruction_text(each)}" for each in block.instructions)]
        if block.successors:
            lines[-1] += " -> " + ", ".join(names.get(each, "?") for each in block.successors)
    return "\n".join(lines)


def instruction_text(instruction: Instruction) -> str:
    parts = [f"{instruction.result} ="] if instruction.result else []
    parts.append(instruction.operation)
    if instruction.operation == "note_place" and instruction.place:
        parts.append(f"[line {instruction.place.line}]")
    elif instruction.detail is not None and instruction.detail is not False:
        parts.append(f"[{_detail_text(instruction.detail)}]")
    if instruction.operands:
        parts.append(", ".join(map(_operand_text, instruction.operands)))
    return " ".join(parts)


def _operand_text(operand: Operand) -> str:
    if not isinstance(operand, Word):
        return str(operand)
    kind, payload = operand.item
    if kind is kinds.IS_UNSET:
        return "<unset>"
    if isinstance(payload, Stored) and kind.constant is MISSING:
        return f"<the {kind.cls.python.__name__}>"
    return f"<{payload if kind.constant is MISSING else kind.constant!r}>"


def _detail_text(detail: Any) -> str:
    match detail:
        case Access(offset, purpose):
            return f"+{offset} {purpose}".strip()
        case Field(name) | Static(name=name) | Call(Function(name=name)):
            return name
        case Step(line=line):
            return f"line {line}"
        case Class():
            return str(detail.python.__name__)
        case tuple():
            return " | ".join(map(_detail_text, detail))
        case True:
            return "unlikely"
    return str(detail)
