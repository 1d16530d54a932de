import dataclasses
import re
from typing import Any, NamedTuple

import numpy as np
import pytest

import simopt
from simopt._api.names import find_solver
from simopt._search.guard import Guarded, with_default_guard
from simopt.solvers._catalogue import SOLVERS

OPEN = "phase-retrieval:d=3:m=9"  # it has no bounds, which kriging needs


class DocumentedMembers:
    def __init__(self, problem):
        kinds = [kind for kind in type(problem).__mro__ if kind.__module__.startswith("simopt")]
        listed = "".join(kind.__doc__.partition("Attributes:")[2] for kind in kinds)
        names = re.findall(r"\w+", " ".join(re.findall(r"(?m)^ +([\w, ]+):", listed)))
        names += [name for kind in kinds for name, each in vars(kind).items() if each.__doc__]
        self._problem, self._names = problem, {n for n in names if not n.startswith("_")}

    def __getattr__(self, name):
        assert name in self._names, f"{name} is no documented member"
        member = getattr(self._problem, name)
        is_part = name in ("domain", "account", "evaluator", "gradients")
        return DocumentedMembers(member) if is_part else member


class Declared:
    """Shows a solver only what its problem's classes document."""

    def __init__(self, solver):
        self.solver = solver

    def init(self, problem):
        self.shown = DocumentedMembers(problem)
        return self.solver.init(self.shown)

    def step(self, problem, state):
        return self.solver.step(self.shown, state)


def declared(name):
    solver = with_default_guard(find_solver(name))
    if isinstance(solver, Guarded):
        return dataclasses.replace(solver, solver=Declared(solver.solver))
    return Declared(solver)


@pytest.mark.parametrize(
    ("solver", "scenario"),
    [
        *((name, "mm1:form=batched" if name == "kriging" else OPEN) for name in SOLVERS),
        ("auto", "inventory-ss"),
        ("auto", "block-lasso"),
        ("zo-prox", "newsvendor"),
        ("asc-pg", "bellman-residual"),
    ],
)
@pytest.mark.sampled(3)
@pytest.mark.slow
def test_built_in_solvers_use_only_the_documented_interface(solver, scenario):
    own, shown = (
        simopt.scenario(scenario).solve(solver=each, budget=300, seed=0)
        for each in (solver, declared(solver))
    )
    assert shown.x.tolist() == own.x.tolist()


def test_a_solver_that_wraps_a_built_in_one_reports_its_pilot():
    scenario, solver = simopt.scenario("block-lasso"), Declared(find_solver("rspg"))
    r = scenario.solve(solver=solver, budget=300, seed=0)
    assert r.constants.keys() == {"lipschitz", "sigma", "diameter", "batch"}


class State(NamedTuple):
    x: Any
    multipliers: Any


class PrimalDual:
    """Descends the Lagrangian by central differences, and ascends it in the multipliers."""

    takes_constraints = True

    def init(self, problem):
        return State(problem.x0, np.zeros((problem.runs, 1, problem.limits)))

    def step(self, problem, state):
        offsets = 0.1 * np.concatenate([np.eye(problem.dim), -np.eye(problem.dim)])
        points, samples = state.x[:, None, :] + offsets, problem.new_samples(1)
        values, excesses = problem.evaluate_with_limits(points, samples)
        ahead, behind = np.split(values + (state.multipliers * excesses).sum(axis=2), 2, axis=1)
        rate = 0.1 * problem.remaining / problem.budget
        multipliers = state.multipliers + rate * excesses.mean(axis=1, keepdims=True)
        return State(state.x - rate * (ahead - behind) / 0.2, np.maximum(multipliers, 0))


@simopt.batched
def outputs(X, rng):
    cost = (X + 0.1 * rng.normal(size=2)) ** 2 @ [1, 3]
    return {"cost": cost, "gain": -cost, "sum": X.sum(axis=1) + 0.1 * rng.normal()}


@pytest.mark.parametrize(
    ("call", "objective", "lower", "best"),
    [
        (simopt.minimize, "cost", 2, [1.5, 0.5]),
        (simopt.maximize, "gain", 2, [1.5, 0.5]),
        (simopt.minimize, "cost", -3, [0, 0]),
    ],
)
def test_a_users_solver_keeps_to_a_limit(call, objective, lower, best):
    """On `x + y = c`, the least `x**2 + 3 * y**2` is at `(3 * c / 4, c / 4)`."""
    limit = simopt.Constraint("sum", lower=lower, upper=9)
    options = {"objective": objective, "constraints": limit, "budget": 2000, "runs": 5, "seed": 0}
    r = call(outputs, [4, -4], solver=PrimalDual(), **options)
    np.testing.assert_allclose(r.x, [best] * 5, atol=0.06)


def test_a_users_solver_that_does_not_say_so_is_refused_a_limit():
    options = {"objective": "cost", "constraints": simopt.Constraint("sum", lower=2)}
    with pytest.raises(ValueError, match="Declared can't keep to constraints"):
        simopt.minimize(outputs, [4, -4], solver=Declared(PrimalDual()), **options)


@pytest.mark.parametrize(
    ("limits", "expected"),
    [
        ([], [[], []]),
        (
            [simopt.Constraint("a", lower=1, upper=5), simopt.Constraint("b", upper=10)],
            [[-1, -3, -6], [np.inf] * 3],
        ),
    ],
)
def test_excesses_follow_the_constraints_and_are_infinite_for_a_failure(limits, expected):
    seen = []

    class Once:
        takes_constraints = True

        def init(self, problem):
            seen.extend(problem.evaluate_with_limits(np.array([[[2.0], [-1.0]]])))
            return State(problem.x0, None)

        def step(self, problem, state):
            return state

    def model(x, rng):
        return {"cost": 7 + rng.random() if x[0] > 0 else np.nan, "a": x[0], "b": 2 * x[0]}

    options = {"objective": "cost", "constraints": limits, "on_error": "skip", "budget": 20}
    simopt.minimize(model, [2.0], solver=Once(), seed=0, **options)
    assert np.floor(seen[0]).tolist() == [[7, np.inf]]
    assert seen[1].tolist() == [expected]
