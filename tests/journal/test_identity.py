"""Another model's journal is never replayed in silence, and the same model's always is."""

import dataclasses
import enum
import functools
import inspect
import shutil
import types
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats

import simopt

SETTINGS = types.SimpleNamespace(demand=0.0)


def cost(rate, rng, data=None):
    return (rate - rng.normal(2, 0.1)) ** 2


@dataclasses.dataclass
class Plant:
    demand: object
    runs: int = 0

    def __call__(self, rate, rng):
        self.runs += 1
        return cost(rate, rng)

    def run(self, rate, rng):
        return self(rate, rng)


class Shop:
    def __init__(self, demand):
        self.demand, self.log = demand, []

    def __call__(self, rate, rng):
        self.log.append(rate)
        return cost(rate, rng)


def written(name, value):
    Path(name).write_text(str(value))
    return Path(name)


def closure(value):
    return lambda rate, rng: cost(rate, rng, value)


def with_global(value):
    SETTINGS.demand = value
    return lambda rate, rng: cost(rate, rng, SETTINGS.demand)


def named_in_code(value):
    written("demand.txt", value)
    return lambda rate, rng: cost(rate, rng, "demand.txt")


def joined_in_code(value):
    Path("data").mkdir(exist_ok=True)
    written("data/demand.txt", value)
    return lambda rate, rng: cost(rate, rng, Path("data") / "demand.txt")


def given(make):
    return lambda value: functools.partial(cost, data=make(value))


def program(value):
    written("sim.sh", f"#!/bin/sh\necho $1.{value}").chmod(0o755)
    return simopt.Command("./sim.sh {seed}")


def script(value):
    written("sim.sh", f"echo $1.{value}")
    return simopt.Command("sh sim.sh {seed}")


def input_file(value):
    written("site.txt", value)
    return simopt.Command(["sh", "-c", "echo {seed}", "--in={here}/site.txt"])


def graph(value):
    nodes = [[value] for _ in range(50)]
    for node in nodes:
        node += nodes
    return nodes


REFUSED = {
    "graph": given(graph),
    "dataclass": Plant,
    "method": lambda value: Plant(value).run,
    "nested": lambda value: Plant({"north": [Plant(value)]}),
    "path": given(lambda value: written(f"site{value}.txt", value)),
    "frame": given(lambda value: pd.DataFrame({"site": ["a"], "demand": [value]})),
    "index": given(lambda value: pd.Series([1], index=[value])),
    "sparse": given(lambda value: sparse.eye_array(3) * value),
}
DOUBTED = {
    "object": lambda value: Shop(np.full(5000, value)),
    "distribution": lambda value: Shop(stats.norm(value)),
    "contents": given(lambda value: written("site.txt", value)),
    "text path": given(lambda value: str(written("site.txt", value))),
    "closure": closure,
    "private": lambda value: Shop(type("Site", (), {"_demand": value})),
    "enum": lambda value: Shop(enum.Enum("Site", {"DEMAND": value}).DEMAND),
    "global": with_global,
    "path joined in code": joined_in_code,
    "file named in code": named_in_code,
}
if shutil.which("sh"):
    DOUBTED |= {"program": program, "script": script, "input": input_file}


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def tune(simulator, **options):
    options = {"bounds": {"rate": (0, 9)}, "budget": 20, "seed": 0, "journal": "run.db"} | options
    return simopt.minimize(simulator, solver="probes", **options)


@pytest.mark.parametrize("name", REFUSED)
def test_other_settings_are_refused(name):
    first = tune(REFUSED[name](2))
    with pytest.raises(ValueError, match=r"another run: .*(demand|data)\S* differs"):
        tune(REFUSED[name](7))
    assert tune(REFUSED[name](2)).message == first.message


@pytest.mark.parametrize("name", DOUBTED)
def test_other_state_gets_a_warning_and_a_sentence(name):
    first = tune(DOUBTED[name](2))
    with pytest.warns(simopt.SimoptWarning, match="may have changed") as caught:
        assert "may have changed" in tune(DOUBTED[name](7)).message
    assert [warning.filename for warning in caught] == [__file__]
    assert tune(DOUBTED[name](2)).message == first.message


@pytest.mark.parametrize("kind", [Plant, Shop])
def test_what_the_model_itself_changes_is_no_difference(kind):
    model = kind(2)
    assert tune(model).ci == tune(model).ci == tune(kind(2)).ci


def test_a_python_upgrade_changes_nothing(monkeypatch):
    model = functools.partial(cost, data=written("site.txt", 2))
    first, source_of = tune(model), inspect.getsource

    def upgraded(thing):
        return source_of(thing) + "# new" * (thing in (functools.partial, type(Path())))

    monkeypatch.setattr(inspect, "getsource", upgraded)
    assert tune(model).ci == first.ci


def test_a_lambda_is_not_known_by_the_rest_of_its_line():
    def both(rate, rng):
        return {"a": cost(rate, rng), "b": 1.0}

    tune(both, objective=simopt.Composition(lambda m: m["a"] / m["b"]), budget=40)
    assert tune(both, objective=simopt.Composition(lambda m: m["a"] / m["b"]), budget=90).nfev == 90
    with pytest.raises(ValueError, match="objective"):
        tune(both, objective=simopt.Composition(lambda m: m["a"] * m["b"]))


def test_lambdas_that_differ_only_in_order_are_two_models():
    tune(lambda rate, rng: cost(rate, rng, data=(7, "a")) * 2 + 3)
    with pytest.raises(ValueError, match="its simulator is <lambda"):
        tune(lambda rate, rng: cost(rate, rng, data=(7, "a")) * 3 + 2)


def test_scratch_in_a_dict_does_not_hide_the_settings_beside_it():
    def noting(rate, rng, config):
        config["rate"] = rate
        return cost(rate, rng)

    tune(functools.partial(noting, config={"rate": 0, "demand": 2}))
    with pytest.raises(ValueError, match=r"config\['demand'\] differs"):
        tune(functools.partial(noting, config={"rate": 0, "demand": 7}))


def test_what_an_objective_reads_is_compared_too():
    def weighted(weight):
        return simopt.Composition(lambda m: weight * m["cost"])

    def model(rate, rng):
        return {"cost": cost(rate, rng)}

    tune(model, objective=weighted(1), budget=40)
    with pytest.warns(simopt.SimoptWarning, match=r"\(weight\)"):
        tune(model, objective=weighted(-1), budget=40)


class Setting:
    """A descriptor that refuses to be read from its class."""

    def __init__(self, value):
        self.value = value

    def __get__(self, instance, owner):
        if instance is None:
            raise RuntimeError("only for instances")
        return self.value


class Unloaded:
    """A lazy proxy, which fails at any question."""

    @property
    def __class__(self):
        raise RuntimeError("not loaded")


def with_member(member, demand=0):
    class Model(Shop):
        extra = member

    return Model(demand)


def slotted(value):
    class Site:
        __slots__ = ("demand", "unset")

        def __getattr__(self, name):
            raise KeyError(name)

    site = Site()
    site.demand = value
    return Shop(site)


READ_THROUGH = {
    "cached property": lambda value: with_member(functools.cached_property(lambda _: value)),
    "descriptor": lambda value: with_member(Setting(value)),
    "beside a descriptor": lambda value: with_member(Setting(0), value),
    "beside a failing property": lambda value: with_member(property(lambda _: 1 / 0), value),
    "beside a proxy": lambda value: Shop([Unloaded(), value]),
    "setter": lambda value: with_member(property(None, lambda *_: value)),
    "partial method": lambda value: with_member(functools.partialmethod(lambda _: value)),
    "dispatch": lambda value: with_member(functools.singledispatchmethod(lambda *_: value)),
    "slot": slotted,
    "set": lambda value: Shop({Shop(value + step) for step in range(9)}),
    "key": lambda value: Shop({Shop(value): 0}),
    "long list": lambda value: Shop([*range(1000), Shop(value)]),
}


@pytest.mark.parametrize("name", READ_THROUGH)
def test_a_change_is_noticed_whatever_holds_the_value(name):
    first = tune(READ_THROUGH[name](2))
    with pytest.warns(simopt.SimoptWarning, match="may have changed"):
        tune(READ_THROUGH[name](7))
    assert tune(READ_THROUGH[name](2)).message == first.message


@dataclasses.dataclass
class Depot:
    demand: float

    @functools.cached_property
    def plant(self):
        return Shop(self.demand)

    def __call__(self, rate, rng):
        return self.plant(rate, rng)


@pytest.mark.parametrize("is_cached_at_first", [False, True])
def test_a_value_that_is_cached_between_two_calls_is_no_difference(is_cached_at_first):
    model = Depot(2)
    if is_cached_at_first:
        assert model.plant.demand == 2
    assert tune(model).ci == tune(model).ci == tune(Depot(2)).ci
    with pytest.raises(ValueError, match=r"Depot\.demand differs"):
        tune(Depot(7))
