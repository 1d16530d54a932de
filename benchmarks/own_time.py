"""The default solver's own time, on a batched bowl that costs little."""

import functools
import warnings

import numpy as np
from contest.entry import unrelated
from timing import best_seconds, print_table

import simopt

BUDGETS = (100, 300, 1000, 10_000, 100_000, 1_000_000)
NOISES = {
    "none": lambda X, rng: 0.0,
    "smooth": lambda X, rng: np.sum(X * rng.normal(size=X.shape[1]), axis=1),
    "rough": unrelated,
}


SPACES = {"5 reals": [(-5, 5)] * 5, "5 reals and 5 integers": [(-5, 5), simopt.Int(-5, 5)] * 5}


def solve(bounds, noise, budget):
    simulator = simopt.batched(lambda X, rng: np.sum((X - 1) ** 2, axis=1) + noise(X, rng))
    return simopt.minimize(simulator, bounds=bounds, budget=budget, seed=0, progress=False)


if __name__ == "__main__":
    warnings.simplefilter("ignore", simopt.SimoptWarning)
    rows = [
        [space, name]
        + [f"{best_seconds(functools.partial(solve, bounds, noise, b), 2):.2f}" for b in BUDGETS]
        for space, bounds in SPACES.items()
        for name, noise in NOISES.items()
    ]
    print_table(["parameters", "noise", *(f"{b:,}" for b in BUDGETS)], rows)
