"""Finding the frozenset that Python has made of a set of literals.

Its order depends on how Python came by the code, from source or from a .pyc file, so only the
code's own constant has the right one.
"""

import ast
from types import CodeType
from typing import Any

from simopt._core.dependencies import all_code

_FOLDED = ast.Constant, ast.Tuple, ast.UnaryOp, ast.BinOp, ast.unaryop, ast.operator, ast.Load


def frozen_as(node: ast.Set, code: CodeType) -> frozenset[Any] | None:
    """None if Python works out the members as the code runs."""
    if not all(isinstance(part, _FOLDED) for each in node.elts for part in ast.walk(each)):
        return None
    listed = ast.copy_location(ast.Tuple(node.elts, ast.Load()), node)
    folded = compile(ast.Expression(listed), "", "eval").co_consts
    if not folded or type(folded[-1]) is not tuple or len(folded[-1]) != len(node.elts):
        return None
    wanted = _spelling(frozenset(folded[-1]))
    constants = (each for inner in all_code(code) for each in inner.co_consts)
    return next((c for c in constants if type(c) is frozenset and _spelling(c) == wanted), None)


def _spelling(members: frozenset[Any]) -> set[str]:
    """It tells 1 from 1.0, as Python does among constants."""
    return set(map(repr, members))
