"""One server with Poisson arrivals at rate 1 and exponential service, starting empty.

The cost is the mean time in the system, after a warm-up, plus the price of the service rate.
"""

from collections.abc import Generator
from typing import Any

import numpy as np
import simpy
from array_api_compat import array_namespace

import simopt
from oracles._simpy import Replication, simpy_model

CUSTOMERS = 250
WARMUP_CUSTOMERS = 50
RATE_PRICE = 1.0
_BLOCK = 50  # customers drawn at once


@simpy_model()
def model(run: Replication, rate: float) -> Any:
    env, server = run.env, simpy.Resource(run.env)
    arrivals, services = run.stream("arrivals"), run.stream("services")

    def customer(number: int, work: float) -> Generator[Any, Any]:
        arrived = env.now
        with server.request() as turn:
            yield turn
            yield env.timeout(work)
        if number >= WARMUP_CUSTOMERS:
            run.record("stay", env.now - arrived)

    def source() -> Generator[Any, Any]:
        for number in range(CUSTOMERS):
            yield env.timeout(arrivals.exponential())
            env.process(customer(number, services.exponential(1 / rate)))

    env.process(source())
    return lambda: run.mean("stay") + RATE_PRICE * rate


@simopt.kernel
def kernel(rate: float, rng: Any) -> float:
    stay = total = 0.0
    for number in range(CUSTOMERS):
        stay = max(stay - rng.exponential(), 0.0) + rng.exponential(1 / rate)
        if number >= WARMUP_CUSTOMERS:
            total += stay
    return total / (CUSTOMERS - WARMUP_CUSTOMERS) + RATE_PRICE * rate


@simopt.batched
def batched(rate: Any, rng: Any) -> Any:
    xp = array_namespace(rate)
    stay = total = zero = xp.zeros_like(rate)
    service = 1 / rate
    for first in range(0, CUSTOMERS, _BLOCK):
        draws = rng.exponential(size=(_BLOCK, 2))
        for number in range(_BLOCK):
            stay = xp.maximum(stay - draws[:, number, 0], zero) + draws[:, number, 1] * service
            if first + number >= WARMUP_CUSTOMERS:
                total = total + stay
    return total / (CUSTOMERS - WARMUP_CUSTOMERS) + RATE_PRICE * rate


def mean(x: Any) -> Any:
    """The exact cost, from the Markov chain of the number that each customer finds."""
    rate = np.asarray(x, dtype=float)[..., 0]
    arrival_next = 1 / (1 + rate)
    found = np.zeros((CUSTOMERS + 1, *rate.shape))
    found[0], ahead = 1.0, np.zeros_like(rate)
    for number in range(CUSTOMERS):
        if number >= WARMUP_CUSTOMERS:
            ahead = ahead + np.tensordot(np.arange(CUSTOMERS + 1), found, axes=1)
        # Having joined, the queue shrinks by one at a time until the next arrival.
        reached, before = np.zeros_like(rate), found.copy()
        for length in range(number + 1, 0, -1):
            reached = reached + before[length - 1]
            found[length] = reached * arrival_next
            reached = reached * (1 - arrival_next)
        found[0] = reached
    return (ahead / (CUSTOMERS - WARMUP_CUSTOMERS) + 1) / rate + RATE_PRICE * rate
