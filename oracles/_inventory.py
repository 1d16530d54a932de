"""Periodic review with Poisson demand, backorders and immediate delivery.

When stock is at `reorder` or below, it is raised to `reorder + quantity`: an (s, S) policy. The
cost is that of ordering, holding and shortage in an average period.
"""

from typing import Any

import numpy as np
from array_api_compat import array_namespace

import simopt

DEMAND = 10.0
ORDER_PRICE, HOLDING_PRICE, SHORTAGE_PRICE = 64.0, 1.0, 9.0
PERIODS, WARMUP_PERIODS = 120, 20


@simopt.batched
def batched(reorder: Any, quantity: Any, rng: Any) -> Any:
    xp = array_namespace(reorder)
    total = 0 * rng.random()  # in the floating type of the run
    demand = xp.astype(rng.poisson(DEMAND, size=PERIODS), total.dtype)
    low = xp.astype(reorder, total.dtype)
    stock = full = low + xp.astype(quantity, total.dtype)
    for period in range(PERIODS):
        ordering = stock <= low
        stock = xp.where(ordering, full, stock) - demand[:, period]
        if period >= WARMUP_PERIODS:
            total = total + xp.maximum(HOLDING_PRICE * stock, -SHORTAGE_PRICE * stock)
            total = xp.where(ordering, total + ORDER_PRICE, total)
    return total / (PERIODS - WARMUP_PERIODS)


def mean(x: Any) -> Any:
    """The exact cost, from the Markov chain of what has been sold since the last order."""
    from scipy.stats import poisson

    x = np.rint(x).astype(int)
    sizes = np.arange(80)
    mass = poisson.pmf(sizes, DEMAND)
    cost = np.empty(x.shape[:-1])
    for quantity in np.unique(x[..., 1]):
        sold = np.arange(quantity)
        step = poisson.pmf(sold - sold[:, None], DEMAND)
        orders = 1 - step.sum(axis=1)
        step[:, 0] += orders
        chances = [np.eye(quantity)[0]]
        for _ in range(PERIODS - 1):
            chances.append(chances[-1] @ step)
        ordering = np.mean(chances[WARMUP_PERIODS - 1 : -1], axis=0) @ orders
        chosen = x[..., 1] == quantity
        stock = (x[chosen][:, 0] + quantity)[:, None, None] - sold[:, None] - sizes
        each = np.maximum(HOLDING_PRICE * stock, -SHORTAGE_PRICE * stock) @ mass
        cost[chosen] = ORDER_PRICE * ordering + each @ np.mean(chances[WARMUP_PERIODS:], axis=0)
    return cost
