"""The data that a model finds outside itself, as it is when compiling begins."""

import enum
from collections.abc import Hashable
from typing import Any

import numpy as np

from simopt._compiler.refusal import Unsupported
from simopt._compiler.runtime import catalogue, words
from simopt._compiler.runtime.constants import Items, parts_of
from simopt._compiler.territory import MISSING, unwrapped
from simopt._compiler.typed import kinds
from simopt._compiler.typed.classes import class_of
from simopt._compiler.typed.kinds import BLOCK_CLASS, Item, Kind, Site, Stored, widened
from simopt._compiler.typed.program import Program, Static
from simopt._core.dependencies import UNBOUND

ANY_KEY, EVERY_KEY = ("any",), ("every",)  # a block's cells: for keys not known, and for all
NEW_KEY = ("new",)  # an empty cell, whose readers hear of each new key
REWRITTEN = ("rewritten",)  # not empty if the block's `lengths` may not hold
MOST_WORDS = 2**24
_MOST_KEYS, _DEEPEST = 64, 8
_PLAIN = {None: kinds.IS_NONE, True: kinds.IS_TRUE, False: kinds.IS_FALSE}


class Outside:
    def __init__(self, program: Program) -> None:
        self.program = program
        self._met: dict[Hashable, tuple[Item, Any]] = {}
        self._waiting: list[tuple[Stored, dict[str, Any], int]] = []
        self._words = 0

    def item(self, value: Any) -> Item:
        found = self._item(value, None, 0)
        while self._waiting:
            stored, parts, depth = self._waiting.pop()
            for name, part in parts.items():
                stored.fields[name] = self._item(part, (stored.site, name), depth + 1)
                stored.site.field_names[name] = None
                self._note(stored.site, name, stored.fields[name][0])
        return found

    @property
    def read_ids(self) -> frozenset[int]:
        """Those of the objects that compiling has read."""
        return frozenset(id(value) for _, value in self._met.values())

    def met(self, value: Any) -> Item:
        """Its item if compiling has read it, and that of None otherwise."""
        return self._met[id(value)][0] if id(value) in self._met else (kinds.IS_NONE, None)

    def initial(self, static: Static) -> Item:
        return self.item(static.initial)

    def _note(self, site: Site, key: Hashable, kind: Kind) -> None:
        self.program.grow(site.cell(key), widened(frozenset([kind])))

    def _item(self, value: Any, home: Hashable, depth: int) -> Item:
        """Objects of one class that have the same `home` share a site."""
        if isinstance(value, np.integer | np.bool_ | np.float64):
            kind, number = self._item(value.item(), home, depth)
            return _in_dtype(kind, value.dtype), value.item() if number is None else number
        value = value.item() if isinstance(value, np.str_) else value
        if value is UNBOUND:
            return kinds.IS_UNSET, None
        if value is None or isinstance(value, bool):
            return _PLAIN[value], None
        if isinstance(value, float):
            return kinds.A_FLOAT, float(value) if value == value else float("nan")
        if type(value) is int:
            if value != words.signed(value):
                raise Unsupported(
                    "a kernel's whole numbers end at 2**63; write this one as a float"
                )
            return self.program.literal(value), value
        key = value if type(value) is str else id(value)
        if key not in self._met:
            home = "deep" if depth > _DEEPEST else home
            is_block = isinstance(value, Items)
            self._met[key] = (self._block if is_block else self._object)(value, home, depth), value
        return self._met[key][0]

    def _object(self, value: Any, home: Hashable, depth: int) -> Item:
        original, value = value, catalogue.as_constant(unwrapped(value))
        try:
            parts = parts_of(value)
            cls = class_of(self.program, type(value))
        except Unsupported:  # which matters only if the model uses it
            return self.program.known(value), None
        is_text = type(value) is str
        if home is None or isinstance(value, enum.Enum) or (is_text and home != "many"):
            site = Site(cls, value if is_text else MISSING, is_single=True)
        else:
            site = self.program.site(home, cls)
        site.only = Stored(site, python=original)
        self._waiting.append((site.only, parts, 0 if is_text else depth))
        return site, site.only

    def _block(self, block: Items, home: Hashable, depth: int) -> Item:
        site, values = self.program.site(home, BLOCK_CLASS), block.values
        self._words += len(values)
        if self._words > MOST_WORDS:
            raise Unsupported(
                f"a compiled model can read at most {MOST_WORDS:,} numbers from outside"
            )
        is_short = len(values) <= _MOST_KEYS
        if is_short:
            site.lengths.add(len(values))
        else:
            self._note(site, REWRITTEN, kinds.IS_TRUE)
        if not is_short and (numbers := _as_words(values)):
            for every in (ANY_KEY, EVERY_KEY):
                self._note(site, every, numbers[0])
            return site, Stored(site, items=numbers[1])
        items = []
        for index, value in enumerate(values):
            key = self._key(block.keys[index]) if is_short and block.keys else ANY_KEY
            is_label = type(value) is str and not is_short
            items.append(self._item(value, "many" if is_label else (site, key), depth + 1))
            for cell in (key, EVERY_KEY):
                self._note(site, cell, items[-1][0])
        return site, Stored(site, items=items)

    def _key(self, key: Any) -> Hashable:
        is_literal = type(key) is str or (type(key) is int and 0 <= key < words.SMALL)
        return key_of(self._item(key, None, 0)[0]) if is_literal else ANY_KEY


def key_of(kind: Kind) -> Hashable:
    """Which of a block's cells has the type of what is stored under such a key."""
    key = kind.constant
    return key if type(key) is str or (type(key) is int and key >= 0) else ANY_KEY


def _as_words(values: Any) -> tuple[Kind, Any] | None:
    if not isinstance(values, np.ndarray) and set(map(type, values)) not in ({float}, {int}):
        return None
    array = np.asarray(values)
    if array.dtype.kind == "f":
        kind, bits = (
            kinds.A_FLOAT,
            np.where(np.isnan(array), np.nan, array).astype(float).view(np.int64),
        )
    elif array.dtype.kind in "iu" and array.min() >= -words.SMALL and array.max() < words.SMALL:
        kind, bits = kinds.SMALL_INT, array.astype(np.int64) + words.INT_ZERO
    else:
        return None
    return _in_dtype(kind, array.dtype) if array is values else kind, bits


def _in_dtype(kind: Kind, dtype: Any) -> Kind:
    dtype = np.dtype(dtype.name).type  # of which there may be two, such as long and long long
    return kinds.as_numpys(kind) if dtype is np.int64 else kinds.NUMPYS[dtype]
