"""Packets with retransmission over a link: `PriorityStore`, failing events, and exceptions."""

import math
import random
from collections import Counter

import simpy

POINT = {"patience": 6.0, "loss": 0.1}


class Dropped(Exception):
    pass


class Link:
    def __init__(self, env, loss, draws):
        self.env, self.loss, self.draws = env, loss, draws
        self.outbox = simpy.PriorityStore(env)
        env.process(self._transmit())

    def send(self, size, urgency):
        receipt = self.env.event()
        self.outbox.put(simpy.PriorityItem(urgency, (size, receipt)))
        return receipt

    def _transmit(self):
        while True:
            size, receipt = (yield self.outbox.get()).item
            yield self.env.timeout(size / 1000)
            if self.draws.random() < self.loss:
                receipt.defused = True
                receipt.fail(Dropped())
            else:
                receipt.succeed(self.env.now)


def message(env, link, size, patience, tally):
    try:
        for attempt in range(4):
            try:
                receipt = link.send(size, -attempt)
                if receipt in (yield receipt | env.timeout(patience * math.sqrt(attempt + 1))):
                    tally["delivered"] += 1
                    break
            except Dropped:
                tally["dropped"] += 1
        else:
            tally["abandoned"] += 1
    finally:
        tally["ended"] += 1


def model(patience, loss, seed):
    env, draws, tally = simpy.Environment(), random.Random(seed), Counter()
    link = Link(env, loss, draws)

    def source():
        for _ in range(400):
            yield env.timeout(draws.expovariate(0.7))
            env.process(
                message(env, link, min(500 * draws.paretovariate(2), 9000), patience, tally)
            )

    env.process(source())
    env.run()
    return {"delivered": tally["delivered"] / tally["ended"], "dropped": tally["dropped"]}
