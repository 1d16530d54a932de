"""SimPy models of machines. They draw each time as it is needed, as most models do, so common
samples cancel little of their noise.
"""

import functools
import random
from typing import Any

import numpy as np
import simpy

from oracles._known import KnownModel
from oracles._markov import birth_death_averages, time_averages

LINE_HOURS, FLEET_HOURS = 60.0, 40.0


def line_buffers(rates: list[float]) -> KnownModel:
    """Machines in a row, which start empty. One that can't pass its part on has to wait."""

    def simulate(buffers: Any) -> dict[str, float]:
        env = simpy.Environment()
        stores = [simpy.Store(env, int(size)) for size in buffers] + [simpy.Store(env)]

        def machine(place: int) -> Any:
            while True:
                if place:
                    yield stores[place - 1].get()
                yield env.timeout(random.expovariate(rates[place]))
                yield stores[place].put(1)

        for place in range(len(rates)):
            env.process(machine(place))
        env.run(until=LINE_HOURS)
        return {"made": len(stores[-1].items)}

    @functools.cache
    def made(buffers: tuple[int, ...]) -> float:
        """A state counts the parts that each machine has finished, and the next has not."""
        from scipy import sparse

        shape = [size + 3 for size in buffers]
        between = np.indices(shape).reshape(len(shape), -1)
        is_blocked, last = np.zeros(between.shape[1], bool), len(shape)
        sources, targets, paces = [], [], []
        for place in range(last, -1, -1):
            after = between.copy()
            if place < last:
                is_blocked = between[place] > buffers[place] + ~is_blocked
                after[place] += 1
            if place:
                after[place - 1] -= 1
            works = np.flatnonzero(~is_blocked & (after >= 0).all(axis=0))
            sources.append(works)
            targets.append(np.ravel_multi_index(tuple(after[:, works]), shape))
            paces.append(np.full(len(works), rates[place]))
        entries = (np.concatenate(sources), np.concatenate(targets))
        matrix = sparse.csr_array((np.concatenate(paces), entries), shape=(len(is_blocked),) * 2)
        finishing = rates[-1] * (between[-1] > 0)
        return float(LINE_HOURS * time_averages(matrix, finishing, LINE_HOURS)[0])

    def means(x: Any) -> dict[str, Any]:
        return {"made": np.apply_along_axis(lambda row: made(tuple(map(round, row))), -1, x)}

    return KnownModel(simulate, means)


def spares_and_crews(
    sizes: list[int], failure_rates: list[float], prices: list[float], wage: float, loss: float
) -> KnownModel:
    """Each fleet has its own spare engines and repair crews. A vehicle without an engine costs
    `loss` an hour.
    """

    def simulate(spares: Any, crews: Any) -> dict[str, float]:
        env, running = simpy.Environment(), [0.0]

        def repair(workshop: simpy.Resource, shelf: simpy.Container) -> Any:
            with workshop.request() as turn:
                yield turn
                yield env.timeout(random.expovariate(1.0))
            yield shelf.put(1)

        def vehicle(rate: float, workshop: simpy.Resource, shelf: simpy.Container) -> Any:
            while True:
                life = random.expovariate(rate)
                running[0] += min(life, FLEET_HOURS - env.now)
                yield env.timeout(life)
                env.process(repair(workshop, shelf))
                yield shelf.get(1)

        cost = 0.0
        for fleet, size in enumerate(sizes):
            workshop = simpy.Resource(env, int(crews[fleet]))
            shelf = simpy.Container(env, init=int(spares[fleet]))
            for _ in range(size):
                env.process(vehicle(failure_rates[fleet], workshop, shelf))
            cost += prices[fleet] * spares[fleet] + wage * crews[fleet]
        env.run(until=FLEET_HOURS)
        return {"cost": cost + loss * (sum(sizes) - running[0] / FLEET_HOURS)}

    def means(x: Any) -> dict[str, Any]:
        spares, crews = np.split(np.round(x).astype(int), 2, axis=-1)
        cost = spares @ np.array(prices) + wage * crews.sum(axis=-1)
        stocks, teams = np.ogrid[: spares.max() + 1, : crews.max() + 1]
        for fleet, size in enumerate(sizes):
            broken = np.arange(size + spares.max() + 1)
            idle = np.clip(broken - stocks[..., None], 0, size)
            births = failure_rates[fleet] * (size - idle)
            repairs = np.minimum(broken, teams[..., None]) * 1.0
            table = birth_death_averages(births, repairs, idle * 1.0, FLEET_HOURS)
            cost = cost + loss * table[spares[..., fleet], crews[..., fleet]]
        return {"cost": cost}

    return KnownModel(simulate, means)
