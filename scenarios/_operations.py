"""Stock and project planning."""

import functools
import math
from statistics import NormalDist
from typing import Any

import numpy as np

from oracles import _activity_network as network
from oracles import _inventory as inventory
from oracles import _newsvendor as vendor
from simopt import Int, Scenario


def inventory_ss() -> Scenario:
    def find_optimum() -> Any:
        policies = np.mgrid[0:61, 1:101].reshape(2, -1).T.astype(float)
        return policies[np.argmin(inventory.mean(policies))]

    return Scenario(
        description="Reorder point and quantity of an (s, S) policy",
        simulator=inventory.batched,
        x0={"reorder": 40, "quantity": 10},
        bounds={"reorder": Int(0, 60), "quantity": Int(1, 100)},
        budget=2000,
        mean=inventory.mean,
        find_optimum=find_optimum,
    )


def newsvendor() -> Scenario:
    fractile = (vendor.PRICE - vendor.COST) / (vendor.PRICE - vendor.SALVAGE)
    best = math.exp(NormalDist(vendor.LOG_MEAN, vendor.LOG_SPREAD).inv_cdf(fractile))
    return Scenario(
        description="Order size under skewed demand, for the most profit",
        simulator=vendor.batched,
        x0={"order": 20.0},
        bounds={"order": (0.0, 500.0)},
        budget=2000,
        maximize=True,
        mean=vendor.mean,
        find_optimum=lambda: np.array([best]),
    )


@functools.cache
def _unit_durations() -> Any:
    from scipy.stats import qmc

    uniforms = qmc.Sobol(len(network.TASKS), seed=0).random_base2(14)
    return np.asfortranarray(-np.log1p(-uniforms))


def _network_mean(x: Any) -> Any:
    """The cost by quasi-Monte Carlo integration, as there is no formula."""

    def at(point: Any) -> Any:
        return network.project_length(point * _unit_durations()).mean() + (1 / point).sum()

    return np.apply_along_axis(at, -1, np.asarray(x, dtype=float))


def activity_network() -> Scenario:
    tasks = len(network.TASKS)
    bounds = [(0.01, 20.0)] * tasks

    def find_optimum() -> Any:
        from scipy.optimize import minimize

        return minimize(_network_mean, np.ones(tasks), bounds=bounds).x

    return Scenario(
        description="Mean durations of 13 project tasks, against their prices",
        simulator=network.batched,
        x0=[8.0] * tasks,
        bounds=bounds,
        budget=10_000,
        mean=_network_mean,
        find_optimum=find_optimum,
    )
