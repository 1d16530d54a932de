"""Arguments and results, taken apart into what varies (the leaves) and the frame that holds it."""

from collections.abc import Iterator
from typing import Any

from simopt._core.arrays import is_device_array

_SLOT = object()


def kind_of(leaf: Any) -> Any:
    return None if isinstance(leaf, float) else (leaf.shape, leaf.dtype)


def taken_apart(value: Any, leaves: list[Any]) -> Any:
    """What is left of `value` once its arrays and floats have been added to `leaves`."""
    if isinstance(value, tuple | list):
        return type(value), tuple(taken_apart(each, leaves) for each in value)
    if isinstance(value, float) or is_device_array(value):
        leaves.append(value)
        return _SLOT
    return value


def put_together(frame: Any, leaves: Iterator[Any]) -> Any:
    if not isinstance(frame, tuple):
        return next(leaves) if frame is _SLOT else frame
    kind, parts = frame
    items = [put_together(each, leaves) for each in parts]
    return kind(*items) if hasattr(kind, "_fields") else kind(items)


def largest_size(leaves: list[Any]) -> int:
    return max((getattr(leaf, "size", 1) for leaf in leaves), default=0)
