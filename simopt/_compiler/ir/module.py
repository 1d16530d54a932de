"""A whole model in the IR, and the graph of its calls."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from simopt._compiler.ir.code import Function
from simopt._compiler.ir.graphs import reached
from simopt._compiler.refusal import Place
from simopt._compiler.typed.image import Image
from simopt._compiler.typed.program import Program


@dataclass
class Module:
    """Its first function runs a replication. `done` names the passes that it has been through."""

    functions: list[Function]
    program: Program
    image: Image
    done: list[str] = field(default_factory=list)
    halts: dict[str, int] = field(default_factory=dict)  # the number of each reason
    places: dict[Place, int] = field(default_factory=dict)
    branches: range = range(0)  # the addresses that `record_branches` has given them

    @property
    def has_events(self) -> bool:
        """Whether it runs SimPy's loop, once collections have been placed."""
        return any(function.has("any_lane") for function in self.functions)


class CallGraph:
    def __init__(self, module: Module) -> None:
        self._callees = {f: [call.callee for call in f.calls()] for f in module.functions}
        self._callers: dict[Function, list[Function]] = {f: [] for f in module.functions}
        for function, callees in self._callees.items():
            for callee in callees:
                self._callers[callee].append(function)

    def below(self, functions: Iterable[Function]) -> set[Function]:
        """These, and all that run while one of them does."""
        return reached(functions, self._callees.__getitem__)

    def above(self, functions: Iterable[Function]) -> set[Function]:
        """These, and all that may come to call one of them."""
        return reached(functions, self._callers.__getitem__)

    def recursive(self) -> list[Function]:
        return [f for f, callees in self._callees.items() if f in self.below(callees)]
