"""The smaller parts of the standard library give Python's answers."""

import contextlib
import functools
import itertools
import math
import queue
import random
import statistics
import threading
from typing import NamedTuple

import pytest
import simpy
from twins import assert_same

LOCK = threading.RLock()


class Job(NamedTuple):
    name: str
    size: float
    rank: int = 0


@functools.total_ordering
class Ticket:
    def __init__(self, rank):
        self.rank = rank

    def __eq__(self, other):
        return self.rank == other.rank

    def __lt__(self, other):
        return self.rank < other.rank


class Desk:
    def __init__(self, env):
        self.env, self.spells = env, []

    @contextlib.contextmanager
    def timed(self, weight=1):
        began = self.env.now
        try:
            yield began
        except simpy.Interrupt:
            weight = -1
        finally:
            self.spells.append(weight * (self.env.now - began))


def digest(rows):
    code = 0
    for row in rows:
        for item in row:
            code = (31 * code + item) % 1_000_003
        code += 1
    return code


def some(most=6):
    return [random.randrange(5) for _ in range(random.randrange(most))]


def zipped(n):
    rows = [[*some(3), 1, 2] for _ in range(random.randrange(12))]
    a, b, c = some(), some(), some(9)
    times, sizes = zip(*[(random.random(), at) for at in range(3 * n)], strict=True)
    made = [
        *(zip(*rows, strict=False), zip(a, b, c, a, b, strict=False), zip(a, strict=True)),
        *(itertools.zip_longest(a, b, fillvalue=9), itertools.zip_longest(*rows, fillvalue=7)),
        [map(lambda x, y, z: x * y - z, a, b, c), itertools.chain(*rows)],
    ]
    return dict(enumerate([*map(digest, made), sum(times), max(*sizes)]))


def arranged(n):
    a, b, count = some(), some(4), random.randrange(4)
    made = [
        *(itertools.product(a, repeat=count), itertools.product(a, b, b)),
        *(itertools.product(*[b] * count), itertools.combinations(a, count)),
        *(itertools.permutations(a), itertools.permutations(b, count)),
        itertools.combinations_with_replacement(b, count),
    ]
    return dict(enumerate(map(digest, made)))


def filtered(n):
    a, b = some(14), some(14)
    made = [
        [[key, *group] for key, group in itertools.groupby(a, lambda x: x // 2)],
        [[key, next(group)] for key, group in itertools.groupby(a)],
        [group for _, group in list(itertools.groupby(a))],
        [itertools.takewhile(bool, a), itertools.dropwhile(bool, a), itertools.compress(a, b)],
        [itertools.starmap(pow, zip(a, b, strict=False)), itertools.filterfalse(None, a)],
        [statistics.multimode(a), [statistics.mode([*a, 1])]],
        [sorted(a, key=functools.cmp_to_key(lambda x, y: y % 3 - x % 3))],
    ]
    return dict(enumerate(map(digest, made)))


def counted(n):
    a, b, x = random.randrange(62), random.randrange(62), random.gauss(0, 9)
    square, p = random.randrange(3 * 10**9) ** 2, (random.random(), x, a)
    one, other = Ticket(a % 3), Ticket(b % 3)
    job = Job._make(["weld", x, a])._replace(rank=b)
    found = [
        *(math.comb(a, b) % 1009, math.perm(a, b % 9), math.lcm(a, -b, 6), math.gcd(a, b, 12)),
        *(math.isqrt(square), math.isqrt(square + 1), math.isqrt(abs(square - 1)), *math.modf(x)),
        *(math.hypot(x, a, 0.1), math.dist(p, [1, 2, 0.3]), math.dist(p[:2], (b, b))),
        *(one > other, one <= other, one >= other),
        *(job.rank, job._asdict()["size"], len(job._fields), len(Job._fields[0])),
    ]
    return dict(enumerate(found))


def queued(n):
    taken, lock = [], threading.Lock()
    for line in (queue.Queue(4), queue.LifoQueue(), queue.PriorityQueue(maxsize=5)):
        for _ in range(6 * n):
            with LOCK, LOCK, lock, contextlib.suppress(queue.Full, queue.Empty):
                if random.random() < 0.6:
                    line.put_nowait(random.randrange(9))
                else:
                    taken.append(line.get(block=False) + lock.acquire(blocking=False))
        taken += [line.qsize(), line.full(), *line.queue, lock.locked()]
    return digest([taken])


def managed(n):
    env = simpy.Environment()
    desk = Desk(env)

    @contextlib.contextmanager
    def counting():
        yield
        desk.spells.append(100)

    def visitor():
        with contextlib.nullcontext(2) as weight, contextlib.suppress(KeyError), counting():  # noqa: SIM117
            with desk.timed(weight=weight) as began:
                yield env.timeout(random.expovariate(1) + began)
                if random.random() < 0.3:
                    raise KeyError

    def door():
        for _ in range(n):
            visit = env.process(visitor())
            yield env.timeout(1)
            if visit.is_alive:
                visit.interrupt()

    env.process(door())
    env.run()
    return sum(desk.spells)


@pytest.mark.slow
@pytest.mark.parametrize("model", [zipped, arranged, filtered, managed, counted, queued])
@pytest.mark.sampled(3)
def test_the_standard_library_is_pythons(model):
    assert_same(model, count=200)
