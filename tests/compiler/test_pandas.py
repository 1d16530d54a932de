"""Compiled tables against pandas's: their labels, and the sort and all the bits of each item."""

import random
import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import pandas_cases
import pandas_edits
import pytest
import simpy
from twins import assert_same, compiled_rows, imported, python_rows

import simopt
from simopt._compiler.snapshot import Snapshot
from simopt._simulators.kernel.model import compiled_model
from simopt._space.declaration import point_space

LEFT = "LeftToPython", "TypeError"  # either has the replication run in Python
FOOTFALL = pd.DataFrame({"hour": [0, 1, 2], "rate": [12.0, 40.0, 20.0], "label": ["a", "b", "c"]})


def model_of(cases, folder):
    """It runs a case at random."""
    lines = ["import random", "from pandas_cases import *", "def model(n, seed):"]
    lines.append(f"    case = random.randrange({len(cases)})")
    for number, case in enumerate(cases):
        *before, expression = case.split("; ")
        statements = "; ".join([*before, f"r = {expression}"])
        result = f"{{'case': {number}, 'digest': digest(flattened(r))}}"
        lines.append(f"    if case == {number}: {statements}; return {result}")
    (file := folder / "cases.py").write_text("\n".join(lines))
    return imported(file).model


def differences(model, count, n=3):
    compiled, python = (rows(model, {"n": n}, count) for rows in (compiled_rows, python_rows))
    pairs = enumerate(zip(compiled, python, strict=True))
    return {sample: pair for sample, pair in pairs if pair[0] != pair[1]}


def wrong_answers(found):
    """Both may fail with different errors."""
    wrong = {sample: pair for sample, pair in found.items() if pair[0] not in LEFT}
    return {sample: pair for sample, pair in wrong.items() if dict in map(type, pair)}


@pytest.mark.slow
@pytest.mark.parametrize("title", pandas_cases.COMMON)
@pytest.mark.sampled(6)
def test_common_cases_are_pandas_without_help_from_python(title, tmp_path):
    cases = pandas_cases.COMMON[title]
    assert not differences(model_of(cases, tmp_path), 10 * len(cases))


@pytest.mark.long
def test_what_compiled_code_cannot_follow_is_left_to_python(tmp_path):
    cases = pandas_cases.RARE
    assert not wrong_answers(differences(model_of(cases, tmp_path), 10 * len(cases)))


@pytest.mark.long
@pytest.mark.parametrize("model", [pandas_edits.frames, pandas_edits.columns])
def test_random_edits_are_pandas_or_left_to_python(model):
    found = differences(model, count := 3000)
    assert not wrong_answers(found)
    assert len(found) < 0.6 * count


def shop(n, seed):
    """A table of inputs is read, and one of results grown, as events run."""
    FOOTFALL["gap"] = 60 / FOOTFALL["rate"]
    FOOTFALL.at[0, "rate"] += 1
    env, visits = simpy.Environment(), pd.DataFrame()
    visits["shopper"], visits["wait"] = [0], [0.0]
    visits.set_index("shopper", inplace=True)
    till = simpy.Resource(env, n)

    def shopper(number, since):
        with till.request() as turn:
            yield turn
            visits.at[number, "wait"] = env.now - since
            yield env.timeout(random.uniform(1, 9))
            visits.at[number, "left"] = env.now

    def street():
        for number in range(1, 400):
            yield env.timeout(random.expovariate(1 / FOOTFALL["gap"].iloc[int(env.now // 60) % 3]))
            env.process(shopper(number, env.now))

    env.process(street())
    env.run(until=600)
    return pd.DataFrame({"1": {"wait": visits.wait.mean(), "done": visits["left"].count()}}).T


@pytest.mark.slow
def test_a_model_with_tables_gives_pythons_numbers_and_leaves_its_inputs_as_they_were():
    before = FOOTFALL.copy()
    assert_same(shop, {"n": 2})
    pd.testing.assert_frame_equal(FOOTFALL, before)


@pytest.mark.slow
def test_a_model_with_tables_has_no_recursion_to_keep_it_off_a_gpu():
    assert compiled_model(shop, point_space({"n": 2}), Snapshot(shop), None, True).built.code


@pytest.mark.long
@pytest.mark.parametrize(
    "model",
    [
        lambda n, seed: pd.Series({"a": n, "b": random.random(), "label": "x"}),
        lambda n, seed: pd.Series([random.random()]),
        lambda n, seed: pd.DataFrame({"a": [random.random()]}),
        lambda n, seed: pd.DataFrame([[n, random.random()]]),
        lambda n, seed: pd.DataFrame({"a": [n, random.random()]}),
        lambda n, seed: {"n": n, "waits": pd.Series([n, random.random()])},
        lambda n, seed: {"n": n, "log": pd.DataFrame({"a": [n, 1], "b": [random.random(), 2]})},
    ],
)
def test_a_table_as_the_result_has_pythons_outputs(model):
    with warnings.catch_warnings(action="error"):
        compiled, plain = (
            simopt.evaluate(each, {"n": 3}, 4, seed=0).outputs
            for each in (simopt.kernel(model), model)
        )
    np.testing.assert_equal(compiled, plain)


@pytest.mark.parametrize(
    "change",
    [
        lambda table: table.__setitem__("rate", [1.0, 2.5]),
        lambda table: table.__setitem__("rate", [1, 2]),
        lambda table: table.__setitem__("label", ["a", "c"]),
        lambda table: setattr(table, "columns", ["pace", "label", "queue"]),
        lambda table: setattr(table, "index", [5, 1]),
        lambda table: setattr(table.index, "name", "hour"),
        lambda table: table.at[0, "queue"].append(1),
    ],
)
def test_a_snapshot_notices_a_change_to_a_table_and_undoes_it(change):
    table = pd.DataFrame({"rate": [1.0, 2.0], "label": ["a", "b"], "queue": [[], []]})
    snapshot = Snapshot(table)
    restore = snapshot.restorer()
    change(table)
    assert Snapshot(table).digest != snapshot.digest
    restore()
    assert Snapshot(table).digest == snapshot.digest


@pytest.mark.long
def test_compiling_does_not_import_pandas():
    script = """
import sys, simopt
simopt.evaluate(simopt.kernel(lambda n, seed: n), {"n": 1}, 2, seed=0)
assert "pandas" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True)
