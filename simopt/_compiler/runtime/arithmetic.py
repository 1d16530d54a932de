"""Python's arithmetic where it differs from the machine's, and the `math` module."""

import builtins
import math
import operator
from typing import Any

from simopt._compiler.runtime.limits import TOO_LARGE
from simopt._compiler.runtime.primitives import (
    alike,
    apart,
    as_float,
    as_pythons,
    from_c,
    halt,
    ieee_ratio,
    is_below,
    is_numpys,
    leading_zeros,
    leave_to_python,
    left,
    minus,
    plus,
    quotient,
    remainder,
    shared,
    signed_right,
    truncated,
)
from simopt._compiler.runtime.stand_ins import replaces

c_floor, c_ceil, c_rint, c_fabs, c_log = map(from_c, ("floor", "ceil", "rint", "fabs", "log"))
c_pow, c_fmod, c_copysign = (from_c(name, 2) for name in ("pow", "fmod", "copysign"))
_c_fma = from_c("fma", 3)
_EXACT = 2.0**53


class Number:
    """The methods of ints and floats, and of NumPy's scalars."""

    def item(self) -> Any:
        return as_pythons(self)

    def is_integer(self: Any) -> bool:
        return bool(isfinite(self) and c_floor(self) == self)

    def bit_length(self: Any) -> Any:
        return 64 - leading_zeros(abs(self))


def _by_zero(a: Any, b: Any, of_floats: float) -> Any:
    """NumPy has an answer where Python has none."""
    if not is_numpys(a, b):
        raise ZeroDivisionError("division by zero")
    return of_floats if isinstance(a, float) or isinstance(b, float) else 0


def wide_ratio(a: Any, b: Any) -> Any:
    if a == 0 or is_numpys(a, b):
        return ieee_ratio(a, b)
    size = _long_division(abs(int(a)), abs(int(b)))
    return size if (a < 0) == (b < 0) else -size


@shared
@apart
def _long_division(dividend: int, divisor: int) -> Any:
    """To 55 bits or more. The last says if anything is left, so that one rounding is enough."""
    bits, rest, scale = quotient(dividend, divisor), remainder(dividend, divisor), 1.0
    while bits < 2**54:
        rest, bits, scale = left(rest, 1), left(bits, 1), scale / 2
        if not is_below(rest, divisor):
            rest, bits = minus(rest, divisor), plus(bits, 1)
    return as_float(bits | (rest != 0)) * scale


def floor_quotient(a: Any, b: Any) -> Any:
    if b == 0:
        return _by_zero(a, b, ieee_ratio(a, b))
    a, b = as_pythons(a), as_pythons(b)
    if isinstance(a, float) or isinstance(b, float):
        rest = c_fmod(a, b)
        whole = (a - rest) / b - (rest != 0 and (rest < 0) != (b < 0))
        if whole == 0:
            return c_copysign(0.0, ieee_ratio(a, b))
        return c_floor(whole) + (whole - c_floor(whole) > 0.5)
    if b == -1:
        return -a
    return quotient(a, b) - (remainder(a, b) != 0 and (a < 0) != (b < 0))


def modulo(a: Any, b: Any) -> Any:
    if b == 0:
        return _by_zero(a, b, math.nan)
    a, b = as_pythons(a), as_pythons(b)
    if isinstance(a, float) or isinstance(b, float):
        rest = c_fmod(a, b)
        if rest == 0:
            return c_copysign(0.0, b)
    else:
        rest = 0 if b == -1 else remainder(a, b)
    return rest + b if rest != 0 and (rest < 0) != (b < 0) else rest


def power(a: Any, b: Any) -> Any:
    if not isinstance(a, float) and not isinstance(b, float):
        if b >= 0:
            return _whole_power(as_pythons(a), as_pythons(b))
        if is_numpys(a, b):
            raise ValueError("Integers to negative integer powers are not allowed.")
    raised = c_pow(a, b)
    if not isfinite(raised) and isfinite(a) and isfinite(b):
        if is_numpys(a, b):
            return raised
        if a == 0:
            raise ZeroDivisionError("zero can't be raised to a negative power")
        if isnan(raised):
            leave_to_python()  # which has complex numbers
        raise OverflowError("the power is too large")
    return raised


def _whole_power(base: int, exponent: int) -> int:
    result = 1
    while exponent:
        if exponent & 1:
            result *= base
        exponent = signed_right(exponent, 1)
        if exponent:
            base *= base
    return result


@replaces(builtins.pow)
def builtin_power(base: Any, exp: Any) -> Any:
    return base**exp


def require_whole(number: Any) -> None:
    if isinstance(number, float):
        raise TypeError("a whole number is needed")


def shifted_left(a: int, b: int) -> Any:
    require_whole(a)
    require_whole(b)
    if b < 0:
        raise ValueError("negative shift count")
    if a and (b > 63 or signed_right(left(a, b), b) != a):
        halt(TOO_LARGE)
    return left(a, b & 63)


def shifted_right(a: int, b: int) -> Any:
    require_whole(a)
    require_whole(b)
    if b < 0:
        raise ValueError("negative shift count")
    return signed_right(a, b if b < 63 else 63)


@replaces(builtins.divmod)
def divmod_(a: Any, b: Any) -> Any:
    return a // b, a % b


@replaces(builtins.abs, operator.abs)
def abs_(x: Any) -> Any:
    if isinstance(x, float):
        return alike(c_fabs(x), x)
    if isinstance(x, int):
        return -x if x < 0 else +x
    return x.__abs__()


@replaces(builtins.int, math.trunc)
def int_(x: Any = 0) -> Any:
    if isinstance(x, int):
        return plus(x, 0)
    if not isinstance(x, float):
        return x.__int__()
    if not c_fabs(x) < 2.0**63:
        if isnan(x):
            raise ValueError("NaN is no whole number")
        if isinf(x):
            raise OverflowError("infinity is no whole number")
        halt(TOO_LARGE)
    return truncated(x)


@replaces(builtins.float)
def float_(x: Any = 0.0) -> Any:
    return as_float(x) if isinstance(x, (int, float)) or x is None else x.__float__()


@replaces(builtins.bool, operator.truth)
def bool_(x: Any = False) -> bool:
    return not not x  # noqa: SIM208


@replaces(builtins.round)
def round_(number: Any, ndigits: Any = None) -> Any:
    if not isinstance(number, (int, float)):
        return number.__round__(ndigits)
    if ndigits is None:
        return int(c_rint(number)) if isinstance(number, float) else int(number)
    require_whole(ndigits)
    return alike(_to_digits(number, as_pythons(ndigits)), number)


def _to_digits(number: Any, ndigits: int) -> Any:
    if not isinstance(number, float):
        if ndigits >= 0:
            return int(number)
        return nearest_to_ratio(int(number), 10**-ndigits) * 10**-ndigits
    if abs(ndigits) > 22:  # no higher power of ten is a float
        leave_to_python()
    scale = c_pow(10.0, abs(ndigits))
    scaled = number * scale if ndigits >= 0 else number / scale
    if not c_fabs(scaled) < _EXACT:
        return number
    whole = c_rint(scaled)
    if c_fabs(scaled - whole) == 0.5:  # Python looks at the exact value, and NumPy doesn't
        lost = _c_fma(number, scale, -scaled) if ndigits >= 0 else _c_fma(-scaled, scale, number)
        if lost != 0 and scaled + c_copysign(0.5, lost) != whole and not is_numpys(number):
            whole = scaled + c_copysign(0.5, lost)
    return c_copysign(whole / scale if ndigits >= 0 else whole * scale, number)


def nearest_to_ratio(number: int, unit: int) -> int:
    """The whole number that is nearest to `number / unit`, and at a tie the even one."""
    count, rest = number // unit, abs(number % unit)
    beyond = abs(unit) - rest
    return count + (rest > beyond or (rest == beyond and count & 1 == 1))


def nearest_to_product(a: float, b: float) -> Any:
    """Likewise for the exact product of two floats."""
    return _nearest_whole(a * b, _c_fma(a, b, -(a * b)))


def nearest_to_quotient(a: float, b: float) -> Any:
    lost = _c_fma(-(a / b), b, a)
    return _nearest_whole(a / b, lost if b > 0 else -lost)


def _nearest_whole(rounded: float, lost: float) -> Any:
    """`lost` has the sign of what the float lacks of the exact value."""
    if not c_fabs(rounded) < _EXACT / 2:  # from there on, no float lies between whole numbers
        leave_to_python()
    whole = c_rint(rounded)
    if c_fabs(rounded - whole) == 0.5 and lost != 0:
        whole = rounded + c_copysign(0.5, lost)
    return truncated(whole)


@replaces(math.floor)
def floor(x: Any) -> int:
    return int(c_floor(x)) if isinstance(x, float) else int(x)


@replaces(math.ceil)
def ceil(x: Any) -> int:
    return int(c_ceil(x)) if isinstance(x, float) else int(x)


@replaces(math.isnan)
def isnan(x: Any) -> Any:
    return as_float(x) != as_float(x)


@replaces(math.isinf)
def isinf(x: Any) -> Any:
    return c_fabs(x) == math.inf


@replaces(math.isfinite)
def isfinite(x: Any) -> Any:
    return c_fabs(x) < math.inf


@replaces(math.isclose)
def isclose(a: float, b: float, rel_tol: float = 1e-9, abs_tol: float = 0.0) -> bool:
    a, b = as_float(a), as_float(b)
    gap = abs(a - b)
    is_near = isfinite(gap) and gap <= max(rel_tol * max(abs(a), abs(b)), abs_tol)
    return bool(a == b or is_near)


@replaces(math.log)
def log(x: Any, base: Any = None) -> Any:
    if x <= 0:
        raise ValueError("math domain error")
    return c_log(x) if base is None else c_log(x) / log(base)


@replaces(math.pow)
def pow_(x: Any, y: Any) -> Any:
    raised = c_pow(x, y)
    if not isfinite(raised) and isfinite(x) and isfinite(y):
        if x == 0 or isnan(raised):
            raise ValueError("math domain error")
        raise OverflowError("math range error")
    return raised


@replaces(math.fmod)
def fmod(x: Any, y: Any) -> Any:
    rest = c_fmod(x, y)
    if isnan(rest) and not isnan(x) and not isnan(y):
        raise ValueError("math domain error")
    return rest


@replaces(math.modf)
def modf(x: Any) -> Any:
    x = as_float(x)
    whole = c_ceil(x) if x < 0 else c_floor(x)
    return x if isnan(x) else c_copysign(0.0 if isinf(x) else x - whole, x), whole


@replaces(math.copysign)
def copysign(x: Any, y: Any) -> Any:
    if isnan(y) and not isnan(x):
        leave_to_python()  # whose NaN may have another sign
    return c_copysign(x, y)


def _checked(name: str, may_overflow: bool) -> Any:
    function = from_c(name)
    has_poles = name == "lgamma"

    def of_math(x: Any) -> Any:
        result = function(x)
        if not isfinite(result) and (isfinite(x) or (isnan(result) and not isnan(x))):
            if may_overflow and (x > 0 or not has_poles):
                raise OverflowError("math range error")
            raise ValueError("math domain error")
        return result

    return of_math


for _name in ("sqrt", "log2", "log10", "log1p", "sin", "cos", "tan", "asin", "acos", "atan"):
    replaces(getattr(math, _name))(_checked(_name, False))
for _name in ("exp", "expm1", "sinh", "cosh", "tanh", "erf", "erfc", "lgamma", "fabs"):
    replaces(getattr(math, _name))(_checked(_name, True))
replaces(math.atan2)(from_c("atan2", 2))


@replaces(math.radians)
def radians(x: float) -> Any:
    return as_float(x) * (math.pi / 180.0)


@replaces(math.degrees)
def degrees(x: float) -> Any:
    return as_float(x) * (180.0 / math.pi)
