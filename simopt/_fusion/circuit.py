"""Gates on single numbers, each of which writes a cell of its own."""

import functools
from importlib import resources
from typing import Any

import numpy as np

from simopt._core.arrays import Array, HostArray
from simopt._core.cuda import raw_kernel

MOST_GATES = 2**20  # past that, the calls are large enough to be worth their launches
_MOST_WORDS = 384  # a kernel's arguments must fit in 4 KB
_THREADS, _OPERATION_SHIFT = 512, 24

# On the reals in cells `a`, `b` and `c`. A truth value is the real 0 or 1.
REAL_OPERATIONS = {
    "add": "a + b",
    "subtract": "a - b",
    "multiply": "a * b",
    "divide": "a / b",
    "pow": "pow(a, b)",
    "hypot": "hypot(a, b)",
    "maximum": "a != a || a > b ? a : b",
    "minimum": "a != a || a < b ? a : b",
    "minimum_of_known": "fmin(a, b)",
    "less": "a < b",
    "less_equal": "a <= b",
    "equal": "a == b",
    "not_equal": "a != b",
    "abs": "fabs(a)",
    "ceil": "ceil(a)",
    "exp": "exp(a)",
    "floor": "floor(a)",
    "log": "log(a)",
    "round": "rint(a)",
    "sqrt": "sqrt(a)",
}
# These are written out in circuit.cu.
_MOVES = ["constant", "word", "copy", "select", "gather", "to_real", "to_whole"]
_MOVES += [f"{way}_{size}" for way in ("load", "store") for size in (1, 4, 8)]
_CODES = {name: code for code, name in enumerate([*REAL_OPERATIONS, *_MOVES])}


class Circuit:
    """Gate `i` writes cell `i`, so an array of cells can be sliced and broadcast with no gate.

    `words` are the addresses of arrays and the bits of floats, which may change for each run.
    Arrays whose addresses stay are `kept` alive.
    """

    def __init__(self) -> None:
        self.words: list[int] = []
        self.kept: list[Array] = []
        self.gates = np.empty((MOST_GATES, 4), np.int32)  # clearing them would take milliseconds
        self.depths = np.empty(MOST_GATES, np.int16)
        self.size = 0

    def add(self, operation: str, *cells: HostArray, literals: tuple[Any, ...] = ()) -> HostArray:
        """A gate for each element of the operands, which broadcast. Returns their cells."""
        shape = np.broadcast_shapes(*map(np.shape, (*cells, *literals)))
        own = slice(self.size, self.size + int(np.prod(shape)))
        if own.stop > MOST_GATES:
            raise OverflowError("too many gates")
        written = np.arange(own.start, own.stop, dtype=np.int32).reshape(shape)
        gates = self.gates[own].reshape(*shape, 4)
        gates[..., 0] = written | _CODES[operation] << _OPERATION_SHIFT
        for place, operand in enumerate((*cells, *literals, 0, 0)[:3], 1):
            gates[..., place] = operand
        deepest = max((self.depths[each].max(initial=0) for each in cells), default=-1)
        self.depths[own], self.size = deepest + 1, own.stop
        return written

    def constant(self, value: np.float64 | np.int64) -> HostArray:
        return self.add("constant", literals=tuple(np.array([value]).view(np.int32)))

    def new_word(self, value: int = 0) -> int:
        if len(self.words) == _MOST_WORDS:
            raise OverflowError("too many arrays")
        self.words.append(value)
        return len(self.words) - 1


class LoadedCircuit:
    """Its gates are on the device, by depth: those of one level need not wait for each other."""

    def __init__(self, circuit: Circuit, xp: Any) -> None:
        depths, words, self._kept = circuit.depths[: circuit.size], circuit.words, circuit.kept
        gates = xp.asarray(circuit.gates.take(np.argsort(depths, kind="stable"), axis=0))
        ends = xp.asarray(np.cumsum(np.bincount(depths)).astype(np.int32))
        self._arguments = (gates, ends, np.int32(len(ends)), xp.empty(circuit.size))
        self._struct = np.zeros(1, [("words", np.uint64, _MOST_WORDS)])
        self.words = self._struct["words"][0]
        self.words[: len(words)] = words

    def run(self) -> None:
        """In a single block, whose threads can wait for each other."""
        raw_kernel(_source(), "run")((1,), (_THREADS,), (*self._arguments, self._struct))


@functools.cache
def _source() -> str:
    cases = [f"case {name.upper()}: return {c};" for name, c in REAL_OPERATIONS.items()]
    return "\n".join(
        [
            f"enum {{{', '.join(name.upper() for name in _CODES)}}};",
            f"#define REAL_OPERATIONS {' '.join(cases)}",
            f"#define MOST_WORDS {_MOST_WORDS}",
            f"#define THREADS {_THREADS}",
            f"#define OPERATION_SHIFT {_OPERATION_SHIFT}",
            resources.files(__package__).joinpath("circuit.cu").read_text(encoding="ascii"),
        ]
    )
