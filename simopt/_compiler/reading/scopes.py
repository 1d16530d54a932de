"""Which function each name belongs to."""

import ast
import types
from collections.abc import Iterator
from typing import Any

from simopt._compiler.reading.source import Definition


def statements_of(node: Definition) -> list[ast.stmt]:
    if isinstance(node.body, list):
        return node.body
    return [ast.copy_location(ast.Return(node.body), node.body)]


def own_nodes(node: Definition) -> Iterator[ast.AST]:
    """Those that run in this function itself. Nested functions are given, but not entered."""
    waiting: list[ast.AST] = list(statements_of(node))
    while waiting:
        yield (current := waiting.pop())
        if isinstance(current, Definition):
            waiting += [*current.args.defaults, *filter(None, current.args.kw_defaults)]
            waiting += getattr(current, "decorator_list", [])
        elif not isinstance(current, ast.ClassDef):
            waiting += ast.iter_child_nodes(current)


def parameter_names(node: Definition) -> list[str]:
    given = node.args
    every = [*given.posonlyargs, *given.args, *given.kwonlyargs, given.vararg, given.kwarg]
    return [each.arg for each in every if each]


def _bound_by(node: ast.AST) -> list[str]:
    if isinstance(node, ast.Name):
        return [] if isinstance(node.ctx, ast.Load) else [node.id]
    if isinstance(node, ast.alias):
        return [node.asname or node.name.partition(".")[0]]
    if isinstance(node, ast.FunctionDef | ast.ClassDef | ast.ExceptHandler):
        return [node.name] if node.name else []
    if isinstance(node, ast.Lambda) and isinstance(node.body, list):  # `:=` in a comprehension
        return list(node.body[0].names)
    return []


class Scope:
    """`shared` are the locals that nested functions use. They live in an object, not in registers.

    `cells` are the names that Python itself holds, in the closure of an imported function.
    """

    def __init__(self, node: Definition, parent: "Scope | None") -> None:
        self.node, self.parent = node, parent
        nodes = list(own_nodes(node))
        self.globals = {name for n in nodes if isinstance(n, ast.Global) for name in n.names}
        outer = {name for n in nodes if isinstance(n, ast.Nonlocal) for name in n.names}
        bound = {*parameter_names(node), *(name for n in nodes for name in _bound_by(n))}
        self.locals = bound - outer - self.globals
        self.children = {n: Scope(n, self) for n in nodes if isinstance(n, Definition)}
        inner = {name for child in self.children.values() for name in child.free}
        self.shared = inner & self.locals
        named = {n.id for n in nodes if isinstance(n, ast.Name)}
        self.free: set[str] = (named | inner | outer) - self.locals - self.globals
        self.assigned_midway = {n.target.id for n in nodes if isinstance(n, ast.NamedExpr)}
        self.is_generator = any(isinstance(n, ast.Yield | ast.YieldFrom) for n in nodes)
        self.cells: dict[str, types.CellType] = {}

    def home_of(self, name: str) -> Any:
        """A cell, the scope that has the name as a local, or None for a global."""
        if name in self.cells:
            return self.cells[name]
        if name in self.locals:
            return self
        return None if name in self.globals or not self.parent else self.parent.home_of(name)

    def links_to(self, home: "Scope") -> int:
        """How many objects of shared variables lie between this function's outer one and `home`."""
        assert self.parent
        return 0 if self.parent is home else bool(self.parent.shared) + self.parent.links_to(home)
