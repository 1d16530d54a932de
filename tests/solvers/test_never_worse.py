"""At its defaults, no solver ends worse than its start on the scenarios that it accepts."""

import functools
import inspect

import pytest

import simopt
from simopt._api.names import entries
from simopt._core.errors import Refusal
from simopt.solvers._catalogue import SOLVERS

BUDGET = 1000  # the hard case, in which the pilot and the guard have few samples
VALUES_ONLY = {
    "auto",
    "gp",
    "kriging",
    "cma-es",
    "probes",
    "es",
    "normalized-steps",
    "race",
    "spsa",
    "zo-prox",
}
VALUES_ONLY |= {"random-search", "rspgf", "2-rspgf", "2-rspgf-v"}
POLICIES = ("pendulum", "drone", "warehouse", "robot-arm", "trailer")
SMALL = {name: {"hidden": 4} for name in ("neural-network", "fine-tuning", *POLICIES)}


def can_hide_gradients(name):
    return "values_only" in inspect.signature(entries("scenario")[name].load()).parameters


@functools.cache
def scenario_of(name, hides_gradients):
    hidden = {"values_only": True} if hides_gradients else {}
    return simopt.scenario(name, **SMALL.get(name, {}), **hidden)


def loss(scenario, solver, budget):
    """Against the start, in the mean of 10 runs, before the final estimate can step in."""
    r = scenario.solve(solver=solver, budget=budget, runs=10, seed=0)
    assert "diverged" not in r.reason
    return (-1) ** scenario.maximize * (
        scenario.mean(r.history._solver_end) - scenario.mean(r.history.x[0, 0])
    ).mean()


@pytest.mark.parametrize(
    ("name", "hides_gradients"),
    [(name, hides) for name in entries("scenario") for hides in {False, can_hide_gradients(name)}],
)
@pytest.mark.filterwarnings("ignore:the replications are identical")
@pytest.mark.slow
@pytest.mark.sampled(22)
def test_no_solver_ends_worse_than_its_start(name, hides_gradients):
    scenario, losses = scenario_of(name, hides_gradients), {}
    has_twin = can_hide_gradients(name) and not hides_gradients
    solvers = VALUES_ONLY if name in POLICIES else SOLVERS.keys()  # whose episodes are slow
    for solver in solvers - (VALUES_ONLY if has_twin else set()):
        try:
            losses[solver] = loss(scenario, solver, BUDGET)
        except Refusal:
            continue
    assert len(losses) >= 4
    assert {solver: own for solver, own in losses.items() if not own <= 1e-12} == {}
    assert min(losses.values()) < 0 or name == "scad-least-squares"


@pytest.mark.slow
@pytest.mark.long
def test_auto_does_not_wander_off_among_many_parameters_on_a_small_budget():
    assert loss(scenario_of("scad-least-squares", True), "auto", 150) <= 0


@pytest.mark.slow
def test_zo_prox_gains_on_the_largest_phase_retrieval():
    scenario = simopt.scenario("phase-retrieval", d=40, m=120)
    assert loss(scenario, "zo-prox", 10_000) < -0.2 * scenario.mean(scenario.x0)


def test_rsg_gains_on_1000_parameters_with_1000_gradients():
    """With the best constant step, the gap would halve."""
    scenario = simopt.scenario("scad-least-squares", n=1000)
    assert loss(scenario, "rsg", 1000) < -0.25 * scenario.mean(scenario.x0)
