"""Enums. Their members are constants, and some of them are also ints, texts or flags."""

import enum
from typing import Any

from simopt._compiler.runtime.primitives import leave_to_python
from simopt._compiler.runtime.protocols import ARITHMETIC, COMPARISONS, WholeMember, plain

_OF_ONE: dict[str, Any] = {
    **{"int": lambda x: x, "float": float, "bool": bool, "abs": abs},
    **{"neg": lambda x: -x, "pos": lambda x: x},
}
_OF_TWO = ARITHMETIC | COMPARISONS | {"xor": lambda a, b: a ^ b}


def _of_value(function: Any) -> Any:
    def method(self: Any) -> Any:
        return function(self.value)

    return method


def _of_values(function: Any, is_reflected: bool) -> Any:
    def method(self: Any, other: Any) -> Any:
        return function(other, self.value) if is_reflected else function(self.value, plain(other))

    return method


for _name, _function in _OF_ONE.items():
    setattr(WholeMember, f"__{_name}__", _of_value(_function))
for _name, _function in _OF_TWO.items():
    setattr(WholeMember, f"__{_name}__", _of_values(_function, False))
    setattr(WholeMember, f"__r{_name}__", _of_values(_function, True))


class FlagMember:
    """Combining flags makes new members, which only Python can do."""

    value: Any

    def __bool__(self) -> bool:
        return bool(self.value)

    def __contains__(self, other: Any) -> Any:
        return other.value & self.value == other.value

    def _combined(self, other: Any = None) -> Any:
        leave_to_python()

    __or__ = __and__ = __xor__ = __invert__ = __len__ = __iter__ = _combined


def member_with(members: Any, missing: Any, value: Any) -> Any:
    """What calling an enum gives. `missing` is its `_missing_`."""
    for member in members:
        if member is value or member.value == value:
            return member
    found = missing(value)
    if found is None:
        raise ValueError("the enum has no such value")
    return found


def missing_of(kind: Any) -> Any:
    if kind._missing_.__module__ != "enum":
        return kind._missing_
    return _combined_flag if issubclass(kind, enum.Flag) else _no_member


def _no_member(value: Any) -> None:
    return None


def _combined_flag(value: Any) -> None:
    leave_to_python()


def shown_as(member: enum.Enum) -> dict[str, Any]:
    """The fields that a member has for its uses as a text."""
    parts: dict[str, Any] = {"$shown": str(member) if str(member) == format(member) else None}
    if isinstance(member, str):
        parts |= {"$codes": tuple(map(ord, str.__str__(member))), "$is_constant": False}
    return parts
