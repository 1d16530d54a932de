"""The instructions that move data, each as a C++ statement."""

from cuda_emulator.ptx.operands import c_type, unsigned
from cuda_emulator.ptx.parsing import listed


def _elements(operand):
    return listed(operand.strip("{}"))


def _item_type(op):
    """A floating number travels as its bits, and a signed one is extended."""
    return unsigned(op.type) if op.is_floating else op.type


def _load(op):
    item = _item_type(op)
    loads = [op.write(each, item, f"p[{i}]") for i, each in enumerate(_elements(op.operands[0]))]
    return f"{{auto p = ({c_type(item)}*){op.address(1)}; {''.join(loads)}}}"


def _store(op):
    stores = [f"p[{i}] = {op.pattern(each)};" for i, each in enumerate(_elements(op.operands[1]))]
    return f"{{auto p = ({c_type(_item_type(op))}*){op.address(0)}; {''.join(stores)}}}"


def _move(op):
    """Either side may be several narrow registers, the lowest bits first."""
    targets, sources = map(_elements, op.operands)
    if len(targets) == len(sources):
        return op.sets(op.pattern(sources[0]), "u64")
    width = op.bits // max(len(targets), len(sources))
    if len(sources) > 1:
        parts = [f"(u64){op.read(x, f'u{width}')} << {i * width}" for i, x in enumerate(sources)]
        return op.sets(" | ".join(parts), "u64")
    parts = [op.write(x, f"u{width}", f"y >> {i * width}") for i, x in enumerate(targets)]
    return f"{{u64 y = {op.pattern(sources[0])}; {''.join(parts)}}}"


def _address_conversion(op):
    """Only an address in shared memory differs from the host's."""
    return op.sets(op.a + f" {'-' if op.has('to') else '+'} (u64)shared" * op.has("shared"))


def _atomic(op):
    place = int(op.opcode == "atom")  # which returns the old value
    given, last = op.source(place + 1), op.source(-1)
    new = op.chosen(
        {"add": f"old + {given}", "exch": given, "cas": f"old == {given} ? {last} : old"}
    )
    if new is None:
        raise NotImplementedError(op.text)
    update = f"auto p = ({c_type(op.type)}*){op.address(place)}; auto old = *p; *p = {new};"
    return f"{{{update}{op.sets('old') if place else ''}}}"


MEMORY = {
    "ld": _load,
    "ldu": _load,
    "st": _store,
    "mov": _move,
    "cvta": _address_conversion,
    "atom": _atomic,
    "red": _atomic,
    "isspacep": lambda op: op.sets(str(int(op.has("global"))), "pred"),
    # Each thread is alone in its warp.
    "activemask": lambda op: op.sets("1"),
    "vote": lambda op: op.sets(op.source(1, "pred")),
    **dict.fromkeys(["membar", "fence", "nanosleep"], lambda op: ""),
}
