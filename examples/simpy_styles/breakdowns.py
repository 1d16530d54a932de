"""Looms that break down: interrupts, and a fitter whose other work is preempted."""

import random

import simpy

POINT = {"looms": 6, "repair": 25.0}
MINUTES = 5 * 24 * 60


class Loom:
    def __init__(self, env, fitter, repair):
        self.env, self.rolls, self.is_down = env, 0, False
        self.weaving = env.process(self.weave(fitter, repair))
        env.process(self.wear())

    def weave(self, fitter, repair):
        while True:
            left = max(random.gauss(30, 4), 1)
            while left > 0:
                began = self.env.now
                try:
                    yield self.env.timeout(left)
                    left = 0
                except simpy.Interrupt:
                    left -= self.env.now - began
                    self.is_down = True
                    with fitter.request(priority=0) as turn:
                        yield turn
                        yield self.env.timeout(repair)
                    self.is_down = False
            self.rolls += 1

    def wear(self):
        while True:
            yield self.env.timeout(random.weibullvariate(350, 1.5))
            if not self.is_down:
                self.weaving.interrupt("thread")


def oiling(env, fitter, log):
    while True:
        left = 45.0
        while left > 0:
            with fitter.request(priority=1) as turn:
                yield turn
                try:
                    yield env.timeout(left)
                    left = 0
                except simpy.Interrupt as interrupt:
                    left -= env.now - interrupt.cause.usage_since
                    log["preempted"] += 1
        log["oiled"] += 1


def model(looms, repair):
    env = simpy.Environment()
    fitter = simpy.PreemptiveResource(env, capacity=1)
    shed = [Loom(env, fitter, repair) for _ in range(looms)]
    log = {"oiled": 0, "preempted": 0}
    env.process(oiling(env, fitter, log))
    env.run(until=MINUTES)
    return {"rolls": sum(loom.rolls for loom in shed), **log}
