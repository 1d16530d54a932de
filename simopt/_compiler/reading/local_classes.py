"""Classes that are defined inside a model's function.

Python makes them once, before compiling. The function's variables that their methods use become
cells of a closure, so the function may run only once in a replication if there are any.
"""

import ast
import types
from typing import Any

from simopt._compiler.reading.scopes import Scope, own_nodes
from simopt._compiler.reading.source import defines, definition_of, remember
from simopt._core.dependencies import cell_value

_MAKERS = {"field", "auto", "count", "list", "dict", "set", "deque", "defaultdict", "float", "int"}
_MOVE_IT = "define the class at the top level of the module"


def hoist_classes(scope: Scope, function: Any) -> None:
    """Each class statement is left with a `fault`: a reason to refuse it, or "" if it has none."""
    statements = [node for node in own_nodes(scope.node) if isinstance(node, ast.ClassDef)]
    for node in ast.walk(scope.node):
        if isinstance(node, ast.ClassDef):
            vars(node)["fault"] = f"this class is nested too deeply; {_MOVE_IT}"
    if not statements:
        return
    # The tree in hand has been simplified, so Python gets the original.
    classes = [n for n in own_nodes(definition_of(function)) if isinstance(n, ast.ClassDef)]
    classes.sort(key=lambda node: node.lineno)
    used = {n.id for each in classes for n in ast.walk(each) if isinstance(n, ast.Name)}
    names = sorted((used & scope.locals) | {each.name for each in classes})
    outer = sorted(used & set(scope.cells) - set(names))
    try:
        _require_constant(classes, scope.globals)
        cells = _made(classes, names, {name: scope.cells[name] for name in outer}, function)
    except Exception:
        fault = f"this class depends on how the function runs; {_MOVE_IT}"
    else:
        fault = ""
        scope.cells |= cells
        scope.shared -= set(cells)
    for node in statements:
        vars(node)["fault"] = fault


def _require_constant(classes: list[ast.ClassDef], changed: set[str]) -> None:
    """What runs as the class is made must give the same in every replication."""
    running = [node for each in classes for node in own_nodes(each)]  # type: ignore[arg-type]
    calls = {ast.unparse(n.func).rpartition(".")[2] for n in running if isinstance(n, ast.Call)}
    names = {node.id for node in running if isinstance(node, ast.Name)}
    if calls - _MAKERS or names & changed or len({each.name for each in classes}) < len(classes):
        raise ValueError


def _made(
    classes: list[ast.ClassDef], names: list[str], outer: dict[str, Any], function: Any
) -> dict[str, types.CellType]:
    every = ", ".join([*names, *outer])
    tree: Any = ast.parse(f"def outer({every}):\n def make():\n  nonlocal {every}")
    tree.body[0].body[0].body += classes
    module = compile(tree, function.__code__.co_filename, "exec", dont_inherit=True)
    code = _inner_code(_inner_code(module))
    cells = {name: types.CellType() for name in names}
    closure = tuple((cells | outer)[name] for name in code.co_freevars)
    types.FunctionType(code, function.__globals__, closure=closure)()
    for node in classes:
        for member in vars(cell_value(cells[node.name])).values():
            parts = (getattr(member, name, None) for name in ("__func__", "fget", "fset"))
            for method in (member, *parts):
                if isinstance(method, types.FunctionType):
                    for own in (n for n in ast.walk(node) if defines(n, method.__code__)):
                        remember(method, own)  # type: ignore[arg-type]
    return cells


def _inner_code(code: types.CodeType) -> types.CodeType:
    return next(each for each in code.co_consts if isinstance(each, types.CodeType))
