"""Operators and truth: machine arithmetic on numbers, and special methods on objects."""

import operator
import types
from typing import Any

from simopt._compiler.lowering.calls import Calls
from simopt._compiler.lowering.values import Value
from simopt._compiler.refusal import Unsupported
from simopt._compiler.runtime import arithmetic, catalogue
from simopt._compiler.typed import kinds
from simopt._compiler.typed.classes import find, title
from simopt._compiler.typed.kinds import BOOL, FLOAT, INT, Class, Known, form_of

_MIRRORED = {"lt": "gt", "gt": "lt", "le": "ge", "ge": "le", "eq": "eq", "ne": "ne"}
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


class Operators(Calls):
    def truth(self, value: Value) -> Value:
        def way(cls: Class) -> Any:
            if cls in (*kinds.NUMBER_CLASSES, kinds.IS_NONE.cls):
                return cls
            return next((n for n in ("__bool__", "__len__") if find(self.program, cls, n)), "")

        def tested(way: Any, part: Value) -> Value:
            if way is kinds.BOOL_CLASS:
                return part
            if isinstance(way, str):
                return (
                    self.truth(self.call_method(part, way, [], {})) if way else self.constant(True)
                )
            if kind := kinds.single(part.type):
                return self.constant(bool(kind.constant))
            test = (
                ("fne", part.operand, 0.0) if way is kinds.FLOAT_CLASS else ("ne", part.operand, 0)
            )
            return Value(BOOL, self.code.op(*test))

        result = self.by_class(value, way, tested)
        if result is value:
            return result
        always = frozenset(kind for kind in value.type if way(kind.cls) == "")
        about = value, value.type - kinds.NONE - kinds.FALSE, value.type - always - kinds.TRUE
        return Value(result.type, result.operand, about)

    def negated(self, value: Value) -> Value:
        value = self.truth(value)
        if kind := kinds.single(value.type):
            return self.constant(not kind.constant)
        about = value.about and (value.about[0], value.about[2], value.about[1])
        return Value(BOOL, self.code.op("xor", value.operand, 1), about)

    def identical(self, left: Value, right: Value) -> Value:
        if kinds.single(left.type):
            left, right = right, left
        have_ints = all(any(k.cls is kinds.INT_CLASS for k in v.type) for v in (left, right))
        if left.type.isdisjoint(right.type) and not have_ints:
            return self.constant(False)
        is_single = kinds.single(right.type) and not have_ints
        if is_single and left.type == right.type:
            return self.constant(True)
        about = (left, right.type, left.type - right.type) if is_single else None
        return Value(BOOL, self.code.op("eq", self.word(left), self.word(right)), about)

    def _special(self, cls: Class, *names: str) -> Any:
        """The first of these methods that the class has, and where."""
        if cls in kinds.NUMBER_CLASSES:
            return _NUMBER
        found = ((name, find(self.program, cls, f"__{name}__")) for name in names)
        return next((each for each in found if each[1]), None)

    def unary(self, name: str, value: Value) -> Value:
        def applied(way: Any, part: Value) -> Value:
            if way is not _NUMBER:
                return self.call_method(part, f"__{name}__", [], {})
            if name == "invert" and not part.type.isdisjoint(BOOL):
                raise Unsupported("~ on one truth value differs between Python and NumPy; use not")
            factor = self.constant(1 if name == "pos" else -1)
            return self._numbers("xor" if name == "invert" else "mul", part, factor)

        return self.by_class(value, lambda cls: self._special(cls, name), applied)

    def binary(self, name: str, left: Value, right: Value, in_place: bool = False) -> Value:
        own = [f"i{name}"] * in_place + [name] + ["eq"] * (name == "ne")
        mirrored = [_MIRRORED.get(name, f"r{name}")] + ["eq"] * (name == "ne")

        def called(way: Any, owner: Value, other: Value) -> Value:
            result = self.call_method(owner, f"__{way[0]}__", [other], {})
            return self.negated(result) if (name, way[0]) == ("ne", "eq") else result

        def with_left(way: Any, first: Value) -> Value:
            def with_right(other_way: Any, second: Value) -> Value:
                if way is other_way is _NUMBER:
                    return self._numbers(name, first, second)
                if other_way not in (None, _NUMBER):
                    return called(other_way, second, first)
                return self._without_method(name, first, second)

            if way not in (None, _NUMBER):
                return called(way, first, right)
            return self.by_class(right, lambda cls: self._special(cls, *mirrored), with_right)

        return self.by_class(left, lambda cls: self._special(cls, *own), with_left)

    def _without_method(self, name: str, left: Value, right: Value) -> Value:
        firsts = [kinds.in_order(value.type - kinds.NONE)[:1] for value in (left, right)]
        known = [kind.constant for own in firsts for kind in own if isinstance(kind, Known)]
        if name == "or" and all(kinds.single(each.type) for each in (left, right)) and known:
            classes = tuple(next(iter(each.type)).constant for each in (left, right))
            if all(isinstance(each, type | types.UnionType | None) for each in classes):
                return self.constant(self.context.kept.setdefault(classes, classes[0] | classes[1]))
        for thing in known:
            if not callable(thing) and type(thing) is not object:
                raise Unsupported(catalogue.complaint(thing))
        if name in ("eq", "ne"):
            same = self.identical(left, right)
            return same if name == "eq" else self.negated(same)
        both = [own[0].cls for own in firsts if own]
        if len(both) == 2 and any(
            hasattr(cls.python, f"__{name}__") and _is_value(cls) for cls in both
        ):
            raise Unsupported(
                f"a kernel has no {_SIGNS[name]} between {' and '.join(map(title, both))}"
            )
        return self.throw(TypeError(f"{_SIGNS[name]} can't be used on these values"))  # type: ignore[no-any-return]

    def _numbers(self, name: str, left: Value, right: Value) -> Value:
        if name in _IN_RUNTIME:
            return self.invoke(_IN_RUNTIME[name], [left, right])
        if name in ("and", "or", "xor"):
            return self._bitwise(name, left, right)
        if name == "matmul":
            self.throw(TypeError("@ needs arrays"))
        if name == "truediv" or kinds.is_float(left.type) or kinds.is_float(right.type):
            return self._floats(name, left, right)

        def is_float(cls: Class) -> bool:
            return cls is kinds.FLOAT_CLASS

        if any(is_float(kind.cls) for kind in left.type):
            return self.by_class(left, is_float, lambda _, part: self._numbers(name, part, right))
        if any(is_float(kind.cls) for kind in right.type):
            return self.by_class(right, is_float, lambda _, part: self._numbers(name, left, part))
        return self._ints(name, left, right)

    def _bitwise(self, name: str, left: Value, right: Value) -> Value:
        def is_bool(cls: Class) -> bool:
            return cls is kinds.BOOL_CLASS

        def combined(first: Value, second: Value) -> Value:
            if {first.type, second.type} <= {kinds.TRUE, kinds.FALSE}:
                known = getattr(operator, f"__{name}__")(first.operand, second.operand)
                return self.constant(bool(known))
            held = BOOL if form_of(first.type) == form_of(second.type) == "bool" else INT
            return Value(held, self.code.op(name, self.as_int(first), self.as_int(second)))

        return self.by_class(
            left, is_bool, lambda _, a: self.by_class(right, is_bool, lambda _, b: combined(a, b))
        )

    def _floats(self, name: str, left: Value, right: Value) -> Value:
        code, first, second = self.code, self.as_float(left), self.as_float(right)
        if name in _MIRRORED:
            return Value(BOOL, code.op(f"f{name}", first, second))
        is_numpys = left.type | right.type >= kinds.NUMPY_FLOAT
        if name == "truediv" and not is_numpys:
            with self.unlikely(code.op("feq", second, 0.0)):
                self.throw(ZeroDivisionError("division by zero"))
        return Value(
            kinds.NUMPY_FLOAT if is_numpys else FLOAT,
            code.op(f"f{name.removeprefix('true')}", first, second),
        )

    def _ints(self, name: str, left: Value, right: Value) -> Value:
        code, first, second = self.code, self.as_int(left), self.as_int(right)
        if name in _MIRRORED and kinds.single(left.type) and kinds.single(right.type):
            return self.constant(getattr(operator, name)(first, second))
        if name in _MIRRORED:
            return Value(BOOL, code.op(name, first, second))
        if (
            name == "mul"
            or kinds.ANY_INT in left.type | right.type
            or _has_wide_literal(left, right)
        ):
            with self.unlikely(code.op(f"{name}_overflows", first, second)):
                self.halt(arithmetic.TOO_LARGE)
        return Value(INT, code.op(name, first, second))


def _has_wide_literal(*values: Value) -> bool:
    ints = (kind for value in values for kind in value.type if kind.cls is kinds.INT_CLASS)
    return not all(map(kinds.is_small, ints))


def _is_value(cls: Class) -> bool:
    """Whether Python may well have an operator for it that the runtime lacks."""
    is_library = cls.python.__module__ in ("builtins", "collections", "numpy")
    return is_library and bool(cls.bases) and cls not in kinds.NUMBER_CLASSES
