"""An M/M/c queue, with nested generators and `nonlocal`."""

import simpy

POINT = {"servers": 3, "load": 0.8}
CUSTOMERS = 2000


def model(servers, load, rng):
    env = simpy.Environment()
    desk = simpy.Resource(env, servers)
    waited = 0.0

    def customer():
        nonlocal waited
        arrived = env.now
        with desk.request() as turn:
            yield turn
            waited += env.now - arrived
            yield env.timeout(rng.exponential(1.0))

    def door():
        for _ in range(CUSTOMERS):
            yield env.timeout(rng.exponential(1 / (load * servers)))
            env.process(customer())

    env.process(door())
    env.run()
    return waited / CUSTOMERS
