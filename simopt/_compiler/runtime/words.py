"""How values lie in a replication's memory, which is one array of 64-bit words.

A word says what it holds, so the collector needs no types. A float is itself. The bit patterns
above every float hold objects, as a tag for the class and an address, and then small ints.

    registers | inputs | constants and globals | outputs | roots | one space | the other space

On a GPU, what no replication changes lies apart, at addresses from `SHARED` on, and all the threads
read the one copy.
"""


def signed(word: int) -> int:
    return (word + 2**63) % 2**64 - 2**63


OBJECTS = signed(0xFFFB << 48)
INT_ZERO = signed(0xFFFE << 48)
SMALL = 2**49  # an int of this size or more takes two words of its own
ADDRESS_BITS, SHARED = 2**32 - 1, 2**31

NONE_TAG, BOOL_TAG, UNSET_TAG, BLOCK_TAG, MOVED_TAG, RAW_TAG, FIRST_FREE_TAG = range(1, 8)
WIDE_TAG = 0xFFFF  # next to the small ints, so that one comparison finds any int


def tagged(tag: int, address: int = 0) -> int:
    return OBJECTS + (tag << 32) + address


NONE, FALSE, TRUE = tagged(NONE_TAG), tagged(BOOL_TAG), tagged(BOOL_TAG, 1)
UNSET = tagged(UNSET_TAG)
# A block begins with its length, as an int. If its words are raw bits, it has this tag instead.
RAW, MOVED, WIDE = tagged(RAW_TAG), tagged(MOVED_TAG), tagged(WIDE_TAG)

# Registers that the caller sets or reads.
ARENA_SIZE, KEY, SAMPLE, ERROR, HALT, MOST_LIVE, OUTPUTS = range(7)
# Where the image has its tables: each class's size, and the ranges that a replication may change.
SIZES, CHANGING, CHANGING_END, ROOTS_START = range(7, 11)
TOP, LIMIT, THRESHOLD, SPACE, OTHER_SPACE, ROOTS, DEPTH, IDENTITIES = range(11, 19)
PLACE = 19  # in the model, of a halt
ROW = 23  # on a CPU, the replication's place in its batch, counted from 1
# Of the kernel's stream: how far it is, two words for a rejection sampler, and its next words.
POSITION, ATTEMPT, AHEAD, AHEAD_WORDS = 20, 21, 24, 16
INPUTS = AHEAD + AHEAD_WORDS

# Among the outputs, an array has its extent on each axis, or one of these, and then its entries.
NO_AXIS, IRREGULAR = -1.0, -2.0  # the latter comes first, for what is no array of numbers

ROOT_WORDS = 512
MOST_DEPTH = 1000
# Halts. A replication is `LEFT_TO_PYTHON` where compiled code can't be sure of Python's answer.
OUT_OF_MEMORY, STOPPED, LEFT_TO_PYTHON, FIRST_FREE_HALT = range(1, 5)
