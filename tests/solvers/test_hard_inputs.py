"""What every solver must get right on a simulator that gives only values."""

import math

import numpy as np
import pytest

import simopt
from simopt import Int
from simopt._api.names import find_solver

# Every family once, and the variants that have a path of their own.
FIRST_ORDER = ["fista", "spga", "2-rspg-v", "rspgf", "zo-prox", "prox-sarah", "asc-pg"]
pytestmark = pytest.mark.parametrize("solver", ["auto", "spsa", "random-search", *FIRST_ORDER])


def bowl(x, rng):
    return np.sum((x - rng.normal(0.3, 0.05, size=x.shape[-1])) ** 2, axis=-1)


def tune(simulator, solver, **options):
    return simopt.minimize(simulator, solver=solver, **{"seed": 0, "budget": 600} | options)


@pytest.mark.slow
def test_it_finds_the_bottom_of_a_bowl(solver):
    r = tune(simopt.batched(bowl), solver, x0=[0.9, 0.9], bounds=(0, 1), budget=3000, runs=10)
    assert np.median(np.sum((r.x - 0.3) ** 2, axis=1)) < 0.02 * 0.72


@pytest.mark.sampled(3)
def test_a_solver_object_can_be_used_twice(solver):
    configured = find_solver(solver)
    first, second = (tune(bowl, configured, x0=[1.0, 1.0]) for _ in range(2))
    assert (first.x.tolist(), first.ci) == (second.x.tolist(), second.ci)


@pytest.mark.parametrize("form", [lambda function: function, simopt.batched])
@pytest.mark.slow
@pytest.mark.sampled(3)
def test_changing_x_in_place_harms_nothing(solver, form):
    def vandal(x, rng):
        value = bowl(x, rng)
        x[...] = 99
        return value

    x0 = np.ones(2)
    harmed, clean = tune(form(vandal), solver, x0=x0), tune(form(bowl), solver, x0=x0)
    np.testing.assert_array_equal(harmed.history.x, clean.history.x)
    assert x0.tolist() == [1, 1]


@pytest.mark.parametrize("dtype", ["float64", "float32"])
@pytest.mark.slow
@pytest.mark.sampled(3)
def test_no_call_is_outside_the_bounds(solver, dtype):
    low, high = np.array([0.1, -0.7]), np.array([0.7, -0.1])

    def strict(x, rng):
        assert np.all((low <= x) & (x <= high))
        return x[0] - x[1] + 0.01 * rng.normal()

    bounds = np.column_stack([low, high])
    r = tune(strict, solver, x0=[0.7, -0.7], bounds=bounds, dtype=dtype, budget=2000)
    np.testing.assert_allclose(r.x, [0.1, -0.1], atol=0.1)
    assert tune(strict, solver, x0=r.x, bounds=bounds).success


@pytest.mark.parametrize("dtype", ["float64", "float32"])
@pytest.mark.parametrize("other", [(0, 1), (0.3, 0.3)])
@pytest.mark.slow
@pytest.mark.sampled(3)
def test_a_fixed_parameter_is_passed_exactly(solver, other, dtype):
    def simulate(fixed, count, free, rng):
        assert (fixed, count) == (0.1, 3)
        return (free - rng.normal(0.3, 0.05)) ** 2

    bounds = {"fixed": (0.1, 0.1), "count": Int(3, 3), "free": other}
    r = tune(simulate, solver, bounds=bounds, dtype=dtype)
    assert r.params == {"fixed": 0.1, "count": 3, "free": pytest.approx(0.3, abs=0.1)}


@pytest.mark.sampled(3)
def test_very_different_ranges_are_as_good_as_a_unit_box(solver):
    low, span = np.array([0, 500]), np.array([1e-3, 19_500])
    unit = tune(bowl, solver, bounds=[(0, 1)] * 2)
    odd = tune(lambda x, rng: bowl((x - low) / span, rng), solver, bounds=np.c_[low, low + span])
    np.testing.assert_allclose((odd.x - low) / span, unit.x, atol=1e-6)


@pytest.mark.parametrize("bounds", [None, (0, None), (None, 2)])
@pytest.mark.slow
@pytest.mark.sampled(4)
def test_open_bounds_in_one_dimension(solver, bounds):
    r = tune(bowl, solver, x0=[1], bounds=[bounds], budget=1500)
    assert r.x[0] == pytest.approx(0.3, abs=0.07)


@pytest.mark.parametrize(("factor", "offset"), [(1e-18, 0), (1e6, 0), (1, 1e6)])
@pytest.mark.slow
@pytest.mark.sampled(4)
def test_the_objectives_units_do_not_matter(solver, factor, offset):
    usual = tune(bowl, solver, bounds=[(0, 1)] * 2)
    other = tune(lambda x, rng: factor * bowl(x, rng) + offset, solver, bounds=[(0, 1)] * 2)
    np.testing.assert_allclose(other.x, usual.x, atol=1e-4)
    np.testing.assert_allclose((np.array(other.ci) - offset) / factor, usual.ci, rtol=1e-2)


def test_integers_are_ints_and_reach_both_ends(solver):
    def simulate(up, down, rng):
        assert type(up) is type(down) is int
        return len(range(down)) - len(range(up)) + 0.1 * rng.normal()

    bounds = {"up": Int(1, 6), "down": Int(1, 6)}
    if solver in FIRST_ORDER:
        with pytest.raises(ValueError, match="'up' is an integer"):
            tune(simulate, solver, bounds=bounds)
    else:
        assert tune(simulate, solver, bounds=bounds, budget=2000).params == {"up": 6, "down": 1}


@pytest.mark.parametrize("budget", [0, 5, 7, 12, 101])
def test_a_small_budget_is_kept_or_refused(solver, budget):
    calls = []

    def counted(x, rng):
        calls.append(1)
        return bowl(x, rng)

    try:
        r = tune(counted, solver, x0=np.ones(20), budget=budget)
    except ValueError as refusal:
        least = int(str(refusal).split("least budget is ")[1].split()[0].replace(",", ""))
        assert not calls
        assert least > budget
        budget, r = least, tune(counted, solver, x0=np.ones(20), budget=least)
    assert len(calls) == r.nfev <= budget


@pytest.mark.parametrize("failure", [lambda: math.nan, lambda: -math.inf, lambda: 1 / 0])
@pytest.mark.slow
@pytest.mark.sampled(4)
def test_skipped_failures_are_counted_and_steered_away_from(solver, failure):
    failed = []

    def cliff(x, rng):
        if x[0] < 0.5:
            failed.append(1)
            return failure()
        return bowl(x, rng)

    r = tune(cliff, solver, x0=[0.9], bounds=[(0, 1)], on_error="skip")
    assert r.success
    assert 0.5 <= r.x[0] < 0.65
    assert r.failures == len(failed) > 0
    assert f"{len(failed)} of {r.nfev} replications failed" in r.message


def test_a_simulator_that_always_fails_stops_early(solver):
    r = tune(lambda x: 1 / 0, solver, x0=[0.0, 0.0], budget=10_000, on_error="skip")
    assert (r.success, r.reason, r.failures) == (False, "failed", r.nfev)
    assert r.nfev < 300
    assert "ZeroDivisionError" in repr(r)
