"""Printing is dropped, but not a draw or a `pop` that stands among its arguments."""

import ast
from collections.abc import Iterable

_HARMLESS = {"abs", "float", "format", "int", "len", "repr", "round", "str", "type"}


def side_effects(nodes: Iterable[ast.AST]) -> list[ast.expr]:
    """The largest parts that may change something, in the order of their evaluation."""
    kept: list[ast.expr] = []
    for node in nodes:
        inner = side_effects(ast.iter_child_nodes(node))
        is_conditional = isinstance(node, ast.IfExp | ast.BoolOp) or hasattr(node, "generators")
        if isinstance(node, ast.expr) and (_may_change(node) or (inner and is_conditional)):
            kept.append(node)
        else:
            kept += inner
    return kept


def _may_change(node: ast.expr) -> bool:
    match node:
        case ast.Call(ast.Name(name)):
            return name not in _HARMLESS
        case ast.Call(ast.Attribute(ast.Constant() | ast.JoinedStr())):
            return False
    # Indexing a defaultdict adds to it.
    return isinstance(node, ast.Call | ast.Subscript | ast.NamedExpr | ast.Yield | ast.YieldFrom)
