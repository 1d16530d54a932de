"""Turning a kernel's ``return {"cost": ..., "late": ...}`` into the return of a tuple,
and likewise a call of a namedtuple or a dataclass.

A dict costs an allocation for each replication on a CPU, and doesn't exist on a GPU.
"""

import ast
import dataclasses
import types
from collections.abc import Iterator
from typing import Any

from simopt._compiler.territory import text_of
from simopt._core.dependencies import all_code


def without_dicts(function: Any) -> tuple[types.CodeType, tuple[str, ...]]:
    """The code to compile and its outputs' names; the code as it is and none, if that fails."""
    code = function.__code__
    try:
        tree = ast.parse(text_of(function))
        originals = list(all_code(compile(tree, code.co_filename, "exec", dont_inherit=True)))
    except SyntaxError:
        return code, ()
    # Comparing the code makes sure that the source on disk is still what was imported.
    matches = [index for index, other in enumerate(originals) if _essence(other) == _essence(code)]
    nodes = [node for node in ast.walk(tree) if _defines(node, code)]
    if len(matches) != 1 or len(nodes) != 1:
        return code, ()
    places, scope = list(_returns(nodes[0])), _scope(function)
    tables = [_table(getattr(owner, field), scope) for owner, field in places]
    if not tables or not all(table and table.keys() == tables[0].keys() for table in tables):
        return code, ()
    for (owner, field), table in zip(places, tables, strict=True):
        values = [table[name] for name in tables[0]]
        # The branch that is never taken keeps any enclosing name that only the record used.
        record = getattr(owner, field)
        kind = getattr(record, "func", ast.Constant(None))
        replacement = ast.IfExp(ast.Constant(True), ast.Tuple(values, ast.Load()), kind)
        ast.copy_location(replacement, record)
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


def _scope(function: Any) -> dict[str, Any]:
    """The global and enclosing names, less those that the function's own hide."""
    code, cells = function.__code__, function.__closure__ or ()
    scope = function.__globals__ | dict.fromkeys(code.co_varnames)
    named = zip(code.co_freevars, cells, strict=True)
    return dict(scope, **{name: c.cell_contents for name, c in named if c != types.CellType()})


def _fields(kind: Any) -> tuple[str, ...]:
    """Those of a class that only stores its arguments."""
    if not isinstance(kind, type) or hasattr(kind, "__post_init__"):
        return ()
    if dataclasses.is_dataclass(kind):
        fields = sorted(dataclasses.fields(kind), key=lambda field: bool(field.kw_only))
        return tuple(field.name for field in fields)
    return tuple(getattr(kind, "_fields", ()))


def _table(node: ast.AST | None, scope: dict[str, Any]) -> dict[str, ast.expr]:
    """The entries of a record that is written out in full, less any labels; else none."""
    pairs: list[tuple[Any, ast.expr]] = []
    if isinstance(node, ast.Dict):
        keys = [key.value if isinstance(key, ast.Constant) else None for key in node.keys]
        pairs = list(zip(keys, node.values, strict=True))
    elif isinstance(node, ast.Call) and getattr(node.func, "id", "") == "dict" and not node.args:
        pairs = [(keyword.arg, keyword.value) for keyword in node.keywords]
    elif isinstance(node, ast.Call) and not any(isinstance(a, ast.Starred) for a in node.args):
        fields = _fields(scope.get(getattr(node.func, "id", "")))
        pairs = [*zip(fields, node.args, strict=False), *((k.arg, k.value) for k in node.keywords)]
        pairs = pairs if {key for key, _ in pairs} == set(fields) else []
    if not all(isinstance(key, str) for key, _ in pairs):
        return {}
    return {
        key: value
        for key, value in pairs
        if not (isinstance(value, ast.Constant) and isinstance(value.value, str))
    }
