"""Types. A type is the set of kinds of value that a variable or a field can hold.

Memory holds any value in one word, so no two kinds are ever in conflict. A small set only makes
for faster code, since there are fewer cases to tell apart at run time.
"""

import itertools
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from simopt._compiler.refusal import Dropped
from simopt._compiler.runtime import words
from simopt._compiler.runtime.arithmetic import Number
from simopt._compiler.territory import MISSING

_numbers = itertools.count()


class Class:
    """All that code can tell about a value at run time. `bases` hold its attributes, in order."""

    def __init__(self, tag: int, python: Any, bases: tuple[type, ...] = ()) -> None:
        self.tag, self.python, self.bases = tag, python, bases
        self.code: Any = None  # a closure's routine, or a generator's instance
        self.found: dict[Any, Any] = {}


class Kind:
    """If it `is_single`, it has only one value, and no code need carry that around.

    It has a `dtype` if it is one of NumPy's scalars.
    """

    def __init__(
        self, cls: Class, constant: Any = MISSING, is_single: bool = False, dtype: Any = None
    ) -> None:
        self.cls, self.constant, self.dtype, self.number = cls, constant, dtype, next(_numbers)
        self.is_single = is_single or constant is not MISSING


Type = frozenset[Kind]
NOTHING: Type = frozenset()


class Cell:
    """The type of a field, and the pieces of code to look at again when it grows."""

    def __init__(self) -> None:
        self.type = NOTHING
        self.readers: dict[Any, None] = {}


class Site(Kind):
    """The objects that are made at one place in the code, or found at one place outside it."""

    def __init__(self, cls: Class, constant: Any = MISSING, is_single: bool = False) -> None:
        super().__init__(cls, constant, is_single)
        self.cells: dict[Hashable, Cell] = {}
        self.field_names: dict[str, None] = {}  # in the order in which they are first set
        self.lengths: set[int] = set()  # of a block, as it is written
        self.only: Any = None  # the object, if it is single
        self.is_changed = False
        self.is_changed_by_model = False  # and not only in what the runtime notes for itself

    def cell(self, key: Hashable) -> Cell:
        if key not in self.cells:
            self.cells[key] = Cell()
        return self.cells[key]


@dataclass(eq=False)
class Stored:
    """What lies at a fixed address: an object's `fields`, or a block's `items` or words."""

    site: Site
    fields: dict[str, "Item"] = field(default_factory=dict)
    items: Any = None
    python: Any = None


Item = tuple[Kind, Any]  # with a number, a `Stored` or None


class Known(Kind):
    """A function, a class, a module, or a library's object that compiled code can't look into."""


INT_CLASS, FLOAT_CLASS = Class(words.WIDE_TAG, int, (Number,)), Class(0, float, (Number,))
BOOL_CLASS, BLOCK_CLASS = Class(words.BOOL_TAG, bool, (Number,)), Class(words.BLOCK_TAG, object)
NUMBER_CLASSES = (INT_CLASS, FLOAT_CLASS, BOOL_CLASS)

ANY_INT, SMALL_INT, A_FLOAT = Kind(INT_CLASS), Kind(INT_CLASS), Kind(FLOAT_CLASS)
IS_TRUE, IS_FALSE = Kind(BOOL_CLASS, True), Kind(BOOL_CLASS, False)
IS_NONE = Kind(Class(words.NONE_TAG, type(None)), None)
IS_UNSET = Kind(Class(words.UNSET_TAG, object), is_single=True)
INT, SMALL, FLOAT, NONE, UNSET, TRUE, FALSE = (
    frozenset([kind])
    for kind in (ANY_INT, SMALL_INT, A_FLOAT, IS_NONE, IS_UNSET, IS_TRUE, IS_FALSE)
)
BOOL = TRUE | FALSE

# NumPy's scalars have the same bits as Python's numbers, so only their kinds tell them apart.
_INT_DTYPES = (np.int8, np.uint8, np.int16, np.uint16, np.int32, np.uint32, np.int64, np.uint64)
NUMPYS: dict[type, Kind] = {dtype: Kind(INT_CLASS, dtype=dtype) for dtype in _INT_DTYPES}
NUMPYS[np.float64] = Kind(FLOAT_CLASS, dtype=np.float64)
NUMPYS[np.bool_] = Kind(BOOL_CLASS, dtype=np.bool_)
NUMPYS_SMALL_INT = Kind(INT_CLASS, dtype=np.int64)
_SMALL = {SMALL_INT, NUMPYS_SMALL_INT, *(NUMPYS[dtype] for dtype in _INT_DTYPES[:-2])}


def is_small(kind: Kind) -> bool:
    return kind in _SMALL or (kind.is_single and -words.SMALL <= kind.constant < words.SMALL)


def as_numpys(kind: Kind) -> Kind:
    """The kind that a number has once it has been in an array. Any other stays as it is."""
    if kind.dtype or kind.cls not in NUMBER_CLASSES:
        return kind
    if kind.cls is INT_CLASS:
        return NUMPYS_SMALL_INT if is_small(kind) else NUMPYS[np.int64]
    return NUMPYS[np.float64 if kind.cls is FLOAT_CLASS else np.bool_]


def as_pythons(kind: Kind) -> Type:
    if not kind.dtype:
        return frozenset([kind])
    if kind.cls is INT_CLASS:
        return SMALL if is_small(kind) else INT
    return FLOAT if kind.cls is FLOAT_CLASS else BOOL


def widened(given: Type) -> Type:
    """With one kind for all its ints of a dtype, and no literal among them."""
    if NUMPYS_SMALL_INT in given and NUMPYS[np.int64] in given:
        given -= {NUMPYS_SMALL_INT}
    ints = [kind for kind in given if kind.cls is INT_CLASS and not kind.dtype]
    if not ints or (len(ints) == 1 and not ints[0].is_single):
        return given
    return given.difference(ints) | (SMALL if all(map(is_small, ints)) else INT)


def joined(first: Type, second: Type) -> Type:
    if not first or second <= first:
        return first or second
    return widened(first | second)


def union(types: Iterable[Type]) -> Type:
    every = NOTHING.union(*types)
    return widened(every) if len(every) > 1 else every


def in_order(given: Iterable[Kind]) -> list[Any]:
    return sorted(given, key=lambda kind: kind.number)


def dropped_in(given: Iterable[Kind]) -> list[Dropped]:
    return [kind.constant for kind in in_order(k for k in given if k.cls.python is Dropped)]


def single(given: Type) -> Kind | None:
    if len(given) == 1:
        (kind,) = given
        return kind if kind.is_single else None
    return None


def form_of(given: Type) -> str:
    """How a register holds it: "int", "float", "bool", or as a "word" of memory."""
    form = "word"
    for number, kind in enumerate(given):
        own = _FORMS.get(kind.cls)
        if own is None or (number and own is not form):
            return "word"
        form = own
    return form


def is_float(given: Type) -> bool:
    return form_of(given) == "float"


_FORMS = {INT_CLASS: "int", FLOAT_CLASS: "float", BOOL_CLASS: "bool"}
