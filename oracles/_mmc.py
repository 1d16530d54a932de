"""Several servers and customers who give up (M/M/c+M, or Erlang A). A service takes 1 on average.

The cost, for each unit of time, is wages plus a price on waiting and on each customer lost.
"""

from collections.abc import Generator
from typing import Any

import numpy as np
import simpy

import simopt
from oracles._simpy import Replication, simpy_model

ARRIVAL_RATE = 10.0
ABANDON_RATE = 2.0
WAGE, WAITING_PRICE, LOSS_PRICE = 1.0, 1.0, 3.0
WARMUP, HORIZON = 10.0, 40.0


@simpy_model(horizon=HORIZON, warmup=WARMUP)
def model(run: Replication, servers: int) -> Any:
    env, desk = run.env, simpy.Resource(run.env, servers)
    arrivals, services, patience = map(run.stream, ("arrivals", "services", "patience"))
    waiting = 0

    def customer(work: float, limit: float) -> Generator[Any, Any]:
        nonlocal waiting
        with desk.request() as turn:
            run.level("waiting", waiting := waiting + 1)
            outcome = yield turn | env.timeout(limit)
            run.level("waiting", waiting := waiting - 1)
            if turn in outcome:
                yield env.timeout(work)
            else:
                run.record("lost")

    def source() -> Generator[Any, Any]:
        while True:
            yield env.timeout(arrivals.exponential(1 / ARRIVAL_RATE))
            env.process(customer(services.exponential(), patience.exponential(1 / ABANDON_RATE)))

    env.process(source())
    return lambda: (
        WAGE * servers
        + WAITING_PRICE * run.mean("waiting")
        + LOSS_PRICE * run.total("lost") / run.duration
    )


@simopt.kernel
def kernel(servers: int, rng: Any) -> float:
    """The number present is a Markov chain, so no customer needs tracking."""
    present, now, arrival = 0, 0.0, 0.0
    penalty = 0.0
    while now < HORIZON:
        arrival += rng.exponential(1 / ARRIVAL_RATE)
        end = min(arrival, HORIZON)
        while now < end:
            busy = min(present, servers)
            waiting = present - busy
            leaving = busy + ABANDON_RATE * waiting
            until = min(now + rng.exponential() / leaving, end) if present else end
            penalty += WAITING_PRICE * waiting * max(until - max(now, WARMUP), 0.0)
            now = until
            if now < end:
                present -= 1
                if rng.random() * leaving > busy and now >= WARMUP:
                    penalty += LOSS_PRICE
        present += 1
    return WAGE * servers + penalty / (HORIZON - WARMUP)


def mean(x: Any) -> Any:
    """The cost in the steady state, from the birth-death equations."""
    servers = np.asarray(x, dtype=float)[..., :1]
    present = np.arange(200)
    waiting = np.maximum(present - servers, 0)
    leaving = np.minimum(present, servers) + ABANDON_RATE * waiting
    weight = np.cumprod(np.where(present > 0, ARRIVAL_RATE / np.maximum(leaving, 1), 1), axis=-1)
    queue = (weight * waiting).sum(axis=-1) / weight.sum(axis=-1)
    return WAGE * servers[..., 0] + (WAITING_PRICE + LOSS_PRICE * ABANDON_RATE) * queue
