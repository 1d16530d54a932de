"""What a kernel on a GPU and the host agree on, and the CUDA C that every kernel shares."""

import functools
from importlib import resources
from typing import NamedTuple

from simopt._compiler.runtime import words

WARP = 32  # threads, which is also the size of each block
MOST_ROOM = 2**21  # words, for one replication's objects
# A replication that outgrows its arena begins again in spares, of which it takes 1 to 16.
SPARES, MOST_SPARES = 64, 16
OVERDUE_NANOSECONDS = 10**9  # into a launch, from when its threads ask whether to go on

# The signals are words of the host's memory, which the device reads and writes as it runs.
# `NEEDS + k` is set once a replication has needed up to 2**k words, and lacked a margin.
MUST_STOP, HALT, WAS_OVERDUE, HAS_LEFT_ROWS, NEEDS = range(5)
SIGNAL_WORDS = NEEDS + 64
# The board is in the device's memory. Launches take turns with two words for their start.
TAKEN_SPARES, HAS_HALTED, BEGAN = range(3)
BOARD_WORDS = BEGAN + 2

# Those of C's functions for which exact_math.cu has its own.
EXACT_FUNCTIONS = ("exp", "exp2", "log", "log2", "log10", "pow", "hypot", "tgamma")


class Launch(NamedTuple):
    """The arguments that every kernel takes. Sizes are in words, and arrays are addresses."""

    rows: int
    lanes: int  # the threads of each warp that take rows
    stride: int  # from one of an arena's words to the next: 1, or `lanes` if they are interleaved
    arenas: int
    fixed_size: int  # an arena has this, and then its room
    room: int
    spares: int
    spare_size: int
    is_left: int  # a byte for each row, if the host will launch those again; else 0
    board: int
    signals: int
    number: int
    most_nanoseconds: int  # after which replications are left unfinished


@functools.cache
def shared_source() -> str:
    """Each number that this module names is a macro there."""
    constants: dict[str, object] = {name: n for name, n in globals().items() if type(n) is int}
    constants |= {"OUT_OF_MEMORY": words.OUT_OF_MEMORY, "STOPPED": words.STOPPED}
    constants["LAUNCH_NAMES"] = ", ".join(Launch._fields)
    constants["LAUNCH_PARAMETERS"] = ", ".join(f"i64 {name}" for name in Launch._fields)
    defines = [f"#define {name} {value}" for name, value in constants.items()]
    files = (resources.files(__package__) / name for name in ("rows.cu", "exact_math.cu"))
    return "\n".join([*defines, *(file.read_text(encoding="ascii") for file in files)])
