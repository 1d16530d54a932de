"""A post office whose visitors lose patience: module-level generators, `|`, and printing."""

import random
import statistics

import simpy

POINT = {"windows": 2, "gap": 5.0}
VISITORS = 300
PATIENCE = (2, 12)
VERBOSE = False


def visitor(env, name, windows, waits, gone):
    came = env.now
    with windows.request() as turn:
        outcome = yield turn | env.timeout(random.uniform(*PATIENCE))
        if turn not in outcome:
            gone.append(name)
            if VERBOSE:
                print(f"{env.now:6.1f}: {name} gives up after {env.now - came:.1f}")
            return
        waits.append(env.now - came)
        yield env.timeout(random.expovariate(1 / 9))


def street(env, gap, *shared):
    for number in range(VISITORS):
        env.process(visitor(env, f"visitor {number:03d}", *shared))
        yield env.timeout(random.expovariate(1 / gap))


def model(windows, gap):
    env = simpy.Environment()
    waits, gone = [], []
    env.process(street(env, gap, simpy.Resource(env, capacity=windows), waits, gone))
    env.run()
    return {"wait": statistics.fmean(waits), "longest": max(waits), "gone": len(gone) / VISITORS}
