"""Functions that each use one corner of Python. They take `seed`, so that Numba never gets them."""

# ruff: noqa: B905, B023, C408, RUF021, UP031

import bisect
import collections
import copy
import dataclasses
import enum
import functools
import heapq
import itertools
import logging
import math
import operator
import random
import statistics
import typing
from collections import Counter, OrderedDict, defaultdict, deque

import numpy as np
from twins import numbered

log = logging.getLogger("model")
TABLE = {"a": [1, 2.5], "b": {"c": (3, "x")}, 7: None}
RATES = np.array([[1.0, 2.0, 4.0], [3.0, 5.0, 9.0]])
LONG = list(range(1000))
calls = 0


def arithmetic(n, seed):
    found = []
    for a in (n, -n, 7.5, -7.5, 0, True, 2**55 + 1):
        for b in (2, -3, 0.25, -1):
            found += [a + b, a - b, a * b, a // b, a % b, a < b, a == b, isinstance(a * b, int)]
    state = seed
    for _ in range(5):
        state = (state * 1103515245 + 12345) % 2**31
    found += [state, n**3, n**-1, 2.0**n, n**0.5, n << 3, -n >> 1, ~n, n & 6, n | 8, n ^ 1, +n]
    found += [round(x) for x in (0.5, 1.5, 2.5, -0.5, 2.675)]
    found += [round(x, 2) for x in (2.675, 0.125, 0.375, 1.005, -1.115, 1e300, n)]
    found += [
        round(1250, -2),
        round(1350.0, -2),
        int(-2.7),
        abs(-n),
        *divmod(-7, 2),
        1 < n <= 5 < 9,
    ]
    found += [math.floor(-0.5), math.ceil(0.2), math.log(8, 2), math.exp(n), math.sqrt(n), math.pi]
    found += [math.hypot(3, 4), math.isclose(1, 1 + 1e-10), math.factorial(n), float("inf") > n]
    found += [math.gamma(n + 8), math.gamma(23.0), math.ceil(19.0**2), int(math.log2(8.0))]
    found += [min(3, n, 4.5), max(1, 2, n, 9, 3), min([], default=-1), math.fsum([0.1] * 10)]
    return dict(enumerate(found))


def control(n, seed):
    trace = []

    def attempt(kind):
        try:
            for i in range(n):
                try:
                    if kind == 0:
                        return 1 / (i - i)
                    if kind == 1 and i == 2:
                        break
                    if kind == 2:
                        continue
                    if kind == 3:
                        [][i]
                    if kind == 4:
                        raise KeyError(kind)
                    if kind == 5:
                        return 50
                except (IndexError, AttributeError):
                    trace.append(-1)
                    raise
                else:
                    trace.append(i)
                finally:
                    trace.append(100)
            else:
                trace.append(200)
        except ZeroDivisionError:
            return -2
        except LookupError as error:
            return isinstance(error, KeyError)
        return None

    for kind in range(6):
        trace.append(attempt(kind) or 0)
        match kind:
            case 0 | 1:
                trace.append(7)
            case other if other > 4:
                trace.append(other)
            case _:
                pass
    while (n := n - 2) > 0:
        trace.append(n and 0 or 9)
    first, *middle, last = trace
    first += last
    (a, b), c = (1, 2), 3
    a, b = b, a + b
    if not trace:
        unbound = 1
    try:
        trace.append(unbound)
    except NameError:
        trace.append(8)
    return dict(enumerate([*trace, first, len(middle), last, a, b, c]))


def traced(function):
    @functools.wraps(function)
    def wrapper(*args, **kwargs):
        global calls
        calls += 1
        return function(*args, **kwargs)

    return wrapper


@traced
def weighted(a, b=2, *rest, scale=1.0, **extra):
    return scale * (a + b + sum(rest)) + len(extra)


def fibonacci(k):
    return k if k < 2 else fibonacci(k - 1) + fibonacci(k - 2)


def functions(n, seed):
    global calls
    calls = 0

    def counter(step=n):
        count = 0

        def tick():
            nonlocal count
            count += step
            return count

        return tick

    def squares(limit):
        yield from (i * i for i in range(limit))
        return limit

    one, other = counter(), counter(1)
    late = [lambda: i for i in range(3)]
    early = [lambda i=i: i for i in range(3)]
    options, numbers = {"scale": 2, "z": 0}, squares(3)
    print("dropped", one(), f"{other():.2f}", "-" * 20, sep="")
    log.info("dropped %s", n)
    return numbered(
        *(one(), other(), late[0](), early[1](), weighted(1), weighted(1, 2, 3, 4, scale=0.5))
    ) | {
        "spread": weighted(*[1, 2], **options),
        "partial": functools.partial(weighted, 5, scale=3)(1),
        "calls": calls,
        "recursion": fibonacci(2 * n),
        "next": next(numbers) + next(numbers) + sum(numbers) + next(numbers, 100),
        "reduce": functools.reduce(operator.mul, range(1, n)),
    }


def lists(n, seed):
    items = [random.randint(0, 9) for _ in range(30)]
    other = items[::-2] + items[3:7] * 2
    other.insert(2, 77)
    other.insert(-1, 78)
    other.remove(items[3])
    del other[0], other[4:6]
    other[1:3] = [5, 5, 5]
    other += (other.pop(0), other.pop(), other.pop(3))
    other.reverse()
    pairs = sorted(enumerate(items), key=operator.itemgetter(1), reverse=True)
    line = deque(items, maxlen=8)
    line.appendleft(line.popleft() + line.pop())
    line.rotate(3)
    heap = [(item, index) for index, item in enumerate(items)]
    heapq.heapify(heap)
    heapq.heappush(heap, (4, -1))
    ordered = sorted(items)
    bisect.insort(ordered, 4.5)
    found = [
        *other,
        *line,
        *ordered,
        *(i for i, _ in pairs),
        *(heapq.heappop(heap)[1] for _ in items),
    ]
    found += [items.count(3), items.index(items[9]), 4 in items, items < other, (1, 2) == [1, 2]]
    found += [a * b + c for a, b, c in zip(items, reversed(items), itertools.count(2))]
    found += list(itertools.islice(itertools.cycle(range(9, 2, -3)), 7))
    found += [any(x > 8 for x in items), all(items), *itertools.accumulate(map(abs, items[:n]))]
    found += [*[*filter(None, items)][:9], *itertools.chain([1], (2,)), *copy.copy(items)[-2:]]
    found += [LONG[seed % 1000], sum(LONG), len(range(3, 20, 4)), *heapq.nlargest(2, items)]
    return dict(enumerate(found))


def dicts(n, seed):
    ages, groups, tally = {}, defaultdict(list), Counter("abracadabra")
    for step in range(400):
        key = random.randrange(60)
        if random.random() < 0.4:
            ages.pop(key, None)
        else:
            ages[key * 1.0 if step % 2 else key] = ages.get(key, 0) + step
        groups[key % 3, "odd" if key % 2 else "even"].append(step)
    ordered = OrderedDict(a=1, b=2)
    ordered.update({"c": 3}, d=4)
    ordered.setdefault("a", 9)
    del ordered["b"]
    seen = {key % 7 for key in ages} - {0} | {11}
    by_object = {thing: index for index, thing in enumerate([Shape(i) for i in range(20)])}
    found = [
        *list(ages)[:15],
        *list(ages.values())[-15:],
        *(len(groups[key]) for key in sorted(groups)),
        *sorted(seen)[-3:],
    ]
    found += [*ordered.values(), tally["a"], tally["z"], tally.most_common(2)[1][1], 3 in seen]
    found += [by_object[thing] - thing.size for thing in by_object]
    found += [TABLE["a"][1], TABLE["b"]["c"][0], TABLE[7] is None, {**ordered, "a": 5}["a"]]
    return dict(enumerate([*found, max(ages, key=ages.get), dict(x=1.0) == {"x": 1}]))


def texts(n, seed):
    names = [f"car {i}" for i in range(n)] + ["car %02d" % n, "{}-{}".format("a", -n), "é" + str(n)]
    counts = {name: index for index, name in enumerate(names)}
    return numbered(
        counts["car 3"],
        counts["car 05"],
        counts["a--5"],
        "car 9" in counts,
        names[0] < names[1],
        len(names[-1]),
    ) | {
        "bytes": sum(names[-1].encode()),
        "starts": sum(name.startswith("car") for name in names),
        "within": "r 0" in names[0] and names[2][-1] == "2" and "Ab".lower() == "ab",
        "split": int(names[3].split(" ")[1]) + len(["a", "b", ""]),
        f"made_{n}": "_".join(["a", "b"]) == "a_b",
    }


class Shape:
    made = 0
    sides = None

    def __init__(self, size):
        self.size, self.__secret = size, 2 * size
        Shape.made += 1

    @property
    def area(self):
        return self.size**2 + self.__secret

    @area.setter
    def area(self, value):
        self.size = value

    @staticmethod
    def unit():
        return 1

    @classmethod
    def doubled(cls, size):
        return cls(2 * size)

    def __lt__(self, other):
        return self.size < other.size

    def __add__(self, other):
        return self.size + other

    def __call__(self):
        return -self.size

    def __enter__(self):
        return self.size

    def __exit__(self, kind, error, traceback):
        self.size = 0
        return kind is ValueError


class Square(Shape):
    sides = 4

    def __init__(self, size):
        super().__init__(size + 1)

    def __len__(self):
        return self.size


@dataclasses.dataclass(order=True)
class Job:
    due: float
    tags: list = dataclasses.field(default_factory=list, compare=False)
    weight: int = 2

    def __post_init__(self):
        self.slack = self.due - 1


class Stop(typing.NamedTuple):
    place: int
    minutes: float = 1.5

    def cost(self):
        return self.place * self.minutes


class Level(enum.IntEnum):
    LOW = 0
    HIGH = 1


Colour = enum.Enum("Colour", "RED GREEN")
Pair = collections.namedtuple("Pair", "left right")
SETTINGS = Job(3.0, [1])


def classes(n, seed):
    Shape.made = 0
    shapes = [Square.doubled(n), Shape(2), Square(0)]
    shapes[1].area = 7
    shapes[2].note = 5
    with shapes[0] as size:
        raise ValueError("hidden")
    jobs = sorted([Job(3.0), Job(1.0, weight=5), Job(1.0)])
    jobs[0].tags.append(1)
    left, right = Pair(1, right=2)

    class Local:
        rate = 3

        def __init__(self):
            self.value = n * self.rate

    found = [shape.area + (shape.sides or 0) + getattr(shape, "note", -1) for shape in shapes]
    found += [size, Shape.made, Shape.unit(), min(shapes)(), shapes[1] + 1, bool(shapes[0])]
    found += [isinstance(s, Square) + hasattr(s, "note") + (type(s) is Shape) for s in shapes]
    found += [*(job.weight + job.slack + len(job.tags) for job in jobs), jobs[0] == Job(1.0)]
    found += [Stop(2).cost(), Stop(2, 3)[1], left + right, Local().value, SETTINGS.slack]
    found += [Colour.GREEN.value, Colour(1) is Colour.RED, Colour["RED"].name == "RED", len(Colour)]
    return dict(enumerate([*found, [5, 6][Level.HIGH], Level.LOW < Level.HIGH, int(Level.HIGH)]))


def summaries(n, seed):
    data = [random.expovariate(1) for _ in range(301)]
    whole = [random.randint(0, 50) for _ in range(40)]
    found = []
    for items in (data, whole, data[:6]):
        found += [sum(items), np.sum(items), np.mean(items), np.std(items), np.var(items, ddof=1)]
        found += [np.median(items), np.percentile(items, 90), *np.quantile(items, [0, 0.33, 1])]
        found += [np.min(items), np.argmax(items), statistics.mean(items), statistics.fmean(items)]
        found += [statistics.median(items), statistics.stdev(items), *statistics.quantiles(items)]
    found += [*np.unique(whole)[:3], *np.bincount(whole)[:9], np.trapezoid(data[:40], whole)]
    found += [np.mean([]), np.nanmean([1, math.nan]), np.average([1, 2], weights=[3, 1])]
    return dict(enumerate(found))


def arrays(n, seed):
    counts, grid = np.zeros(n, dtype=int), np.zeros((2, 3))
    counts[1] += 2.9
    counts[2:4] = [4, 5]
    column = grid[:, 1]
    grid += RATES * 2 - np.array([1, 2, 3])
    grid[0, 2] = -1
    grid[1][0] /= 4
    column[0] = 8
    steps = np.arange(0, 1, 0.3)
    steps[steps > 0.5] = 0
    found = [*counts, *grid.flatten(), *column, *steps, *grid.sum(axis=0), *grid.mean(axis=1)]
    found += [*(RATES @ [1, 2, 3]), *np.cumsum(counts), *np.diff(counts), *np.sort(-counts)]
    found += [*np.where(counts > 2, counts, 0.5), *np.where(counts)[0], *np.clip(counts, 1, 4)]
    found += [
        *np.maximum(counts, 3),
        *np.sqrt(counts),
        *counts[[0, -1]],
        *(counts / 2),
        *grid.shape,
    ]
    found += [
        (counts > 0).sum(),
        np.interp(1.5, [1, 2], [10, 20]),
        *np.linspace(0, 1, 4),
        *grid.T[2],
    ]
    return dict(
        enumerate([*found, np.round(2.567, 1), np.searchsorted(counts[:4], 4), counts.max()])
    )


def garbage(n, seed):
    """Much is made and dropped, while what is kept moves at each collection."""

    class Node:
        def __init__(self, rest, size):
            self.rest, self.items, self.wide = rest, [0.5 * i for i in range(size)], 2**60 + size

    kept, chain, draws = {}, None, random.Random(seed)
    for step in range(20_000):
        chain = Node(chain if step % 50 else None, draws.randrange(9))
        kept[step % 97, f"key {step % 3}"] = chain
    total = 0
    for node in kept.values():
        while node:
            total, node = total + sum(node.items) + node.wide % 11, node.rest
    return total


@dataclasses.dataclass
class Ticket:
    kind: int

    def __hash__(self):
        return id(self)

    def stamp(self):
        return self.kind


def busy_day(size):
    return sum(len([0.0] * 2000) for _ in range(size))


def traps(n, seed):
    """Where a compiler could well differ from Python without failing."""
    one, other, frozen, tally = Ticket(1), Ticket(1), frozenset([1]), defaultdict(int)
    grown = frozen
    grown |= {2}
    print(tally["printed"])
    numbers, whole, shapes = itertools.count(), np.arange(3), [Shape(i) for i in range(n)]
    view = np.asarray(RATES[0] * 1, dtype=float)
    np.asarray(view, dtype=float)[0] = 9
    for shape in shapes:  # it moves while its arguments are worked out
        shape.area = shape.__add__(*map(busy_day, [40]))
    found = [len({one, other}), one == other, one.stamp == one.stamp, one.stamp == other.stamp]
    found += [len(frozen), len(grown), len(tally), *next(zip(numbers, numbers, numbers, numbers))]
    found += [
        view[0],
        *(np.concatenate([np.zeros(0), [1, 2]]) / 2),
        len(range(whole[whole > n].sum())),
    ]
    found += [isinstance(None, int | None), isinstance({}, OrderedDict), range(3) == range(3)]
    found += [round(np.mean([1.1, 1.2]), 1), round(1.15, 1), np.sum([0.0]) / len([]), view[1] / 0]
    return dict(
        enumerate([*found, *(s.size for s in shapes), sum(busy_day(400) for _ in range(60))])
    )


ERRORS = (ValueError, TypeError, IndexError, OverflowError, RuntimeError, StopIteration)


def failure(action):
    """Which error it raises, as a number."""
    try:
        action()
    except Exception as error:
        return sum(2**at * isinstance(error, kind) for at, kind in enumerate(ERRORS))
    return -1


def edges_of_numbers(n, seed):
    zeros = (0.0 // -n, -0.0 // n, -1.0 // -n, round(-5e-7, n + 1))
    found = [math.copysign(1, zero) for zero in zeros]
    found += [round(10**17 + 50 * k + n - 5, -2) - 10**17 for k in (1, 3)]
    found += [round(2**55 + n, -1) - 2**55, math.pow(0, -math.inf), math.isclose(n, 5.0)]
    found += [failure(lambda: math.fmod(n, 0)), failure(lambda: math.factorial(-n))]
    found += [failure(lambda: math.sinh(-200 * n)), failure(lambda: math.pow(-n, 0.5))]
    found += [failure(lambda: 0.5 << -n), failure(lambda: math.gcd(n, 2.0))]
    return dict(enumerate(found))


def special_functions(n, seed):
    found = [math.gamma(random.uniform(-size, size)) for size in (2, 9, 170) for _ in range(100)]
    found += [math.gamma(x) for x in (1e-30, -200.5, -201.5, 30, math.inf)]
    found += [failure(lambda: math.gamma(-n)), failure(lambda: math.gamma(171.7))]
    for scale in (1e-200, 1.0, 1e200):
        found += [math.hypot(scale * random.random(), scale * random.random()) for _ in range(600)]
    return dict(enumerate([*found, math.hypot(0, 0), math.hypot(math.nan, math.inf)]))


def exact_sums(n, seed):
    found = [math.fsum([1e100, 1.0, 1e-100, -1e100, -1.0]), math.fsum([1e16, 1.0, 1e-100])]
    for _ in range(200):
        terms = [random.choice((1e16, -1e16, 1.0, -0.5, 1e-7, 1e-30, -1e-30)) for _ in range(8)]
        found += [math.fsum(terms), statistics.mean(terms)]
    found += [failure(lambda: math.fsum([math.inf, -math.inf])), math.fsum([n, math.inf])]
    return dict(enumerate([*found, statistics.mean([math.inf, -math.inf])]))


def edges_of_sequences(n, seed):
    items, line, rest = [1, 2, 3, n], deque([1, n], maxlen=2), iter([1, 2])

    def assign_too_few():
        items[::2] = [9]

    found = [failure(assign_too_few), *items, *(line + line), (line * 2).maxlen]
    found += [failure(lambda: line.insert(0, 7)), failure(lambda: deque(items, -n))]
    found += [failure(lambda: items + (n,)), failure(lambda: items <= (n,))]  # noqa: RUF005
    found += [failure(lambda: items[: n / 0.5]), failure(lambda: bisect.bisect(items, 2, -1))]
    found += [f"k{n}" < "k7", f"k{n}" >= "k", f"k{n}" > "k5"]
    found += [len(heapq.nlargest(0, rest)), *rest, *(items + np.ones(4)), *(items < np.ones(4))]
    found += [failure(lambda: "a" + n), failure(lambda: "a" > n), failure(lambda: "a".split(""))]  # noqa: SIM905, SIM300
    return dict(enumerate(found))


def edges_of_mappings(n, seed):
    ordered, tally, ages = OrderedDict({1: 0, n: 0}), Counter({n: True}), {1: 2}
    ordered.move_to_end(1.0)
    keys = iter(ages)
    ages[n] = 3
    found = [isinstance(key, int) for key in ordered]
    found += [isinstance(tally[n], bool), len(tally.most_common(-1)), failure(lambda: next(keys))]
    found += [len(Counter("aab").most_common(-1)), Counter({1: 0}) == Counter(), tally == {n: 1}]
    for made in (ordered.copy(), ages | ordered, OrderedDict.fromkeys([n]), ages | tally):
        found.append(isinstance(made, OrderedDict))
    found += [(defaultdict(int) | ages)[9], ordered == defaultdict(int, {1: 0, n: 0})]
    for common in ({1, n} & {1.0}, {1} & {1.0, n}, {1} & {1.0}):
        found.append(isinstance(min(common), int))
    found += [*sorted({1, n} ^ {1, 2}), {1} < {1, n}, {1} > {1}, {1, n} >= {n}]
    return dict(enumerate([*found, failure(lambda: [n] in ages)]))


def edges_of_iterators(n, seed):
    items, numbers = [1, 2], iter(range(20))
    backwards = reversed(items)
    items.append(n)

    def unpack():
        _, _ = numbers

    found = [*backwards, failure(unpack), next(numbers), *itertools.islice(numbers, 3, 1)]
    found += [next(numbers), failure(lambda: itertools.islice(items, -n))]
    found += next(itertools.product(itertools.islice(numbers, 2), itertools.islice(numbers, 2)))
    found += [weighted(*itertools.islice(numbers, 1), next(numbers) * 0.5, scale=2)]
    return dict(enumerate([*found, *itertools.islice(items, None, 2)]))


def edges_of_raising(n, seed):
    items, empty = [1, 2, 3, n], iter([])

    def with_cause():
        raise ValueError from IndexError(items.pop())

    def with_message():
        assert n < 0, f"{items.pop()}"

    def again():
        try:
            int(math.nan)
        except ValueError:
            try:
                items[9]
            finally:
                raise

    found = [failure(with_cause), failure(with_message), failure(again), len(items)]
    found += [failure(lambda: sum(next(empty) for _ in items))]
    return dict(enumerate([*found, failure(lambda: [next(empty) for _ in items])]))
