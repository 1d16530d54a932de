"""Arithmetic and comparisons that the machine does itself."""

import operator

from simopt._compiler.ir.code import Operand
from simopt._compiler.lowering.control import throw
from simopt._compiler.lowering.walk import Value, Walk
from simopt._compiler.runtime import arithmetic
from simopt._compiler.typed import kinds
from simopt._compiler.typed.kinds import BOOL, FLOAT, INT, Class, form_of

MIRRORED = {"lt": "gt", "gt": "lt", "le": "ge", "ge": "le", "eq": "eq", "ne": "ne"}


def as_int(walk: Walk, value: Value) -> Operand:
    if form_of(value.type) in ("int", "bool"):
        return value.operand

    def converted(cls: Class | None, part: Value) -> Value:
        if cls not in (kinds.INT_CLASS, kinds.BOOL_CLASS):
            throw(walk, TypeError("a whole number is needed"))
        return Value(INT, part.operand)

    return walk.by_class(value, _number_class, converted).operand


def as_float(walk: Walk, value: Value) -> Operand:
    def converted(cls: Class | None, part: Value) -> Value:
        if cls is None:
            throw(walk, TypeError("a number is needed"))
        is_float = cls is kinds.FLOAT_CLASS
        return Value(FLOAT, part.operand if is_float else walk.code.op("float", part.operand))

    return walk.by_class(value, _number_class, converted).operand


def _number_class(cls: Class) -> Class | None:
    return cls if cls in kinds.NUMBER_CLASSES else None


def combined(walk: Walk, name: str, left: Value, right: Value) -> Value:
    """Apply the operator of that name in the `operator` module to two numbers."""
    if name in ("and", "or", "xor"):
        return _bitwise(walk, name, left, right)
    if name == "truediv" or kinds.is_float(left.type) or kinds.is_float(right.type):
        return _floats(walk, name, left, right)

    def is_float(cls: Class) -> bool:
        return cls is kinds.FLOAT_CLASS

    if any(is_float(kind.cls) for kind in left.type):
        return walk.by_class(left, is_float, lambda _, part: combined(walk, name, part, right))
    if any(is_float(kind.cls) for kind in right.type):
        return walk.by_class(right, is_float, lambda _, part: combined(walk, name, left, part))
    return _ints(walk, name, left, right)


def _bitwise(walk: Walk, name: str, left: Value, right: Value) -> Value:
    def is_bool(cls: Class) -> bool:
        return cls is kinds.BOOL_CLASS

    def of_parts(first: Value, second: Value) -> Value:
        if {first.type, second.type} <= {kinds.TRUE, kinds.FALSE}:
            known = getattr(operator, f"__{name}__")(first.operand, second.operand)
            return walk.constant(bool(known))
        held = BOOL if form_of(first.type) == form_of(second.type) == "bool" else INT
        return Value(held, walk.code.op(name, as_int(walk, first), as_int(walk, second)))

    return walk.by_class(
        left, is_bool, lambda _, a: walk.by_class(right, is_bool, lambda _, b: of_parts(a, b))
    )


def _floats(walk: Walk, name: str, left: Value, right: Value) -> Value:
    code, first, second = walk.code, as_float(walk, left), as_float(walk, right)
    if name in MIRRORED:
        return Value(BOOL, code.op(f"f{name}", first, second))
    is_numpys = left.type | right.type >= kinds.NUMPY_FLOAT
    if name == "truediv" and not is_numpys:
        with code.unlikely(code.op("feq", second, 0.0)):
            throw(walk, ZeroDivisionError("division by zero"))
    result = code.op(f"f{name.removeprefix('true')}", first, second)
    return Value(kinds.NUMPY_FLOAT if is_numpys else FLOAT, result)


def _ints(walk: Walk, name: str, left: Value, right: Value) -> Value:
    code, first, second = walk.code, as_int(walk, left), as_int(walk, right)
    if name in MIRRORED and kinds.single(left.type) and kinds.single(right.type):
        return walk.constant(getattr(operator, name)(first, second))
    if name in MIRRORED:
        return Value(BOOL, code.op(name, first, second))
    ints = (kind for kind in left.type | right.type if kind.cls is kinds.INT_CLASS)
    if name == "mul" or not all(map(kinds.is_small, ints)):
        with code.unlikely(code.op(f"{name}_overflows", first, second)):
            code.halt(arithmetic.TOO_LARGE)
    return Value(INT, code.op(name, first, second))
