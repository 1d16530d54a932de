"""Outputs as people return them, and parameters in their place."""

import dataclasses
import math
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

import simopt
from simopt import Choice, Constraint, Int


class Pair(NamedTuple):
    cost: float
    wait: float


@dataclasses.dataclass
class Report:
    cost: float
    wait: float

    @property
    def total(self):
        return self.cost + self.wait


RECORDS = {
    "series": lambda **outputs: pd.Series(outputs | {"site": "north"}),
    "frame": lambda **outputs: pd.DataFrame([outputs | {"site": "north"}]),
    "namedtuple": Pair,
    "dataclass": Report,
    "namespace": SimpleNamespace,
    "structured": lambda cost, wait: np.rec.fromrecords([(cost, wait)], names="cost,wait")[0],
}


@pytest.mark.parametrize("kind", RECORDS)
def test_a_record_reads_as_its_dict(kind):
    def run(make):
        def simulator(n, rng):
            return make(cost=n + rng.random(), wait=1 / n)

        options = {"objective": "cost", "budget": 30, "seed": 0, "solver": "spsa"}
        return simopt.minimize(simulator, bounds={"n": (1, 5)}, **options)

    assert run(RECORDS[kind]).outputs == run(dict).outputs


def test_a_property_may_be_the_objective():
    e = simopt.evaluate(lambda x, rng: Report(rng.random(), 2), [0], 50, objective="total")
    assert e.mean == pytest.approx(e.outputs["cost"] + 2)


@pytest.mark.parametrize("make", [Pair, Report, lambda **columns: pd.DataFrame(columns)])
def test_a_batched_simulator_may_return_a_record_of_columns(make):
    simulator = simopt.batched(lambda X, rng: make(cost=rng.random(), wait=X[:, 0]))
    assert simopt.evaluate(simulator, [3.0], seed=0).outputs == pytest.approx(
        {"cost": 0.5, "wait": 3}, abs=0.04
    )


def written_out(x, rng):
    return Report(rng.random(), wait=x[0])


def kept_in_a_variable(x, rng):
    pair = Pair(rng.random(), x[0])
    return pair


@pytest.mark.parametrize("function", [written_out, kept_in_a_variable])
def test_so_may_a_kernel(function):
    e = simopt.evaluate(simopt.kernel(function), [3.0], seed=0)
    assert e.outputs == pytest.approx({"cost": 0.5, "wait": 3}, abs=0.04)


@pytest.mark.parametrize(
    ("returned", "named"),
    [
        (None, "returned None"),
        ((1.0, 2.0), r"dict with 'cost', but returned tuple \(1.0, 2.0\)"),
        (pd.Series([1.0, 2.0]), "a Series with 2 rows"),
        (pd.DataFrame({"cost": [1.0, 2.0]}), "a Series with 2 rows as 'cost'"),
        (pd.Series({"Cost": 1.0}), "no output 'cost': the simulator returned 'Cost'"),
        (1.0, "one unnamed number"),
    ],
)
def test_anything_else_is_named_truly(returned, named):
    with pytest.raises(TypeError, match=named):
        simopt.evaluate(lambda x: returned, [0.0], objective="cost")


def test_with_no_objective_every_output_is_estimated():
    def simulator(x, rng):
        u = rng.random()
        return {"size": 4, "u": u, "rare": 1 + u if u < 0.25 else math.nan}

    with pytest.warns(simopt.SimoptWarning, match="gave a number for 'rare'"):
        e = simopt.evaluate(simulator, [0.0], 2000, seed=0)
    assert e.outputs == pytest.approx({"size": 4, "u": 0.5, "rare": 1.125}, abs=0.025)
    assert np.diff(e.intervals["u"])[0] == pytest.approx(2 * 1.96 / (12 * 2000) ** 0.5, rel=0.05)
    np.testing.assert_allclose(np.nanmean(e.samples, axis=0), list(e.outputs.values()))
    assert (e.failures, math.isnan(e.mean)) == (0, True)
    *table, caution = repr(e).splitlines()
    assert [line.split()[0] for line in table] == ["output", "size", "u", "rare"]
    assert caution.startswith("No value of 'size' differed")


def desk(operators, rng):
    if operators < 2:
        raise RuntimeError("the queue overflows")
    return {"wait": rng.normal(20 / operators, 0.3)}


FEWEST = {"objective": "operators", "constraints": Constraint("wait", upper=3.1), "seed": 0}


@pytest.mark.parametrize("bound", [Int(1, 30), Choice([1, 4, 7, 12, 30], ordered=True)])
@pytest.mark.slow
@pytest.mark.sampled(2)
def test_a_parameter_may_be_the_objective(bound):
    r = simopt.minimize(desk, bounds={"operators": bound}, on_error="skip", **FEWEST)
    assert (r.params, r.fun, r.ci, r.success) == ({"operators": 7}, 7, (7, 7), True)


@pytest.mark.slow
@pytest.mark.long
def test_a_journal_goes_on_with_a_parameter_as_the_objective(tmp_path):
    options = FEWEST | {"bounds": {"operators": Int(2, 30)}, "journal": tmp_path / "run.db"}
    assert [simopt.minimize(desk, budget=b, **options).fun for b in (500, 520, 900)] == [7] * 3


@pytest.mark.cuda
@pytest.mark.sampled(3)
def test_an_array_counts_as_its_sum(backend):
    simulator = simopt.batched(lambda staff, rng: {"wait": rng.random()})
    cost = simopt.Composition(lambda m: 10 * m["staff"] + m["wait"])
    e = simopt.evaluate(simulator, {"staff": [1, 2, 4]}, objective=cost, seed=0, **backend.options)
    assert e.mean == pytest.approx(70.5, abs=0.04)


def test_an_output_comes_before_a_parameter_of_its_name():
    e = simopt.evaluate(lambda n, rng: {"n": 5 + rng.random()}, {"n": 1}, 20, objective="n")
    assert 5 < e.mean < 6
