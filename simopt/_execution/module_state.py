"""A worker imports a model's modules afresh. This makes them as the caller has them."""

import os
import secrets
import sys
import types
from collections.abc import Collection, Iterator
from enum import EnumType
from typing import Any, NamedTuple

from simopt._core.dependencies import Dependencies, imports_in, operands
from simopt._core.user_code import is_user_module
from simopt._execution.unpickling import loads_at_home

_DEEPEST = 3
_INTERPRETER = secrets.token_hex(8)


class Patch(NamedTuple):
    """`path` leads from the module to the value: attributes by name, items as `(key,)`."""

    module: str
    path: tuple[Any, ...]
    value: Any
    is_imported_late: bool = False
    is_set_by_model: bool = False


def this_process() -> tuple[str, int]:
    return _INTERPRETER, os.getpid()


def patches_for(model: Any, sent_whole: Collection[str]) -> list[Patch]:
    """Each global, class attribute and piece of code that the model reads.

    A module in `sent_whole` travels inside the model. Its definitions are only put where `pickle`
    would look for them, for a model that starts processes of its own.
    """
    patches, found = [], Dependencies(model, in_ours=True).variables
    codes = [variable.value for variable in found if isinstance(variable.value, types.CodeType)]
    late = {name for code in codes for name in imports_in(code)}
    assigned = {name for code in codes for name in operands(code, "STORE_GLOBAL")}
    for owner, name, value, *_ in found:
        place = _place_of(owner)
        if place is None or isinstance(value, types.ModuleType):
            continue
        module, path = place
        if module in sent_whole:
            if not path and isinstance(value, types.FunctionType | type):
                patches.append(Patch(module, (name,), value))
        elif not isinstance(owner, types.FunctionType) or hasattr(owner, name):
            patches.append(Patch(module, (*path, name), value))
        elif name in owner.__code__.co_freevars and not callable(value):
            cell = ("__closure__", (owner.__code__.co_freevars.index(name),), "cell_contents")
            patches.append(Patch(module, (*path, *cell), value))
    return [
        p._replace(
            is_imported_late=p.module.partition(".")[0] in late,
            is_set_by_model=p.path[0] in assigned,
        )
        for p in patches
    ]


def sendable(patches: list[Patch]) -> list[Patch]:
    """An open file or a lock can't be sent, and the worker keeps its own. What is beside it can.

    But the model may open such a thing on its first call, and must then find its flags as new.
    """
    whole = [_survives(patch.value) for patch in patches]
    lacking = {patch.module for patch, is_whole in zip(patches, whole, strict=True) if not is_whole}
    return [
        part
        for patch, is_whole in zip(patches, whole, strict=True)
        if not (patch.is_set_by_model and patch.module in lacking)
        for part in ([patch] if is_whole else _parts(patch, _DEEPEST))
    ]


def _parts(patch: Patch, depth: int) -> Iterator[Patch]:
    value, steps = patch.value, {}
    if isinstance(value, dict):
        steps = {(key,): item for key, item in value.items() if isinstance(key, str | int)}
    elif isinstance(value, types.SimpleNamespace) or is_user_module(type(value).__module__):
        steps = dict(getattr(value, "__dict__", {}))
    for step, item in steps.items() if depth else ():
        part = patch._replace(path=(*patch.path, step), value=item)
        yield from [part] if _survives(item) else _parts(part, depth - 1)


def _survives(value: Any) -> bool:
    import cloudpickle

    try:
        loads_at_home(cloudpickle.dumps(value))
    except Exception:  # each library refuses in a way of its own
        return False
    return True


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
