"""Arithmetic and comparisons that the machine does itself."""

import operator

from simopt._compiler.ir.code import Field, Operand, Register, Sort
from simopt._compiler.lowering.control import throw
from simopt._compiler.lowering.scalars import alike, is_numpys, may_be_numpys, may_be_pythons
from simopt._compiler.lowering.walk import Value, Walk
from simopt._compiler.runtime import limits, words
from simopt._compiler.runtime.protocols import WholeMember
from simopt._compiler.typed import kinds
from simopt._compiler.typed.kinds import BOOL, FLOAT, INT, Class, form_of

MIRRORED = {"lt": "gt", "gt": "lt", "le": "ge", "ge": "le", "eq": "eq", "ne": "ne"}
_EXACT = 2**53  # a float holds every int up to this


def as_int(walk: Walk, value: Value) -> Operand:
    if form_of(value.type) in ("int", "bool"):
        return value.operand

    def converted(cls: Class | None, part: Value) -> Value:
        if cls is None or cls is kinds.FLOAT_CLASS:
            throw(walk, TypeError("a whole number is needed"))
        if cls in kinds.NUMBER_CLASSES:
            return Value(INT, part.operand)
        field = Field("value", (cls,))
        return walk.from_word(
            walk.code.op("field", part.operand, detail=field, sort=Sort.WORD), INT
        )

    return walk.by_class(value, _number_class, converted).operand


def as_float(walk: Walk, value: Value) -> Operand:
    def converted(cls: Class | None, part: Value) -> Value:
        if cls is None:
            throw(walk, TypeError("a number is needed"))
        is_float = cls is kinds.FLOAT_CLASS
        return Value(FLOAT, part.operand if is_float else walk.code.op("float", as_int(walk, part)))

    return walk.by_class(value, _number_class, converted).operand


def _number_class(cls: Class) -> Class | None:
    return cls if cls in kinds.NUMBER_CLASSES or WholeMember in cls.bases else None


def combined(walk: Walk, name: str, left: Value, right: Value) -> Value:
    """Apply the operator of that name in the `operator` module to two numbers."""
    forms = form_of(left.type), form_of(right.type)
    is_bitwise = name in ("and", "or", "xor")
    if name == "truediv" or ("float" in forms and not is_bitwise):
        result = _floats(walk, name, left, right)
    elif forms[0] == "word":
        return walk.by_class(left, _number_class, lambda _, own: combined(walk, name, own, right))
    elif forms[1] == "word":
        return walk.by_class(right, _number_class, lambda _, own: combined(walk, name, left, own))
    elif forms == ("bool", "bool") and is_bitwise:
        result = _bools(walk, name, left, right)
    elif forms == ("bool", "bool") and name not in MIRRORED and may_be_numpys(left, right):
        result = _numpys_bools(walk, name, left, right)
    elif is_bitwise:
        result = Value(INT, walk.code.op(name, as_int(walk, left), as_int(walk, right)))
    else:
        result = _ints(walk, name, left, right)
    return alike(walk, result, left, right)


def _bools(walk: Walk, name: str, left: Value, right: Value) -> Value:
    if kinds.single(left.type) and kinds.single(right.type):
        return walk.constant(bool(getattr(operator, f"__{name}__")(left.operand, right.operand)))
    return Value(BOOL, walk.code.op(name, left.operand, right.operand))


def _numpys_bools(walk: Walk, name: str, left: Value, right: Value) -> Value:
    """NumPy's sum of truth values is `or`, its product is `and`, and it has no difference."""
    code = walk.code
    if name == "sub":
        if not may_be_pythons(left, right):
            throw(walk, TypeError("NumPy can't subtract truth values"))
        return _ints(walk, name, left, right)
    both = code.op("and", left.operand, right.operand)
    if name == "mul":
        return Value(BOOL, both)
    if may_be_pythons(left, right):
        with code.unlikely(both):
            code.halt(words.LEFT_TO_PYTHON)
    return Value(BOOL, code.op("or", left.operand, right.operand))


def _floats(walk: Walk, name: str, left: Value, right: Value) -> Value:
    code, first, second = walk.code, as_float(walk, left), as_float(walk, right)
    if name in MIRRORED:
        code.assign(result := code.register(Sort.INT), code.op(f"f{name}", first, second))
        _compare_exactly(walk, name, left, Value(right.type, second), result)
        _compare_exactly(walk, MIRRORED[name], right, Value(left.type, first), result)
        return Value(BOOL, result)
    if name == "truediv" and may_be_pythons(left, right):
        with code.unlikely(code.op("feq", second, 0.0)):  # where NumPy gives infinity or NaN
            is_pythons = code.op("xor", is_numpys(walk, left, right).operand, 1)
            with code.only_if(is_pythons):
                throw(walk, ZeroDivisionError("division by zero"))
    return Value(FLOAT, code.op(f"f{name.removeprefix('true')}", first, second))


def may_be_wide(number: Value) -> bool:
    """Whether it may be one of Python's ints that a float can't hold."""
    ints = (kind for kind in number.type if kind.cls is kinds.INT_CLASS and not kind.dtype)
    return not all(map(kinds.is_small, ints))


def is_wide(walk: Walk, whole: Operand) -> Operand:
    return walk.code.op("below", 2 * _EXACT, walk.code.op("add", whole, _EXACT))


def _compare_exactly(walk: Walk, name: str, number: Value, real: Value, result: Register) -> None:
    """Mend the result if the number is an int that only its rounding made equal to the float."""
    code = walk.code

    def mended(is_int: bool, part: Value) -> Value:
        if is_int:
            with (
                code.unlikely(is_wide(walk, part.operand)),
                code.only_if(code.op("feq", code.op("float", part.operand), real.operand)),
                code.only_if(code.op("xor", is_numpys(walk, part, real).operand, 1)),
            ):
                code.assign(result, int(getattr(operator, name)(0, 1)))  # no int reaches 2**63
                with code.only_if(code.op("flt", real.operand, 2.0**63)):
                    code.assign(result, code.op(name, part.operand, code.op("trunc", real.operand)))
        return walk.constant(None)

    if may_be_wide(number):
        walk.by_class(number, lambda cls: cls is kinds.INT_CLASS, mended)


def _ints(walk: Walk, name: str, left: Value, right: Value) -> Value:
    code, first, second = walk.code, as_int(walk, left), as_int(walk, right)
    if name in MIRRORED and kinds.single(left.type) and kinds.single(right.type):
        return walk.constant(getattr(operator, name)(first, second))
    if name in MIRRORED:
        return Value(BOOL, code.op(name, first, second))
    ints = (kind for kind in left.type | right.type if kind.cls is kinds.INT_CLASS)
    if name == "mul" or not all(map(kinds.is_small, ints)):
        with code.unlikely(code.op(f"{name}_overflows", first, second)):
            code.halt(limits.TOO_LARGE)
    return Value(INT, code.op(name, first, second))
