"""Telling whether saved results belong to the objects at hand."""

import dataclasses
import functools
import hashlib
import inspect
import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

_DEEPEST = 5
_OURS, _LEFT_OUT = "ours:", "<our source>"


def fingerprint(value: Any) -> str:
    """A digest of settings and of users' source, the same in every process."""
    outline = _outline(value, _DEEPEST)
    digest = hashlib.sha256(outline.encode(errors="replace")).hexdigest()[:16]
    return _OURS + digest if _LEFT_OUT in outline else digest


def is_comparable(saved: Any, current: Any) -> bool:
    """Version 0.1.0 digested its solvers' and scenarios' source too, which has changed since."""
    return str(saved).count(_OURS) >= str(current).count(_OURS)


def name_of(simulator: Any) -> str:
    """What a simulator is called. Its body may change, so that a run resumes after a fix."""
    simulator = getattr(simulator, "function", simulator)
    if isinstance(simulator, functools.partial):
        return f"{name_of(simulator.func)}({fingerprint([simulator.args, simulator.keywords])})"
    name = getattr(simulator, "__qualname__", type(simulator).__qualname__)
    if name.endswith("<lambda>"):
        code = simulator.__code__
        constants = [c for c in code.co_consts if isinstance(c, numbers.Number | str)]
        return f"<lambda {fingerprint([code.co_names, constants])}>"
    return str(getattr(simulator, "_text", name))


def source_of(thing: Any) -> str:
    """The text of a user's function or class; nothing for ours, which an upgrade may change."""
    thing = inspect.unwrap(thing) if callable(thing) else thing
    thing = thing if inspect.isroutine(thing) or inspect.isclass(thing) else type(thing)
    package, private, _ = (getattr(thing, "__module__", "") or "").partition("._")
    if package in ("simopt", "oracles"):
        return ""
    if private and package in ("simopt.solvers", "scenarios"):
        return _LEFT_OUT
    try:
        return inspect.getsource(thing)
    except (OSError, TypeError):
        return ""


def _outline(value: Any, depth: int) -> str:
    if value is None or isinstance(value, str | bool | numbers.Number):
        return str(value)
    if isinstance(value, np.ndarray):
        return hashlib.sha256(value.tobytes()).hexdigest() if value.dtype != object else ""
    if depth == 0:
        return ""
    if isinstance(value, list | tuple):
        return str([_outline(item, depth - 1) for item in value])
    if isinstance(value, Mapping):
        return str([(str(key), _outline(item, depth - 1)) for key, item in value.items()])
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        # Defaults are left out, so that a field added later changes no fingerprint.
        fields = [(f.name, getattr(value, f.name), f.default) for f in dataclasses.fields(value)]
        state = {
            name: own for name, own, default in fields if _outline(own, 1) != _outline(default, 1)
        }
    elif source_of(value) and not callable(value):
        # Lists and the like in a user's object are more often its scratch than its settings.
        state = {k: v for k, v in getattr(value, "__dict__", {}).items() if np.isscalar(v)}
    else:
        state = getattr(value, "_settings", {})
    return f"{name_of(value)} {source_of(value)} {_outline(state, depth - 1)}"
