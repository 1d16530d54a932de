"""What Python's syntax relies on: iteration, unpacking, generators, exceptions and methods.

A loop asks `__iter__` for an object, and then calls its `_has` and `_at` with 0, 1, 2 and so on.
"""

import collections
import itertools
import types
from typing import Any

import numpy as np

from simopt._compiler.runtime.primitives import leave_to_python, resume
from simopt._compiler.runtime.stand_ins import replaces

ARITHMETIC: dict[str, Any] = {
    "add": lambda a, b: a + b,
    "sub": lambda a, b: a - b,
    "mul": lambda a, b: a * b,
    "truediv": lambda a, b: a / b,
    "floordiv": lambda a, b: a // b,
    "mod": lambda a, b: a % b,
    "pow": lambda a, b: a**b,
    "and": lambda a, b: a & b,
    "or": lambda a, b: a | b,
}
COMPARISONS: dict[str, Any] = {
    "eq": lambda a, b: a == b,
    "ne": lambda a, b: a != b,
    "lt": lambda a, b: a < b,
    "le": lambda a, b: a <= b,
    "gt": lambda a, b: a > b,
    "ge": lambda a, b: a >= b,
}


def is_identical(a: Any, b: Any) -> bool:
    """What a container asks before `==`. Python tells NaNs apart by addresses, which ours lack."""
    if a is not b:
        return False
    if isinstance(a, float) and a != a:
        leave_to_python()
    return True


def reflected(other: Any, name: str, own: Any) -> Any:
    """An operator of a sequence or a text, when the `other` operand is of another kind."""
    if isinstance(other, (str, tuple, list, collections.deque)) or not hasattr(other, name):
        raise TypeError("the operator can't be used on these values")
    return getattr(other, name)(own)


class Iterable:
    def __iter__(self) -> Any:
        return self

    def __contains__(self, wanted: Any) -> bool:
        for item in self:  # noqa: SIM110
            if is_identical(item, wanted) or item == wanted:
                return True
        return False


class Iterator(Iterable):
    """It moves on each time that it is asked whether it has an item."""

    def __next__(self: Any) -> Any:
        if not self._has(0):
            raise StopIteration
        return self._at(0)


class Generator(Iterator):
    _position: int
    _yielded: Any
    _returned: Any

    def _has(self, _: int) -> Any:
        return resume(self, None)

    def _at(self, _: int) -> Any:
        return self._yielded


class Raised:
    """The base of all exceptions."""

    args: Any

    def __init__(self, *args: Any) -> None:
        self.args = args


class WholeMember:
    """A member of an `IntEnum`. `enums.py` gives it its methods."""

    value: Any


def plain(index: Any) -> Any:
    return index.value if isinstance(index, WholeMember) else index


def get_by_pair(owner: Any, first: Any, second: Any) -> Any:
    if isinstance(owner, np.ndarray):
        return owner._get_by_pair(first, second)  # type: ignore[attr-defined]
    key = first, second
    return owner[key]


def set_by_pair(owner: Any, first: Any, second: Any, value: Any) -> None:
    if isinstance(owner, np.ndarray):
        owner._set_by_pair(first, second, value)  # type: ignore[attr-defined]
    else:
        key = first, second
        owner[key] = value


@replaces(types.MethodType)
class Method:
    _function: Any
    _owner: Any

    def __eq__(self, other: Any) -> bool:
        is_method = isinstance(other, Method)
        return is_method and self._function is other._function and self._owner is other._owner


def ignored(*values: Any, **options: Any) -> None:
    """In place of printing and logging."""


def outcome_of(event: Any) -> Any:
    """What `yield event` gives. Taking it from the event here keeps its type apart from others'."""
    return event._value if hasattr(event, "$waiter") else None


def as_generator(items: Any) -> Any:
    return items if isinstance(items, Generator) else _each(items)


def _each(items: Any) -> Any:
    for item in items:  # noqa: UP028
        yield item


def forbid_stop(error: Any) -> None:
    if isinstance(error, StopIteration):
        raise RuntimeError("generator raised StopIteration")


class OwnExit:
    """A further base of an event whose `__exit__` is the model's."""


def suppresses(manager: Any, error: Any) -> Any:
    """SimPy's requests don't look at the exception, so they are spared finding its class."""
    if hasattr(manager, "$waiter") and not isinstance(manager, OwnExit):
        return manager.__exit__(error, error, None)
    return manager.__exit__(type(error), error, None)


def unpacked(items: Any, count: int) -> Any:
    if not isinstance(items, (tuple, list)):
        items = list(itertools.islice(items, count + 1))
    if len(items) != count:
        raise ValueError("the number of values to unpack is wrong")
    return items


def at_least(items: Any, count: int) -> Any:
    items = list(items)
    if len(items) < count:
        raise ValueError("not enough values to unpack")
    return items


def as_sequence(items: Any) -> Any:
    return items if isinstance(items, (tuple, list)) else list(items)


def copy_of_list(items: Any) -> Any:
    return list(items) if isinstance(items, list) else None


def require_unchanged(items: Any, copy: Any) -> None:
    if copy is None:
        return
    if len(items) != len(copy) or any(items[at] is not copy[at] for at in range(len(copy))):
        leave_to_python()


def has_length(items: Any, count: int) -> bool:
    return len(items) == count


def has_keys(record: Any, keys: Any) -> bool:
    for key in keys:
        if key not in record:
            return False
    return len(record) == len(keys)
