"""What depends on no parameter and no draw is worked out once, in Python."""

import argparse
import configparser
import csv
import inspect
import json
import math
import os
import pickle
import random
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.sparse import csgraph
from twins import assert_same, compiled_rows, numbered

import simopt
from simopt._compiler import pipeline

ROADS = np.array([[0.0, 4.0, 0.0], [4.0, 0.0, 1.5], [0.0, 1.5, 0.0]])
SCALES = {"rate": 2.0}
FOLDER = Path()


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setitem(globals(), "FOLDER", tmp_path)
    monkeypatch.setenv("SIMOPT_CACHE", str(tmp_path / "cache"))
    (tmp_path / "route.json").write_text('{"stops": [3, 1, 4], "speed": 2.5}')
    (tmp_path / "hours.csv").write_text("hour,calls\n0,12\n1,40\n")
    (tmp_path / "ward.ini").write_text("[ward]\nbeds = 7\n")
    return tmp_path


def route(name):
    with open(f"{FOLDER}/{name}.json") as file:
        return json.load(file)


def settings():
    parser, reader = argparse.ArgumentParser(), configparser.ConfigParser()
    reader.read(FOLDER / "ward.ini")
    parser.add_argument("--beds", default=reader.getint("ward", "beds"))
    return parser.parse_args([])


def inputs(n, seed):
    lengths = []
    for _ in range(2):  # each time, the list is whole again
        stops = route("route")["stops"]
        stops.pop()
        lengths.append(len(stops))
    first, second = route("route"), route("route")
    first["speed"] += n
    lengths.append(second["speed"])
    with (FOLDER / "hours.csv").open() as file:
        rows = csv.reader(file)
        next(rows)
        calls = [int(row[1]) for row in rows]
    try:
        missing = route("absent")
    except FileNotFoundError:
        missing = n
    try:
        json.loads("{")
    except json.JSONDecodeError:
        missing += 1
    options = settings()
    options.beds += n
    return numbered(
        *(
            math.prod(lengths),
            sum(calls),
            missing,
            options.beds,
            os.path.exists(FOLDER / "ward.ini"),
        ),
        np.loadtxt(os.path.join(FOLDER, "hours.csv"), delimiter=",", skiprows=1, usecols=[1])[
            n % 2
        ],
        *(np.iinfo(np.int32).max, np.finfo(float).eps, stats.t.ppf(0.975, df=9) * random.random()),
        *(csgraph.shortest_path(ROADS)[0, n % 3], len(inspect.signature(route).parameters)),
    )


@pytest.mark.slow
def test_files_and_constant_calls_give_pythons_values(folder):
    assert_same(inputs)


@pytest.mark.slow
def test_any_method_of_a_constant_table_can_be_used(folder):
    def model(n, seed):
        calls = pd.read_csv(FOLDER / "hours.csv").set_index("hour")["calls"]
        return calls.ewm(alpha=0.3).mean().iloc[n % 2] * random.random()

    assert_same(model)


def speed(n, seed):
    extra = float(os.getenv("EXTRA_SPEED", "0")) + (FOLDER / "downhill").exists()
    return route("route")["speed"] + extra + random.random() * 1e-9


@pytest.mark.slow
def test_a_model_is_compiled_again_only_when_its_inputs_change(folder, monkeypatch):
    builds, build, kernel = [], pipeline.build, simopt.kernel(speed)
    monkeypatch.setattr(pipeline, "build", lambda *given: builds.append(1) or build(*given))

    def run(kernel):
        return round(simopt.evaluate(kernel, {"n": 1}, 4, seed=0).mean, 3), len(builds)

    assert [run(kernel), run(kernel), run(simopt.kernel(speed))] == [(2.5, 1)] * 3
    (folder / "route.json").write_text('{"speed": 3.5}')
    assert run(kernel) == (3.5, 2)
    (folder / "route.json").write_text('{"speed": 4.5}')
    assert run(simopt.kernel(speed)) == (4.5, 3)
    monkeypatch.setenv("EXTRA_SPEED", "2")
    assert run(kernel) == (6.5, 4)
    (folder / "downhill").touch()
    assert run(kernel) == (7.5, 5)


def test_code_that_python_never_reaches_does_no_harm(folder):
    def model(n, seed):
        if n < 0:
            kept = os.remove(FOLDER / "route.json"), (FOLDER / "ward.ini").write_text("")
            print(kept[0])
        return n

    assert compiled_rows(model, {"n": 3}, 1) == [{"": 3}]
    assert (folder / "route.json").exists()
    assert (folder / "ward.ini").read_text()


def test_a_missing_file_is_pythons_own_error(folder):
    with pytest.raises(simopt.SimulationError, match=r"FileNotFoundError.*absent\.json"):
        simopt.evaluate(simopt.kernel(lambda n, seed: route("absent")), {"n": 1}, 2)


def test_a_model_that_reads_back_what_it_writes_is_refused(folder):
    def model(n, seed):
        (FOLDER / "route.json").write_text(json.dumps({"speed": 2.5, "luck": random.random()}))
        return route("route")["speed"] + random.random()

    for _ in range(2):  # the second time, the file is as the check has left it
        with pytest.raises(ValueError, match=r"writes .*route\.json' and also reads it"):
            simopt.evaluate(simopt.kernel(model), {"n": 1}, 2)


def test_a_file_that_is_read_on_in_a_loop_is_left_to_python(folder):
    (folder / "days.pickle").write_bytes(pickle.dumps(1.0) + pickle.dumps(20.0))

    def model(n, seed):
        with open(FOLDER / "days.pickle", "rb") as file:
            return sum(pickle.load(file) for _ in range(n))

    assert compiled_rows(model, {"n": 2}, 1) == ["LeftToPython"]


def quantile():
    return stats.gamma.ppf(0.5, SCALES["rate"])


def reads_what_the_model_sets(n, seed):
    SCALES["rate"] = n
    return quantile()


def is_given_what_the_model_changes(n, seed):
    ROADS[0, 1] = n
    return csgraph.shortest_path(ROADS)[0, 2]


def jitter():
    return stats.gamma.ppf(random.random(), 2)


def draws_inside(n, seed):
    return jitter()


def count_up():
    SCALES["rate"] += 1
    return stats.gamma.ppf(0.5, SCALES["rate"] * 0 + 1)


def changes_a_global(n, seed):
    return count_up() + SCALES["rate"]


def reads_a_file_in_parts(n, seed):
    with open(FOLDER / "hours.csv") as file:
        return len(file.read(n * 0 + 3)) + len(file.read())


def changes_a_librarys_object(n, seed):
    density = stats.gaussian_kde([1.0, 2.0, 9.0])
    density.set_bandwidth(0.1)
    return density(2.0)[0]


def changes_a_view_of_one(n, seed):
    records = np.zeros(3, dtype=[("wait", float)])
    records["wait"][0] = n
    return records["wait"].sum()


def names_a_variable_in_a_query(n, seed):
    operands = 20  # noqa: F841
    return len(pd.read_csv(FOLDER / "hours.csv").query("calls > @operands"))


class Borg:
    state = {}  # noqa: RUF012

    def __init__(self):
        self.__dict__ = Borg.state


def shares_its_attributes(n, seed):
    one, other = Borg(), Borg()
    one.beds, other.beds = 1, n
    return one.beds


def reads_a_file_twice(n, seed):
    with open(FOLDER / "hours.csv") as file:
        return len(file.read()) + len(file.read())


@pytest.mark.parametrize(
    "model",
    [
        *(reads_what_the_model_sets, is_given_what_the_model_changes, draws_inside),
        *(changes_a_global, reads_a_file_in_parts, reads_a_file_twice, shares_its_attributes),
        *(changes_a_librarys_object, changes_a_view_of_one, names_a_variable_in_a_query),
    ],
)
def test_what_may_differ_between_replications_is_no_constant(model, folder):
    with pytest.raises(TypeError, match="won't compile"):
        compiled_rows(model, {"n": 3}, 1)
    assert SCALES == {"rate": 2.0}
