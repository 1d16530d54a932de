"""What sets have in common with the views of a dict's keys and items."""

from typing import Any


class SetLike:
    """It has `__len__` and `__contains__`, and `_unordered` gives its members in any order."""

    def isdisjoint(self: Any, other: Any) -> bool:
        return not any(item in self for item in in_any_order(other))

    def __le__(self: Any, other: Any) -> bool:
        _require_set(other)
        return len(self) <= len(other) and all(item in other for item in self._unordered())

    def __lt__(self: Any, other: Any) -> bool:
        return self <= other and len(self) < len(other)

    def __ge__(self, other: Any) -> Any:
        _require_set(other)
        return other <= self

    def __gt__(self, other: Any) -> Any:
        _require_set(other)
        return other < self

    def __eq__(self: Any, other: Any) -> bool:
        return isinstance(other, SetLike) and self <= other and len(self) == len(other)  # type: ignore[arg-type]


def _require_set(other: Any) -> None:
    if not isinstance(other, SetLike):
        raise TypeError("only a set can be a part of a set")


def in_any_order(items: Any) -> Any:
    """For those who don't mind in which order a set gives its members."""
    return items._unordered() if isinstance(items, SetLike) else items  # type: ignore[attr-defined]
