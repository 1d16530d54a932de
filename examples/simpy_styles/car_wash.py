"""A car wash in whole minutes, so that many events tie. One process waits for another."""

import itertools
import random

import simpy

POINT = {"bays": 3, "wash_minutes": 7}
OPEN_MINUTES = 12 * 60


class CarWash:
    def __init__(self, env, bays, minutes):
        self.env, self.minutes = env, minutes
        self.bays = simpy.Resource(env, bays)
        self.washed_by_hour = [0] * 12

    def wash(self, wants_wax):
        yield self.env.timeout(self.minutes)
        if wants_wax:
            yield self.env.timeout(3)
        return 12 if wants_wax else 8


def car(env, wash, till):
    if len(wash.bays.queue) > 4:
        return
    with wash.bays.request() as bay:
        yield bay
        price = yield env.process(wash.wash(random.random() < 0.3))
    wash.washed_by_hour[env.now // 60] += 1
    till.append(price)


def road(env, wash, till):
    for number in itertools.count():
        env.process(car(env, wash, till))
        yield env.timeout(0 if number < 3 else random.randint(1, 4))


def model(bays, wash_minutes):
    env = simpy.Environment()
    wash, till = CarWash(env, bays, wash_minutes), []
    env.process(road(env, wash, till))
    env.run(until=OPEN_MINUTES)
    return {"profit": sum(till) - 300 * bays, "busiest_hour": max(wash.washed_by_hour)}
