"""The families of built-in solvers, for when a name won't do: ``solver=SPSA(width=0.02)``."""

from simopt.solvers._adapter.black_box import BlackBox
from simopt.solvers._adapter.solver import Adapter
from simopt.solvers._auto.policy import Auto
from simopt.solvers._first_order.prox_sgd import ProxSGD
from simopt.solvers._first_order.proximal_gradient import ProximalGradient
from simopt.solvers._first_order.rspg import RSPG
from simopt.solvers._first_order.scgd import SCGD
from simopt.solvers._first_order.variance_reduced import VarianceReduced
from simopt.solvers._random_search import RandomSearch
from simopt.solvers._spsa import SPSA

__all__ = [
    "RSPG",
    "SCGD",
    "SPSA",
    "Adapter",
    "Auto",
    "BlackBox",
    "ProxSGD",
    "ProximalGradient",
    "RandomSearch",
    "VarianceReduced",
]
