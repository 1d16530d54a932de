"""Getting at a model's functions and their text, and the markers that all passes share."""

import ast
import itertools
import linecache
import sys
import types
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from simopt._core.user_code import is_compilable

_SENT_TEXTS: ContextVar[dict[str, str] | None] = ContextVar("sent_texts", default=None)

# A function with this attribute gets a plain simulator's rng. Journals pass over such names.
PLAIN_DRAWS = "__simopt_plain_draws__"
MISSING: Any = object()  # an argument that is left out, or something that isn't found
TREE = "_simopt_tree"  # a function with this attribute has its code and its syntax tree there
_numbers = itertools.count()


def unwrapped(thing: Any) -> Any:
    """The function inside a kernel or a Numba function."""
    package = type(thing).__module__.partition(".")[0]
    if package in ("simopt", "numba") and not isinstance(thing, type):
        inner = getattr(thing, "__wrapped__", None)
        if isinstance(inner, types.FunctionType) and is_compilable(inner):
            return inner
    return thing


def text_of(function: Any) -> str:
    """Of the file or the notebook's cell that defines it, as it is now."""
    if (file := function.__code__.co_filename) in (sent := _SENT_TEXTS.get() or {}):
        return sent[file]
    linecache.checkcache(file)
    if file == "<string>" and sys.argv[:1] == ["-c"]:  # given to `python -c`
        return sys.orig_argv[-len(sys.argv)]
    return "".join(linecache.getlines(file, function.__globals__))


@contextmanager
def sent_texts(texts: dict[str, str]) -> Iterator[None]:
    """These stand in for the files of those names, which a worker may lack."""
    token = _SENT_TEXTS.set(texts)
    try:
        yield
    finally:
        _SENT_TEXTS.reset(token)


def remember(function: Any, node: ast.FunctionDef | ast.Lambda) -> None:
    """For a function that no file holds as it is."""
    vars(function)[TREE] = function.__code__, node


def written(text: str, **scope: Any) -> Any:
    """The function that `text` defines, as a part of the runtime, with `scope` as its globals."""
    tree = ast.parse(text)
    node = tree.body[0]
    assert isinstance(node, ast.FunctionDef)
    scope["__name__"] = "simopt._compiler.runtime"
    exec(compile(tree, f"<simopt {next(_numbers)}>", "exec"), scope)
    remember(scope[node.name], node)
    return scope[node.name]
