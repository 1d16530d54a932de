"""Outputs that are arrays of a fixed shape."""

import csv
import json
import math
import sqlite3
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
from array_api_compat import array_namespace
from scipy import stats

import simopt
from simopt import Composition, Constraint, CVaR, SimoptWarning

DAYS = np.arange(6.0)
SEEN = 2 * DAYS
MISFIT = Composition(lambda m: np.mean((m["cases"] - SEEN) ** 2))
QUICK = {"bounds": {"slope": (0, 5)}, "budget": 400, "seed": 0, "solver": "spsa"}
AT = {"slope": 3.0}


def line(slope, rng):
    return {"cases": slope * DAYS + rng.normal(0, 0.1, 6)}


def line_and_cost(slope, rng):
    return line(slope, rng) | {"cost": (slope - 2) ** 2 + rng.normal(0, 0.1)}


@simopt.batched
def lines(slope, rng):
    xp, noise = array_namespace(slope), rng.normal(0, 0.1, size=6)
    days = xp.arange(6, dtype=slope.dtype, device=slope.device)
    return {"cases": slope[:, None] * days + noise, "grid": xp.reshape(noise, (-1, 2, 3))}


def query(path, text):
    with closing(sqlite3.connect(path)) as database, database:
        return database.execute(text).fetchall()


@pytest.mark.parametrize(
    "make", [list, tuple, np.array, pd.Series, np.ma.array, lambda v: [list(v[:3]), v[3:]]]
)
def test_each_entry_is_estimated_as_a_number_would_be(make):
    def apart(slope, rng):
        return dict(enumerate(line(slope, rng)["cases"]))

    e = simopt.evaluate(lambda slope, rng: {"a": make(line(slope, rng)["cases"])}, AT, 50, seed=0)
    each = simopt.evaluate(apart, AT, 50, seed=0)
    np.testing.assert_allclose(e.outputs["a"].ravel(), list(each.outputs.values()))
    np.testing.assert_allclose(np.reshape(e.ci, (2, 6)).T, list(each.intervals.values()))
    np.testing.assert_allclose(e.mean.ravel(), 3 * DAYS, atol=0.05)
    assert e.samples.shape == (50, 0)
    assert repr(e).startswith(("a: 6 means, from", "a: 2 x 3 means, from"))


def test_a_bare_array_may_be_one_buffer_and_have_gaps():
    buffer = np.ma.zeros(2)

    def simulator(x, rng):
        buffer[:] = u = rng.random()
        buffer[1] = u if u > 0.5 else np.ma.masked
        return buffer

    with pytest.warns(SimoptWarning, match="Some entries of the array"):
        e = simopt.evaluate(simulator, [0.0], 600, seed=0)
    np.testing.assert_allclose(e.mean, [0.5, 0.75], atol=0.03)
    assert (e.outputs, e.failures) == ({}, 0)


@pytest.mark.cuda
def test_batched_arrays_on_each_backend(backend):
    e = simopt.evaluate(lines, AT, 400, seed=0, **backend.options)
    np.testing.assert_allclose(e.outputs["cases"], 3 * DAYS, atol=0.02)
    low, high = e.intervals["grid"]
    np.testing.assert_allclose(high - low, np.full((2, 3), 2 * 1.96 * 0.1 / 20), rtol=0.2)
    e = simopt.evaluate(lines, AT, 400, seed=0, objective=MISFIT, **backend.options)
    assert e.mean == pytest.approx(np.mean(DAYS**2), abs=0.05)


@pytest.mark.cuda
@pytest.mark.slow
def test_a_series_is_fitted_on_each_backend(backend):
    r = simopt.minimize(lines, objective=MISFIT, **QUICK, **backend.options)
    assert r.params["slope"] == pytest.approx(2, abs=0.05)
    np.testing.assert_allclose(r.outputs["cases"], r.params["slope"] * DAYS, atol=0.06)
    assert r.outputs["grid"].shape == (2, 3)


@pytest.mark.parametrize("n", [2, 6, 50, 333])
def test_a_composition_of_an_array_is_that_of_its_entries(n):
    """With as many samples as entries, broadcasting would give a wrong value without an error."""

    def apart(slope, rng):
        return dict(enumerate(line(slope, rng)["cases"]))

    by_entry = Composition(lambda m: sum((m[str(i)] - SEEN[i]) ** 2 for i in range(6)) / 6)
    whole = simopt.evaluate(line, AT, n, seed=0, objective=MISFIT)
    each = simopt.evaluate(apart, AT, n, seed=0, objective=by_entry)
    assert (whole.mean, *whole.ci) == pytest.approx((each.mean, *each.ci))


def in_place(m):
    cases = m["cases"]
    cases -= SEEN
    return cases.sum() + m["two"]


@pytest.mark.parametrize(
    ("function", "truth"),
    [
        (lambda m: m["cases"].sum() + m["slope"], 48),
        (lambda m: math.sqrt(m["cases"][3]) * m["two"] + m["slope"], 9),
        (lambda m: m["cases"] @ DAYS if m["two"] > 3 else max(m["cases"].reshape(2, 3)[1]), 15),
        (lambda m: (pd.Series(SEEN) - m["cases"]).abs().max() * m["two"], 10),
        (
            lambda m: stats.norm.logpdf(3 * DAYS, m["cases"]).sum() * m["two"],
            -6 * np.log(2 * np.pi),
        ),
        (in_place, 17),
    ],
)
def test_outputs_that_a_composition_does_not_read_do_no_harm(function, truth):
    def simulator(slope, rng):
        others = {"label": "a", "waits": [0.0] * rng.integers(4), "unknown": math.nan, "two": 2}
        return others | line(slope, rng)

    with pytest.warns(SimoptWarning, match="'waits'"):
        e = simopt.evaluate(simulator, AT, 100, seed=0, objective=Composition(function))
    assert e.mean == pytest.approx(truth, abs=0.1)


@pytest.mark.parametrize("fault", [math.nan, math.inf])
def test_an_entry_in_use_that_is_not_finite_is_a_failure(fault):
    def simulator(slope, rng):
        return {"cases": np.append(slope * DAYS[:5], fault if rng.random() < 0.3 else 15)}

    with pytest.raises(simopt.SimulationError, match=f"returned {fault} in an array as 'cases'"):
        simopt.evaluate(simulator, AT, objective=MISFIT, seed=0)
    with pytest.warns(SimoptWarning, match="identical"):
        e = simopt.evaluate(simulator, AT, 300, objective=MISFIT, seed=0, on_error="skip")
    assert (e.mean, e.failures) == (pytest.approx(np.mean(DAYS**2)), pytest.approx(90, abs=25))


def test_a_search_may_begin_with_nothing_but_failures():
    calls = []

    def simulator(slope, rng):
        calls.append(slope)
        return line(slope, rng) if len(calls) > 30 else 1 / 0

    objective = Composition(lambda m: (m["cases"][5] - 10) ** 2)
    r = simopt.minimize(simulator, objective=objective, on_error="skip", **QUICK)
    assert (r.failures, r.params["slope"]) == (30, pytest.approx(2, abs=0.1))


@pytest.mark.parametrize(
    ("returned", "options", "said"),
    [
        (SEEN, {"objective": "cases"}, "must return a number.*as 'cases'.*Composition"),
        (SEEN, {"objective": CVaR("cases")}, "must return a number.*as 'cases'"),
        (SEEN, {}, "must return a number.*as 'cases'"),
        (SEEN, {"objective": MISFIT, "constraints": Constraint("cases", upper=1)}, "as 'cases'"),
        (SEEN, {"objective": Composition(lambda m: m["cases"] - SEEN)}, "must give one number"),
        (SEEN, {"objective": Composition(lambda m: m["Cases"][4])}, "no output 'Cases'.*'cases'"),
        (range(10**9), {"objective": MISFIT}, "'cases' has more than the limit of 100,000"),
        ([[1, 2], [3]], {"objective": MISFIT}, "'cases' is no array of one shape"),
    ],
)
def test_an_array_that_will_not_do_is_named(returned, options, said):
    with pytest.raises(TypeError, match=said):
        simopt.minimize(lambda slope: {"cases": returned}, bounds=QUICK["bounds"], **options)


def ragged(slope, rng):
    return {"cases": np.zeros(6 if rng.random() < 0.9 else 5)}


@pytest.mark.parametrize("threads", [0, 2])
def test_a_shape_in_use_must_not_change(threads):
    said = r"'cases' had the shape \([56],\), and now has \([56],\)"
    with ThreadPoolExecutor(2) as pool, pytest.raises(TypeError, match=said):
        simopt.evaluate(
            ragged, AT, 100, objective=MISFIT, workers=pool if threads else None, seed=0
        )


def test_with_no_usable_output_it_is_an_error():
    with pytest.raises(TypeError, match=r"no usable output.*'cases'.*no fixed shape"):
        simopt.evaluate(ragged, AT, seed=0)


@pytest.mark.parametrize(
    ("extra", "said"),
    [
        (lambda u: [u] * int(2 + 3 * u), "no fixed shape"),
        (lambda u: [] if u < 0.5 else [u, u], "no fixed shape"),
        (lambda u: [[u], [u, u]], "no fixed shape"),
        (lambda u: range(10**9), "limit of 100,000"),
    ],
)
def test_a_list_that_can_not_be_averaged_changes_no_number(extra, said):
    def alone(slope, rng):
        return {"cost": (slope - 2) ** 2 + rng.random()}

    def beside(slope, rng):
        return alone(slope, rng) | {"waits": extra(rng.random()), "names": ["a", "b"]}

    with pytest.warns(SimoptWarning, match=f"'waits' is left out.*{said}"):
        e = simopt.evaluate(beside, AT, 300, seed=0)
    plain = simopt.evaluate(alone, AT, 300, seed=0)
    assert (e.mean, e.ci, e.outputs) == (plain.mean, plain.ci, plain.outputs)
    np.testing.assert_array_equal(e.samples, plain.samples)
    r, plain = (simopt.minimize(each, **QUICK) for each in (beside, alone))
    assert (r.params, r.ci, r.outputs) == (plain.params, plain.ci, plain.outputs)
    assert "'waits' is left out" in r.message


def test_a_list_of_one_is_still_a_number():
    def simulator(x, rng):
        return {"cost": rng.random(), "waits": [7.0] * rng.integers(3)}

    with pytest.warns(SimoptWarning, match="'waits'"):
        e = simopt.evaluate(simulator, [0.0], 300, seed=0)
    assert (e.outputs["waits"], e.samples.shape) == (7, (300, 2))


@pytest.mark.parametrize("simulator", [line_and_cost, lines])
def test_means_do_not_depend_on_workers_or_a_journal(simulator, tmp_path):
    def run(**options):
        e = simopt.evaluate(simulator, AT, 300, seed=0, objective=MISFIT, **options)
        return e.mean, e.ci, {name: np.ravel(ci).tolist() for name, ci in e.intervals.items()}

    with ThreadPoolExecutor(2) as pool:
        assert (
            run() == run(workers=pool) == run(journal=tmp_path / "j") == run(journal=tmp_path / "j")
        )


@pytest.mark.parametrize("objective", [None, Composition(lambda m: m["wide"].sum())])
@pytest.mark.slow
def test_memory_does_not_grow_with_the_samples(objective):
    ones = np.ones(5000)
    tracemalloc.start()
    try:
        e = simopt.evaluate(
            lambda x, rng: {"wide": rng.random() * ones}, [0.0], 3000, seed=0, objective=objective
        )
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 0.6 * 3000 * ones.nbytes
    np.testing.assert_allclose(e.outputs["wide"], 0.5, atol=0.02)


def test_a_result_shows_the_means_of_arrays(tmp_path):
    r = simopt.minimize(line_and_cost, **QUICK)
    np.testing.assert_allclose(r.outputs["cases"], r.params["slope"] * DAYS, atol=0.06)
    assert "cases: 6 means, from" in repr(r)
    r = simopt.minimize(line_and_cost, runs=2, **QUICK)
    np.testing.assert_allclose(r.outputs["cases"], r.params["slope"][:, None] * DAYS, atol=0.06)


@pytest.mark.parametrize("objective", ["cost", pytest.param(MISFIT, marks=pytest.mark.slow)])
def test_a_journal_replays_and_goes_on(objective, tmp_path):
    calls, path = [], tmp_path / "j"

    def simulator(slope, rng):
        calls.append(slope)
        return line_and_cost(slope, rng)

    def run(**more):
        return simopt.minimize(simulator, objective=objective, journal=path, **QUICK | more)

    first, paid = run(), len(calls)
    for again in (run(), run(budget=300), run(budget=401)):
        np.testing.assert_allclose(again.outputs["cases"], first.outputs["cases"], atol=0.01)
    assert len(calls) <= paid + 5
    assert run(budget=800).params["slope"] == pytest.approx(2, abs=0.1)
    assert len(calls) <= 800
    assert query(path, "PRAGMA user_version") == [(3,)]

    simopt.export_journal(path, tmp_path / "j.csv")
    with (tmp_path / "j.csv").open(newline="") as file:
        last = list(csv.DictReader(file))[-1]
    assert float(last["cases[5]"]) == pytest.approx(5 * float(last["slope"]), abs=0.5)
    for source in (path, tmp_path / "j.csv"):
        options = QUICK | {"budget": 40, "objective": objective if objective is MISFIT else None}
        r = simopt.minimize(line_and_cost, warm_start=source, **options)
        assert r.history.x[0, 0] == pytest.approx(2, abs=0.2)


def test_a_shape_is_held_against_the_journal_before_it_is_recorded(tmp_path):
    options = {"objective": Composition(lambda m: m["a"].sum()), "journal": tmp_path / "j"}
    sizes = iter([3] * 10 + [4])

    def simulator(x, rng):
        return {"a": rng.random(next(sizes))}

    simopt.evaluate(simulator, [0.0], 10, seed=0, **options)
    with pytest.raises(TypeError, match=r"'a' had the shape \(3,\), and now has \(4,\)"):
        simopt.evaluate(simulator, [0.0], 20, seed=0, **options)
    assert query(tmp_path / "j", "SELECT count(*) FROM replications") == [(10,)]


def test_a_journal_without_the_arrays_is_not_paid_for_again(tmp_path):
    calls, path = [], tmp_path / "j"

    def simulator(slope, rng):
        calls.append(slope)
        return line_and_cost(slope, rng)

    first = simopt.evaluate(simulator, AT, 40, seed=0, journal=path)
    query(path, "UPDATE replications SET outputs = json_remove(outputs, '$.cases')")
    query(path, "DELETE FROM run WHERE key = 'arrays'")
    query(path, "PRAGMA user_version = 2")
    with pytest.warns(SimoptWarning, match="'cases' had a number in only 60 of 100"):
        e = simopt.evaluate(simulator, AT, 100, seed=0, journal=path)
    np.testing.assert_array_equal(e.samples[:40], first.samples)
    assert len(calls) == 100


@pytest.mark.parametrize("is_recorded", [False, True])
def test_ask_and_tell_takes_arrays_and_refuses_another_shape(is_recorded, tmp_path):
    journal = tmp_path / "j" if is_recorded else None
    with simopt.AskTell(objective=MISFIT, journal=journal, **QUICK) as search:
        while not search.done:
            trials = search.ask()
            cases = trials.x * DAYS + 0.1 * np.sin(trials.seeds)[:, None]
            search.tell(trials[0], {"cases": list(cases[0])})
            if len(trials) > 1:
                with pytest.raises(TypeError, match=r"\(6,\), and now has \(5,\)"):
                    search.tell(trials.ids[1:], {"cases": cases[1:, :5]})
                search.tell(trials.ids[1:], {"cases": cases[1:]})
    assert search.result.params["slope"] == pytest.approx(2, abs=0.05)


@pytest.mark.parametrize("printed", [{"a": [[1, 2], [3, None]]}, [[1, 2], [3, None]]])
def test_a_program_prints_lists(printed, tmp_path):
    (tmp_path / "model.py").write_text(f"print('[log]'); print({json.dumps(printed, indent=1)!r})")
    command = simopt.Command([sys.executable, "-S", str(tmp_path / "model.py")])
    with pytest.warns(SimoptWarning, match="Some entries"):
        e = simopt.evaluate(command, [0.0], 1, seed=0)
    np.testing.assert_array_equal(e.mean, [[1, 2], [3, math.nan]])


@pytest.mark.parametrize("objective", [MISFIT, "cost"])
def test_a_table_keeps_to_numbers(objective):
    designs = [{"slope": slope} for slope in (1.0, 2.0, 3.0)]
    s = simopt.select(line_and_cost, designs, objective=objective, budget=150, seed=0)
    assert (s.table[0]["params"], list(s.table[0]["outputs"])) == ({"slope": 2}, ["cost"])
    assert "Arrays are not shown: 'cases'." in s.message
