"""What every solver must do on every backend."""

import math

import array_api_strict as strict
import numpy as np
import pytest
from array_api_compat import array_namespace

import simopt
from simopt import Int
from simopt._core.arrays import to_host
from simopt._search.budget import BudgetSplit
from simopt.solvers._catalogue import SOLVERS

# The others differ from these only in constants, or take no plain mean.
FAMILIES = [
    "auto",
    "probes",
    "es",
    "spsa",
    "random-search",
    "spga",
    "rspg",
    "zo-prox",
    "prox-sarah",
    "asc-pg",
]
every_solver = pytest.mark.parametrize("solver", FAMILIES)
DEVICE = {"backend": strict, "device": strict.Device("device1"), "progress": False, "seed": 0}


@simopt.batched
def bowl(X, rng):
    return array_namespace(X).sum((X - 1 - 0.1 * rng.random(size=X.shape[1])) ** 2, axis=1)


def assert_agrees_with_numpy(backend, simulator, *arguments, **options):
    options = {"budget": 70, "runs": 2, "seed": 0} | options
    own = simopt.minimize(simulator, *arguments, **options, **backend.options)
    expected = simopt.minimize(simulator, *arguments, **options, dtype=backend.precision)
    assert backend.holds(own.x)
    tolerance = 30 * backend.rounding
    np.testing.assert_allclose(to_host(own.x), expected.x, tolerance, tolerance)
    np.testing.assert_allclose(own.ci, expected.ci, 10 * tolerance, 10 * tolerance)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.slow
@pytest.mark.cuda
@pytest.mark.sampled(5)
def test_short_runs_agree_with_numpy(solver, backend):
    if solver == "prox-point":
        phase = simopt.scenario("phase-retrieval", d=3, m=9)
        assert_agrees_with_numpy(backend, phase.simulator, phase.x0, solver=solver, budget=25)
    else:
        assert_agrees_with_numpy(backend, bowl, [3, 3], [(0, 5), (0, 9)], solver=solver, budget=36)


def skip_gp_on_cuda(backend):
    """`cuda/test_searches.py` compares it there, on values that agree to the last bit."""
    if backend.arrays.is_cuda:
        pytest.skip("CUDA rounds differently, and gp's fits magnify that")


@pytest.mark.parametrize("solver", ["auto", "spsa", "random-search"])
@pytest.mark.sampled(5)
@pytest.mark.slow
def test_integers_and_open_bounds_agree_with_numpy(solver, backend):
    if solver == "auto":
        skip_gp_on_cuda(backend)
    assert_agrees_with_numpy(backend, bowl, [3, 3, 3], [(0, 5), None, Int(0, 9)], solver=solver)


@simopt.batched
def two_outputs(X, rng):
    return {"cost": bowl(X, rng), "size": X[:, 0] + rng.random()}


@pytest.mark.parametrize(
    "goal",
    [
        {"objective": "cost", "regularizer": simopt.L1(1.0)},
        {"objective": "cost", "regularizer": simopt.Simplex()},
        {"objective": simopt.MeanStd("cost")},
        {"objective": simopt.CVaR("cost", 0.6)},
        {"objective": simopt.Composition(lambda m: m["cost"] + m["size"] ** 2)},
        {"objective": "cost", "constraints": simopt.Constraint("size", lower=3)},
    ],
)
@pytest.mark.slow
@pytest.mark.cuda
@pytest.mark.sampled(5)
def test_regularizers_risks_and_constraints_agree_with_numpy(goal, backend):
    assert_agrees_with_numpy(backend, two_outputs, [3, 2], **goal)


@pytest.mark.cuda
def test_the_backend_device_and_type_follow_x0(backend):
    r = simopt.minimize(bowl, backend.arrays.reals([3.0]), budget=30)
    assert backend.holds(r.x)
    assert backend.holds(simopt.evaluate(bowl, r.x, n=5).samples)


@pytest.mark.cuda
@pytest.mark.sampled(3)
def test_a_plain_simulator_gets_numpy_and_the_same_samples(backend):
    def plain(x, rng):
        assert type(x) is np.ndarray
        return (x[0] - rng.normal()) ** 2

    own = simopt.minimize(plain, [3.0], budget=40, seed=2**100, **backend.options)
    expected = simopt.minimize(plain, [3.0], budget=40, seed=2**100, dtype=backend.precision)
    assert own.fun == pytest.approx(expected.fun, rel=10 * backend.rounding)


@pytest.mark.cuda
def test_a_failure_on_a_device_is_reported_like_one_on_the_host(backend):
    @simopt.batched
    def fragile(X, rng):
        return array_namespace(X).where(rng.random() < 0.2, math.nan, bowl(X, rng))

    errors, options = [], {"x0": [3.0], "budget": 30, "seed": 0, "solver": "spsa"}
    for where in (backend.options, {"dtype": backend.precision}):
        with pytest.raises(simopt.SimulationError, match="returned nan") as caught:
            simopt.minimize(fragile, **options, **where)
        skipped = simopt.minimize(fragile, on_error="skip", **options, **where)
        errors.append((caught.value.seed, skipped.failures))
    assert errors[0] == errors[1]


@every_solver
def test_float32_probes_are_wide_enough_to_see_far_from_zero(solver):
    simulator = simopt.batched(lambda X, rng: bowl((X - 1e4) / 10, rng))
    r = simopt.minimize(
        simulator, bounds=[(1e4, 1e4 + 100)], solver=solver, dtype="float32", seed=0
    )
    assert r.x[0] == pytest.approx(1e4 + 10.5, abs=2)


def after_each_step(counts, kind, steps, simulator=bowl, **options):
    totals = []

    def note(step):
        totals.append(counts[kind])
        return len(totals) == steps

    simopt.minimize(simulator, [3.0, 3.0], callback=note, **DEVICE, **options)
    return totals


@every_solver
@pytest.mark.slow
@pytest.mark.sampled(4)
def test_the_host_waits_at_most_once_in_ten_steps(solver, counts):
    steps = len(after_each_step(counts, "waits", 70, solver=solver, budget=60_000))
    assert steps == 70
    assert 0 < counts["waits"] <= steps / 10


@pytest.mark.parametrize("solver", ["auto", "spsa", "random-search"])
@pytest.mark.sampled(2)
def test_linear_rules_on_real_parameters_add_no_wait(solver, counts):
    options = {"solver": solver, "budget": 2000, "bounds": (0, 9)}
    rules = ["sum(x) == 6", "x[0] <= 2 * x[1]"]
    assert not np.diff(after_each_step(counts, "waits", 3, rules=rules, **options)).any()
    options["bounds"] = Int(0, 9)  # which shows that a wait would be seen
    assert np.diff(after_each_step(counts, "waits", 3, rules=rules, **options)).all()


@pytest.mark.parametrize(
    ("bounds", "rule"),
    [
        ((0, 9), "x[0] + 2 * x[1] >= 7 and x[0] >= x[1] and x[1] >= 2"),
        (Int(0, 9), "sum(x) == 6"),
        ((0, 9), lambda x: x[0] > 2),
    ],
)
@pytest.mark.slow
@pytest.mark.cuda
@pytest.mark.sampled(5)
def test_rules_agree_with_numpy(bounds, rule, backend):
    assert_agrees_with_numpy(backend, bowl, [3, 3], bounds, rules=rule, solver="spsa", budget=24)


@pytest.mark.parametrize(
    ("solver", "budget"), [("auto", 40), ("auto", 400), ("cma-es", 400), ("race", 400)]
)
@pytest.mark.slow
@pytest.mark.sampled(5)
def test_races_of_choices_and_tied_integers_agree_with_numpy(solver, budget, backend):
    """`gp` magnifies a last bit, in which libraries and processors may differ. So `auto` gets no
    log scale, and the values have so few bits that their sums are exact in any order.
    """

    @simopt.batched
    def coarse_bowl(X, rng):
        return array_namespace(X).round(bowl(X, rng) * 2.0**30) / 2.0**30

    if solver == "auto":
        skip_gp_on_cuda(backend)
    rate = simopt.Real(0.01, 9, log=solver != "auto")
    bounds = [simopt.Choice([5, 1, 3]), Int(0, 9), Int(0, 9), rate]
    options = {
        "rules": "x[1] + x[2] == 5",
        "solver": solver,
        "budget": budget,
        "runs": 1,
        "seed": 0,
    }
    own = simopt.minimize(coarse_bowl, bounds=bounds, **options, **backend.options)
    expected = simopt.minimize(coarse_bowl, bounds=bounds, **options, dtype=backend.precision)
    np.testing.assert_allclose(to_host(own.x), expected.x, 30 * backend.rounding)


@every_solver
@pytest.mark.slow
@pytest.mark.sampled(4)
def test_array_calls_do_not_depend_on_runs_or_batch_size(solver, counts):
    def calls(**options):
        return np.diff(after_each_step(counts, "calls", 4, solver=solver, **options)).tolist()

    wide = calls(budget=50_000, runs=2)
    assert calls(budget=50_000, runs=12) == wide
    assert np.less_equal(calls(budget=50_000, runs=1), wide).all()  # one run needs no offsets
    assert set(calls(budget=200_000, runs=2)) & set(wide)  # some steps also record history


def test_a_plain_simulator_crosses_to_the_host_once_a_batch(counts):
    totals = after_each_step(counts, "waits", 5, lambda x, rng: x[0] ** 2 + rng.random())
    assert np.diff(totals).tolist() == [1] * 4


@pytest.mark.parametrize("solver", sorted(set(FAMILIES) - {"spga", "prox-sarah"}))  # as published
def test_a_larger_budget_goes_mostly_into_wider_steps(solver):
    def second_step(budget):
        spent = []

        def note(step):
            spent.append(step.nfev)
            if len(spent) == 3:
                raise InterruptedError

        with pytest.raises(InterruptedError):
            simopt.minimize(bowl, [3.0, 3.0], solver=solver, budget=budget, callback=note)
        return spent[2] - spent[1]

    assert second_step(10**7) > 20 * second_step(10**5)


@pytest.mark.parametrize(("solver", "most"), [("cma-es", 900), ("probes", 400)])
@pytest.mark.slow
def test_1e8_replications_on_1000_parameters_take_under_1000_steps(solver, most):
    """`auto` gives `cma-es` all of them, or at most 60% before `probes`."""
    spent = []

    def note(step):
        spent.append(step.nfev)
        if len(spent) == 5:
            raise InterruptedError

    simulator = simopt.batched(lambda X, rng: X[:, 0] ** 2 + X[:, -1] * rng.random())
    with pytest.raises(InterruptedError):
        simopt.minimize(simulator, np.ones(1000), solver=solver, budget=10**8, callback=note)
    assert BudgetSplit.of(10**8).search / np.diff(spent).mean() <= 1.05 * most


@pytest.mark.parametrize("objective", ["cost", simopt.MeanStd("cost", 0.1)], ids=["mean", "risk"])
@pytest.mark.slow
def test_gp_takes_over_from_cma_es_on_a_device(objective):
    @simopt.batched
    def rough(X, rng):
        phase = 1e4 * (X[:, 0] + 2 * X[:, 1]) + 2 * math.pi * rng.random()
        return {"cost": bowl(X, rng) + 0.3 * array_namespace(X).sin(phase)}

    r = simopt.minimize(rough, [4, 4], (-5, 5), objective=objective, budget=400, runs=2, **DEVICE)
    assert r.found_by == "gp"
    assert r.x.device == DEVICE["device"]
    np.testing.assert_allclose(to_host(r.x), 1.05, atol=0.5)
