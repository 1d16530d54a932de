"""The guard: replications held back from a solver, to check its progress and its answer."""

from dataclasses import dataclass
from typing import Any

from simopt._problem.interface import Problem, Solver
from simopt._space.space import Space
from simopt.solvers import SPSA, Auto, RandomSearch
from simopt.solvers._cma.solver import CMAES
from simopt.solvers._es.solver import EvolutionStrategy
from simopt.solvers._first_order.options import FirstOrder
from simopt.solvers._gp.solver import GaussianProcess
from simopt.solvers._kriging.solver import Kriging
from simopt.solvers._probes.solver import Probes
from simopt.solvers._race.solver import MOST_REPLICATIONS, Race

_LEAST_RESERVE, _MOST_SHARE = 6, 0.15
# `es`, which `auto` uses for a crowd of reals, checks its own progress on the way.
_ES_LEAST, _ES_SHARE = 24, 0.04
_MOST_PASSES = 24  # over a finite sum, which make every check exact
_MANY_PARAMETERS, _CROWDED = 64, 1 / 6  # and a budget, as a share of their number's square


@dataclass(frozen=True)
class Guarded:
    """A solver whose account has a reserve, for the closing step and for its step safeguard.

    One that `keeps_start` among its candidates needs it only when a small budget meets many
    parameters. One that `is_light` needs less of it, on real parameters.
    """

    solver: Solver
    keeps_start: bool = False
    is_light: bool = False

    def init(self, problem: Problem) -> Any:
        return self.solver.init(problem)

    def step(self, problem: Problem, state: Any) -> Any:
        return self.solver.step(problem, state)

    def reserve(self, budget: int, space: Space, terms: int | None) -> int:
        """How much of `budget` to hold back: 13% of 1,000, 6% of 10,000, under 2% of a million."""
        is_crowded = space.dim > _MANY_PARAMETERS and budget < _CROWDED * space.dim**2
        if self.keeps_start and not is_crowded:
            return 0
        reserve = int(min(budget**0.7, _MOST_SHARE * budget, MOST_REPLICATIONS))
        if self.is_light and not space.integer.any():
            reserve = min(reserve, int(max(_ES_LEAST, _ES_SHARE * budget)))
        reserve = reserve if terms is None else min(reserve, _MOST_PASSES * terms)
        return reserve if reserve >= _LEAST_RESERVE else 0


def with_default_guard(solver: Solver) -> Solver:
    """Guard a built-in solver, unless the user has set its steps. Any other is left as it is."""
    match solver:
        case Auto():
            return Guarded(solver, keeps_start=True, is_light=True)
        case EvolutionStrategy():
            return Guarded(solver, is_light=True)
        case GaussianProcess() | Kriging() | Race():
            return Guarded(solver, keeps_start=True)
        case CMAES() | Probes() | RandomSearch(replications=None):
            return Guarded(solver)
        case SPSA(step_size=SPSA.step_size) | FirstOrder(_sets_own_steps=True):
            return Guarded(solver)
    return solver
