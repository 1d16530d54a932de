"""Ships that need a berth and a tug at once, and several cranes: `&`, `all_of`, `yield from`."""

from collections import namedtuple

import simpy

POINT = {"berths": 3, "cranes": 5}
Outcome = namedtuple("Outcome", "stay longest")


def use(env, resource, hours):
    with resource.request() as turn:
        yield turn
        yield env.timeout(hours)
    return env.now


def model(berths, cranes, rng):
    env = simpy.Environment()
    quay, tugs, lifts = (simpy.Resource(env, count) for count in (berths, berths, cranes))
    stays = []

    def ship():
        came = env.now
        berth, tug = quay.request(), tugs.request()
        yield berth & tug
        yield env.timeout(0.5)
        tugs.release(tug)
        holds = [
            env.process(use(env, lifts, rng.weibull(2) * 4)) for _ in range(rng.integers(2, 5))
        ]
        finished = yield env.all_of(holds)
        assert max(finished.values()) == env.now
        quay.release(berth)
        left = yield from use(env, tugs, 0.5)
        stays.append(left - came)

    def sea():
        for _ in range(150):
            yield env.timeout(rng.exponential(3.5))
            env.process(ship())

    env.process(sea())
    env.run()
    return Outcome(sum(stays) / len(stays), max(stays))
