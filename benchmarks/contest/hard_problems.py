"""Problems that each hold one difficulty. Every mean has a least value of zero."""

import numpy as np
from scipy.special import ndtri

import simopt


def bowl(x):
    return np.sum((x - 1) ** 2, axis=-1)


def valley(x):
    """Curvatures from 1 to 1,000, along axes turned by a fixed reflection."""
    normal = np.arange(1.0, 7)
    turned = (x - 1) - 2 * ((x - 1) @ normal)[..., None] * normal / (normal @ normal)
    return np.sum(np.logspace(0, 3, 6) * turned**2, axis=-1)


def stairs(x):
    return np.sum(np.floor(np.abs(x - 1)) ** 2, axis=-1)


def lopsided(x):
    return np.sum(np.exp(x - 1) - x, axis=-1)


def rosenbrock(x):
    return np.sum(100 * (x[..., 1:] - x[..., :-1] ** 2) ** 2 + (1 - x[..., :-1]) ** 2, axis=-1)


def wells(x):
    """A deep well at (3, -2), and shallower ones at and near the start."""
    depths = {(3, -2): 1.0, (-3, 3): 0.5, (0, 3.5): 0.3, (-3, -2): 0.6}
    dips = [depth * np.exp(-np.sum((x - at) ** 2, axis=-1) / 3) for at, depth in depths.items()]
    return 1 - np.max(dips, axis=0)


def ripples(x):
    return bowl(x) + 5 * np.sum(1 - np.cos(2 * np.pi * (x - 1)), axis=-1)


def tilt(size):
    """Noise in the slope, which common random numbers leave in a difference."""
    return lambda X, rng: (
        size * np.sum((X - 1) * rng.normal(size=X.shape[1]), axis=1) + rng.normal()
    )


def heavy_tilt(X, rng):
    """With no variance: its tail falls as the power -1.8."""
    return tilt(1)(X, rng) / rng.random() ** (1 / 1.8)


def stubborn(X, rng):
    """Unrelated at any two points, even on the same sample."""
    scrambled = rng.random() + 1e4 * np.sin(1e5 * X @ np.sqrt(np.arange(X.shape[1]) + 2))
    return ndtri(np.clip(scrambled % 1, 1e-12, None))


def problem(mean, noise, x0, budget, bounds=(-5, 5), best=1):
    simulator = simopt.batched(lambda X, rng: mean(X) + noise(X, rng))
    return simopt.Scenario(
        simulator=simulator,
        x0=np.array(x0, float),
        bounds=bounds,
        budget=budget,
        mean=mean,
        find_optimum=lambda: np.broadcast_to(best, len(x0)),
    )


PROBLEMS = {
    "budget 100": problem(bowl, tilt(1), [4, -3, 4], 100),
    "budget 1e6": problem(lopsided, tilt(10), [-1] * 5, 10**6),
    "100 dimensions": problem(bowl, tilt(0.5), [-1] * 100, 5000),
    "1,000 dimensions": problem(bowl, tilt(0.5), [-1] * 1000, 30_000),
    "rotated valley": problem(valley, tilt(1), [-2, 1, 1, 1.3, 1.4, 1.4], 3000),
    "steps and plateaus": problem(
        stairs, lambda X, rng: rng.normal(), [4.5, -3.5, 4.5, -2.5], 1000
    ),
    "heavy tails": problem(bowl, heavy_tilt, [4, -3, 4], 2000),
    "noise that doesn't cancel": problem(lopsided, stubborn, [-3, 3, -3], 2000),
    "no noise": problem(rosenbrock, lambda X, rng: 0, [-1.2, 1, -1.2, 1], 2000, (-2, 2)),
    "several wells": problem(
        wells, lambda X, rng: 0.1 * stubborn(X, rng), [-3, 1.5], 2000, best=(3, -2)
    ),
    "ripples": problem(ripples, tilt(1), [4, -3, 4], 2000),
}
