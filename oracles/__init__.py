"""Simulators, and adapters that turn other kinds of model into one."""

from oracles._bellman import bellman_residual
from oracles._libsvm import read_libsvm
from oracles._simpy import Replication, simpy_model

__all__ = ["Replication", "bellman_residual", "read_libsvm", "simpy_model"]
