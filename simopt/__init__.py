"""Optimize noisy simulators, with error bars you can trust."""

from simopt import solvers
from simopt._errors import SimoptWarning, SimulationError
from simopt._evaluate import Evaluation, evaluate
from simopt._optimize import maximize, minimize
from simopt._problem import Problem, Solver
from simopt._registry import scenario
from simopt._result import Result
from simopt._scenario import Scenario
from simopt._simulators.forms import batched, kernel
from simopt._space import Int

__version__ = "0.1.0"

__all__ = [
    "Evaluation",
    "Int",
    "Problem",
    "Result",
    "Scenario",
    "SimoptWarning",
    "SimulationError",
    "Solver",
    "batched",
    "evaluate",
    "kernel",
    "maximize",
    "minimize",
    "scenario",
    "solvers",
]
