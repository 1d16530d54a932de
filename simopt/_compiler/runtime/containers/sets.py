"""Sets. A dict holds the members, and a set whose order something asks for also has `Slots`.

Python's order depends on the very steps that made a set, so each operation takes CPython's steps.
Where that order changes from process to process, as with texts, ours is that of insertion.
"""

from typing import Any

from simopt._compiler.runtime.containers.set_like import SetLike, in_any_order
from simopt._compiler.runtime.containers.set_order import Slots, pythons_hash
from simopt._compiler.runtime.primitives import by_owner, is_read, leave_to_python
from simopt._compiler.runtime.protocols import reflected
from simopt._compiler.runtime.stand_ins import replaces, replaces_starred
from simopt._compiler.set_layout import FULL


@replaces(frozenset)
class Members(SetLike):
    _members: Any
    _slots: Any  # None once a member's hash changes from process to process
    _has_order: Any  # only `_ordered` reads it, so that `_minds_order` can tell

    def __init__(self, items: Any = None) -> None:
        self._members, self._has_order = {}, True
        if self._minds_order():
            self._slots = Slots()
        kind: Any = type(items)
        if kind is frozenset and type(self) is kind and self._minds_order():
            self._clone(items)  # where Python returns the very same object
        elif items is not None:
            self._update(items)

    def _minds_order(self) -> Any:
        """Whether any code depends on its order. If none does, no code is made to keep it."""
        return is_read(self, "_has_order")

    def _ordered(self) -> Any:
        return self._slots if self._has_order else None

    def _kept_slots(self) -> Any:
        return self._ordered() if self._minds_order() else None

    def _taking(self, items: Any) -> Any:
        """The items that go into this set, in their own order only if that matters to it."""
        return items if self._minds_order() else in_any_order(items)

    def _like(self) -> Any:
        return frozenset()

    def _add(self, item: Any) -> None:
        if self._minds_order():
            self._add_in_order(item)
        else:
            self._members[item] = None

    @by_owner
    def _add_in_order(self, item: Any) -> None:
        slots, size = self._ordered(), len(self)
        self._members[item] = None
        if slots is not None and len(self) > size:
            code = pythons_hash(item)
            if code is None:
                self._slots = None
            else:
                slots._add(item, code)

    def _discard(self, item: Any) -> None:
        if self._minds_order():
            self._discard_in_order(item)
        else:
            self._members.pop(item, None)

    @by_owner
    def _discard_in_order(self, item: Any) -> None:
        slots = self._ordered()
        if slots is not None and item in self:
            slots._remove(item)
        self._members.pop(item, None)

    def _clear(self) -> None:
        self._members.clear()
        if self._minds_order():
            slots = self._ordered()
            if slots is None:
                self._slots = Slots()
            else:
                slots._clear()

    def _copy_members(self, other: Any) -> None:
        for item in other._members:
            self._members[item] = None

    def _clone(self, other: Any) -> None:
        self._copy_members(other)
        own, theirs = self._ordered(), other._ordered()
        if own is None or theirs is None:
            self._slots = None
        else:
            own._rebuild(theirs._mask)
            own._mirror(theirs)

    def _update(self, items: Any) -> None:
        slots, kind = self._kept_slots(), type(items)
        if slots is not None and isinstance(items, Members):
            if items is self or not items:
                return
            slots._reserve(len(items))
            theirs = items._ordered()
            if theirs is not None and slots._can_mirror(theirs):
                slots._mirror(theirs)
                self._copy_members(items)
                return
        elif slots is not None and kind is dict:
            slots._reserve(len(items))
        for item in self._taking(items):
            self._add(item)

    def _subtract(self, items: Any) -> None:
        if items is self:
            self._clear()
            return
        for item in in_any_order(items):
            self._discard(item)
        slots = self._kept_slots()
        if slots is not None:
            slots._tidy()

    def _toggle(self, items: Any) -> None:
        if items is self:
            self._clear()
            return
        is_distinct = isinstance(items, Members) or type(items) is dict
        for item in self._taking(items if is_distinct else set(items)):
            if item in self:
                self._discard(item)
            else:
                self._add(item)

    def _merged_copy(self) -> Any:
        made = self._like()
        made._update(self)
        return made

    def _refilled(self) -> Any:
        """A copy whose members are added one by one, as by `deepcopy`."""
        made = self._like()
        for item in made._taking(self):
            made._add(item)
        return made

    def _common(self, other: Any) -> Any:
        if other is self:
            return self._merged_copy()
        made, source, tested = self._like(), other, self
        if isinstance(other, Members) and len(other) > len(self):
            source, tested = self, other
        for item in made._taking(source):
            if item in tested:
                made._add(item)
                if len(made) == len(self):
                    break
        return made

    def _without(self, other: Any) -> Any:
        made, is_hashed = self._like(), isinstance(other, Members) or type(other) is dict
        if not is_hashed or (made._minds_order() and len(self) >> 2 > len(other)):
            made._update(self)
            made._subtract(other)
            return made
        for item in made._taking(self):
            if item not in other:
                made._add(item)
        return made

    def copy(self) -> Any:
        return self

    def union(self, *others: Any) -> Any:
        return self._union(others)

    def _union(self, others: Any) -> Any:
        made = self._merged_copy()
        for other in others:
            if other is not self:
                made._update(other)
        return made

    def intersection(self, *others: Any) -> Any:
        return self._intersection(others)

    def _intersection(self, others: Any) -> Any:
        made = self
        for other in others:
            made = made._common(other)
        return self._merged_copy() if made is self else made

    def difference(self, *others: Any) -> Any:
        made = None
        for other in others:
            if made is None:
                made = self._without(other)
            else:
                made._subtract(other)
        return self._merged_copy() if made is None else made

    def symmetric_difference(self, other: Any) -> Any:
        made = self._like()
        made._update(other)
        made._toggle(self)
        return made

    def issubset(self, other: Any) -> bool:
        if isinstance(other, Members):
            return self <= other
        return len(self._common(other)) == len(self)

    def issuperset(self, other: Any) -> bool:
        return all(item in self for item in in_any_order(other))

    def _unordered(self) -> Any:
        return self._members

    def __len__(self) -> int:
        return len(self._members)

    def __contains__(self, item: Any) -> bool:
        return item in self._members

    def __iter__(self) -> Any:
        return self._in_order(len(self))

    @by_owner
    def _in_order(self, size: int) -> Any:
        if self._ordered() is None:
            for item in self._members:  # noqa: UP028
                yield item
        else:
            slot = 0
            while len(self) == size:
                slots = self._slots
                if slots is None:
                    leave_to_python()
                if slot > slots._mask:
                    return
                if slots._mark(slot) == FULL:
                    yield slots._key(slot)
                slot += 1
            raise RuntimeError("the set changed size during iteration")

    def __or__(self, other: Any) -> Any:
        if not isinstance(other, Members):
            return reflected(other, "__ror__", self)
        made = self._merged_copy()
        if other is not self:
            made._update(other)
        return made

    def __and__(self, other: Any) -> Any:
        if not isinstance(other, Members):
            return reflected(other, "__rand__", self)
        return self._common(other)

    def __sub__(self, other: Any) -> Any:
        if not isinstance(other, Members):
            return reflected(other, "__rsub__", self)
        return self._without(other)

    def __xor__(self, other: Any) -> Any:
        if not isinstance(other, Members):
            return reflected(other, "__rxor__", self)
        return self.symmetric_difference(other)


@replaces(set)
class Set(Members):
    add = Members._add
    discard = Members._discard
    clear = Members._clear
    copy = Members._merged_copy
    symmetric_difference_update = Members._toggle

    def _like(self) -> Any:
        return set()

    def remove(self, item: Any) -> None:
        size = len(self)
        self._discard(item)
        if len(self) == size:
            raise KeyError("the set has no such member")

    def pop(self) -> Any:
        if not self:
            raise KeyError("the set is empty")
        slots = self._ordered()
        item = next(iter(self._members)) if slots is None else slots._next_to_pop()
        self._discard(item)
        return item

    def update(self, *others: Any) -> None:
        for other in others:
            self._update(other)

    def difference_update(self, *others: Any) -> None:
        for other in others:
            self._subtract(other)

    def intersection_update(self, *others: Any) -> None:
        self._become(self._intersection(others))

    def _become(self, other: Any) -> None:
        """Take over the members of a set that nothing else holds."""
        if self._minds_order():
            own, theirs = self._ordered(), other._ordered()
            if own is not None and theirs is not None:
                theirs._finger = own._finger
            self._slots = theirs
        self._members.clear()
        self._copy_members(other)

    def __ior__(self, other: Any) -> Any:
        if not isinstance(other, Members):
            return self | other
        self._update(other)
        return self

    def __iand__(self, other: Any) -> Any:
        if not isinstance(other, Members):
            return self & other
        self._become(self._common(other))
        return self

    def __isub__(self, other: Any) -> Any:
        if not isinstance(other, Members):
            return self - other
        self._subtract(other)
        return self

    def __ixor__(self, other: Any) -> Any:
        if not isinstance(other, Members):
            return self ^ other
        self._toggle(other)
        return self


def with_all(made: Any, items: Any) -> Any:
    """For a star between braces."""
    made._update(items)
    return made


@replaces_starred(set.union)
def union_of(sets: Any, first: Any = None) -> Any:
    return sets[0]._union(sets[1:]) if first is None else first._union(sets)


@replaces_starred(set.intersection)
def intersection_of(sets: Any, first: Any = None) -> Any:
    return sets[0]._intersection(sets[1:]) if first is None else first._intersection(sets)
