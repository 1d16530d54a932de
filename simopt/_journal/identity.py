"""Telling whether a journal's records came from the model at hand, part by part."""

import datetime
import functools
import hashlib
import inspect
import itertools
import numbers
import os
import types
from collections import defaultdict, deque
from collections.abc import Iterator, Mapping
from contextlib import suppress
from enum import Enum
from pathlib import Path, PurePath
from typing import Any

import numpy as np

from simopt._core.arrays import is_device_array, to_host
from simopt._core.files import is_held
from simopt._core.readings import Reading, all_code, readings
from simopt._journal.fingerprints import code_outline, name_of

_DEEPEST = 8
_WHOLE_FILE, _SAMPLED = 2**28, 2**23  # bytes; of a longer file only both ends are read
_MOST_FILES = 1000
_AS_TEXT = (str, bytes, range, Enum, datetime.date, datetime.time, datetime.timedelta)


def simulator_name(simulator: Any) -> str:
    """What a simulator is called. Its body may change, so that a run resumes after a fix."""
    simulator = getattr(simulator, "function", simulator)
    if isinstance(simulator, functools.partial):
        given = [*"_" * len(simulator.args), *sorted(simulator.keywords)]
        return f"{simulator_name(simulator.func)}({', '.join(given)})"
    if getattr(simulator, "__name__", "") == "<lambda>":
        return f"<lambda {_hashed(code_outline(inspect.unwrap(simulator).__code__))}>"
    return name_of(simulator)


def model_parts(simulator: Any) -> dict[str, dict[str, str]]:
    """A digest of each part, by a label that users can read, in two groups.

    A model with other "settings" is another model. Its "state" may be only a fix, or scratch.
    """
    groups: dict[str, dict[str, list[str]]] = {
        name: defaultdict(list) for name in ("settings", "state")
    }
    for label, file in getattr(simulator, "_files", list)():
        groups["state"][label].append(_contents(file))
    for reading in readings(simulator):
        label, own = _label(reading), groups["settings" if reading.declared else "state"]
        own[label].append(_outline(reading.value, _DEEPEST))
        for path in _paths(reading.value, 3):
            with suppress(OSError, ValueError):
                if path.is_file():
                    own[f"the file name in {label}"].append(path.name)
                where = path.name if reading.name == "__code__" else f"in {label}"
                groups["state"][f"the file {where}"].append(_contents(path))
    return {
        group: {label: _hashed(str(outlines)) for label, outlines in parts.items()}
        for group, parts in groups.items()
    }


def changed(saved: dict[str, str], current: dict[str, str]) -> list[str]:
    """A part that only one has comes from a change in another, such as the code that reads it."""
    return [label for label, digest in current.items() if saved.get(label, digest) != digest]


def _hashed(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:16]


def _label(reading: Reading) -> str:
    owner, name = reading.owner, reading.name
    if isinstance(owner, functools.partial):
        return f"argument {name}"
    if isinstance(owner, types.FunctionType) and name.startswith("__"):
        return f"the {'code' if name == '__code__' else 'defaults'} of {owner.__name__}"
    if isinstance(owner, types.ModuleType | types.FunctionType):
        return name
    return f"{(owner if isinstance(owner, type) else type(owner)).__name__}.{name}"


def _outline(value: Any, depth: int) -> str:
    """Data in full. Objects, functions and files are parts of their own, so here they are names."""
    if value is None or isinstance(value, _AS_TEXT):
        return repr(value) if isinstance(value, str) else str(value)
    if isinstance(value, numbers.Number | np.bool_):
        return str(value).removesuffix(".0")
    if isinstance(value, types.CodeType):
        with suppress(OSError, TypeError):
            return code_outline(value) if value.co_name == "<lambda>" else inspect.getsource(value)
        return code_outline(value)
    if isinstance(value, PurePath | types.ModuleType | type) or not depth:
        return getattr(value, "__qualname__", "")
    if isinstance(value, Mapping):
        return str(sorted(_outline(pair, depth - 1) for pair in list(value.items())))
    if isinstance(value, list | tuple | deque | set | frozenset):
        items = [_outline(item, depth - 1) for item in list(value)]
        return str(sorted(items) if isinstance(value, set | frozenset) else items)
    with suppress(Exception):  # anything may go wrong in another library's object
        if hasattr(value, "shape"):
            return _table_outline(value, depth - 1)
    return str(getattr(value, "__qualname__", type(value).__name__))


def _table_outline(table: Any, depth: int) -> str:
    """An array of any library, a sparse matrix, a data frame or one of its columns."""
    if hasattr(table, "columns"):
        return _outline([(name, table[name]) for name in table.columns], depth)
    if hasattr(table, "tocoo"):
        return _outline([table.shape, table.tocoo().coords, table.tocoo().data], depth)
    array = np.asarray(to_host(table) if is_device_array(table) else table)
    labels = _outline(table.index, depth) if hasattr(table, "iloc") else ""
    if array.dtype.hasobject:
        return labels + _hashed(_outline(array.tolist(), depth))
    return f"{labels}{array.shape}{hashlib.sha256(array.tobytes()).hexdigest()}"


def _paths(value: Any, depth: int) -> Iterator[Path]:
    """Each path in a value, and each text that names a file, also among the constants of code."""
    if isinstance(value, types.CodeType):
        value = [
            constant
            for code in all_code(value)
            for constant in code.co_consts
            if isinstance(constant, str)
        ]
    if isinstance(value, PurePath) or (isinstance(value, str) and os.path.isfile(value)):
        yield Path(value)
    elif isinstance(value, list | tuple | dict) and depth:
        items = value.values() if isinstance(value, dict) else value
        for item in list(itertools.islice(items, _MOST_FILES)):
            yield from _paths(item, depth - 1)


def _contents(path: Path) -> str:
    try:
        if is_held(path):
            return ""
        if path.is_dir():
            files = sorted(itertools.islice(path.iterdir(), _MOST_FILES))
            return str(
                [
                    (file.name, _contents(file))
                    for file in files
                    if file.is_file() and not is_held(file)
                ]
            )
        status = path.stat()
        return (
            _file_digest(str(path.resolve()), status.st_size, status.st_ctime_ns)
            if path.is_file()
            else ""
        )
    except OSError:
        return ""


@functools.lru_cache(4 * _MOST_FILES)
def _file_digest(path: str, size: int, changed_at: int) -> str:
    with open(path, "rb") as file:
        if size <= _WHOLE_FILE:
            return hashlib.file_digest(file, "sha256").hexdigest()
        head = file.read(_SAMPLED)
        file.seek(-_SAMPLED, os.SEEK_END)
        return f"{size} {hashlib.sha256(head + file.read()).hexdigest()}"
