"""Finding the syntax tree of a function that has been imported already."""

import ast
import dis
import functools
import types
import warnings
from collections.abc import Iterator
from typing import Any

from simopt._compiler.refusal import Unsupported
from simopt._compiler.territory import TREE, text_of
from simopt._compiler.territory import remember as remember
from simopt._compiler.territory import written as written
from simopt._core.dependencies import all_code

Definition = ast.FunctionDef | ast.Lambda


def definition_of(function: Any) -> Definition:
    """It is shared, so it must not be changed."""
    code = function.__code__
    if TREE in vars(function) and vars(function)[TREE][0] is code:
        known: Definition = vars(function)[TREE][1]
        return known
    tree, compiled = parsed(text := text_of(function), code.co_filename)
    nodes = [node for node in _by_line(tree).get(code.co_firstlineno, ()) if defines(node, code)]
    # pytest compiles its own version of each assert.
    is_rewritten = any("@py" in name for each in all_code(code) for name in each.co_names)
    if not nodes or not (is_rewritten or _is_among(code, compiled)):
        raise Unsupported(
            f"the file of {function.__name__} has been edited since it was imported; import it "
            "again, or restart Python"
            if text and code.co_filename != "<string>"
            else f"the source of {function.__name__} can't be found; define it in a file or in a "
            "notebook's cell"
        )
    return nodes[0] if len(nodes) == 1 else _by_columns(nodes, code)


@functools.lru_cache(maxsize=128)
def parsed(text: str, file: str) -> tuple[ast.Module, list[types.CodeType]]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the import has given them
            tree = ast.parse(text)
            code = compile(tree, file, "exec", ast.PyCF_ALLOW_TOP_LEVEL_AWAIT, dont_inherit=True)
    except SyntaxError:
        return ast.Module([], []), []
    return tree, list(all_code(code))


def _is_among(code: types.CodeType, compiled: list[types.CodeType]) -> bool:
    on_its_line = [each for each in compiled if each.co_firstlineno == code.co_firstlineno]
    return code in on_its_line or essence(code) in map(essence, on_its_line)


def essence(code: types.CodeType) -> tuple[Any, ...]:
    """What any edit changes. The bytecode itself also depends on what the module imports."""
    constants = tuple(
        essence(value) if isinstance(value, types.CodeType) else _text(value)
        for value in code.co_consts
    )
    return code.co_name, code.co_firstlineno, code.co_names, constants, _operations(code)


def _text(constant: Any) -> str:
    return repr(sorted(map(repr, constant)) if isinstance(constant, frozenset) else constant)


def _operations(code: types.CodeType) -> tuple[Any, ...]:
    telling = ("BINARY_OP", "COMPARE_OP", "IS_OP", "CONTAINS_OP", "UNARY", "RETURN", "YIELD")
    named = ("LOAD_FAST", "STORE_", "LOAD_DEREF", "LOAD_GLOBAL", "LOAD_CONST")
    found: list[tuple[Any, ...]] = []
    for step in dis.get_instructions(code):
        if step.opname in ("LOAD_ATTR", "LOAD_METHOD"):
            found.append((step.argval,))
        elif step.opname.startswith(named):
            found.append((step.arg if "CONST" in step.opname else step.argval, step.positions))
        elif step.opname.startswith((*telling, "POP_JUMP", "JUMP")):
            found.append((step.opname, step.opname.startswith(telling) and step.arg))
    return tuple(found)


@functools.lru_cache(maxsize=128)
def _by_line(tree: ast.Module) -> dict[int, list[Definition]]:
    found: dict[int, list[Definition]] = {}
    for node in ast.walk(tree):
        if isinstance(node, Definition):
            found.setdefault(_first_line(node), []).append(node)
    return found


def _first_line(node: Definition) -> int:
    return min([node.lineno, *(each.lineno for each in getattr(node, "decorator_list", ()))])


def defines(node: ast.AST, code: types.CodeType) -> bool:
    return (
        isinstance(node, Definition)
        and getattr(node, "name", "<lambda>") == code.co_name
        and _first_line(node) == code.co_firstlineno
    )


def _by_columns(nodes: list[Definition], code: types.CodeType) -> Definition:
    """Of several lambdas on a line, the innermost whose body holds all of this code."""
    spans = [
        ((line, start), (last, end))
        for line, last, start, end in code.co_positions()
        if line and last and start is not None and end
    ]

    def holding() -> Iterator[Definition]:
        for node in nodes:
            body: Any = node.body
            first, last = (body.lineno, body.col_offset), (body.end_lineno, body.end_col_offset)
            if spans and all(first <= start and end <= last for start, end in spans):
                yield node

    if not (found := list(holding())):
        raise Unsupported("several lambdas share this line; give each a line of its own")
    return max(found, key=lambda node: node.col_offset)
