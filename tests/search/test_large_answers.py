import dataclasses
import tracemalloc

import numpy as np
import pytest

import simopt
from simopt._core.backend import Backend
from simopt._simulators.dispatch import make_oracle
from simopt._simulators.oracle import Job
from simopt._simulators.outputs import Needed
from simopt._space.declaration import make_space

QUICK = {"solver": "spsa", "budget": 40, "seed": 0}


def total(net, rate, rng):
    return net["w"].sum() + net["b"].sum() + rate + rng.random()


@pytest.fixture(scope="module")
def start():
    return {
        "net": {"w": np.full((60, 50), 2, "float32"), "b": np.full(50, 2, "float32")},
        "rate": 1,
    }


def test_a_large_tree_is_summarised(start):
    r = simopt.minimize(total, start, **QUICK)
    lines = repr(dataclasses.replace(r, x=r.history.x[0] - 3)).splitlines()
    assert [line[13:] for line in lines[:3]] == [
        "rate=-2",
        "net: 3,050 numbers in 2 arrays, float32",
        "  root mean square 1, from -1 to -1, moved by 3",
    ]
    assert lines[6].strip() == "net: root mean square 2, from 2 to 2"


def test_the_call_shows_small_arrays_at_any_depth_and_many_by_name():
    deep = {"params": {"layer": {"w": np.ones((1, 2), "float32")}}}
    x0 = {"deep": deep, "wide": [{"w": np.ones(900)}] * 2}
    r = simopt.minimize(lambda deep, wide, rng: rng.random(), x0, **QUICK)
    assert "numpy.asarray([[1.0, 1.0]], dtype=numpy.float32)}}}, 'wide': wide}" in r._origin.call


def test_a_long_vector_is_summarised():
    r = simopt.minimize(lambda x, rng: rng.random(), np.zeros((3, 20_000)), **QUICK)
    assert repr(r).startswith("x            shape (3, 20000), float64\n")


@pytest.mark.slow
@pytest.mark.parametrize("runs", [None, 2])
def test_the_report_lists_no_weights(start, runs, tmp_path):
    r = simopt.minimize(total, start, runs=runs, **QUICK)
    r.report(tmp_path / "r.html")
    text = (tmp_path / "r.html").read_text()
    assert "moved by" in text
    assert "The distance from the start" in text
    assert "2, 2, 2" not in text


def test_a_journal_of_huge_points_says_what_it_will_cost(tmp_path):
    with pytest.raises(simopt.SimoptWarning, match=r"50,001 parameters takes about 1\.5 MB"):
        simopt.minimize(lambda x: 0, np.zeros(50_001), journal=tmp_path / "run.db")


def test_the_space_holds_only_its_start_and_a_plain_call_makes_one_copy():
    x0 = np.ones(10**6, "float32")
    tracemalloc.start()
    try:
        space = make_space(x0, None)
        held = tracemalloc.get_traced_memory()[0]
        job = Job(space, Backend(precision="float32"), 0, Needed(), True, None, lambda rows: None)
        oracle = make_oracle(lambda x: float(x[0]), job)
        tracemalloc.reset_peak()
        oracle.run(x0[None], np.zeros(1, dtype=int))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert held < 2.5 * x0.nbytes
    assert peak - held < 1.5 * x0.nbytes
