"""Simulators, and adapters that turn other kinds of model into one."""

from oracles._simpy import Replication, simpy_model

__all__ = ["Replication", "simpy_model"]
