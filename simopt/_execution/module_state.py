"""A worker imports a model's modules afresh. This makes them as the caller has them."""

import importlib
import os
import secrets
import sys
import types
from collections.abc import Collection, Iterator
from contextlib import suppress
from enum import EnumType
from typing import Any, NamedTuple

from simopt._core.readings import imports_in, readings

_DEEPEST = 3
_INTERPRETER = secrets.token_hex(8)


class Patch(NamedTuple):
    """`path` leads from the module to the value: attributes by name, items as `(key,)`."""

    module: str
    path: tuple[Any, ...]
    value: Any
    is_imported_late: bool = False


def this_process() -> tuple[str, int]:
    return _INTERPRETER, os.getpid()


def patches_for(model: Any, sent_whole: Collection[str]) -> list[Patch]:
    """Each global, class attribute and piece of code that the model reads.

    A module in `sent_whole` travels inside the model. Its definitions are only put where `pickle`
    would look for them, for a model that starts processes of its own.
    """
    patches, found = [], readings(model, in_ours=True)
    late = {
        name for r in found if isinstance(r.value, types.CodeType) for name in imports_in(r.value)
    }
    for owner, name, value, _ in found:
        place = _place_of(owner)
        if place is None or isinstance(value, types.ModuleType):
            continue
        module, path = place
        if module in sent_whole:
            if not path and isinstance(value, types.FunctionType | type):
                patches.append(Patch(module, (name,), value))
        elif not isinstance(owner, types.FunctionType) or name.startswith("__"):
            patches.append(Patch(module, (*path, name), value))
        elif name in owner.__code__.co_freevars and not callable(value):
            cell = ("__closure__", (owner.__code__.co_freevars.index(name),), "cell_contents")
            patches.append(Patch(module, (*path, *cell), value))
    return [p._replace(is_imported_late=p.module.partition(".")[0] in late) for p in patches]


def picklable_parts(patch: Patch, depth: int = _DEEPEST) -> Iterator[Patch]:
    """An open file or a lock can't be sent, and the worker keeps its own. What is beside it can."""
    _, path, value, _ = patch
    if _pickled(value) is not None:
        yield patch
    elif depth:
        steps = [((key,), item) for key, item in value.items()] if isinstance(value, dict) else []
        for step, item in steps or getattr(value, "__dict__", {}).items():
            if not str(step).startswith("_"):
                yield from picklable_parts(
                    patch._replace(path=(*path, step), value=item), depth - 1
                )


def apply(patches: list[Patch], sent_whole: Collection[str]) -> None:
    """What is the same already is left alone, since other things may refer to it. So is a module
    that the model doesn't need here, whose import may do anything.
    """
    for module in {p.module for p in patches if p.is_imported_late} - set(sent_whole):
        with suppress(ImportError):
            importlib.import_module(module)
    for module, (*way, last), value, _ in patches:
        if module in sent_whole:
            vars(sys.modules.setdefault(module, types.ModuleType(module))).setdefault(last, value)
            continue
        # The model can't reach what isn't there either, and will say so when it tries.
        with suppress(AttributeError, LookupError):
            holder: Any = sys.modules[module]
            for step in way:
                holder = holder[step[0]] if isinstance(step, tuple) else getattr(holder, step)
            _put(holder, last, value)


def _put(holder: Any, step: Any, value: Any) -> None:
    if isinstance(step, tuple):
        holder[step[0]] = value
        return
    own = vars(holder).get(step, _put) if isinstance(holder, type) else getattr(holder, step, _put)
    if own is not value and _pickled(own) != _pickled(value):
        setattr(holder, step, value)


def _pickled(value: Any) -> bytes | None:
    import cloudpickle

    try:
        return bytes(cloudpickle.dumps(value))
    except Exception:  # each library refuses in a way of its own
        return None


def _place_of(owner: Any) -> tuple[str, tuple[str, ...]] | None:
    """Where a worker finds it, or None if it has no such place and so travels whole."""
    if isinstance(owner, types.ModuleType):
        return (owner.__name__, ()) if sys.modules.get(owner.__name__) is owner else None
    if not isinstance(owner, types.FunctionType | type) or isinstance(owner, EnumType):
        return None
    found, path = sys.modules.get(owner.__module__), tuple(owner.__qualname__.split("."))
    for name in path:
        found = getattr(found, name, None)
    # It may be under a decorator, or a class method.
    for inner in ("__wrapped__", "__func__") * _DEEPEST:
        if found is not owner and hasattr(found, inner):
            found, path = getattr(found, inner), (*path, inner)
    return (owner.__module__, path) if found is owner else None
