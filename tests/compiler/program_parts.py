"""What every generated program begins with: its inputs, its checksums and its classes."""

# ruff: noqa: F401

import bisect
import dataclasses
import functools
import heapq
import itertools
import math
import operator
import statistics
import typing
from collections import Counter, OrderedDict, defaultdict, deque

from simopt._compiler.runtime.primitives import apart, shared

FLOATS = (0.0, -0.0, 1.0, -1.0, 2.0, 0.5, -2.5, 0.1, 2.675, 1e16, -1e16, 1e-7, -5e-7, 3.0)
EXTREMES = (math.inf, -math.inf, math.nan, 1e308, -1e308, 5e-324, 2.0**53, 2.0**63, -800.0)
WIDE = (2**49, -(2**49), 2**53, -(2**53), 2**55 + 25, 10**17 + 50, 2**62, -(2**62), 3**37)
ERRORS = (ZeroDivisionError, OverflowError, IndexError, KeyError, ValueError, TypeError)
ERRORS += (StopIteration, RuntimeError, NameError, AttributeError, AssertionError)
checksums, turns, churns, state = [], 0, 0, 1


def once(function):
    """Compile it once and out of line. A copy at each call would make a program thrice as large."""
    return shared(apart(function))


@once
def draw(count):
    global state
    state = state * 48271 % (2**31 - 1)
    return (state >> 8) % count


def pick(options):
    return options[draw(len(options))]


@once
def an_int():
    return draw(11) - 4 if draw(5) else draw(1999) - 999


@once
def a_wide_int():
    return pick(WIDE) + draw(3) - 1


@once
def a_float():
    if draw(10) == 0:
        return pick(EXTREMES)
    return pick(FLOATS) if draw(5) < 3 else draw(2**20) / 58254.3 - 9


@once
def a_number():
    return pick((an_int(), an_int(), a_float(), a_float(), draw(2) == 0))


def no_nan(number):
    """Python tells one NaN from another by its address, so a container with one may halt."""
    return number if number == number else 0.5


@once
def a_list():
    return [no_nan(a_number()) for _ in range(pick((0, 1, 2, 3, 3, 4, 5, 7, 30)))]


@once
def mix(line, value):
    checksums[line] = (checksums[line] * 1000003 + code_of(value) + 1) % (2**40 - 87)


def code_of(value):
    """A whole number that differs for 1, 1.0 and True, and for any two floats."""
    if value is None or isinstance(value, bool):
        return 1 if value is None else 2 + value
    if isinstance(value, int):
        return 8 * (value % (2**40 - 87))
    if value != value or value == 0 or abs(value) == math.inf:
        return 4 if value != value else 13 + 8 * int(math.copysign(1 + (value == 0), value))
    exponent = 0
    while not 2.0**53 <= abs(value) < 2.0**62:
        step = 1 if abs(value) < 2.0**53 else -1
        value, exponent = value * 512.0**step, exponent + step
    return 8 * (int(value) % (2**40 - 87) + 1009 * exponent) + 6


def note(line, value):
    mix(line, value)
    return value


def note_all(line, values):
    for value in values:
        mix(line, value)
    mix(line, None)


@once
def note_error(line, error):
    for kind in ERRORS:
        mix(line, isinstance(error, kind))


@once
def churn():
    """Make enough garbage for a collection or two. It draws nothing, since __hash__ calls it."""
    global churns
    churns += 1
    for _ in range(churns % 8):
        _ = [0] * 2000


@once
def is_tired():
    """It ends the loops of a statement, which might otherwise go on for ever."""
    global turns
    turns += 1
    return turns > 7


def rest():
    global turns
    turns = 0


def begin(lines, seed):
    global checksums, churns, state
    checksums, churns, state = [0] * lines, seed % 8, seed % (2**31 - 2) + 1


def weigh(a, b=2, *others, scale=1, **named):
    return (a - b) * scale + len(others) + sum(named.values())


class Box:
    bonus = 1

    def __init__(self, value):
        self.value, self.history = value, [value]

    @property
    def level(self):
        return self.value + self.bonus

    @level.setter
    def level(self, value):
        self.history.append(value)
        self.value = no_nan(value)

    def score(self, by=1):
        return self.value * by

    def __add__(self, other):
        return type(self)(no_nan(self.value + other))

    def __radd__(self, other):
        return Box(no_nan(other - self.value))

    def __neg__(self):
        return Box(-self.value)

    def __lt__(self, other):
        return self.value < other.value

    def __bool__(self):
        return self.value > 0

    def __enter__(self):
        return self.value

    def __exit__(self, kind, error, traceback):
        self.history.append(kind is None)
        return self.value > 1


class Crate(Box):
    bonus = 0.5

    def score(self, by=2):
        churn()
        return super().score(by) - 1

    def __iadd__(self, other):
        self.level = other
        return self

    def __eq__(self, other):
        return isinstance(other, Box) and self.value == other.value

    def __hash__(self):
        if self.value == 1:
            churn()
        return int(self.value > 0)


@dataclasses.dataclass(order=True, frozen=True)
class Job:
    due: float
    rank: int = 0
    tag: float = dataclasses.field(default=0, compare=False)


class Point(typing.NamedTuple):
    east: float
    north: float = 1
