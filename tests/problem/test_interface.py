import pytest

import simopt
from simopt._api.names import find_solver
from simopt.solvers._catalogue import SOLVERS


class Declared:
    """Hands a solver only the members that its problem's classes document."""

    def __init__(self, solver):
        self.solver = find_solver(solver)

    def __getattr__(self, name):
        kinds = [
            kind for kind in type(self.problem).__mro__ if kind.__module__.startswith("simopt")
        ]
        attributes = " ".join(kind.__doc__.partition("Attributes:")[2] for kind in kinds)
        listed = attributes.replace(",", " ").replace(":", " ").split()
        described = any(getattr(vars(kind).get(name), "__doc__", None) for kind in kinds)
        assert not name.startswith("_")
        assert described or name in listed, f"{name} is not documented"
        return getattr(self.problem, name)

    _takes_constraints = True

    def init(self, problem):
        self.problem = problem
        return self.solver.init(self)

    def step(self, problem, state):
        return self.solver.step(self, state)


@pytest.mark.parametrize(
    ("solver", "scenario"),
    [
        *((name, "phase-retrieval:d=3:m=9") for name in SOLVERS),
        ("auto", "inventory-ss"),
        ("auto", "block-lasso"),
        ("zo-prox", "newsvendor"),
        ("asc-pg", "bellman-residual"),
    ],
)
def test_built_in_solvers_use_only_the_documented_interface(solver, scenario):
    own, declared = (
        simopt.scenario(scenario).solve(solver=each, budget=300, seed=0)
        for each in (solver, Declared(solver))
    )
    assert declared.x.tolist() == own.x.tolist()
