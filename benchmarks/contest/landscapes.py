"""Generated landscapes, in COCO's settings. All belong to the part that is tuned on.

A family is a function of a generator and a dimension. It returns the gap as a function of the
offset from the optimum.
"""

import zlib

import numpy as np

import simopt
from contest.entry import unrelated
from oracles._coco import INTEGER_HIGHS
from scenarios._common import at_each


def _turned(rng, dim, condition):
    """A random rotation, and then axes whose weights span this ratio."""
    return np.linalg.qr(rng.normal(size=(dim, dim)))[0] * np.geomspace(1, condition**0.5, dim)


def batch_sizes(rng, dim):
    """A bowl with a wave of its own along each parameter."""
    weights, lengths = rng.lognormal(0.5, 0.5, dim), rng.uniform(0.5, 1.6, dim)
    return lambda z: weights @ (z**2 + 7 * np.sin(np.pi * z / lengths) ** 2)


def swell(rng, dim):
    """A bowl under waves that cross at random."""
    axes, waves = _turned(rng, dim, 20), rng.normal(0, 2, (dim, 2 * dim))
    return lambda z: np.sum((z @ axes) ** 2) + 8 * np.sum(np.sin(z @ waves) ** 2)


def wells(rng, dim):
    """Hollows of many depths, with no trend towards the deepest."""
    places = np.vstack([np.zeros(dim), rng.normal(0, 3, (24, dim))])
    floors = np.append(0, rng.uniform(1, 25, 24))
    axes = np.array([_turned(rng, dim, 30) for _ in places]) / dim**0.5
    return lambda z: np.min(
        floors + 9 * np.log1p(np.sum(((z - places)[:, None] @ axes) ** 2, (1, 2)))
    )


def bend(rng, dim):
    """One smooth valley, bent and lopsided."""
    axes, bends = _turned(rng, dim, 300), rng.normal(0, 0.4, dim)

    def gap(z):
        y = z @ axes
        y[1:] += bends[1:] * y[0] ** 2 * np.geomspace(1, 17, dim)[1:]
        return np.sum(y**2 * (1 + 0.7 * np.tanh(y)))

    return gap


FAMILIES = [batch_sizes, swell, wells, bend]


def scenario(family, dim, mixed, noisy, instance):
    """An integer's values are spread over the range of a real, and the optimum is at one."""
    rng = np.random.default_rng([zlib.crc32(family.__name__.encode()), dim, instance])
    gap, best, scales = family(rng, dim), rng.uniform(-4, 4, dim), np.ones(dim)
    if mixed:
        highs = np.repeat(INTEGER_HIGHS, dim // 5)
        best[: len(highs)], scales[: len(highs)] = rng.integers(highs + 1), 8 / (highs + 2)
    mean = at_each(lambda x: gap((x - best) * scales) * (0.2 if mixed else 1))

    @simopt.batched
    def simulator(X, rng):
        gaps = mean(X)
        return gaps + (1 + 0.1 * gaps) * unrelated(X, rng) if noisy else gaps

    box = simopt.scenario("coco", d=dim, suite="mixint" if mixed else "bbob")
    return simopt.Scenario(
        simulator=simulator, x0=box.x0, bounds=box.bounds, mean=mean, find_optimum=lambda: best
    )
