"""A call written out again as Python, for a report."""

import ast
import dataclasses
import functools
import inspect
import linecache
import math
import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from enum import Enum
from typing import Any

import numpy as np

from simopt._api.options import Options
from simopt._core.arrays import dtype_name, is_device_array, to_host
from simopt._core.checks import as_list
from simopt._problem.costs import Goal
from simopt._problem.objectives import title_of
from simopt._problem.regularizers import Regularizer
from simopt._results.origin import Origin
from simopt._simulators.command.program import Command
from simopt._simulators.forms import Batched, Kernel, Supplied

_MOST_ENTRIES, _LONGEST_TEXT, _DEEPEST = 1000, 2000, 6
_NO_PART_OF_THE_ANSWER = ("workers", "progress", "retry_failures")


def origin_of(
    function: Callable[..., Any], given: Options, seed: int, goals: Sequence[Goal]
) -> Origin:
    """An argument that can't be written out, such as a data set, stands under its name."""
    arguments: list[str] = []
    simulator = given.simulator
    for name, parameter in inspect.signature(function).parameters.items():
        value = seed if name == "seed" else given.arguments[name]
        if not _is_default(value, parameter.default) and name not in _NO_PART_OF_THE_ANSWER:
            is_positional = parameter.default is parameter.empty and len(arguments) < 2
            text = _source(value, name, _DEEPEST)
            arguments.append(text if is_positional else f"{name}={text}")
    called = function.__name__
    if isinstance(simulator, Supplied):
        called, arguments[:1] = "AskTell", (["maximize=True"] if called == "maximize" else [])
    call = f"simopt.{called}(\n" + "".join(f"    {each},\n" for each in arguments) + ")"
    rules = [
        rule if isinstance(rule, str) else _source(rule, "a function", 1)
        for rule in as_list(given.arguments.get("rules"))
    ]
    name = getattr(simulator, "__name__", "")
    name = name if name.isidentifier() else "the simulator"
    aims = [(title_of(goal.objective, goal.sign), goal.sign) for goal in goals]
    if len(dict(aims)) < len(aims):
        aims = [(f"{title} {number}", sign) for number, (title, sign) in enumerate(aims, 1)]
    return Origin(name, call, rules, goals[0].constraints, aims)


def _source(value: Any, name: str, depth: int) -> str:
    try:
        is_short = depth and not _is_large(value) and _in_arrays(value, depth) <= _MOST_ENTRIES
        return _written(value, name, depth) if is_short else name
    except Exception:  # no odd argument may cost a finished run its result
        return name


def _is_large(value: Any) -> bool:
    """A table of tables counts by its first rows, so that none is walked through."""
    count = 1
    for _ in range(_DEEPEST):
        if isinstance(value, Mapping | list | tuple) and value:
            count *= len(value)
            value = next(iter(value.values() if isinstance(value, Mapping) else value))
    return count > _MOST_ENTRIES


def _in_arrays(value: Any, depth: int) -> int:
    """The entries of an array; or of all those in a tree, but for any too large to be written."""
    if isinstance(value, np.ndarray) or is_device_array(value):
        return math.prod(value.shape)
    if not depth or not isinstance(value, Mapping | list | tuple) or _is_large(value):
        return 0
    items = value.values() if isinstance(value, Mapping) else value
    return sum(n for item in items if (n := _in_arrays(item, depth - 1)) <= _MOST_ENTRIES)


def _written(value: Any, name: str, depth: int) -> str:
    def inner(item: Any, key: Any = name) -> str:
        text = _source(item, key if str(key).isidentifier() else name, depth - 1)
        if text == name and hasattr(item, "shape"):
            raise ValueError("an array with no name of its own can't stand for its whole tree")
        return text

    if isinstance(value, Enum):
        return f"{type(value).__name__}.{value.name}"
    if isinstance(value, float):
        return repr(float(value)) if math.isfinite(value) else f"float('{value}')"
    if value is None or isinstance(value, int | str | os.PathLike):
        text = repr(os.fspath(value) if isinstance(value, os.PathLike) else value)
        return text if len(text) <= _LONGEST_TEXT else name
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{inner(k)}: {inner(v, k)}" for k, v in value.items()) + "}"
    if type(value) in (list, tuple):
        items, comma = ", ".join(map(inner, value)), "," if len(value) == 1 else ""
        return f"[{items}]" if isinstance(value, list) else f"({items}{comma})"
    if isinstance(value, np.generic):
        return inner(value.item())
    if isinstance(value, np.ndarray) or is_device_array(value):
        library, host = type(value).__module__.partition(".")[0], to_host(value)
        library = "jax.numpy" if library.startswith("jax") else library
        kind = f", dtype={library}.{dtype_name(value.dtype)}" if host.dtype.kind in "iuf" else ""
        return f"{library}.asarray({_source(host.tolist(), name, _DEEPEST)}{kind})"
    if isinstance(value, Command):
        return f"simopt.{value!r}"
    if isinstance(value, Kernel | Batched):
        own = inner(value.function)
        is_decorated = getattr(value.function, "__globals__", {}).get(own) is not value.function
        return own if is_decorated else f"simopt.{type(value).__name__.lower()}({own})"
    if inspect.isroutine(value) or inspect.isclass(value) or isinstance(value, np.ufunc):
        return value.__name__ if value.__name__.isidentifier() else _lambda_source(value) or name
    return _constructed(value, inner) or name


def _constructed(value: Any, source: Callable[[Any, str], str]) -> str | None:
    """One of our own public objects."""
    kind = type(value)
    if not kind.__module__.startswith("simopt."):
        return None
    if isinstance(value, Regularizer):
        arguments = [f"{name}={source(own, name)}" for name, own in vars(value)["_given"].items()]
        return f"simopt.{kind.__name__}({', '.join(arguments)})"
    if not dataclasses.is_dataclass(kind):
        return None
    arguments, is_named = [], False
    for field in dataclasses.fields(kind):
        own = getattr(value, field.name)
        is_shown = field.init and not _is_default(own, field.default)
        is_named |= bool(field.kw_only) or not is_shown
        if is_shown:
            text = source(own, field.name)
            arguments.append(f"{field.name}={text}" if is_named else text)
    home = "simopt.solvers" if kind.__module__.startswith("simopt.solvers") else "simopt"
    return f"{home}.{kind.__name__}({', '.join(arguments)})"


def _is_default(value: Any, default: Any) -> bool:
    return type(value) is type(default) and bool(value == default)


def _lambda_source(function: Any) -> str | None:
    """Only where its line holds no other."""
    if (code := getattr(function, "__code__", None)) is None:
        return None
    found = _lambdas_in("".join(linecache.getlines(code.co_filename)))
    own = [text for line, text in found if line == code.co_firstlineno]
    return own[0] if len(own) == 1 else None


@functools.lru_cache(8)
def _lambdas_in(source: str) -> list[tuple[int, str]]:
    with (
        suppress(SyntaxError, ValueError, RecursionError),
        warnings.catch_warnings(action="ignore"),
    ):
        nodes = ast.walk(ast.parse(source))
        return [(node.lineno, ast.unparse(node)) for node in nodes if isinstance(node, ast.Lambda)]
    return []
