"""An (s, S) inventory with backorders in a `deque`, and an event that wakes the buyer."""

from collections import deque

import simpy

POINT = {"s": 20, "gap": 40}
SIZES, SHARES = [1, 2, 3, 4], [1 / 6, 1 / 3, 1 / 3, 1 / 6]
COSTS = {"order": 32, "item": 3, "holding": 0.05, "late": 0.4}
DAYS = 365


class Warehouse:
    def __init__(self, env, s, target, rng):
        self.env, self.s, self.target, self.rng = env, s, target, rng
        self.stock = self.position = target
        self.backorders = deque()
        self.is_low = env.event()
        self.cost = self.counted_until = 0

    def _count_holding(self):
        self.cost += COSTS["holding"] * self.stock * (self.env.now - self.counted_until)
        self.counted_until = self.env.now

    def _ship(self):
        self._count_holding()
        while self.backorders and self.backorders[0][1] <= self.stock:
            placed, size = self.backorders.popleft()
            self.stock -= size
            self.cost += COSTS["late"] * size * (self.env.now - placed)

    def demand(self):
        while True:
            yield self.env.timeout(self.rng.exponential(0.5))
            size = self.rng.choice(SIZES, p=SHARES)
            self.position -= size
            self.backorders.append((self.env.now, size))
            self._ship()
            if self.position < self.s and not self.is_low.triggered:
                self.is_low.succeed()

    def buyer(self):
        while True:
            yield self.is_low
            self.is_low = self.env.event()
            self.env.process(self.delivery(self.target - self.position))
            self.position = self.target

    def delivery(self, amount):
        self.cost += COSTS["order"] + COSTS["item"] * amount
        yield self.env.timeout(2 + 5 * self.rng.beta(2, 3))
        self._count_holding()
        self.stock += self.rng.binomial(amount, 0.98) + amount // 50
        self._ship()


def model(s, gap, rng):
    env = simpy.Environment()
    warehouse = Warehouse(env, s, s + gap, rng)
    env.process(warehouse.demand())
    env.process(warehouse.buyer())
    env.run(until=DAYS)
    return warehouse.cost / DAYS
