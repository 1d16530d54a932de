"""Operators and truth: machine arithmetic on numbers, and special methods on objects."""

import types
from typing import Any

from simopt._compiler.advice import complaint
from simopt._compiler.ir.code import Sort
from simopt._compiler.lowering import control, numbers, scalars
from simopt._compiler.lowering.calls import call_method
from simopt._compiler.lowering.invoking import invoke
from simopt._compiler.lowering.walk import Value, Walk
from simopt._compiler.refusal import Dropped, DroppedInUse, Unsupported
from simopt._compiler.runtime import arithmetic, words
from simopt._compiler.typed import kinds
from simopt._compiler.typed.classes import find, title
from simopt._compiler.typed.kinds import BOOL, Class, Known

_SIGNS = {
    **{"add": "+", "sub": "-", "mul": "*", "truediv": "/", "floordiv": "//", "mod": "%"},
    **{"pow": "**", "matmul": "@", "and": "&", "or": "|", "xor": "^", "lshift": "<<"},
    **{"rshift": ">>", "lt": "<", "le": "<=", "gt": ">", "ge": ">="},
}
_IN_RUNTIME = {
    "floordiv": arithmetic.floor_quotient,
    "mod": arithmetic.modulo,
    "pow": arithmetic.power,
    "lshift": arithmetic.shifted_left,
    "rshift": arithmetic.shifted_right,
}
_NUMBER = "number"


def truth(walk: Walk, value: Value) -> Value:
    def way_for(cls: Class) -> Any:
        if cls in (*kinds.NUMBER_CLASSES, kinds.IS_NONE.cls):
            return cls
        has_truth = hasattr(cls.python, "__len__") or hasattr(cls.python, "__bool__")
        if cls.python is Dropped or (cls.code is not None and has_truth):
            return cls
        return next((n for n in ("__bool__", "__len__") if find(walk.program, cls, n)), "")

    def tested(way: Any, part: Value) -> Value:
        if way is kinds.BOOL_CLASS:
            return scalars.as_pythons(walk, part)
        if isinstance(way, str):
            return truth(walk, call_method(walk, part, way, [], {})) if way else walk.constant(True)
        if dropped := kinds.dropped_in(part.type):
            raise DroppedInUse(dropped[0])
        if kind := kinds.single(part.type):
            return walk.constant(_is_true(kind.constant))
        if way is kinds.FLOAT_CLASS:
            return Value(BOOL, walk.code.op("fne", part.operand, 0.0))
        return Value(BOOL, walk.code.op("ne", part.operand, 0))

    result = walk.by_class(value, way_for, tested)
    if result is value:
        return result
    always = frozenset(kind for kind in value.type if way_for(kind.cls) == "")
    about = value, value.type - kinds.NONE - kinds.FALSE, value.type - always - kinds.TRUE
    return Value(result.type, result.operand, about)


def _is_true(constant: Any) -> bool:
    try:
        return bool(constant)
    except ValueError:  # as from an array
        raise Unsupported(complaint(constant)) from None


def negated(walk: Walk, value: Value) -> Value:
    value = truth(walk, value)
    if kind := kinds.single(value.type):
        return walk.constant(not kind.constant)
    about = value.about and (value.about[0], value.about[2], value.about[1])
    return Value(BOOL, walk.code.op("xor", value.operand, 1), about)


def identical(walk: Walk, left: Value, right: Value) -> Value:
    if kinds.single(left.type):
        left, right = right, left
    if kinds.BOOL_CLASS in scalars.seen_by_model(walk, left) and right.type <= BOOL:
        return _is_pythons_bool(walk, left, right)
    if right.type <= BOOL:
        left = scalars.as_pythons(walk, left)
    have_ints = all(any(k.cls is kinds.INT_CLASS for k in v.type) for v in (left, right))
    if left.type.isdisjoint(right.type) and not have_ints:
        return walk.constant(False)
    is_single = kinds.single(right.type) and not have_ints
    if is_single and left.type == right.type:
        return walk.constant(True)
    about = (left, right.type, left.type - right.type) if is_single else None
    return Value(BOOL, walk.code.op("is", walk.word(left), walk.word(right)), about)


def _is_pythons_bool(walk: Walk, value: Value, truth_value: Value) -> Value:
    """NumPy's True equals Python's, and yet `is` not it."""
    if value.type.isdisjoint(BOOL):
        return walk.constant(False)
    with walk.code.unlikely(walk.code.op("is", walk.word(value), walk.word(truth_value))):
        walk.code.halt(words.LEFT_TO_PYTHON)
    return walk.constant(False)


def _special(walk: Walk, cls: Class, *names: str) -> Any:
    """The first of these methods that the class has, and where."""
    if cls in kinds.NUMBER_CLASSES:
        return _NUMBER
    found = ((name, find(walk.program, cls, f"__{name}__")) for name in names)
    return next((each for each in found if each[1]), None)


def unary(walk: Walk, name: str, value: Value) -> Value:
    def applied(way: Any, part: Value) -> Value:
        if way not in (_NUMBER, kinds.BOOL_CLASS):
            return call_method(walk, part, f"__{name}__", [], {})
        if name == "invert" and way is kinds.BOOL_CLASS:
            if scalars.may_be_pythons(part):
                raise Unsupported("~ on one truth value differs between Python and NumPy; use not")
            return numbers.combined(walk, "xor", part, walk.constant(True))
        factor = walk.constant(1 if name == "pos" else -1)
        return numbers.combined(walk, "xor" if name == "invert" else "mul", part, factor)

    def way_for(cls: Class) -> Any:
        return cls if cls is kinds.BOOL_CLASS else _special(walk, cls, name)

    return walk.by_class(value, way_for, applied)


def binary(walk: Walk, name: str, left: Value, right: Value, in_place: bool = False) -> Value:
    instead = ["eq"] if name == "ne" else []
    own = [f"i{name}", name] if in_place else [name, *instead]
    mirrored = [numbers.MIRRORED.get(name, f"r{name}"), *instead]

    def called(way: Any, owner: Value, other: Value) -> Value:
        result = call_method(walk, owner, f"__{way[0]}__", [other], {})
        return negated(walk, result) if (name, way[0]) == ("ne", "eq") else result

    def with_left(way: Any, first: Value) -> Value:
        def with_right(other_way: Any, second: Value) -> Value:
            if way is other_way is _NUMBER:
                return _of_numbers(walk, name, first, second)
            if other_way not in (None, _NUMBER):
                return called(other_way, second, first)
            return _without_method(walk, name, first, second)

        if way not in (None, _NUMBER):
            return called(way, first, right)
        return walk.by_class(right, lambda cls: _special(walk, cls, *mirrored), with_right)

    return walk.by_class(left, lambda cls: _special(walk, cls, *own), with_left)


def _of_numbers(walk: Walk, name: str, left: Value, right: Value) -> Value:
    if name in _IN_RUNTIME:
        return scalars.alike(walk, invoke(walk, _IN_RUNTIME[name], [left, right]), left, right)
    if name == "matmul":
        control.throw(walk, TypeError("@ needs arrays"))
    if name == "truediv" and (numbers.may_be_wide(left) or numbers.may_be_wide(right)):
        return _ratio(walk, left, right)
    return numbers.combined(walk, name, left, right)


def _ratio(walk: Walk, dividend: Value, divisor: Value) -> Value:
    """Python rounds the exact ratio of two ints, even of those that a float can't hold."""

    def is_float(cls: Class) -> bool:
        return cls is kinds.FLOAT_CLASS

    def of_parts(a: Value, b: Value) -> Value:
        usual = numbers.combined(walk, "truediv", a, b)
        if kinds.is_float(a.type) or kinds.is_float(b.type):
            return usual
        code = walk.code
        code.assign(result := code.register(Sort.FLOAT), usual.operand)
        wide = [numbers.is_wide(walk, numbers.as_int(walk, each)) for each in (a, b)]
        with code.unlikely(code.op("or", *wide)):
            code.assign(result, invoke(walk, arithmetic.wide_ratio, [a, b]).operand)
        return Value(usual.type, result)

    if kinds.is_float(dividend.type) or kinds.is_float(divisor.type):
        return numbers.combined(walk, "truediv", dividend, divisor)
    return walk.by_class(
        dividend,
        is_float,
        lambda _, a: walk.by_class(divisor, is_float, lambda _, b: of_parts(a, b)),
    )


def _without_method(walk: Walk, name: str, left: Value, right: Value) -> Value:
    firsts = [kinds.in_order(value.type - kinds.NONE)[:1] for value in (left, right)]
    known = [kind.constant for own in firsts for kind in own if isinstance(kind, Known)]
    if name == "or" and all(kinds.single(each.type) for each in (left, right)) and known:
        classes = tuple(next(iter(each.type)).constant for each in (left, right))
        if all(isinstance(each, type | types.UnionType | None) for each in classes):
            return walk.constant(walk.program.interned(classes, classes[0] | classes[1]))
    for thing in known:
        if not callable(thing) and type(thing) is not object:
            raise Unsupported(complaint(thing))
    if name in ("eq", "ne"):
        same = identical(walk, left, right)
        return same if name == "eq" else negated(walk, same)
    both = [own[0].cls for own in firsts if own]
    if len(both) == 2 and any(hasattr(c.python, f"__{name}__") and _is_value(c) for c in both):
        raise Unsupported(
            f"a kernel has no {_SIGNS[name]} between {' and '.join(map(title, both))}"
        )
    control.throw(walk, TypeError(f"{_SIGNS[name]} can't be used on these values"))


def _is_value(cls: Class) -> bool:
    """Whether Python may well have an operator for it that the runtime lacks."""
    is_library = cls.python.__module__ in ("builtins", "collections", "numpy")
    return is_library and bool(cls.bases) and cls not in kinds.NUMBER_CLASSES
