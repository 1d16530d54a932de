"""Optimize noisy simulators, with error bars you can trust."""

import importlib as _importlib
import typing as _typing

if _typing.TYPE_CHECKING:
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

# Each part loads on first use, so that a worker process starts with only what it needs.
_HOMES = {
    "_ask_tell": "AskTell",
    "_compare.comparison": "Comparison",
    "_compare.run": "compare",
    "_errors": "SimoptWarning SimulationError",
    "_evaluate": "Evaluation evaluate",
    "_journal": "export_journal",
    "_objectives": "Composition Constraint CVaR MeanStd MeanVariance",
    "_optimize": "maximize minimize",
    "_problem": "Problem Solver",
    "_registry": "scenario",
    "_regularizers": "L1 Ball Box ElasticNet GroupL1 NonNegative Regularizer Simplex SquaredL2",
    "_result": "Result",
    "_scenario": "Scenario",
    "_simulators.command": "Command",
    "_simulators.compositional": "Compositional",
    "_simulators.derivatives": "FiniteSum StochasticGradient",
    "_simulators.forms": "batched kernel",
    "_space": "Int",
}


def __getattr__(name: str) -> _typing.Any:
    if name == "solvers":
        return _importlib.import_module("simopt.solvers")
    for module, names in _HOMES.items():
        if name in names.split():
            globals()[name] = getattr(_importlib.import_module(f"simopt.{module}"), name)
            return globals()[name]
    raise AttributeError(f"module 'simopt' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
