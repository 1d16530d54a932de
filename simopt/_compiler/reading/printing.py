"""Printing is dropped, but not a draw or a `pop` that stands among its arguments."""

import ast
from collections.abc import Iterable

_HARMLESS = {
    *("abs", "center", "float", "format", "int", "join", "len", "ljust", "lower", "repr"),
    *("rjust", "round", "str", "strftime", "upper", "type", "time", "perf_counter"),
}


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
    if isinstance(node, ast.Call):
        return getattr(node.func, "id", getattr(node.func, "attr", "")) not in _HARMLESS
    return isinstance(node, ast.NamedExpr | ast.Yield | ast.YieldFrom)
