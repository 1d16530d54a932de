"""The built-in solvers, for when a name alone won't do: ``solver=SPSA(width=0.02)``."""

from simopt.solvers._auto import Auto
from simopt.solvers._random_search import RandomSearch
from simopt.solvers._spsa import SPSA

__all__ = ["SPSA", "Auto", "RandomSearch"]
