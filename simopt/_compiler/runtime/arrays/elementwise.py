"""NumPy's operators and functions that work item by item."""

import math
from typing import Any

import numpy as np

from simopt._compiler.runtime import arithmetic
from simopt._compiler.runtime.arrays.array import (
    Array,
    assign,
    broadcast,
    operand,
    packed,
    packed_item,
)
from simopt._compiler.runtime.arrays.dtypes import BOOL, NARROW, cast, promoted, require_double
from simopt._compiler.runtime.memory import new_block, unfilled_block
from simopt._compiler.runtime.primitives import (
    as_numpys,
    from_c,
    ieee_ratio,
    leave_to_python,
    may_have_dtype,
    one_like,
    plus,
    read,
    write,
)
from simopt._compiler.runtime.protocols import ARITHMETIC, COMPARISONS, plain
from simopt._compiler.runtime.stand_ins import replaces

_c_sqrt, _c_hypot, _c_atan2 = from_c("sqrt"), from_c("hypot", 2), from_c("atan2", 2)


def mapped(function: Any, a: Any) -> Any:
    """The function's result for the unit tells the dtype."""
    a = operand(a)
    if not isinstance(a, Array):
        return as_numpys(function(as_numpys(a)))
    if a._unit is None:
        return _of_objects(lambda item, _: function(item), a, None, a)
    return converted(function, a, one_like(as_numpys(function(a._unit))))


def converted(function: Any, a: Any, unit: Any) -> Any:
    """An array of the function's results, which are of the unit's dtype."""
    source, count, at = packed(a, a), a.size, 0
    old, start = source._items, source._start
    items = new_block(count) if a._unit is None else unfilled_block(count)
    while at < count:
        write(items, at, as_numpys(function(read(old, plus(start, at)))))
        at = plus(at, 1)
    return a._like(items, unit)


def paired(function: Any, a: Any, b: Any) -> Any:
    """With NumPy's broadcasting."""
    a, b = operand(a), operand(b)
    like = broadcast(a, b)
    if not isinstance(like, Array):
        return as_numpys(function(a if may_have_dtype(b, NARROW) else as_numpys(a), b))
    a_unit = a._unit if isinstance(a, Array) else one_like(plain(a))
    b_unit = b._unit if isinstance(b, Array) else one_like(plain(b))
    if a_unit is None or b_unit is None:
        return _of_objects(function, a, b, like)
    unit = one_like(as_numpys(function(a_unit, b_unit)))
    a, b, count, at = packed(a, like), packed(b, like), like.size, 0
    items = unfilled_block(count)
    while at < count:
        write(items, at, as_numpys(function(packed_item(a, at), packed_item(b, at))))
        at = plus(at, 1)
    return like._like(items, unit)


def _of_objects(function: Any, a: Any, b: Any, like: Any) -> Any:
    """The results are objects too, except those of comparisons."""
    a, b, count, at = packed(a, like), packed(b, like), like.size, 0
    items, is_mask = new_block(count), True
    while at < count:
        item = function(packed_item(a, at), packed_item(b, at))
        is_mask = isinstance(item, bool)
        write(items, at, as_numpys(item) if isinstance(item, bool) else item)
        at = plus(at, 1)
    return like._like(items, BOOL if is_mask else None)


def _require_no_mask(x: Any) -> None:
    """NumPy would raise, or turn truth values into int8."""
    if isinstance(x, bool):
        leave_to_python()


def _not_of_two_masks(function: Any) -> Any:
    def checked(a: Any, b: Any) -> Any:
        if isinstance(b, bool):
            _require_no_mask(a)
        return function(a, b)

    return checked


def _power(a: Any, b: Any) -> Any:
    if not isinstance(a, float) and not isinstance(b, float):
        _require_no_mask(a if isinstance(b, bool) or b == 2 else None)
        is_narrow = may_have_dtype(a, NARROW) or may_have_dtype(b, NARROW)
        if is_narrow and (b < 0 or not abs(arithmetic.c_pow(a, b)) < 2.0**62):
            leave_to_python()  # where it raises or wraps around
        return a**b
    if b == 2:
        return a * float(a)
    return _c_sqrt(a) if b == 0.5 else ieee_ratio(1.0, a) if b == -1 else arithmetic.c_pow(a, b)


def _negative(x: Any) -> Any:
    _require_no_mask(x)
    return -x


def _square(x: Any) -> Any:
    _require_no_mask(x)
    return x * x


def _sign(x: Any) -> Any:
    _require_no_mask(x)
    if isinstance(x, float):
        return 1.0 if x > 0 else -1.0 if x < 0 else 0.0 if x == 0 else x
    return cast(1 if x > 0 else -1 if x < 0 else 0, x)


def _absolute(x: Any) -> Any:
    return x if isinstance(x, bool) else abs(x)


def _larger(a: Any, b: Any) -> Any:
    like = promoted(a, b)
    a, b = cast(a, like), cast(b, like)
    return a if (a >= b) | (a != a) else b


def _smaller(a: Any, b: Any) -> Any:
    like = promoted(a, b)
    a, b = cast(a, like), cast(b, like)
    return a if (a <= b) | (a != a) else b


def _hypot(x: Any, y: Any) -> Any:
    require_double(promoted(x, y))
    return _c_hypot(x, y)


def _arctan2(y: Any, x: Any) -> Any:
    require_double(promoted(y, x))
    return _c_atan2(y, x)


def _scaled_by(factor: float) -> Any:
    def scaled(x: Any) -> Any:
        require_double(x)
        return x * factor

    return scaled


@replaces(np.where)
def where(condition: Any, x: Any = None, y: Any = None) -> Any:
    if x is None and y is None:
        return np.nonzero(condition)
    condition, x, y = operand(condition), operand(x), operand(y)
    unit = promoted(x._unit if isinstance(x, Array) else x, y._unit if isinstance(y, Array) else y)
    like = broadcast(broadcast(condition, x), y)
    if not isinstance(like, Array):
        return cast(x if condition else y, unit)
    condition, x, y = packed(condition, like), packed(x, like), packed(y, like)
    count, at = like.size, 0
    items = new_block(count)
    while at < count:
        first, second = cast(packed_item(x, at), unit), cast(packed_item(y, at), unit)
        write(items, at, first if packed_item(condition, at) else second)
        at = plus(at, 1)
    return like._like(items, unit)


@replaces(np.clip)
def clip(a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    a_min, a_max = a_min if min is None else min, a_max if max is None else max
    a = a if a_min is None else paired(_larger, a, a_min)
    return a if a_max is None else paired(_smaller, a, a_max)


@replaces(np.round, np.around)
def round_(a: Any, decimals: int = 0) -> Any:
    scale = 10.0 ** abs(decimals)

    def rounded(x: Any) -> Any:
        _require_no_mask(x)
        if isinstance(x, int):
            return round(x, decimals)
        if decimals >= 0:
            return arithmetic.c_rint(x * scale) / scale
        return arithmetic.c_rint(x / scale) * scale

    return mapped(rounded, a)


def _real(name: str) -> Any:
    function = from_c(name)

    def real(x: Any) -> Any:
        require_double(x)
        return function(x)

    return real


def _whole(rounding: Any) -> Any:
    return lambda x: x if isinstance(x, int) else rounding(x)


def _of_one(function: Any) -> Any:
    def item_by_item(x: Any) -> Any:
        return mapped(function, x)

    return item_by_item


def _of_two(function: Any) -> Any:
    def item_by_item(x: Any, y: Any) -> Any:
        return paired(function, x, y)

    return item_by_item


def _reflected(function: Any) -> Any:
    def reflected(self: Any, other: Any) -> Any:
        return paired(function, other, self)

    return reflected


def _in_place(function: Any) -> Any:
    def in_place(self: Any, other: Any) -> Any:
        result = paired(function, self, other)
        _require_same_kind(result._unit, self._unit)
        if result.ndim != self.ndim:
            raise ValueError("the arrays' shapes don't match")
        assign(self, result)
        return self

    return in_place


def _require_same_kind(unit: Any, wanted: Any) -> None:
    if isinstance(wanted, bool):
        is_allowed = isinstance(unit, bool)
    else:
        is_allowed = not (isinstance(wanted, int) and isinstance(unit, float))
    if not is_allowed:
        raise TypeError("the array's dtype can't take the result in place")
    if may_have_dtype(wanted, np.unsignedinteger) and may_have_dtype(unit, np.signedinteger):
        leave_to_python()


_OPERATORS = ARITHMETIC | {"pow": _power, "truediv": ieee_ratio, "xor": lambda a, b: a ^ b}
_OPERATORS |= {name: _not_of_two_masks(ARITHMETIC[name]) for name in ("floordiv", "mod")}
_REAL = ("exp", "expm1", "log", "log2", "log10", "log1p", "sqrt", "sin", "cos", "tan", "tanh")
_OF_ONE: dict[Any, Any] = {
    **{getattr(np, name): _real(name) for name in (*_REAL, "rint", "fabs")},
    **{np.floor: _whole(arithmetic.c_floor), np.ceil: _whole(arithmetic.c_ceil)},
    **{np.isnan: math.isnan, np.isinf: math.isinf, np.isfinite: math.isfinite},
    **{np.arctan: _real("atan"), np.abs: _absolute, np.sign: _sign, np.square: _square},
    **{np.arcsin: _real("asin"), np.arccos: _real("acos"), np.negative: _negative},
    **dict.fromkeys((np.radians, np.deg2rad), _scaled_by(math.pi / 180)),
    **dict.fromkeys((np.degrees, np.rad2deg), _scaled_by(180 / math.pi)),
    np.trunc: _whole(lambda x: arithmetic.c_ceil(x) if x < 0 else arithmetic.c_floor(x)),
    np.logical_not: lambda x: not x,
}
_OF_TWO: dict[Any, Any] = {
    **{np.add: _OPERATORS["add"], np.subtract: _OPERATORS["sub"], np.multiply: _OPERATORS["mul"]},
    **{np.divide: ieee_ratio, np.power: _power, np.mod: _OPERATORS["mod"]},
    **{np.maximum: _larger, np.minimum: _smaller, np.hypot: _hypot, np.arctan2: _arctan2},
    **{np.equal: COMPARISONS["eq"], np.less: COMPARISONS["lt"], np.greater: COMPARISONS["gt"]},
    **{np.less_equal: COMPARISONS["le"], np.greater_equal: COMPARISONS["ge"]},
    **{np.not_equal: COMPARISONS["ne"], np.floor_divide: _OPERATORS["floordiv"]},
    np.logical_xor: lambda x, y: bool(x) ^ bool(y),
    np.logical_and: lambda x, y: bool(x) & bool(y),
    np.logical_or: lambda x, y: bool(x) | bool(y),
}
_METHODS: dict[str, Any] = {
    **{f"__{name}__": _of_two(function) for name, function in (_OPERATORS | COMPARISONS).items()},
    **{f"__r{name}__": _reflected(function) for name, function in _OPERATORS.items()},
    **{f"__i{name}__": _in_place(function) for name, function in _OPERATORS.items()},
    **{"__neg__": _of_one(_negative), "__abs__": _of_one(_absolute), "clip": clip, "round": round_},
    "__invert__": _of_one(lambda x: ~x),
    "__contains__": lambda self, wanted: bool(np.any(self == wanted)),
}
for _table, _wrapped in ((_OF_ONE, _of_one), (_OF_TWO, _of_two)):
    for _original, _function in _table.items():
        replaces(_original)(_wrapped(_function))
for _name, _method in _METHODS.items():
    setattr(Array, _name, _method)
