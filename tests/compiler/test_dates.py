"""Dates and durations are Python's, to the microsecond."""

import datetime
import random
from datetime import date, time, timedelta

import numpy as np
import pytest
from twins import assert_same

import simopt
from simopt._compiler.snapshot import Snapshot

OPENING = datetime.datetime(2024, 2, 28, 8, 30, 0, 17)
SHIFTS = {time(6): timedelta(hours=7.5), time(14): timedelta(days=-1, seconds=5)}
HOLIDAYS = {date(2024, 3, 1), date(2024, 2, 29)}


def micros(duration):
    return (duration.days * 86400 + duration.seconds) * 10**6 + duration.microseconds


def amount():
    choices = random.gauss(0, 30), random.randrange(-99, 99), random.randrange(-99, 99) / 4
    return random.choice([*choices, random.randrange(-99, 99) * 5e-7])


def durations(n):
    a = timedelta(amount(), amount(), amount(), amount(), amount(), amount(), amount())
    b, c = timedelta(seconds=amount(), microseconds=amount()), timedelta(minutes=random.random())
    factor = amount() or 2
    small = factor if abs(factor) > 0.01 else 0.5
    made = [a, b, a + b, a - b, -b, abs(b), b * factor, factor * c, b / small, a // 7, a % c]
    made += [sum([a, b], timedelta()), np.float64(0.3) * c, c * np.int64(3), max(b, c)]
    found = [a / c, a // c, a.total_seconds(), b < c, b >= c, b == b * 1, bool(b), b == 0]
    return dict(enumerate([*map(micros, made), *found]))


def moments(n):
    day = date.fromordinal(random.randrange(400, 3_650_000))
    moment = datetime.datetime.combine(day, time(random.randrange(24), 5, 59, 999_999))
    later = moment + timedelta(hours=random.gauss(0, 900))
    near = timedelta(minutes=random.expovariate(1 / 2000)) + OPENING
    try:
        moved = later.replace(month=random.randrange(14), second=1).toordinal()
    except ValueError:
        moved = -1
    found = [
        *(day.year, day.month, day.day, day.weekday(), later.isoweekday(), moved),
        *(later.day, later.hour, later.minute, later.second, later.microsecond),
        *((later - moment).total_seconds(), (later.date() - day).days, later > moment),
        *((day - timedelta(hours=30)).day, (later - timedelta(hours=30)).hour, day == moment),
        *(near.date() in HOLIDAYS, time(9) <= near.time() < time(17), isinstance(near, date)),
        *(micros(SHIFTS[near.time().replace(6, 0, 0, 0)]), near < datetime.datetime.max),
        date(day.year, day.month, day.day) == day,
    ]
    return dict(enumerate(found))


@pytest.mark.slow
@pytest.mark.parametrize("model", [durations, moments])
@pytest.mark.sampled(2)
def test_dates_are_pythons(model):
    assert_same(model, count=1000)


def test_a_date_that_is_only_logged_costs_no_refusal():
    def model(n, seed):
        log = [f"{OPENING + timedelta(minutes=random.random()):%H:%M}", str(OPENING)]
        print(log)
        return len(log) + random.random()

    assert simopt.evaluate(simopt.kernel(model), {"n": 1}, 2).mean > 2


def test_the_cache_tells_dates_apart():
    values = OPENING, OPENING.replace(microsecond=1), OPENING.date(), timedelta(1), timedelta(2)
    assert len({Snapshot(value).digest for value in values}) == len(values)
