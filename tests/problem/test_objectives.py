"""Risk, compositions and constraints, against closed forms."""

import math

import numpy as np
import pytest
from scipy import stats

import simopt
from simopt import Composition, Constraint, CVaR, Int, MeanStd, MeanVariance

TAIL = stats.norm.pdf(stats.norm.ppf(0.95)) / 0.05


def risky(x, rng):
    return {
        "cost": (x - 3) ** 2 + x * rng.normal(),
        "bill": (4 + x * x) * rng.exponential(),
        "served": x * rng.uniform(0, 2),
    }


def queue(x, rng):
    return {"cost": x + rng.normal(), "late": rng.normal(5, 1) > x}


def covered(interval, truth):
    return np.mean((interval[:, 0] <= truth) & (truth <= interval[:, 1]))


GOALS = {
    "variance": (MeanVariance("cost", 2), lambda x: (x - 3) ** 2 + 2 * x * x, 1),
    "std": (MeanStd("cost", 2), lambda x: (x - 3) ** 2 + 2 * x, 2),
    "cvar": (CVaR("cost"), lambda x: (x - 3) ** 2 + TAIL * x, 3 - TAIL / 2),
    "ratio": (Composition(lambda m: m["bill"] / m["served"]), lambda x: 4 / x + x, 2),
}
OPTIONS = {"x0": {"x": 5.0}, "bounds": {"x": (0.2, 8)}, "budget": 6000, "seed": 0}


@pytest.mark.parametrize("name", GOALS)
@pytest.mark.sampled(2)
@pytest.mark.slow
def test_auto_reaches_the_optimum_and_the_interval_covers(name):
    objective, truth, best = GOALS[name]
    r = simopt.minimize(simopt.batched(risky), objective=objective, runs=400, **OPTIONS)
    x = r.params["x"]
    assert np.quantile(truth(x) - truth(best), 0.9) < 0.01 * truth(best)
    assert covered(r.ci, truth(x)) == pytest.approx(0.95, abs=0.03)
    assert covered(r.improvement_ci, truth(5) - truth(x)) == pytest.approx(0.95, abs=0.04)
    np.testing.assert_allclose(r.outputs["served"], x, rtol=0.1)


@pytest.mark.parametrize("solver", ["fista", "rspg", "prox-sarah"])
def test_methods_that_reuse_a_batch_take_a_mean_and_variance(solver):
    objective, _, best = GOALS["variance"]
    r = simopt.minimize(
        simopt.batched(risky), objective=objective, solver=solver, runs=5, **OPTIONS
    )
    assert np.median(r.x) == pytest.approx(best, abs=0.3)


def test_a_rare_events_interval_covers():
    rare = simopt.batched(lambda X, rng: rng.random() < 0.02 + X[:, 0])
    r = simopt.minimize(rare, [0.5], [(0, 0.5)], runs=400, seed=0)
    assert covered(r.ci, 0.02 + r.x[:, 0]) > 0.92


@pytest.mark.slow
def test_a_chance_constraint_is_met_just_inside_its_quantile():
    limit = Constraint("late", upper=0.05)
    r = simopt.minimize(
        simopt.batched(queue), objective="cost", constraints=[limit], runs=400, **OPTIONS
    )
    x, (late,) = r.params["x"], r.constraints
    margins = x - stats.norm(5).isf(0.05)
    assert np.mean(margins >= 0) > 0.9
    assert np.quantile(margins, 0.9) < 0.35
    assert covered(late.ci, stats.norm(5).sf(x)) == pytest.approx(0.95, abs=0.03)
    assert r.success.mean() > 0.95


@pytest.mark.parametrize(
    ("name", "solver"),
    [("std", "scgd"), ("ratio", "asc-pg"), ("variance", "spsa"), ("ratio", "random-search")],
)
@pytest.mark.slow
@pytest.mark.sampled(3)
def test_other_solvers_take_composed_objectives(name, solver):
    options = OPTIONS | {"budget": 40_000 if name == "ratio" else 3000}  # the ratio is far noisier
    objective, truth, best = GOALS[name]
    r = simopt.minimize(
        simopt.batched(risky), objective=objective, solver=solver, runs=9, **options
    )
    assert np.median(truth(r.params["x"]) - truth(best)) < 0.1 * (truth(5) - truth(best))


@pytest.mark.parametrize("solver", ["auto", "scgd"])
@pytest.mark.slow
def test_a_large_mean_changes_no_mean_variance_answer(solver):
    def shifted(offset):
        simulator = simopt.batched(lambda x, rng: risky(x, rng)["cost"] + offset)
        return simopt.minimize(
            simulator, objective=MeanVariance(weight=2), solver=solver, **OPTIONS
        )

    usual, large = shifted(0), shifted(1e7)
    assert large.x[0] == pytest.approx(usual.x[0], abs=1e-4)
    assert np.array(large.ci) - 1e7 == pytest.approx(usual.ci, abs=1e-3)


@pytest.mark.parametrize("name", ["variance", "std", "cvar"])
def test_under_maximize_risk_is_the_low_side(name):
    objective = GOALS[name][0]
    profit = simopt.batched(lambda x, rng: {"cost": -risky(x, rng)["cost"]})
    low = simopt.minimize(simopt.batched(risky), objective=objective, **OPTIONS)
    high = simopt.maximize(profit, objective=objective, **OPTIONS)
    assert (high.x, high.fun, high.ci) == (low.x, -low.fun, (-low.ci[1], -low.ci[0]))


@pytest.mark.parametrize("form", [lambda function: function, simopt.kernel, simopt.batched])
@pytest.mark.sampled(3)
@pytest.mark.slow
def test_every_form_takes_risk_and_constraints_on_integers(form):
    def staffing(x, rng):
        return {"cost": x * rng.uniform(0.5, 1.5), "late": rng.normal(5, 1) > x}

    limit = Constraint("late", upper=0.08)
    options = {"bounds": {"x": Int(0, 20)}, "budget": 3000, "seed": 0}
    r = simopt.minimize(form(staffing), objective=CVaR("cost", 0.8), constraints=limit, **options)
    assert (r.params, r.success) == ({"x": 7}, True)
    assert "late <= 0.08 holds" in repr(r)


@pytest.mark.parametrize(("lower", "expected"), [(2, [1.5, 0.5]), (-3, [0, 0])])
@pytest.mark.slow
@pytest.mark.sampled(2)
def test_a_lower_limit_without_noise_binds_or_not(lower, expected):
    @simopt.batched
    def simulate(X, rng):
        return {"cost": (X + 0.3 * rng.normal(size=2)) ** 2 @ [1, 3], "sum": X.sum(axis=1)}

    limit = Constraint("sum", lower=lower)
    r = simopt.minimize(
        simulate, [4, -4], objective="cost", constraints=limit, budget=4000, runs=10, seed=0
    )
    assert np.abs(r.x - expected).max() < 0.1
    assert r.success.all()


@pytest.mark.parametrize(
    ("upper", "verdict"), [(1.0, "holds"), (0.0, "undecided"), (-1.0, "broken")]
)
def test_a_limits_verdict_follows_its_interval(upper, verdict):
    """No parameter moves the output, whose mean is zero."""
    simulator = simopt.batched(lambda x, rng: {"cost": x * x, "level": rng.normal()})
    limit = Constraint("level", upper=upper)
    r = simopt.minimize(simulator, objective="cost", constraints=limit, runs=100, **OPTIONS)
    said = r.constraints[0].verdict == verdict
    assert said.mean() > 0.85
    assert (r.success[said] == (verdict != "broken")).all()
    assert {"give more budget" in text for text in r.message[said]} == {verdict == "undecided"}


@pytest.mark.slow
def test_an_infeasible_answer_is_never_success():
    impossible = Constraint("late", upper=0.05)
    options = OPTIONS | {"bounds": {"x": (0, 5)}, "budget": 1000}
    r = simopt.minimize(simopt.batched(queue), objective="cost", constraints=impossible, **options)
    assert (r.success, r.reason, r.constraints[0].holds) == (False, "infeasible", False)
    assert r.params["x"] == pytest.approx(5, abs=0.2)
    assert "is broken" in repr(r)


@pytest.mark.parametrize(
    "goal",
    [
        {"objective": "cots"},
        {"objective": CVaR("cots")},
        {"objective": Composition(lambda m: m["cost"] / m["cots"])},
        {"objective": "cost", "constraints": [Constraint("cots", upper=1)]},
    ],
)
def test_a_misspelt_output_is_an_error_on_the_first_call(goal):
    calls = []
    with pytest.raises(ValueError, match=r"no output 'cots'.*'cost', 'late'"):
        simopt.minimize(lambda x, rng: calls.append(x) or queue(x, rng), **goal, **OPTIONS)
    assert len(calls) == 1


@pytest.mark.parametrize(
    "function",
    [
        lambda m: math.log(m["bill"]) if m["served"] > 0 else 0,
        lambda m: np.log(np.sum([m["bill"], 0 * m["cost"]])) + 0 * m["bill"],
        lambda m: np.log(sum(m.values()) - m["cost"] - m["served"]),
    ],
)
def test_a_composition_may_branch_use_math_or_loop(function):
    e = simopt.evaluate(
        simopt.batched(risky), {"x": 2.0}, 5000, seed=0, objective=Composition(function)
    )
    assert e.mean == pytest.approx(math.log(8), abs=e.ci[1] - e.ci[0])
    assert e.ci[1] - e.ci[0] == pytest.approx(2 * 2 / math.sqrt(5000), rel=0.3)


@pytest.mark.parametrize("name", GOALS)
def test_skipped_failures_are_left_out_of_every_estimate(name):
    @simopt.batched
    def flaky(x, rng):
        return {key: np.where(rng.random() < 0.1, np.nan, v) for key, v in risky(x, rng).items()}

    objective, truth, best = GOALS[name]
    r = simopt.minimize(flaky, objective=objective, on_error="skip", **OPTIONS)
    assert r.failures > 300
    assert r.fun == pytest.approx(truth(r.x[0]), abs=r.ci[1] - r.ci[0])
    assert truth(r.x[0]) < 1.05 * truth(best)


@pytest.mark.parametrize(
    "make",
    [
        lambda: CVaR("cost", 95),
        lambda: MeanVariance(0.5),
        lambda: MeanStd("cost", -1),
        lambda: Constraint("late"),
        lambda: Constraint("late", lower=2, upper=1),
    ],
)
def test_impossible_goals_are_refused(make):
    with pytest.raises(ValueError, match=r"level|name first|weight|lower"):
        make()
