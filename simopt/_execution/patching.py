"""The worker's side of `module_state`: putting the caller's values in place."""

import functools
import importlib
import io
import numbers
import os
import re
import sys
import tempfile
import types
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from simopt._execution.module_state import Patch

_SHARED_FREELY = (type(None), numbers.Number, str, bytes, tuple, frozenset, type, np.dtype)
_SHARED_FREELY += (types.ModuleType, types.CodeType, types.FunctionType, types.BuiltinFunctionType)  # type: ignore[assignment]
_MISSING = object()
_DRAWN_NAME = re.compile(r"[a-z0-9_]{8}(\.\w+)?$")  # as tempfile makes them


class _Change(NamedTuple):
    holder: Any
    step: Any
    own: Any
    value: Any
    members: dict[int, Any]  # the objects that `value` is made of


def apply(patches: list[Patch], sent_whole: Collection[str], model: Any) -> None:
    """Replace what differs, and all that shares an object with it or with the model, so that one
    object stays one. A module that the model doesn't need here is left unimported.
    """
    for module in {p.module for p in patches if p.is_imported_late} - set(sent_whole):
        with suppress(ImportError):
            importlib.import_module(module)
    same: list[_Change] = []
    due: list[_Change] = []
    for module, (*way, last), value, *_ in patches:
        if module in sent_whole:
            vars(sys.modules.setdefault(module, types.ModuleType(module))).setdefault(last, value)
            continue
        with suppress(AttributeError, LookupError):  # then the model can't reach it either
            holder = functools.reduce(_follow, way, sys.modules[module])
            own, (data, members) = _own(holder, last), _pickled(value)
            if own is not value and not _is_this_processes(own, value):
                is_same = _pickled(own)[0] == data
                (same if is_same else due).append(_Change(holder, last, own, value, members))
    reached = set(_pickled(model)[1]) if same else set()
    changed = 0
    while changed < len(due) or reached:
        reached.update(member for change in due[changed:] for member in change.members)
        changed = len(due)
        due += [change for change in same if not reached.isdisjoint(change.members)]
        same, reached = [change for change in same if reached.isdisjoint(change.members)], set()
    arrays = [change.own for change in same + due if isinstance(change.own, np.ndarray)]
    for change in due:
        with suppress(AttributeError, TypeError, ValueError):  # read-only, so the caller's is too
            _put(change, arrays)


def _follow(holder: Any, step: Any) -> Any:
    return holder[step[0]] if isinstance(step, tuple) else getattr(holder, step)


def _own(holder: Any, step: Any) -> Any:
    if isinstance(step, tuple):
        return holder.get(step[0], _MISSING)
    return (
        vars(holder).get(step, _MISSING)
        if isinstance(holder, type)
        else getattr(holder, step, _MISSING)
    )


def _put(change: _Change, arrays: list[Any]) -> None:
    holder, step, own, value, _ = change
    is_alike = (
        isinstance(own, np.ndarray) and isinstance(value, np.ndarray) and own.shape == value.shape
    )
    if is_alike and any(other is not own and np.may_share_memory(own, other) for other in arrays):
        own[...] = value  # pickling cuts a view from its base
    elif isinstance(step, tuple):
        holder[step[0]] = value
    else:
        setattr(holder, step, value)


def _is_this_processes(own: Any, value: Any) -> bool:
    """A process id, or a temporary path made on import, must differ from worker to worker."""
    if isinstance(own, tempfile.TemporaryDirectory) or (type(own) is int and own == os.getpid()):
        return True
    if not isinstance(own, str | os.PathLike) or not isinstance(value, str | os.PathLike):
        return False
    if len(str(os.getpid())) > 2 and str(os.getpid()) in re.findall(r"\d+", str(own)):
        return True
    parts = zip(Path(own).parts, Path(value).parts, strict=False)
    differing = [pair for pair in parts if pair[0] != pair[1]]
    is_drawn = len(differing) == 1 and all(_DRAWN_NAME.search(name) for name in differing[0])
    is_temporary = is_drawn and (
        differing[0][0].startswith("tmp") or Path(tempfile.gettempdir(), differing[0][0]).exists()
    )
    return is_temporary and _is_new(Path(own), differing[0][0])


def _is_new(path: Path, name: str) -> bool:
    """Whether the part of the path with this name was made since this process began."""
    import psutil

    with suppress(OSError, ValueError):
        made = Path(*path.parts[: path.parts.index(name) + 1]).stat().st_ctime
        return bool(made >= psutil.Process().create_time() - 1)
    return False


def _pickled(value: Any) -> tuple[bytes | None, dict[int, Any]]:
    import cloudpickle

    members, data = {}, io.BytesIO()

    class Noting(cloudpickle.Pickler):  # type: ignore[misc]
        def persistent_id(self, thing: Any) -> None:
            if not isinstance(thing, _SHARED_FREELY):
                members[id(thing)] = thing

    try:
        Noting(data).dump(value)
    except Exception:  # the worker's own may be an open file
        return None, members
    return data.getvalue(), members
