"""`timedelta`, rounded to the microsecond as in CPython's C module."""

import datetime
from typing import Any

from simopt._compiler.runtime.arithmetic import (
    c_fabs,
    c_rint,
    nearest_to_product,
    nearest_to_quotient,
    nearest_to_ratio,
)
from simopt._compiler.runtime.primitives import (
    as_pythons,
    is_numpys,
    leave_to_python,
    shared,
    truncated,
)
from simopt._compiler.runtime.protocols import reflected
from simopt._compiler.runtime.stand_ins import replaces

SECOND = 10**6  # microseconds
MINUTE, HOUR, DAY = 60 * SECOND, 3600 * SECOND, 86400 * SECOND
_MOST_DAYS = 10**7  # of a part of a duration, so that microseconds fit in 64 bits


class Ordered:
    _family: str  # only objects of one family can be compared
    _days: int
    _micros: int

    def _is_like(self, other: Any) -> bool:
        return isinstance(other, Ordered) and self._family is other._family

    def _hashed(self) -> int:
        return self._days ^ self._micros

    def __eq__(self, other: Any) -> Any:
        if not self._is_like(other):
            return other == self if hasattr(other, "$stride") else False
        return self._days == other._days and self._micros == other._micros

    def __lt__(self, other: Any) -> Any:
        if not self._is_like(other):
            raise TypeError("these can't be put in order")
        if self._days == other._days:
            return self._micros < other._micros
        return self._days < other._days

    def __le__(self, other: Any) -> Any:
        return self < other or self == other

    def __gt__(self, other: Any) -> Any:
        return not self <= other

    def __ge__(self, other: Any) -> Any:
        return not self < other


@replaces(datetime.timedelta)
class Duration(Ordered):
    _family = "timedelta"
    min, max, resolution = (
        datetime.timedelta.min,
        datetime.timedelta.max,
        datetime.timedelta.resolution,
    )

    def __init__(
        self, days: Any = None, seconds: Any = None, microseconds: Any = None,
        milliseconds: Any = None, minutes: Any = None, hours: Any = None, weeks: Any = None,
    ) -> None:  # fmt: skip
        """The fractions of microseconds are added up in Python's order, and rounded once."""
        whole, fraction = 0, 0.0
        if microseconds is not None:
            whole, fraction = whole + _whole(microseconds, 1), _fraction(microseconds, 1)
        if milliseconds is not None:
            whole, fraction = (
                whole + _whole(milliseconds, 1000),
                fraction + _fraction(milliseconds, 1000),
            )
        if seconds is not None:
            whole, fraction = whole + _whole(seconds, SECOND), fraction + _fraction(seconds, SECOND)
        if minutes is not None:
            whole, fraction = whole + _whole(minutes, MINUTE), fraction + _fraction(minutes, MINUTE)
        if hours is not None:
            whole, fraction = whole + _whole(hours, HOUR), fraction + _fraction(hours, HOUR)
        if days is not None:
            whole, fraction = whole + _whole(days, DAY), fraction + _fraction(days, DAY)
        if weeks is not None:
            whole, fraction = whole + _whole(weeks, 7 * DAY), fraction + _fraction(weeks, 7 * DAY)
        whole = _rounded_sum(whole, fraction)
        self._days, self._micros = whole_days(whole), rest_of_day(whole)

    @property
    def days(self) -> int:
        return self._days

    @property
    def seconds(self) -> int:
        return self._micros // SECOND

    @property
    def microseconds(self) -> int:
        return self._micros % SECOND

    def _total(self) -> Any:
        return _in_microseconds(self._days, self._micros)

    def total_seconds(self) -> Any:
        return _ratio(self._total(), SECOND)

    def __bool__(self) -> bool:
        return self._days != 0 or self._micros != 0

    def __add__(self, other: Any) -> Any:
        if not isinstance(other, Duration):
            return reflected(other, "__radd__", self)
        return lasting(self._total() + other._total())

    def __sub__(self, other: Any) -> Any:
        if not isinstance(other, Duration):
            raise TypeError("only a timedelta can be taken from a timedelta")
        return lasting(self._total() - other._total())

    def __neg__(self) -> Any:
        return lasting(-self._total())

    def __pos__(self) -> Any:
        return self

    def __abs__(self) -> Any:
        return lasting(abs(self._total()))

    def __mul__(self, factor: Any) -> Any:
        if isinstance(factor, float):
            return lasting(nearest_to_product(_exactly(self._total()), as_pythons(factor)))
        if not isinstance(factor, int):
            return reflected(factor, "__rmul__", self)
        if abs(float(self._total()) * factor) > _MOST_DAYS * DAY:
            leave_to_python()
        return lasting(self._total() * int(factor))

    __rmul__ = __mul__

    def __truediv__(self, other: Any) -> Any:
        if isinstance(other, Duration):
            return _ratio(self._total(), other._total())
        if isinstance(other, float):
            if not c_fabs(other) < 1e300:
                leave_to_python()
            return lasting(nearest_to_quotient(_exactly(self._total()), as_pythons(other)))
        return lasting(nearest_to_ratio(self._total(), _divisor(other)))

    def __floordiv__(self, other: Any) -> Any:
        if isinstance(other, Duration):
            return self._total() // other._total()
        return lasting(self._total() // _divisor(other))

    def __mod__(self, other: Any) -> Any:
        if not isinstance(other, Duration):
            raise TypeError("only a timedelta can divide a timedelta with a remainder")
        return lasting(self._total() % other._total())


def _whole(count: Any, unit: int) -> Any:
    """The whole microseconds in so many units."""
    if isinstance(count, float):
        return _whole_of_float(as_pythons(count), unit)
    if not isinstance(count, int) or is_numpys(count):
        raise TypeError("a timedelta is made from Python's ints, or from floats")
    if abs(float(count)) * unit > _MOST_DAYS * DAY:
        leave_to_python()
    return count * unit


@shared
def _whole_of_float(count: float, unit: int) -> Any:
    if not c_fabs(count) * unit <= _MOST_DAYS * DAY:
        leave_to_python()
    return truncated(count) * unit + truncated((count - truncated(count)) * unit)


def _fraction(count: Any, unit: int) -> Any:
    """What `_whole` leaves over."""
    if not isinstance(count, float):
        return 0.0
    rest = as_pythons(count - truncated(count)) * unit
    return rest - truncated(rest)


@shared
def _rounded_sum(whole: int, fraction: float) -> Any:
    """A tie goes to the even sum."""
    nearest = c_rint(fraction)
    if whole & 1 and c_fabs(nearest - fraction) == 0.5:
        nearest = 2 * fraction - nearest
    return whole + truncated(nearest)


@shared
def whole_days(micros: int) -> int:
    return micros // DAY


@shared
def rest_of_day(micros: int) -> int:
    return micros % DAY


@shared
def _in_microseconds(days: int, micros: int) -> int:
    if abs(days) > _MOST_DAYS:
        leave_to_python()
    return days * DAY + micros


@shared
def _ratio(dividend: int, divisor: int) -> float:
    return dividend / divisor


@shared
def lasting(micros: int) -> Any:
    made = Duration()
    made._days, made._micros = whole_days(micros), rest_of_day(micros)
    return made


def _exactly(micros: int) -> float:
    if abs(micros) > 2**53:
        leave_to_python()
    return float(micros)


def _divisor(number: Any) -> int:
    if not isinstance(number, int):
        raise TypeError("a timedelta can't be divided by this")
    return int(number)
