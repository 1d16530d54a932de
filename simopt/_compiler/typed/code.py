"""The typed form: machine operations on 64-bit ints and floats, and on one array of words."""

import itertools
from dataclasses import dataclass, field
from typing import Any

Operand = int | float | str  # the name of a register begins with its sort, "i" or "f"
Line = tuple[Any, ...]  # the operation, its result or None, and its arguments

_TO_FLOAT = {"fadd", "fsub", "fmul", "fdiv", "fneg", "float", "unbits", "fload", "fselect"}


def sort_of(operand: Operand) -> str:
    return operand[0] if isinstance(operand, str) else "f" if isinstance(operand, float) else "i"


@dataclass
class Function:
    """It gives an int, and whether it has failed. A register is set once, a variable often."""

    name: str
    parameters: list[str] = field(default_factory=list)
    lines: list[Line] = field(default_factory=list)
    variables: dict[str, None] = field(default_factory=dict)
    is_apart: bool = False
    is_hot: bool = True  # whether it may run often in a replication

    def has(self, operation: str) -> bool:
        return any(line[0] == operation for line in self.lines)


class Code:
    def __init__(self, name: str) -> None:
        self.function = Function(name)
        self._lines, self._numbers = self.function.lines, itertools.count()
        self._is_open = True

    def register(self, sort: str) -> str:
        return f"{sort}_{next(self._numbers)}"

    def variable(self, sort: str) -> str:
        self.function.variables[name := f"{sort}v{next(self._numbers)}"] = None
        return name

    def label(self) -> str:
        return f"b{next(self._numbers)}"

    def op(self, name: str, *arguments: Any) -> str:
        is_float = name in _TO_FLOAT or name.startswith("c_")
        result = self.register(arguments[0][0] if name == "get" else "f" if is_float else "i")
        self._add(name, result, *arguments)
        return result

    def do(self, name: str, *arguments: Any) -> None:
        self._add(name, None, *arguments)

    def call(self, function: str, arguments: list[Operand]) -> tuple[str, str]:
        result = self.op("call", function, *arguments)
        return result, self.op("failed", result)

    def end(self, name: str, *arguments: Any) -> None:
        """With "jump", "branch", "return" or "fail"."""
        if self._is_open:
            self._lines.append((name, None, *arguments))
        self._is_open = False

    def enter(self, label: str) -> None:
        self.end("jump", label)
        self._lines.append(("label", None, label))
        self._is_open = True

    def _add(self, *line: Any) -> None:
        if not self._is_open:
            self.enter(self.label())
        self._lines.append(line)
