"""The views of a dict. Those of its keys and its items have the operators of sets."""

from typing import Any

from simopt._compiler.runtime.containers.set_like import SetLike
from simopt._compiler.runtime.containers.sets import with_all
from simopt._compiler.runtime.primitives import leave_to_python
from simopt._compiler.runtime.protocols import Iterable, is_identical

KEYS, VALUES = "keys", "values"


class View(Iterable):
    def __init__(self, owner: Any, part: str) -> None:
        self._owner, self._part = owner, part

    def __iter__(self) -> Any:
        return self._owner._entries(self._part, self._owner._size, self._owner._used)

    def __len__(self) -> int:
        return len(self._owner)


class KeysView(SetLike, View):
    def __contains__(self, key: Any) -> bool:
        return key in self._owner

    def _unordered(self) -> Any:
        return self

    def _as_set(self) -> Any:
        """Python sizes the set at once for the keys of a plain dict, which affects its order."""
        kind: Any = type(self._owner)
        return set(self._owner if kind is dict else self)

    def __or__(self, other: Any) -> Any:
        return with_all(self._as_set(), other)

    def __ror__(self, other: Any) -> Any:
        return with_all(set(other), self)

    def __sub__(self, other: Any) -> Any:
        return _without(self._as_set(), other)

    def __rsub__(self, other: Any) -> Any:
        return _without(set(other), self)

    def __xor__(self, other: Any) -> Any:
        if isinstance(self, ItemsView) and isinstance(other, ItemsView):
            leave_to_python()  # which takes other steps for these
        return _toggled(self._as_set(), other)

    def __rxor__(self, other: Any) -> Any:
        return _toggled(set(other), self)

    def __and__(self, other: Any) -> Any:
        if type(other) is set and len(self) <= len(other):
            return other.intersection(self)
        if isinstance(other, KeysView) and len(other) > len(self):
            return {item for item in self if item in other}
        return {item for item in other if item in self}

    __rand__ = __and__


class ItemsView(KeysView):
    def __contains__(self, item: Any) -> bool:
        if not (isinstance(item, tuple) and len(item) == 2 and item[0] in self._owner):
            return False
        value = self._owner[item[0]]
        return is_identical(value, item[1]) or bool(value == item[1])

    def _as_set(self) -> Any:
        return set(self)


def _without(made: Any, items: Any) -> Any:
    made._subtract(items)
    return made


def _toggled(made: Any, items: Any) -> Any:
    made._toggle(items)
    return made
