"""One day's profit from an order placed before a skewed, lognormal demand is known."""

import math
from typing import Any

import numpy as np
from array_api_compat import array_namespace

import simopt

PRICE, COST, SALVAGE = 9.0, 3.0, 1.0
LOG_MEAN, LOG_SPREAD = math.log(100), 0.6


@simopt.batched
def batched(order: Any, rng: Any) -> Any:
    sold = array_namespace(order).minimum(order, rng.lognormal(LOG_MEAN, LOG_SPREAD))
    return PRICE * sold + SALVAGE * (order - sold) - COST * order


def mean(x: Any) -> Any:
    """The exact profit."""
    from scipy.special import ndtr

    order = np.asarray(x, dtype=float)[..., 0]
    z = (np.log(np.maximum(order, 1e-300)) - LOG_MEAN) / LOG_SPREAD
    sold = math.exp(LOG_MEAN + LOG_SPREAD**2 / 2) * ndtr(z - LOG_SPREAD) + order * ndtr(-z)
    return (PRICE - SALVAGE) * sold - (COST - SALVAGE) * order
