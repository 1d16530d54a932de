"""Python's own objects as the fields of the runtime's."""

import collections
import datetime
import enum
import functools
import itertools
import logging
import types
from dataclasses import dataclass
from typing import Any

from simopt._compiler.refusal import Unsupported
from simopt._compiler.runtime.arrays.array import Array, Table
from simopt._compiler.runtime.containers.set_order import Slots
from simopt._compiler.runtime.dates.moments import parts_of_date
from simopt._compiler.runtime.enums import shown_as
from simopt._compiler.runtime.primitives import Primitive
from simopt._compiler.runtime.threads import is_free_lock
from simopt._compiler.set_layout import FULL, UNUSED, layout_of
from simopt._compiler.snapshot import count_arguments, stored_attributes
from simopt._compiler.territory import MISSING
from simopt._core.dependencies import NAMESPACES, PLAIN
from simopt._core.user_code import is_compilable, is_runtime


@dataclass(eq=False)
class Items:
    """The contents of a block. With `keys`, each item keeps a type of its own."""

    values: Any
    keys: Any = None


def as_runtime_array(value: Any) -> Any:
    """An `Array` or a `Table` with its items, or itself if compiled code has no such array."""
    if value.ndim not in (1, 2) or not (value.dtype.kind in "biuUO" or value.dtype == float):
        return value
    unit = None if value.dtype.kind in "UO" else value.dtype.type(1)
    if value.ndim == 1:
        return Array(Items(value), 0, len(value), 1, unit)
    rows, columns = value.shape
    if abs(value.strides[0]) < abs(value.strides[1]):  # which decides the order of its sums
        return Table(Items(value.ravel("F")), 0, rows, 1, columns, rows, unit)
    return Table(Items(value.ravel()), 0, rows, columns, columns, 1, unit)


def parts_of(value: Any) -> dict[str, Any]:
    """Raises `Unsupported` if compiled code can't look into it."""
    kind = type(value)
    if isinstance(value, type | types.FunctionType | types.ModuleType) or value is MISSING:
        raise Unsupported("it is known by name alone")
    if isinstance(value, logging.Logger):
        return {}
    if isinstance(value, enum.Enum):
        public = {name: part for name, part in vars(value).items() if not name.startswith("_")}
        return public | {"name": value.name, "value": value.value} | shown_as(value)
    if is_runtime(kind.__module__) and kind.__module__ != "random":
        if isinstance(value, Primitive):
            raise Unsupported("it is a primitive")
        own = {"$" + n[1:] if n.startswith("_") else n: part for n, part in vars(value).items()}
        return own | ({"args": value.args} if isinstance(value, BaseException) else {})
    built_in = _built_in_parts(value)
    if built_in is None and not is_compilable(kind) and kind not in NAMESPACES:
        raise Unsupported("it is a library's")
    own = stored_attributes(value) if is_compilable(kind) or not built_in else {}
    return (built_in or {}) | own


def _built_in_parts(value: Any) -> dict[str, Any] | None:
    if type(value) is str:
        return {"$codes": tuple(map(ord, value)), "$is_constant": True}
    if isinstance(value, list | tuple | collections.deque):
        keys = range(len(value)) if isinstance(value, tuple) else None
        parts = {
            "$items": Items(list(value), keys),
            "$start": 0,
            "$size": len(value),
            "$room": len(value),
        }
        return parts | ({"maxlen": value.maxlen} if isinstance(value, collections.deque) else {})
    if isinstance(value, dict | types.MappingProxyType):
        parts = {"$keys": Items(list(value)), "$values": Items(list(value.values()), list(value))}
        parts |= dict.fromkeys(("$size", "$used", "$room"), len(value))
        is_defaulting = isinstance(value, collections.defaultdict)
        return parts | ({"default_factory": value.default_factory} if is_defaulting else {})  # type: ignore[union-attr]
    if isinstance(value, set | frozenset):
        return _set_parts(value)
    if isinstance(value, datetime.timedelta | datetime.date | datetime.time):
        return parts_of_date(value)
    if is_free_lock(value):
        return {"$depth": 0}
    if isinstance(value, range | slice):
        return {"start": value.start, "stop": value.stop, "step": value.step}
    if isinstance(value, collections.UserDict):
        return {"data": value.data}
    if isinstance(value, types.MethodType):
        return {"$function": value.__func__, "$owner": value.__self__}
    if isinstance(value, functools.partial):
        return {"func": value.func, "args": value.args, "keywords": value.keywords}
    if isinstance(value, itertools.count):
        following, step = count_arguments(value)
        return {"$following": following, "$step": step}
    return {"args": value.args} if isinstance(value, BaseException) else None


def _set_parts(members: Any) -> dict[str, Any]:
    layout, slots = layout_of(members), None
    if layout is None:  # so that all processes compile the same code
        listed = sorted(members, key=lambda item: repr(item) if type(item) in PLAIN else "")
    else:
        listed = list(members)
        following = iter(listed)
        # A slot without a member is never read, but what it holds must not widen their type.
        filler = listed[0] if listed else 0
        keys = [next(following) if mark == FULL else filler for mark in layout.marks]
        slots = Slots.__new__(Slots)
        vars(slots).update(
            _marks=Items(layout.marks),
            _keys=Items(keys),
            _mask=len(layout.marks) - 1,
            _size=len(listed),
            _taken=len(layout.marks) - layout.marks.count(UNUSED),
            _finger=layout.finger,
        )
    return {"$members": dict.fromkeys(listed), "$slots": slots, "$has_order": True}
