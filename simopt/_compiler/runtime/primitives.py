"""What the runtime is built from. The compiler puts machine operations in place of each call."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

_Function = TypeVar("_Function", bound=Callable[..., Any])
SHARED: set[Any] = set()
BY_OWNER: set[Any] = set()
APART: set[Any] = set()


def shared(function: _Function) -> _Function:
    """Compile it once for all its callers."""
    SHARED.add(function)
    return function


def by_owner(function: _Function) -> _Function:
    """Compile it once for all calls whose first argument is made at the same place."""
    BY_OWNER.add(function)
    return function


def apart(function: _Function) -> _Function:
    """It runs seldom, so keep it out of its callers' code."""
    APART.add(function)
    return function


@dataclass(frozen=True)
class Primitive:
    name: str

    def __call__(self, *arguments: Any) -> Any:
        raise RuntimeError(f"{self.name} exists only in compiled code")


@dataclass(frozen=True)
class Operation(Primitive):
    """One machine operation. `sorts` has a letter for each argument, and then for the result:
    i for an int, f for a float, b for a truth value, s for an int that is known to be small.
    """

    sorts: str


# On 64 bits, without Python's checks.
plus, minus, times, high_product, quotient, remainder = (
    Operation(name, "iii") for name in ("add", "sub", "mul", "mulhi", "div", "rem")
)
left, right, signed_right = (Operation(name, "iii") for name in ("shl", "shr", "sar"))
is_below = Operation("below", "iib")  # without sign
leading_zeros = Operation("clz", "is")
bits_of, truncated = Operation("bits", "fi"), Operation("trunc", "fi")
as_float, ieee_ratio = Operation("same", "ff"), Operation("fdiv", "fff")


def from_c(name: str, arguments: int = 1) -> Operation:
    """A function of C's math library."""
    return Operation(f"c_{name}", "f" * (arguments + 1))


peek = Primitive("peek")  # (address): the word there, as an int
poke = Primitive("poke")  # (address, word)
peek_float = Primitive("peek_float")
allocate = Primitive("allocate")  # (words): their address
word_of = Primitive("word_of")  # (value)

# A block is a row of words. Types follow `key` if it is a literal, as in `record["wait"]`.
block_at = Primitive("block_at")  # (address, like=None): a new block, or one typed as `like`
read = Primitive("read")  # (block, index, key=None)
write = Primitive("write")  # (block, index, value, key=None)
read_raw = Primitive("read_raw")  # (block, index): the word, as an int
read_float = Primitive("read_float")  # (block, index): the word, which must be a float
write_raw = Primitive("write_raw")  # (block, index, word)

# An object's own attributes, without its class's hooks and properties.
own_attribute = Primitive("own_attribute")  # (object, name, new=None), with MISSING for no value
attributes_now = Primitive("attributes_now")  # (object): a new dict of them all
copied = Primitive("copied")  # (object, function): a new object, with the function of each

resume = Primitive("resume")  # (generator, exception or None): whether it has yielded again
safe_point = Primitive("safe_point")  # (): garbage may be collected here
is_read = Primitive("is_read")  # (object, name): whether any code reads that field of it
is_set = Primitive("is_set")  # (object, name): whether any code sets it
holds_only = Primitive("holds_only")  # (sequence, class): whether any item must be of that class
for_types_only = Primitive("for_types_only")  # (): False, yet the code under it gives its types
is_dropped = Primitive("is_dropped")  # (value): whether it comes from code that was left out
is_constant = Primitive("is_constant")  # (value): whether its type has no other
is_on_gpu = Primitive("is_on_gpu")  # ()
refuse = Primitive("refuse")  # (reason): the model won't compile if this can be reached
halt = Primitive("halt")  # (reason): the run ends with an error if this is reached
leave_to_python = Primitive("leave_to_python")  # (): this replication is run again, uncompiled

# NumPy's scalars and Python's numbers differ only in their types, and the runtime's own
# `isinstance`, `type` and `is` don't tell them apart.
as_numpys = Primitive("as_numpys")  # (value): a number as NumPy's; anything else as it is
as_pythons = Primitive("as_pythons")  # (value): the reverse
# (result, a, b=None): NumPy's if an operation on those is, in the dtype that they promote to.
alike = Primitive("alike")
# (a, b=None): whether either is. A replication is left to Python if the types can't tell, so ask
# only where it matters, as before a division by zero.
is_numpys = Primitive("is_numpys")
one_like = Primitive("one_like")  # (value): 1 in the type of a number, and None for anything else
is_dtype_of = Primitive("is_dtype_of")  # (value, unit); left to Python if the types can't tell
may_have_dtype = Primitive("may_have_dtype")  # (value, class): whether it may be NumPy's, and such
