"""A bakery's counter, whose arrivals and pace are to be fitted to the counts in bakery.csv."""

import math

import simpy

HOURS = 12


def bakery(base, rush, peak, minutes, rng, staff=2):
    """One day. Customers an hour are `base`, plus a rush around the hour `peak`."""
    env = simpy.Environment()
    counter = simpy.Resource(env, staff)
    served, waited = [0] * HOURS, [0.0] * HOURS

    def customer():
        arrived = env.now
        with counter.request() as turn:
            yield turn
            hour = int(env.now)
            waited[hour] += 60 * (env.now - arrived)
            served[hour] += 1
            yield env.timeout(rng.gamma(4, minutes / 240))

    def street():
        while True:
            yield env.timeout(rng.exponential(1 / (base + rush)))
            rate = base + rush * math.exp(-((env.now - peak) ** 2) / 2)
            if rng.random() * (base + rush) < rate:
                env.process(customer())

    env.process(street())
    env.run(until=HOURS)
    return {"served": served, "wait": [w / max(n, 1) for w, n in zip(waited, served, strict=True)]}
