"""Every operation of the IR, with its sorts, and the pass that replaces it."""

from typing import NamedTuple

BETWEEN_EVENTS, IN_A_LOOP = "between events", "in a loop"


class Signature(NamedTuple):
    """A sort is a letter of `Sort`, or "a" for any. Calls and C's functions take any number."""

    operands: str | None
    result: str  # "" for none
    is_pure: bool = False  # so it is dropped if its result isn't used
    successors: int | None = None  # of an operation that ends a block
    replaced_by: str = ""  # a pass; the emitters take only the operations that have none


def _pure(names: str, operands: str | None, result: str, by: str = "") -> dict[str, Signature]:
    return dict.fromkeys(names.split(), Signature(operands, result, True, None, by))


OPERATIONS: dict[str, Signature] = {
    # On 64 bits, without Python's checks. A truth value is 0 or 1.
    **_pure("add sub mul mulhi div rem and or xor shl shr sar", "ii", "i"),
    **_pure("add_overflows sub_overflows mul_overflows", "ii", "i"),
    **_pure("lt le gt ge eq ne below", "ii", "i"),
    **_pure("clz", "i", "i"),
    **_pure("fadd fsub fmul fdiv", "ff", "f"),
    **_pure("flt fle fgt fge feq fne", "ff", "i"),
    **_pure("bits trunc", "f", "i"),
    **_pure("unbits float", "i", "f"),
    **_pure("math", None, "f"),  # the detail is the name of a function in C's library
    **_pure("copy", "a", "a"),
    # On the replication's memory. The operand is an address, and the detail an `Access`.
    **_pure("load", "i", "a"),
    "store": Signature("ia", ""),
    "call": Signature(None, "a"),
    **_pure("has_failed", "", "i"),  # of the block's latest call
    "must_stop": Signature("", "i"),  # whether the user has interrupted the run
    "any_lane": Signature("i", "i"),  # whether it holds in a lane of a GPU's warp, which meet here
    "jump": Signature("", "", successors=1),
    "branch": Signature("i", "", successors=2),  # the detail is True if the first is unlikely
    "return": Signature("a", "", successors=0),
    "fail": Signature("", "", successors=0),
    # Whether garbage is to be collected. The detail is `BETWEEN_EVENTS` or `IN_A_LOOP`.
    "is_collection_due": Signature("", "i", replaced_by="place_collections"),
    # That the step in the detail, which is the model's own, takes its first or second way.
    "take_way": Signature("i", "", replaced_by="record_branches"),
    # On objects. The detail is the `Class`, the `Field` or the `Static`.
    **_pure("new", "", "w", "lay_out"),
    **_pure("field", "w", "a", "lay_out"),
    "set_field": Signature("wa", "", replaced_by="lay_out"),
    **_pure("static", "", "w", "lay_out"),
    "set_static": Signature("w", "", replaced_by="lay_out"),
    # On words. The detail of `box` and `unbox` is "float", "bool", "small" or "int".
    **_pure("box", "a", "w", "encode_words"),
    **_pure("unbox", "w", "a", "encode_words"),
    **_pure("has_class", "w", "i", "encode_words"),  # one of those in the detail
    **_pure("is", "ww", "i", "encode_words"),
    **_pure("address word_bits", "w", "i", "encode_words"),
    **_pure("tag", "i", "w", "encode_words"),  # an address, with the tag in the detail
    "allocate": Signature("i", "i", replaced_by="encode_words"),
    # A halt ends the replication, and no `except` can catch it. The detail is its reason.
    "halt": Signature("", "", successors=0, replaced_by="encode_halts"),
    "note_place": Signature("", "", replaced_by="encode_halts"),  # for a halt that is under way
}
