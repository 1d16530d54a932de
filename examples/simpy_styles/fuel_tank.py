"""A depot with a fuel tank that a tanker refills: a `Container`, and `numpy.random`."""

import numpy as np
import simpy

POINT = {"reorder": 0.3, "pumps": 2}
TANK_LITRES = 3000


def van(env, pumps, tank, delays):
    came, litres = env.now, np.random.randint(20, 70)
    pump = pumps.request()
    yield pump
    yield tank.get(litres)
    delays.append(env.now - came)
    yield env.timeout(litres / 15)
    pumps.release(pump)


def tanker(env, tank):
    yield env.timeout(np.random.triangular(20, 30, 75))
    yield tank.put(tank.capacity - tank.level)


def keeper(env, tank, reorder):
    while True:
        if tank.level / tank.capacity < reorder:
            yield env.process(tanker(env, tank))
        yield env.timeout(10)


def model(reorder, pumps):
    env = simpy.Environment()
    tank = simpy.Container(env, TANK_LITRES, init=TANK_LITRES)
    forecourt, delays = simpy.Resource(env, pumps), []

    def fleet():
        while True:
            yield env.timeout(np.random.exponential(3.0))
            env.process(van(env, forecourt, tank, delays))

    env.process(fleet())
    env.process(keeper(env, tank, reorder))
    env.run(until=24 * 60)
    return {"delay": np.mean(delays), "spread": np.std(delays), "worst": np.percentile(delays, 95)}
