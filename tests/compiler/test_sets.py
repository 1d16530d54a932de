"""Sets give their members in Python's own order, whatever their history."""

import collections
import copy
import enum
import random

import pytest
from twins import assert_same, compiled_rows, numbered, python_rows

from simopt._compiler.snapshot import Snapshot

FLOORS = {40, 8, 16, 0, 24, 3, 11, 99}
FLOORS.discard(16)
FLOORS.pop()
NAMES = {"ann", "bob", "cy"}


class Level(enum.IntEnum):
    LOW = 9
    HIGH = 1


class Badge:
    def __init__(self, number):
        self.number = number

    def __hash__(self):
        return self.number


def digest(items, code=0):
    """A number that depends on the order."""
    for item in items:
        code = (31 * code + item) % 1_000_003
    return code


def some(most=12):
    return [random.randrange(-5, 70) for _ in range(random.randrange(most))]


def changed_in_place(n):
    members, code = set(), 0
    for _ in range(40 * n):
        step, other = random.randrange(12), set(some(30))
        if step < 2:
            members.add(random.randrange(200))
        elif step < 4:
            members.discard(random.randrange(70))
        elif step == 4 and members:
            code += members.pop()
        elif step == 5:
            members |= other
        elif step == 6:
            members -= other
        elif step == 7:
            members ^= other
        elif step == 8:
            members.update(some(), dict.fromkeys(some()))
        elif step == 9:
            members &= other
        elif step == 10:
            members.difference_update(some(40))
        elif random.random() < 0.2:
            members.clear()
        code = digest(members, code)
    return code


def combined(n):
    codes = [0] * 9
    for _ in range(6 * n):
        a, b = set(some(50)), frozenset(some())
        a.discard(random.randrange(70))
        made = a | b, b & a, a - b, b - a, a ^ b, a.copy(), frozenset(b), {*a, 7, *b}
        for at, members in enumerate([*made, a.intersection(some(50))]):
            codes[at] = digest(members, codes[at])
    return dict(enumerate(codes))


def views(n):
    codes = [0] * 7
    for _ in range(6 * n):
        a, b, c = dict.fromkeys(some(30)), collections.Counter(some()), set(some(30))
        keys = a.keys()
        made = keys - c, c - keys, keys | b.keys(), keys & c, b.keys() & keys, keys ^ c
        for at, members in enumerate(made):
            codes[at] = digest(members, codes[at])
        codes[6] += (b.keys() <= keys) + 2 * (keys == set(a)) + 4 * keys.isdisjoint(c)
    return dict(enumerate([*codes, (3, None) in a.items()]))


def many_at_once(n):
    groups = [{3, 11, *some(60)} for _ in range(random.randrange(1, 12))]
    made = set().union(*groups), set.intersection(*groups), copy.deepcopy(groups[0])
    return dict(enumerate(map(digest, made)))


def kinds_of_members(n):
    floats = {random.gauss(0, 10.0 ** random.randrange(-9, 9)) for _ in range(4 * n)}
    pairs = {(random.randrange(-3, 9), random.random() < 0.5, 0.5) for _ in range(4 * n)}
    wide = {random.randrange(-(2**61), 2**62) for _ in range(n)} | {-1, -2, 2**61 - 1}
    return numbered(
        sum(floats),
        next(iter(floats)),
        digest(2 * pair[0] + pair[1] for pair in pairs),
        digest(each % 1000 for each in wide),
        next(iter({Level.LOW, Level.HIGH, n})).__class__ is Level,
    )


def written_out(n):
    spare = set(FLOORS)
    spare.add(32)
    return numbered(
        digest({64, 32, 16, 8, 0, -8}),
        digest([each for each in {8, 0}]),  # noqa: C416
        digest({8, 0}),
        digest({64, 32, 16, 8, 0, n}),
        digest(FLOORS),
        digest(spare),
        sum(len(name) for name in NAMES),
        len({"a", f"{n}"}.union(NAMES).pop()) > 0,
        {1, n}.issubset(range(9)) + 2 * FLOORS.issuperset([3]) + 4 * (spare > FLOORS),
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "model", [changed_in_place, combined, views, kinds_of_members, written_out, many_at_once]
)
@pytest.mark.sampled(4)
def test_a_set_has_pythons_order(model):
    assert_same(model, count=30)


@pytest.mark.slow
def test_members_with_a_hash_of_their_own_are_left_to_python():
    def model(n, seed):
        return digest(badge.number for badge in {Badge(number) for number in some()})

    rows = zip(compiled_rows(model, {"n": 1}, 9), python_rows(model, {"n": 1}, 9), strict=True)
    assert {compiled for compiled, python in rows if compiled != python} == {"LeftToPython"}


def test_the_cache_tells_orders_apart_and_a_check_leaves_them():
    first, second = {0}, {8}
    first.add(8)
    second.add(0)
    assert Snapshot(first).digest != Snapshot(second).digest
    members = set(range(100))
    members.intersection_update(range(100))
    for number in set(members) - {3, 64, 9}:
        members.remove(number)
    before = list(members)
    Snapshot(members).restorer()()
    assert list(members) == before
