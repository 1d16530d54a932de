"""The families of built-in solvers, for when a name won't do: ``solver=SPSA(width=0.02)``."""

from simopt.solvers._auto import Auto
from simopt.solvers._prox_sgd import ProxSGD
from simopt.solvers._proximal_gradient import ProximalGradient
from simopt.solvers._random_search import RandomSearch
from simopt.solvers._rspg import RSPG
from simopt.solvers._scgd import SCGD
from simopt.solvers._spsa import SPSA
from simopt.solvers._variance_reduced import VarianceReduced

__all__ = [
    "RSPG",
    "SCGD",
    "SPSA",
    "Auto",
    "ProxSGD",
    "ProximalGradient",
    "RandomSearch",
    "VarianceReduced",
]
