"""Choices, log scales, steps, arrays and fixed arguments, in every form of simulator."""

import enum
import json
import math
import sys
from fractions import Fraction

import numpy as np
import pytest
from array_api_compat import array_namespace

import simopt
from simopt import Choice, Int, Real
from simopt._core.arrays import to_host


class Colour(enum.Enum):
    RED = 1
    BLUE = 2


BOUNDS = {
    "rule": Choice(["FIFO", "LIFO", "SPT"]),
    "size": Choice([10, 20, 50], ordered=True),
    "rate": Real(1e-6, 1e3, log=True),
    "lot": Int(0, 2010, step=25),
    "share": Real(0.1, 1, step=0.1),
    "staff": Int(1, 9, shape=3),
    "gain": Real(-1, 1, shape=(2, 2)),
}
FIXED = {"site": "north", "weights": np.array([1.0, 2.0, 3.0])}


def cost(rule, size, rate, lot, share, staff, gain, site, weights):
    named = (1.0 if rule == "LIFO" else 0.0) + (10.0 if site == "north" else 0.0)
    return named + size + math.log(rate) + lot + share + (staff * weights).sum() + gain[1, 0]


def calls_of(bounds, **options):
    calls = []

    def record(rng, **params):
        calls.append(params)
        return rng.random()

    options = {"budget": 400, "seed": 0, "solver": "random-search:replications=1"} | options
    return calls, simopt.minimize(record, bounds=bounds, **options)


def test_each_kind_arrives_as_declared_and_all_its_values_are_reached():
    calls, r = calls_of(BOUNDS, fixed=FIXED)
    assert {call["rule"] for call in calls} == {"FIFO", "LIFO", "SPT"}
    assert {call["size"] for call in calls} == {10, 20, 50}
    assert {call["share"] for call in calls} == {k / 10 for k in range(1, 11)}
    assert {call["lot"] for call in calls} <= set(range(0, 2001, 25))
    decades = np.bincount([int(math.log10(call["rate"]) + 6) for call in calls])
    assert len(decades) == 9
    assert decades.min() > 20
    for call in [*calls, r.params | FIXED]:
        assert [type(call[name]) for name in ("size", "lot", "rate")] == [int, int, float]
        assert (call["staff"].dtype, call["gain"].shape) == (np.int64, (2, 2))
        assert call["weights"] is FIXED["weights"]


def test_x_is_flat_in_the_users_units_and_both_it_and_params_are_a_start():
    _, r = calls_of(BOUNDS)
    p = r.params
    indices = [BOUNDS[name].values.index(p[name]) for name in ("rule", "size")]
    assert r.x.tolist() == [*indices, p["rate"], p["lot"], p["share"], *p["staff"], *p["gain"].flat]
    for x0 in (r.x, p):
        assert calls_of(BOUNDS, x0=x0, budget=20)[1].history.x[0].tolist() == r.x.tolist()


def test_a_choice_may_hold_anything(tmp_path):
    values = [None, Colour.BLUE, (2, 3), [4], np.sum, lambda: 1, lambda: 2, 1, True, "1", np.eye(2)]
    calls, r = calls_of({"thing": Choice(values)}, journal=tmp_path / "run.db")
    assert {id(call["thing"]) for call in calls} == set(map(id, values))
    more, again = calls_of({"thing": Choice(values)}, journal=tmp_path / "run.db", budget=500)
    assert (len(more), again.nfev) == (100, 500)
    assert any(r.params["thing"] is value for value in values)


@pytest.mark.parametrize("values", ["FIFO", [], ["a", "a"], {"a", "b"}, 3, range(10**9)])
def test_a_bad_choice_is_refused(values):
    with pytest.raises(ValueError, match=r"Choice|set"):
        Choice(values)


@pytest.mark.parametrize("bound", [[False, True], range(2)])
def test_a_flag_written_as_a_range_warns_and_stays_real(bound):
    with pytest.warns(simopt.SimoptWarning, match=r"Choice\(.*Int\(0, 1\)") as caught:
        r = simopt.minimize(
            lambda on, rng: (on - 0.6) ** 2 + rng.random(), bounds={"on": bound}, solver="probes"
        )
    assert caught[0].filename == __file__
    assert r.params["on"] == pytest.approx(0.6, abs=0.01)


@pytest.mark.parametrize(
    ("options", "shape"),
    [
        ({"bounds": {"x": [Int(1, 9), (0, 5), Real(1, 9, log=True)]}}, (3,)),
        ({"x0": {"x": np.ones(4)}}, (4,)),
        ({"x0": {"x": 2}, "bounds": {"x": Int(0, 5, shape=(2, 2))}}, (2, 2)),
        ({"x0": np.zeros((2, 4))}, (2, 4)),
        ({"x0": np.zeros((3, 2, 4)), "runs": 3}, (2, 4)),
        ({"bounds": Real(0, 5, shape=(2, 3))}, (2, 3)),
    ],
)
@pytest.mark.sampled(3)
def test_other_spellings_of_an_array(options, shape):
    def bowl(x, rng):
        assert x.shape == shape
        return np.sum((x - 3) ** 2) + rng.random()

    np.testing.assert_allclose(simopt.minimize(bowl, **options, budget=100, seed=0).x, 3, atol=0.1)


def test_a_vector_holds_the_values_of_its_choices():
    def model(x, rng):
        return (x[0] != "b") + abs(x[1] - 20) + len(range(x[2])) + rng.random()

    bounds = [Choice(["a", "b"]), Choice([10, 20, 50], ordered=True), Int(1, 4)]
    assert simopt.minimize(model, ["a", 0, 3], bounds, seed=0).x.tolist() == [1, 1, 1]


def test_with_runs_each_parameter_gains_an_axis():
    _, r = calls_of(BOUNDS, runs=2, budget=30)
    assert (r.params["rule"].shape, r.params["gain"].shape) == ((2,), (2, 2, 2))
    assert r.params["size"].tolist() == [[10, 20, 50][int(i)] for i in r.x[:, 1]]


@simopt.kernel
def as_kernel(rule, size, rate, lot, share, staff, gain, site, weights, rng):
    return cost(rule, size, rate, lot, share, staff, gain, site, weights) + rng.random()


@simopt.batched
def as_batch(rule, size, rate, lot, share, staff, gain, site, weights, rng):
    named = (rule == "LIFO") + 10.0 * (site == "north")
    return (
        named + size + np.log(rate) + lot + share + staff @ weights + gain[:, 1, 0] + rng.random()
    )


def as_plain(rng, **params):
    return cost(**params) + rng.random()


@pytest.mark.parametrize(
    ("simulator", "workers"), [(as_kernel, None), (as_batch, None), (as_plain, 2)]
)
@pytest.mark.slow
def test_every_form_gets_the_same_values(simulator, workers, tmp_path):
    options = {"bounds": BOUNDS, "fixed": FIXED, "workers": workers, "journal": tmp_path / "run.db"}
    r = simopt.minimize(simulator, solver="random-search", budget=100, seed=0, **options)
    assert 0.2 < r.fun - cost(**r.params, **FIXED) < 0.8
    mean = simopt.evaluate(simulator, r.params, 200, fixed=FIXED, seed=0).mean
    assert 0.4 < mean - cost(**r.params, **FIXED) < 0.6


def test_a_kernel_follows_its_fixed_values_and_takes_functions_as_choices():
    def double(value):
        return 2 * value

    @simopt.kernel
    def model(policy, offset, rng):
        return policy(3.0) + offset + rng.random()

    bounds = {"policy": Choice([double, lambda value: value + 1])}
    for offset in (0, 100):
        r = simopt.minimize(model, bounds=bounds, fixed={"offset": offset}, seed=0, solver="race")
        assert r.fun == pytest.approx(offset + 4.5, abs=0.1)
    with pytest.raises(ValueError, match=r"can't take Fraction .* as offset"):
        simopt.minimize(model, bounds=bounds, fixed={"offset": Fraction(1, 2)})


def test_a_program_gets_texts_whole_and_arrays_entry_by_entry(tmp_path):
    script, log = tmp_path / "model.py", tmp_path / "seen.json"
    script.write_text(
        "import json, sys\n"
        f"json.dump([sys.argv[1:], json.load(sys.stdin)], open({str(log)!r}, 'w'))\nprint(1)"
    )
    command = simopt.Command([sys.executable, script, "{rule}", "{gain}", "-s={staff}", "{site}"])
    point = {"rule": "last in; $(first) out", "gain": np.eye(2), "staff": [1, 2]}
    simopt.evaluate(command, point, 1, fixed={"site": Colour.RED})
    arguments, given = json.loads(log.read_text())
    assert arguments == [point["rule"], "1.0", "0.0", "0.0", "1.0", "-s=1 2", "RED"]
    assert (given["gain"], given["staff"], given["site"]) == ([[1, 0], [0, 1]], [1, 2], "RED")


def test_ask_and_tell_hands_out_all_arguments_and_checks_a_told_point(tmp_path):
    options = {"bounds": BOUNDS, "fixed": FIXED, "budget": 60, "journal": tmp_path / "run.db"}
    with simopt.AskTell(**options) as search:
        first = search.ask()[0]
    with simopt.AskTell(**options) as search:
        with pytest.raises(ValueError, match="another search"):
            search.tell(first.id, 1.0, params=first.params | {"lot": 25})
        search.tell(first.id, cost(**first.params), params=first.params)
        while not search.done:
            for trial in search.ask():
                search.tell(trial, cost(**trial.params) + trial.seed / 2**31)
    assert search.result.success


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"fixed": {"site": "south"}}, "argument site"),
        ({"fixed": None}, "its fixed"),
        ({"bounds": {"a": Choice(["x", "z"]), "b": Int(1, 9)}}, "its choices"),
        ({"bounds": {"a": Choice(["x", "y"]), "b": Int(1, 9, step=2)}}, "its steps"),
    ],
)
def test_a_journal_of_another_description_is_refused(change, named, tmp_path):
    options = {"bounds": {"a": Choice(["x", "y"]), "b": Int(1, 9)}, "fixed": {"site": "north"}}
    options |= {"journal": tmp_path / "run.db", "budget": 20}
    calls_of(**options)
    with pytest.raises(ValueError, match=named):
        calls_of(**options | change)


@pytest.mark.parametrize(
    ("fixed", "named"),
    [({"a": 1}, "both tuned and fixed"), ({"b": 1}, "no parameter 'b'"), ({"seed": 1}, "seed=")],
)
def test_a_bad_fixed_argument_is_named(fixed, named):
    with pytest.raises(ValueError, match=named):
        simopt.minimize(lambda a, seed: a, bounds={"a": (0, 1)}, fixed=fixed)


def test_a_fixed_argument_may_come_before_rng():
    def model(x, target, rng):
        return (x[0] - target) ** 2 + rng.random()

    r = simopt.minimize(model, [0.0], fixed={"target": 3}, seed=0, solver="probes")
    assert r.x[0] == pytest.approx(3, abs=0.01)


@pytest.mark.cuda
def test_kinds_agree_with_numpy_on_every_backend(backend):
    @simopt.batched
    def model(size, rate, share, staff, rng):
        xp = array_namespace(rate)
        whole = xp.astype(size + xp.sum((staff - 2) ** 2, axis=1), rate.dtype)
        return whole + (xp.log(rate) + 3) ** 2 + (share - 0.3) ** 2 + rng.random()

    bounds = {name: BOUNDS[name] for name in ("size", "rate", "share", "staff")}
    options = {"bounds": bounds, "budget": 70, "seed": 0, "solver": "spsa"}
    own = simopt.minimize(model, **options, **backend.options)
    expected = simopt.minimize(model, **options, dtype=backend.precision)
    np.testing.assert_allclose(to_host(own.x), expected.x, 30 * backend.rounding)
    assert own.params["share"] == round(own.params["share"], 1)


@pytest.mark.parametrize(
    ("solver", "bound"),
    [
        ("spsa", Choice(["a", "b", "c"])),
        ("rspg", Int(1, 99, log=True)),
        ("rspg", Real(0, 1, step=0.5)),
    ],
)
def test_a_solver_that_cannot_serve_a_kind_says_so_first(solver, bound):
    with pytest.raises(ValueError, match=r"'a'.*use auto"):
        simopt.minimize(lambda a: pytest.fail("called"), bounds={"a": bound}, solver=solver)
