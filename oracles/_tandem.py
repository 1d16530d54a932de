"""Three exponential stations in a row, fed by Poisson arrivals at rate 1.

The cost is the mean time through the line, after a warm-up, plus the price of the three rates.
"""

from collections.abc import Generator
from typing import Any

import numpy as np
import simpy

import simopt
from oracles._simpy import Replication, simpy_model

JOBS = 300
WARMUP_JOBS = 100
PRICES = (1.0, 0.25, 0.5)


def _price(cut: float, weld: float, paint: float) -> float:
    return PRICES[0] * cut + PRICES[1] * weld + PRICES[2] * paint


@simpy_model()
def model(run: Replication, cut: float, weld: float, paint: float) -> Any:
    env = run.env
    rates = {"cut": cut, "weld": weld, "paint": paint}
    stations = {name: simpy.Resource(env) for name in rates}

    def job(number: int) -> Generator[Any, Any]:
        arrived = env.now
        for name, station in stations.items():
            with station.request() as turn:
                yield turn
                yield env.timeout(run.stream(name).exponential(1 / rates[name]))
        if number >= WARMUP_JOBS:
            run.record("stay", env.now - arrived)

    def source() -> Generator[Any, Any]:
        for number in range(JOBS):
            yield env.timeout(run.stream("arrivals").exponential())
            env.process(job(number))

    env.process(source())
    return lambda: run.mean("stay") + _price(cut, weld, paint)


@simopt.kernel
def kernel(cut: float, weld: float, paint: float, rng: Any) -> float:
    arrived = left_cut = left_weld = left_paint = total = 0.0
    for number in range(JOBS):
        arrived += rng.exponential()
        left_cut = max(arrived, left_cut) + rng.exponential(1 / cut)
        left_weld = max(left_cut, left_weld) + rng.exponential(1 / weld)
        left_paint = max(left_weld, left_paint) + rng.exponential(1 / paint)
        if number >= WARMUP_JOBS:
            total += left_paint - arrived
    return total / (JOBS - WARMUP_JOBS) + _price(cut, weld, paint)


def mean(x: Any) -> Any:
    """The cost in the steady state, where each station is an M/M/1 queue (Jackson)."""
    rates = np.asarray(x, dtype=float)
    return (1 / (rates - 1) + np.array(PRICES) * rates).sum(axis=-1)
