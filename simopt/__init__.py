"""Optimize noisy simulators, with error bars you can trust."""

from simopt import solvers
from simopt._ask_tell import AskTell
from simopt._compare.comparison import Comparison
from simopt._compare.run import compare
from simopt._errors import SimoptWarning, SimulationError
from simopt._evaluate import Evaluation, evaluate
from simopt._journal import export_journal
from simopt._objectives import Composition, Constraint, CVaR, MeanStd, MeanVariance
from simopt._optimize import maximize, minimize
from simopt._problem import Problem, Solver
from simopt._registry import scenario
from simopt._regularizers import (
    L1,
    Ball,
    Box,
    ElasticNet,
    GroupL1,
    NonNegative,
    Regularizer,
    Simplex,
    SquaredL2,
)
from simopt._result import Result
from simopt._scenario import Scenario
from simopt._simulators.command import Command
from simopt._simulators.compositional import Compositional
from simopt._simulators.derivatives import FiniteSum, StochasticGradient
from simopt._simulators.forms import batched, kernel
from simopt._space import Int

__version__ = "0.1.0"

__all__ = [
    "L1",
    "AskTell",
    "Ball",
    "Box",
    "CVaR",
    "Command",
    "Comparison",
    "Composition",
    "Compositional",
    "Constraint",
    "ElasticNet",
    "Evaluation",
    "FiniteSum",
    "GroupL1",
    "Int",
    "MeanStd",
    "MeanVariance",
    "NonNegative",
    "Problem",
    "Regularizer",
    "Result",
    "Scenario",
    "SimoptWarning",
    "Simplex",
    "SimulationError",
    "Solver",
    "SquaredL2",
    "StochasticGradient",
    "batched",
    "compare",
    "evaluate",
    "export_journal",
    "kernel",
    "maximize",
    "minimize",
    "scenario",
    "solvers",
]
