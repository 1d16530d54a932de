"""Telling whether a journal's records came from the model at hand, part by part."""

import bisect
import functools
import hashlib
import inspect
import itertools
import linecache
import os
import types
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePath
from typing import Any

from simopt._core.dependencies import UNBOUND, Dependencies, Variable, all_code
from simopt._core.files import is_held
from simopt._core.outline import data_outline, hashed
from simopt._journal.fingerprints import code_outline, name_of
from simopt._space.kinds import is_plain
from simopt._space.space import Space

_WHOLE_FILE, _SAMPLED = 2**28, 2**23  # bytes; of a longer file only both ends are read
_MOST_FILES, _MOST_ENTRIES = 1000, 100


def simulator_name(simulator: Any) -> str:
    """What a simulator is called. Its body may change, so that a run resumes after a fix."""
    simulator = getattr(simulator, "function", simulator)
    if isinstance(simulator, functools.partial):
        given = [*"_" * len(simulator.args), *sorted(simulator.keywords)]
        return f"{simulator_name(simulator.func)}({', '.join(given)})"
    if getattr(simulator, "__name__", "") == "<lambda>":
        return f"<lambda {hashed(code_outline(inspect.unwrap(simulator).__code__))}>"
    return name_of(simulator)


def model_parts(simulator: Any, objective: Any, space: Space) -> dict[str, dict[str, str]]:
    """A digest of each part, by a label that users can read, in two groups.

    A model with other "settings" is another model. Its "state" may be only a fix, or scratch.
    """
    composed = [objective.function] if hasattr(objective, "function") else []
    objects = [value for value in space.given[len(space.fixed) :] if not is_plain(value)]
    given: Any = functools.partial(dict, **space.fixed | ({"choices": objects} if objects else {}))
    return parts_of(simulator, *composed, given)


def parts_of(*roots: Any) -> dict[str, dict[str, str]]:
    """The same of any of the user's code, with all that it reads."""
    groups: dict[str, dict[str, list[str]]] = {
        name: defaultdict(list) for name in ("settings", "state")
    }
    for root in roots:
        for label, file in getattr(root, "_files_read", list)():
            groups["state"][label].append(_contents(file))
        for variable in Dependencies(root).variables:
            for is_setting, label, text in _parts(variable):
                if variable.indirect:  # as in a set, whose members come in any order
                    bisect.insort(groups["state"][f"{label}, read indirectly"], text)
                else:
                    groups["settings" if is_setting else "state"][label].append(text)
    return {
        group: {label: hashed(str(outlines)) for label, outlines in parts.items()}
        for group, parts in groups.items()
    }


def _parts(variable: Variable) -> Iterator[tuple[bool, str, str]]:
    """Each part of a variable's value: whether it is a setting, its label and its outline."""
    label = _label(variable)
    with suppress(Exception):  # an object may answer any question with any error
        for part, value in _entries(label, variable.value, 3):
            yield variable.declared, part, _outline(value)
        for path in _paths(variable.value, 3):
            with suppress(OSError, ValueError):
                if path.is_file():
                    yield variable.declared, f"the file name in {label}", path.name
                where = path.name if variable.name == "__code__" else f"in {label}"
                yield False, f"the file {where}", _contents(path)


def changed(saved: dict[str, str], current: dict[str, str]) -> list[str]:
    """A part that only one has comes from a change in another, such as the code that reads it."""
    return [label for label, digest in current.items() if saved.get(label, digest) != digest]


def _label(variable: Variable) -> str:
    owner, name = variable.owner, variable.name
    if isinstance(owner, functools.partial):
        return f"argument {name}"
    if isinstance(owner, types.FunctionType) and name.startswith("__"):
        return f"the {'code' if name == '__code__' else 'defaults'} of {owner.__name__}"
    if isinstance(owner, types.ModuleType | types.FunctionType):
        return name
    return f"{(owner if isinstance(owner, type) else type(owner)).__name__}.{name}"


def _paths(value: Any, depth: int) -> Iterator[Path]:
    """Each path in a value, and each text that names a file, also among the constants of code."""
    if isinstance(value, types.CodeType):
        texts = [c for code in all_code(value) for c in code.co_consts if isinstance(c, str)]
        texts += [os.path.join(*pair) for pair in itertools.pairwise(texts)]
        folders = ("", os.path.dirname(value.co_filename))
        joined = (os.path.join(folder, text) for folder in folders for text in texts)
        value = sorted({os.path.abspath(text) for text in joined if os.path.isfile(text)})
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


def _outline(value: Any) -> str:
    if isinstance(value, types.CodeType):
        linecache.checkcache(value.co_filename)
        lines = linecache.getlines(value.co_filename)[value.co_firstlineno - 1 :]
        with suppress(Exception):  # the file may be half edited
            if lines and value.co_name != "<lambda>":
                return "".join(inspect.getblock(lines))
        return code_outline(value)
    if value is UNBOUND:  # an empty slot
        return data_outline(None)
    is_whole = isinstance(value, float) and value.is_integer()  # 7.0 is the same setting as 7
    return data_outline(int(value) if is_whole else value)


def _entries(label: str, value: Any, depth: int) -> Iterator[tuple[str, Any]]:
    """A dict or a data frame entry by entry, since the simulator may use one of them as scratch."""
    keys = (
        list(value)
        if isinstance(value, dict)
        or (hasattr(type(value), "columns") and hasattr(type(value), "iloc"))
        else []
    )
    if (
        not depth
        or not 0 < len(keys) <= _MOST_ENTRIES
        or not all(isinstance(k, str | int) for k in keys)
    ):
        yield label, value
        return
    yield label, sorted(map(str, keys))
    for key in keys:
        yield from _entries(f"{label}[{key!r}]", value[key], depth - 1)
