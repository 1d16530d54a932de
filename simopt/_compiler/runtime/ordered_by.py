"""Orders that the standard library derives: `total_ordering`, `cmp_to_key` and the modes."""

import collections
import functools
import statistics
from typing import Any

from simopt._compiler.runtime.primitives import leave_to_python
from simopt._compiler.runtime.stand_ins import replaces

# What `total_ordering` puts into a class, by the names that those functions have in `functools`.
_DERIVED: dict[str, Any] = {
    "_gt_from_lt": lambda a, b: not a.__lt__(b) and a != b,
    "_le_from_lt": lambda a, b: a.__lt__(b) or a == b,
    "_ge_from_lt": lambda a, b: not a.__lt__(b),
    "_ge_from_le": lambda a, b: not a.__le__(b) or a == b,
    "_lt_from_le": lambda a, b: a.__le__(b) and a != b,
    "_gt_from_le": lambda a, b: not a.__le__(b),
    "_lt_from_gt": lambda a, b: not a.__gt__(b) and a != b,
    "_ge_from_gt": lambda a, b: a.__gt__(b) or a == b,
    "_le_from_gt": lambda a, b: not a.__gt__(b),
    "_le_from_ge": lambda a, b: not a.__ge__(b) or a == b,
    "_gt_from_ge": lambda a, b: a.__ge__(b) and a != b,
    "_lt_from_ge": lambda a, b: not a.__ge__(b),
}
for _name in _DERIVED.keys() & vars(functools):
    replaces(vars(functools)[_name])(_DERIVED[_name])


@replaces(functools.cmp_to_key)
def cmp_to_key(mycmp: Any) -> Any:
    return lambda obj: _Key(obj, mycmp)


class _Key:
    def __init__(self, obj: Any, compare: Any) -> None:
        self.obj, self._compare = obj, compare

    def _versus(self, other: Any) -> Any:
        return self._compare(self.obj, other.obj)

    def __lt__(self, other: Any) -> Any:
        """If each comes before the other, a sort depends on the very comparisons that it makes."""
        is_before = self._versus(other) < 0
        if is_before and other._versus(self) < 0:
            leave_to_python()
        return is_before

    def __gt__(self, other: Any) -> Any:
        return self._versus(other) > 0

    def __le__(self, other: Any) -> Any:
        return self._versus(other) <= 0

    def __ge__(self, other: Any) -> Any:
        return self._versus(other) >= 0

    def __eq__(self, other: Any) -> Any:
        return self._versus(other) == 0


@replaces(statistics.multimode)
def multimode(data: Any) -> Any:
    counts = collections.Counter(iter(data))
    most = max(counts.values(), default=0)
    return [value for value in counts if counts[value] == most]


@replaces(statistics.mode)
def mode(data: Any) -> Any:
    modes = multimode(data)
    if not modes:
        raise statistics.StatisticsError("there are too few data")
    return modes[0]
