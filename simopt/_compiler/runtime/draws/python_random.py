"""Python's `random`. Its continuous distributions are compiled from its own source."""

import bisect
import itertools
import math
import random
from typing import Any

import numpy as np

from simopt._compiler.runtime.draws.bits import Twister
from simopt._compiler.runtime.primitives import halt, leave_to_python, left, right
from simopt._compiler.runtime.stand_ins import replaces

_BORROWED = (
    *("uniform", "triangular", "normalvariate", "gauss", "lognormvariate", "expovariate"),
    *("vonmisesvariate", "gammavariate", "betavariate", "paretovariate", "weibullvariate"),
    "binomialvariate",
)


@replaces(random.Random)
class Random:
    def __init__(self, x: Any = None) -> None:
        self._bits = Twister(True)
        self.seed(x)

    def seed(self, a: Any = None) -> None:
        if isinstance(a, float) and a.is_integer() and abs(a) < 2**53 and a != -1:
            a = int(a)  # which is its hash
        if not (a is None or isinstance(a, int)):
            halt("a kernel's seed must be a whole number")
        self._bits._seed(None if a is None else abs(a))
        self.gauss_next = None

    def random(self) -> Any:
        return self._bits._unit()

    def getrandbits(self, k: int) -> Any:
        if not 0 <= k < 64:
            halt("a kernel can draw at most 63 bits at a time")
        if k <= 32:
            return right(self._bits._next32(), 32 - k) if k else 0
        return self._bits._next32() | left(right(self._bits._next32(), 64 - k), 32)

    def _below(self, count: int) -> Any:
        if count <= 0:
            raise ValueError("the range is empty")
        width = count.bit_length()
        while (found := self.getrandbits(width)) >= count:
            pass
        return found

    def randrange(self, start: Any, stop: Any = None, step: Any = 1) -> Any:
        if stop is None:
            return self._below(_whole(start))
        start, stop, step = _whole(start), _whole(stop), _whole(step)
        return start + step * self._below(
            stop - start if step == 1 else len(range(start, stop, step))
        )

    def randint(self, a: Any, b: Any) -> Any:
        return _whole(a) + self._below(_whole(b) + 1 - _whole(a))

    def choice(self, seq: Any) -> Any:
        if not len(seq):
            raise IndexError("Cannot choose from an empty sequence")
        return seq[self._below(len(seq))]

    def choices(
        self, population: Any, weights: Any = None, cum_weights: Any = None, k: int = 1
    ) -> Any:
        count, chosen = len(population), []
        if weights is not None:
            cum_weights, total = [], 0
            for weight in weights:
                cum_weights.append(total := total + weight)
        if cum_weights is not None and (
            len(cum_weights) != count or not 0 < cum_weights[-1] < math.inf
        ):
            raise ValueError("there must be a weight for each item, with a positive sum")
        for _ in range(k):
            if cum_weights is None:
                index = math.floor(self.random() * count)
            else:
                index = bisect.bisect(cum_weights, self.random() * cum_weights[-1], 0, count - 1)
            chosen.append(population[index])
        return chosen

    def shuffle(self, x: Any) -> None:
        for last in range(len(x) - 1, 0, -1):
            other = self._below(last + 1)
            x[last], x[other] = x[other], x[last]

    def sample(self, population: Any, k: int, *, counts: Any = None) -> Any:
        if isinstance(population, (dict, set, np.ndarray)):
            raise TypeError("the population must be a sequence")
        if counts is None:
            return [population[index] for index in self._distinct(len(population), k)]
        ends = list(itertools.accumulate(counts))
        if len(ends) != len(population) or not ends or ends[-1] <= 0 or type(ends[-1]) is not int:
            leave_to_python()  # whose answer depends on its version
        places = self._distinct(ends.pop(), k)
        return [population[bisect.bisect(ends, place)] for place in places]

    def _distinct(self, count: int, k: int) -> Any:
        """From a small population by removal, and from a large one by drawing again."""
        indices = []
        if not 0 <= k <= count:
            raise ValueError("Sample larger than population or is negative")
        if count <= 21 + (4 ** math.ceil(math.log(k * 3, 4)) if k > 5 else 0):
            pool = list(range(count))
            for _ in range(k):
                indices.append(pool[at := self._below(len(pool))])
                pool[at] = pool[-1]
                pool.pop()
        else:
            taken: dict[int, None] = {}
            while len(taken) < k:
                taken[self._below(count)] = None
            indices.extend(taken)
        return indices


def _whole(number: Any) -> Any:
    if number != int(number):
        raise ValueError("a whole number is needed")
    return int(number)


for _name in _BORROWED:
    if hasattr(random.Random, _name):
        setattr(Random, _name, getattr(random.Random, _name))

GLOBAL = object.__new__(Random)
vars(GLOBAL).update(_bits=Twister(True), gauss_next=None)
