"""Generated problems of the kinds that ordinary users bring. Each family has three members.

A family is a function of a generator and a size from 0 to 2. It returns the bounds, the start (or
None for the middle), the best point, the means at points `(n, d)`, and the deviations of the noise.
The means are the cost and then the excess over each limit.
"""

import itertools
import zlib

import numpy as np
from scipy.special import ndtr, ndtri

import simopt
from contest.entry import unrelated
from simopt._space.declaration import make_space

_INSIDE = 1e-9  # of a limit, so that rounding doesn't put the best point past it


def wide_range(rng, size):
    """Order quantities with upper bounds far too generous."""
    dim = 1 + size
    best = np.round(10 ** rng.uniform(1, 2.3, dim))
    highs = 10 ** rng.integers(4, 7, dim)
    bounds = [(1, high) if k % 2 else simopt.Int(1, high) for k, high in enumerate(highs)]

    def means(X):
        return [np.log(np.mean(best / X + X / best, axis=1) / 2)]

    return bounds, None, best, means, [0.02]


def plateau(rng, size):
    """A hollow in a plain."""
    dim = 2 + size
    best, width = rng.uniform(0.15, 0.85, dim), 0.12 + 0.05 * size

    def means(X):
        return [np.minimum(np.sum((X - best) ** 2, axis=1) / (2 * width) ** 2, 1.0)]

    return [(0, 1)] * dim, np.where(best > 0.5, 0.1, 0.9), best, means, [0.03]


def wall(rng, size):
    """A huge value marks what is forbidden, and the best point is on its edge."""
    dim = 3 + 2 * size
    centre, normal = rng.uniform(0.45, 0.7, dim), rng.random(dim) + 0.2
    normal /= np.linalg.norm(normal)

    def means(X):
        cost = 10 * np.sum((X - centre) ** 2, axis=1)
        return [np.where((X - centre) @ normal > -0.1, 1e10, cost)]

    return [(0, 1)] * dim, [0.1] * dim, centre - (0.1 + _INSIDE) * normal, means, [0.05]


def binaries(rng, size):
    """Switches that interact."""
    dim = (12, 40, 25)[size]
    best, weights = rng.integers(0, 2, dim), rng.lognormal(0, 0.7, dim)
    pairs = np.triu(rng.random((dim, dim)) < 3 / dim, 1)

    def means(X):
        wrong = np.abs(X - best)
        apart = np.abs(wrong[:, :, None] - wrong[:, None, :])
        return [wrong @ weights + 0.4 * np.sum(apart * pairs, axis=(1, 2))]

    return [simopt.Int(0, 1)] * dim, [0] * dim, best, means, [1.0]


def many_integers(rng, size):
    """Stock levels, where too little costs more than too much."""
    dim = (8, 40, 20)[size]
    best, weights = rng.integers(5, 60, dim), rng.lognormal(0, 0.7, dim)

    def means(X):
        return [np.hypot(1, np.where(best > X, 0.3, 0.08) * (X - best)) @ weights - weights.sum()]

    return [simopt.Int(0, 100)] * dim, [0] * dim, best, means, [0.2 * dim]


def mixed_scales(rng, size):
    """Integers and reals whose weights span orders of magnitude."""
    dim = (4, 10, 6)[size]
    best, weights = rng.integers(-6, 7, dim), rng.permutation(np.logspace(0, 4, dim))
    bounds = [(-10, 10) if k % 2 else simopt.Int(-10, 10) for k in range(dim)]
    return bounds, None, best, lambda X: [np.log1p((X - best) ** 2 @ weights)], [0.1]


def valley(rng, size):
    """Narrow and curved."""
    dim, best = 2 + size, rng.uniform(0.7, 1.5)

    def means(X):
        across = 50 * np.sum((X[:, 1:] - X[:, :-1] ** 2 / best) ** 2, axis=1)
        return [across + (X[:, 0] - best) ** 2]

    return [(-4, 4)] * dim, None, [best] * dim, means, [0.1]


def choices(rng, size):
    """Each combination of two choices has its own level, and its own best place."""
    dim, levels = 1 + size, rng.permutation(12).reshape(4, 3) / 6
    places = rng.uniform(-1, 1, (4, 1, dim)) + rng.uniform(-0.5, 0.5, (1, 3, dim))
    bounds = [simopt.Choice(list(range(4))), simopt.Choice(list(range(3))), *[(-3, 3)] * dim]
    worst = np.unravel_index(levels.argmax(), levels.shape)

    def means(X):
        picked = tuple(X[:, :2].astype(int).T)
        return [levels[picked] + 0.5 * np.sum((X[:, 2:] - places[picked]) ** 2, axis=1)]

    best = np.unravel_index(levels.argmin(), levels.shape)
    return bounds, [*map(int, worst), *[0] * dim], [*best, *places[best]], means, [0.3]


def easy_limit(rng, size):
    """A bowl whose bottom is just past a plane."""
    dim = (2, 8, 5)[size]
    centre, normal = rng.uniform(0.5, 2, dim), rng.random(dim)
    normal /= np.linalg.norm(normal)

    def means(X):
        return [np.sum((X - centre) ** 2, axis=1), (X - centre) @ normal + 0.5]

    return [(-5, 5)] * dim, [-1] * dim, centre - (0.5 + _INSIDE) * normal, means, [1.0, 0.1]


def fewest_servers(rng, size):
    """Stations in series, with a limit on the total wait."""
    dim = 1 + size
    loads, wages = rng.uniform(3, 12, dim), rng.uniform(1, 2, dim)

    def means(X):
        spare = (X - loads) / loads**0.5
        return [X @ wages, np.sum(3 * np.logaddexp(0, -2 * spare), axis=1) - 0.3 * dim]

    plans = np.array(list(itertools.product(range(1, 31), repeat=dim)))
    cost, excess = means(plans)
    best = plans[np.argmin(np.where(excess <= 0, cost, np.inf))]
    return [simopt.Int(1, 30)] * dim, [25] * dim, best, means, [0.0, 0.3]


def staff_and_speed(rng, size):
    """An integer and a real that can stand in for each other under a limit."""
    load, wage = rng.uniform(2, 3) * (1 + size), rng.uniform(1.5, 3)
    counts = np.arange(1, 13)
    speeds = np.maximum(load / counts + _INSIDE, 0.5)
    row = np.argmin(np.where(speeds <= 3, wage * counts + (1 + size) * speeds**2, np.inf))

    def means(X):
        return [wage * X[:, 0] + (1 + size) * X[:, 1] ** 2, (load / X.prod(axis=1)) ** 2 - 1]

    return [simopt.Int(1, 12), (0.5, 3)], [8, 2], [counts[row], speeds[row]], means, [0.0, 0.6]


def chance_limit(rng, size):
    """The least stock for which each shortage has at most a given chance."""
    dim = (1, 4, 2)[size]
    demand, prices, chance = rng.uniform(20, 60, dim), rng.uniform(1, 3, dim), 0.15

    def means(X):
        return [X @ prices, *(ndtr((demand - X) / 8) - chance).T]

    best = demand - 8 * ndtri(chance) + _INSIDE
    return [(0, 100)] * dim, [90] * dim, best, means, [0.0, *[(chance,)] * dim]


FAMILIES = [
    wide_range,
    plateau,
    wall,
    binaries,
    many_integers,
    mixed_scales,
    valley,
    choices,
    easy_limit,
    fewest_servers,
    staff_and_speed,
    chance_limit,
]


def member(family, size):
    """Its name and its scenario.

    Half of the noise's variance is common to all points, a quarter varies smoothly between them,
    and the rest is unrelated. A deviation given as `(chance,)` marks an event of 0 or 1.
    """
    name = f"{family.__name__.replace('_', ' ')} {size}"
    bounds, x0, best, means, deviations = family(
        np.random.default_rng(zlib.crc32(name.encode())), size
    )
    space, limited = make_space(x0, bounds), [f"excess{k}" for k in range(len(deviations) - 1)]

    def noisy(X, rng, mean, deviation):
        draws = rng.normal(size=3)
        angle = 3 * np.sum((X - space.low) / (space.high - space.low), axis=1) / space.dim**0.5
        smooth = draws[:, 1] * np.cos(angle) + draws[:, 2] * np.sin(angle)
        noise = draws[:, 0] / 2**0.5 + (smooth + unrelated(X, rng)) / 2
        if isinstance(deviation, tuple):
            return (ndtr(noise) < mean + deviation[0]) - deviation[0]
        return mean + deviation * noise

    @simopt.batched
    def simulator(X, rng):
        outputs = zip(["cost", *limited], means(X), deviations, strict=True)
        return {output: noisy(X, rng, mean, deviation) for output, mean, deviation in outputs}

    return name, simopt.Scenario(
        simulator=simulator,
        x0=x0,
        bounds=bounds,
        objective="cost",
        constraints=[simopt.Constraint(output, upper=0) for output in limited],
        mean=lambda X: means(X)[0],
        quality=lambda X: {"feasible": np.all(np.array(means(X))[1:] <= 0, axis=0)},
        find_optimum=lambda: np.array(best, float),
    )
