"""Turning a kernel's ``return {"cost": ..., "late": ...}`` into the return of a tuple.

A dict costs an allocation for each replication on a CPU, and doesn't exist on a GPU.
"""

import ast
import linecache
import types
from collections.abc import Iterator
from typing import Any

from simopt._core.readings import all_code


def without_dicts(function: Any) -> tuple[types.CodeType, tuple[str, ...]]:
    """The code to compile and its outputs' names; the code as it is and none, if that fails."""
    code = function.__code__
    try:
        tree = ast.parse("".join(linecache.getlines(code.co_filename, function.__globals__)))
        originals = list(all_code(compile(tree, code.co_filename, "exec", dont_inherit=True)))
    except SyntaxError:
        return code, ()
    # Comparing the code makes sure that the source on disk is still what was imported.
    matches = [index for index, other in enumerate(originals) if _essence(other) == _essence(code)]
    nodes = [node for node in ast.walk(tree) if _defines(node, code)]
    if len(matches) != 1 or len(nodes) != 1:
        return code, ()
    places = list(_returns(nodes[0]))
    tables = [_table(getattr(owner, field)) for owner, field in places]
    if not tables or not all(table and table.keys() == tables[0].keys() for table in tables):
        return code, ()
    for (owner, field), table in zip(places, tables, strict=True):
        values: list[ast.expr] = [
            ast.BinOp(ast.Constant(1.0), ast.Mult(), table[name]) for name in tables[0]
        ]
        replacement = ast.copy_location(ast.Tuple(values, ast.Load()), getattr(owner, field))
        setattr(owner, field, ast.fix_missing_locations(replacement))
    rewritten = list(all_code(compile(tree, code.co_filename, "exec", dont_inherit=True)))
    new = rewritten[matches[0]] if len(rewritten) == len(originals) else code
    return (
        (new, tuple(tables[0])) if new is not code and _frame(new) == _frame(code) else (code, ())
    )


def _frame(code: types.CodeType) -> tuple[Any, ...]:
    return code.co_name, code.co_firstlineno, code.co_freevars


def _essence(code: types.CodeType) -> tuple[Any, ...]:
    return *_frame(code), code.co_code, code.co_names, code.co_consts


def _defines(node: ast.AST, code: types.CodeType) -> bool:
    if isinstance(node, ast.FunctionDef):
        first = min([node.lineno, *(decorator.lineno for decorator in node.decorator_list)])
        return (node.name, first) == (code.co_name, code.co_firstlineno)
    is_lambda = code.co_name == "<lambda>"
    return is_lambda and isinstance(node, ast.Lambda) and node.lineno == code.co_firstlineno


def _returns(node: ast.AST) -> Iterator[tuple[ast.AST, str]]:
    """Each node and field that holds a value which this function itself returns."""
    if isinstance(node, ast.Lambda):
        yield node, "body"
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.Return):
            yield child, "value"
        elif not isinstance(child, ast.FunctionDef | ast.expr):
            yield from _returns(child)


def _table(node: ast.AST | None) -> dict[str, ast.expr]:
    """The entries of a dict written out with text keys, less any labels; else none."""
    pairs: list[tuple[Any, ast.expr]] = []
    if isinstance(node, ast.Dict):
        keys = [key.value if isinstance(key, ast.Constant) else None for key in node.keys]
        pairs = list(zip(keys, node.values, strict=True))
    elif isinstance(node, ast.Call) and getattr(node.func, "id", "") == "dict" and not node.args:
        pairs = [(keyword.arg, keyword.value) for keyword in node.keywords]
    if not all(isinstance(key, str) for key, _ in pairs):
        return {}
    return {
        key: value
        for key, value in pairs
        if not (isinstance(value, ast.Constant) and isinstance(value.value, str))
    }
