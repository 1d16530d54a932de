"""A desk with a queue and several servers, as a part of SimPy models, and its exact means."""

import random
from collections.abc import Callable, Generator
from typing import Any

import numpy as np
import simpy

from oracles._markov import birth_death_averages


class Desk:
    """It opens empty, and serves all who have come. `waited` and `late` are totals over them."""

    def __init__(self, env: simpy.Environment, servers: int, long_wait: float = 0.0) -> None:
        self.env, self.staff, self.long_wait = env, simpy.Resource(env, servers), long_wait
        self.waited, self.late = 0.0, 0

    def admit(self, rate: float) -> None:
        """Take a customer, whose service is exponential at this rate."""
        self.env.process(self._visit(random.expovariate(rate)))

    def _visit(self, duration: float) -> Any:
        came = self.env.now
        with self.staff.request() as turn:
            yield turn
            self.waited += self.env.now - came
            self.late += self.env.now - came > self.long_wait
            yield self.env.timeout(duration)


def arrivals(
    env: simpy.Environment, rate: float, hours: float, admit: Callable[[Any], None], given: Any
) -> Generator[simpy.Event, None]:
    """A Poisson process, which calls ``admit(given)`` for each arrival until closing time."""
    while True:
        yield env.timeout(random.expovariate(rate))
        if env.now > hours:
            return
        admit(given)


def desk_totals(
    arrival: Any, service: Any, servers: Any, hours: float, long_wait: float | None = None
) -> Any:
    """The mean of a desk's `waited`, or given `long_wait` of its `late`. The arrays broadcast."""
    from scipy.special import gammaincc

    key, columns = np.zeros((), np.int64), (arrival, service, servers)
    for column in columns:  # each distinct desk is worked out once
        values, places = np.unique(column, return_inverse=True)
        key = key * len(values) + places.reshape(np.shape(column))
    _, firsts, places = np.unique(key, return_index=True, return_inverse=True)
    arrival, service, servers = (c.ravel()[firsts, None] for c in np.broadcast_arrays(*columns))
    most = arrival.max() * hours
    present = np.arange(int(most + 7 * most**0.5 + 7))
    ahead, pace = np.maximum(present - servers + 1, 0), servers * service
    rewards = ahead / pace  # Poisson arrivals see time averages
    if long_wait is not None:
        rewards = np.where(ahead > 0, gammaincc(np.maximum(ahead, 1), pace * long_wait), 0.0)
    deaths = service * np.minimum(present, servers)
    totals = birth_death_averages(arrival, deaths, arrival * hours * rewards, hours)
    return totals[places].reshape(key.shape)
