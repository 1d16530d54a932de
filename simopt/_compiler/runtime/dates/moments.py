"""`date`, `time` and `datetime`. Days are counted as by `toordinal`."""

import datetime
from typing import Any

from simopt._compiler.runtime.dates.durations import (
    DAY,
    HOUR,
    MINUTE,
    SECOND,
    Duration,
    Ordered,
    lasting,
    rest_of_day,
    whole_days,
)
from simopt._compiler.runtime.primitives import shared
from simopt._compiler.runtime.stand_ins import replaces

_LAST_DAY = datetime.date.max.toordinal()


def _checked(number: Any, least: int, most: int) -> int:
    if not isinstance(number, int):
        raise TypeError("a whole number is needed")
    if not least <= number <= most:
        raise ValueError("a part of the date or the time is out of range")
    return int(number)


@shared
def _before(year: int, month: int) -> int:
    """The days before a month, which may be the thirteenth. Leap days end a year from March on."""
    if month < 3:
        year, month = year - 1, month + 12
    return 365 * year + year // 4 - year // 100 + year // 400 + (153 * month - 457) // 5 - 306


@shared
def _day_number(year: Any, month: Any, day: Any) -> int:
    year, month = _checked(year, 1, 9999), _checked(month, 1, 12)
    before = _before(year, month)
    return before + _checked(day, 1, _before(year, month + 1) - before)


@shared
def _microseconds(hour: Any, minute: Any, second: Any, microsecond: Any) -> int:
    whole = _checked(hour, 0, 23) * HOUR + _checked(minute, 0, 59) * MINUTE
    return whole + _checked(second, 0, 59) * SECOND + _checked(microsecond, 0, SECOND - 1)


@shared
def _year_of(days: int) -> int:
    year = days * 400 // 146097 + 2
    while _before(year, 1) >= days:
        year -= 1
    return year


@shared
def _month_of(days: int) -> int:
    year = _year_of(days)
    month = (days - _before(year, 1)) // 32 + 1
    return month + (_before(year, month + 1) < days)


def _given(new: Any, old: int) -> Any:
    return old if new is None else new


class _OfDay(Ordered):
    @property
    def hour(self) -> int:
        return self._micros // HOUR

    @property
    def minute(self) -> int:
        return self._micros // MINUTE % 60

    @property
    def second(self) -> int:
        return self._micros // SECOND % 60

    @property
    def microsecond(self) -> int:
        return self._micros % SECOND

    def _micros_with(self, hour: Any, minute: Any, second: Any, microsecond: Any) -> int:
        return _microseconds(
            _given(hour, self.hour),
            _given(minute, self.minute),
            _given(second, self.second),
            _given(microsecond, self.microsecond),
        )


@replaces(datetime.time)
class Time(_OfDay):
    _family = "time"
    min, max = datetime.time.min, datetime.time.max

    def __init__(
        self, hour: int = 0, minute: int = 0, second: int = 0, microsecond: int = 0
    ) -> None:
        self._days, self._micros = 0, _microseconds(hour, minute, second, microsecond)

    def replace(
        self, hour: Any = None, minute: Any = None, second: Any = None, microsecond: Any = None
    ) -> Any:
        return _time(self._micros_with(hour, minute, second, microsecond))


def _time(micros: int) -> Any:
    made = Time()
    made._micros = micros
    return made


@replaces(datetime.date)
class Date(Ordered):
    _family = "date"
    min, max = datetime.date.min, datetime.date.max

    def __init__(self, year: int, month: int, day: int) -> None:
        self._days, self._micros = _day_number(year, month, day), 0

    @classmethod
    def fromordinal(cls, ordinal: int) -> Any:
        made = cls(1, 1, 1)
        made._days = _checked(ordinal, 1, _LAST_DAY)
        return made

    def toordinal(self) -> int:
        return self._days

    @property
    def year(self) -> int:
        return _year_of(self._days)

    @property
    def month(self) -> int:
        return _month_of(self._days)

    @property
    def day(self) -> int:
        return self._days - _before(self.year, self.month)

    def weekday(self) -> int:
        return (self._days + 6) % 7

    def isoweekday(self) -> int:
        return self.weekday() + 1

    def _days_with(self, year: Any, month: Any, day: Any) -> int:
        if year is None and month is None and day is None:
            return self._days
        return _day_number(
            _given(year, self.year), _given(month, self.month), _given(day, self.day)
        )

    def replace(self, year: Any = None, month: Any = None, day: Any = None) -> Any:
        return self._like(self._days_with(year, month, day), 0)

    def _like(self, days: int, micros: int) -> Any:
        if not 1 <= days <= _LAST_DAY:
            raise OverflowError("the date is out of range")
        made = type(self)(1, 1, 1)
        made._days, made._micros = days, micros
        return made

    def _moved(self, days: int, micros: int) -> Any:
        return self._like(self._days + days, 0)

    def __add__(self, other: Any) -> Any:
        if not isinstance(other, Duration):
            raise TypeError("only a timedelta can be added to a date")
        return self._moved(other._days, other._micros)

    __radd__ = __add__

    def __sub__(self, other: Any) -> Any:
        if isinstance(other, Duration):
            return self._moved(-other._days, -other._micros)
        if not self._is_like(other):
            raise TypeError("this can't be taken from a date")
        return lasting((self._days - other._days) * DAY + self._micros - other._micros)


@replaces(datetime.datetime)
class DateTime(Date, _OfDay):
    _family = "datetime"
    min, max = datetime.datetime.min, datetime.datetime.max

    def __init__(
        self, year: int, month: int, day: int,
        hour: int = 0, minute: int = 0, second: int = 0, microsecond: int = 0,
    ) -> None:  # fmt: skip
        self._days = _day_number(year, month, day)
        self._micros = _microseconds(hour, minute, second, microsecond)

    @classmethod
    def combine(cls, date: Any, time: Any) -> Any:
        if not isinstance(date, Date) or not isinstance(time, Time):
            raise TypeError("combine needs a date and a time")
        made = cls(1, 1, 1)
        made._days, made._micros = date._days, time._micros
        return made

    def date(self) -> Any:
        return Date.fromordinal(self._days)

    def time(self) -> Any:
        return _time(self._micros)

    def replace(
        self, year: Any = None, month: Any = None, day: Any = None,
        hour: Any = None, minute: Any = None, second: Any = None, microsecond: Any = None,
    ) -> Any:  # fmt: skip
        micros = self._micros_with(hour, minute, second, microsecond)
        return self._like(self._days_with(year, month, day), micros)

    def _moved(self, days: int, micros: int) -> Any:
        micros += self._micros
        return self._like(self._days + days + whole_days(micros), rest_of_day(micros))


def parts_of_date(value: Any) -> dict[str, int] | None:
    """The fields for one of Python's own objects, unless it has a time zone."""
    if isinstance(value, datetime.timedelta):
        return {"$days": value.days, "$micros": value.seconds * SECOND + value.microseconds}
    if getattr(value, "tzinfo", None) is not None:
        return None
    days, micros = value.toordinal() if isinstance(value, datetime.date) else 0, 0
    if isinstance(value, datetime.datetime | datetime.time):
        micros = _microseconds(value.hour, value.minute, value.second, value.microsecond)
    return {"$days": days, "$micros": micros}
