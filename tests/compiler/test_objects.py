"""Hooks for attributes, metaclasses, `__dict__` and copies act as they do in Python."""

import argparse
import collections
import copy
import dataclasses
import functools
import random
import sys
from types import SimpleNamespace

import pytest
from twins import assert_same, compiled_rows, numbered

THIS_MODULE = sys.modules[__name__]


class Sealed:
    def __init__(self):
        self.lanes, self.gap = 1, 0.5
        self.is_sealed = True

    def __setattr__(self, name, value):
        if getattr(self, "is_sealed", False) and name not in self.__dict__:
            raise AttributeError(name)
        object.__setattr__(self, name, value)


class Doubling(Sealed):
    def __setattr__(self, name, value):
        super().__setattr__(name, 2 * value if name == "lanes" else value)


class Counting:
    def __init__(self):
        self.reads, self.level = 0, 3

    def __getattribute__(self, name):
        if name == "level":
            self.reads += 1
        return super().__getattribute__(name)

    def __getattr__(self, name):
        if name.startswith("no"):
            raise AttributeError(name)
        return len(name)

    def twice(self):
        return self.level + self.level


class Sealing(type):
    made = 0

    def __call__(cls, *arguments, **keywords):
        made = super().__call__(*arguments, **keywords)
        made.is_finished = True
        return made

    def label(cls):
        return len(cls.__name__)


class Ward(metaclass=Sealing):
    def __new__(cls, beds, spare=0):
        made = super().__new__(cls)
        made.first = beds + 1
        return made

    def __init__(self, beds, spare=0):
        self.beds = beds + spare

    @classmethod
    def size(cls):
        return 2

    @functools.cached_property
    def luck(self):
        return random.random()


class Wing(Ward):
    @classmethod
    def size(cls):
        return 10 * super().size()


class Locked(collections.UserDict):
    def __init__(self, items):
        self.is_locked = False
        super().__init__(items)
        self.is_locked = True

    def __setitem__(self, key, value):
        if self.is_locked and key not in self.data:
            raise KeyError(key)
        super().__setitem__(key, value + 1)


class Dotted(dict):
    __getattr__ = dict.get


class Settings:
    pass


@functools.cache
def ways(stairs):
    """Without its cache, it would take for ever."""
    return 1 if stairs < 2 else ways(stairs - 1) + ways(stairs - 2)


@functools.lru_cache(maxsize=2)
def demand(day):
    return random.random()


class Wrapper:
    def __init__(self, values):
        self.values = values

    def __getattr__(self, name):
        return self.values[name]

    def __call__(self):
        return self.rate


WRAPPED = [Wrapper({"rate": 2.5})]  # out of the way of pytest, which asks each global for names


def raises(action):
    try:
        action()
    except (AttributeError, KeyError):
        return True
    return False


def hooks(n, seed):
    sealed, doubling, counting = Sealed(), Doubling(), Counting()
    sealed.lanes = doubling.lanes = n
    ward, locked = Ward(n, spare=2), Locked({"a": n})
    locked["a"] += 5
    return numbered(
        *(sealed.lanes, doubling.lanes, doubling.gap, raises(lambda: setattr(sealed, "lane", 2))),
        *(counting.twice(), counting.reads, counting.other, hasattr(counting, "nothing")),
        *(ward.beds, ward.first, ward.is_finished, Ward.label(), Wing.size(), Ward.made),
        *(ward.luck, ward.luck, Ward(1).luck),
        *(
            locked["a"],
            locked.get("b", 7),
            raises(lambda: locked.update(b=1)),
            sum(locked.values()),
        ),
        *(Dotted(beds=n).beds, ways(10 * n), WRAPPED[0](), locked == {"a": n + 7}),
        sum(demand((seed, day)) for day in (0, 1, 0, 2, 1, 0)),
    )


class Parcel:
    def __init__(self, weight, **others):
        self.weight, self.stops = weight, [[1], [2]]
        self.__dict__.update(others)


@dataclasses.dataclass
class Order:
    size: int
    lines: list
    due: float = 1.5


def set_later(n):
    global made_later
    made_later = n


def attributes(n, seed):
    parcel = Parcel(random.random(), rate_0=n, rate_1=2.5)
    view = vars(parcel)
    parcel.weight += 1
    view["late"] = 4
    for at in range(2):
        setattr(parcel, f"rate_{at}", getattr(parcel, f"rate_{at}") + at)
    parcel.spare = 1
    del parcel.spare
    had = hasattr(Settings, "beds")
    Settings.beds = n
    set_later(n)
    options = argparse.Namespace(beds=n, rate=0.5)
    return numbered(
        *(view["weight"], parcel.late, len(view), "stops" in view, view.get("absent", -1)),
        *(parcel.rate_0, parcel.rate_1, sum(v for k, v in view.items() if k.startswith("rate"))),
        *(had, hasattr(parcel, "spare"), Settings.beds, THIS_MODULE.made_later, "beds" in options),
        SimpleNamespace(**vars(options)).rate,
    )


def copies(n, seed):
    parcel = Parcel(random.random(), tags={"a": [n]})
    shallow, deep = copy.copy(parcel), copy.deepcopy(parcel)
    parcel.stops[0].append(3)
    parcel.tags["a"].append(3)
    shallow.weight += 1
    order = Order(n, [Order(1, [])])
    record, changed = dataclasses.asdict(order), dataclasses.replace(order, due=4.0)
    order.lines.append(order)
    dues = [getattr(changed, each.name) for each in dataclasses.fields(order) if each.name < "e"]
    return numbered(
        *(parcel.weight, shallow.weight, deep.weight, len(shallow.stops[0]), len(deep.stops[0])),
        *(len(deep.tags["a"]), record["size"], record["lines"][0]["due"], len(record["lines"])),
        *(
            *dues,
            dataclasses.astuple(Order(n, None))[2],
            changed.size,
            len(changed.lines),
            isinstance(deep, Parcel),
        ),
    )


@pytest.mark.slow
@pytest.mark.parametrize("model", [hooks, attributes, copies])
def test_objects_act_as_in_python(model):
    assert_same(model)


def test_a_deep_copy_that_would_share_a_part_is_left_to_python():
    def model(n, seed):
        row = [n]
        made = copy.deepcopy([row, row])
        made[0].append(1)
        return len(made[1])

    assert compiled_rows(model, {"n": 5}, 1) == ["LeftToPython"]
