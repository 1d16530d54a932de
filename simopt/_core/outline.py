"""Data as text that is the same whenever the data are, in any process and Python."""

import datetime
import hashlib
import inspect
import numbers
import types
from collections import deque
from collections.abc import Mapping
from enum import Enum
from pathlib import PurePath
from typing import Any

import numpy as np

from simopt._core.arrays import is_device_array, to_host

_DEEPEST = 8
_AS_TEXT = (str, bytes, range, Enum, datetime.date, datetime.time, datetime.timedelta)


def data_outline(value: Any, depth: int = _DEEPEST, met: dict[int, Any] | None = None) -> str:
    """Data in full. Objects, functions and files are parts of their own, so here they are names."""
    try:
        return _outline(value, depth, {} if met is None else met)
    except Exception:  # an object may answer any question with any error
        return type(value).__name__


def _outline(value: Any, depth: int, met: dict[int, Any]) -> str:
    if value is None or isinstance(value, _AS_TEXT):
        return repr(value) if isinstance(value, str) else str(value)
    if isinstance(value, numbers.Number | np.bool_):
        return str(value)
    if isinstance(value, PurePath | types.ModuleType | type) or not depth:
        return value.__qualname__ if isinstance(value, type) else ""
    if isinstance(value, list | dict):
        if id(value) in met:  # as in a graph, whose nodes list each other
            return "again"
        met[id(value)] = value
    if isinstance(value, Mapping):
        return str(sorted(data_outline(pair, depth - 1, met) for pair in list(value.items())))
    if isinstance(value, list | tuple | deque | set | frozenset):
        items = [data_outline(item, depth - 1, met) for item in list(value)]
        return str(sorted(items) if isinstance(value, set | frozenset) else items)
    if hasattr(type(value), "shape"):
        return _table_outline(value, depth - 1)
    return value.__qualname__ if inspect.isroutine(value) else type(value).__name__


def _table_outline(table: Any, depth: int) -> str:
    """An array of any library, a sparse matrix, a data frame or one of its columns."""
    if hasattr(table, "columns"):
        return data_outline([(name, table[name]) for name in table.columns], depth)
    if hasattr(table, "tocoo"):
        return data_outline([table.shape, table.tocoo().coords, table.tocoo().data], depth)
    array = np.asarray(to_host(table) if is_device_array(table) else table)
    labels = data_outline(table.index, depth) if hasattr(table, "iloc") else ""
    if array.dtype.hasobject:
        return labels + hashed(data_outline(array.tolist(), depth))
    return f"{labels}{array.shape}{hashlib.sha256(array.tobytes()).hexdigest()}"


def hashed(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:16]
