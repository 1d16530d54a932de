"""The default solver's own time, on a batched bowl of five parameters that costs little."""

import functools
import warnings

import numpy as np
from contest.noise import unrelated
from timing import best_seconds, print_table

import simopt

BUDGETS = (100, 300, 1000, 100_000, 1_000_000)
NOISES = {
    "none": lambda X, rng: 0.0,
    "smooth": lambda X, rng: np.sum(X * rng.normal(size=5), axis=1),
    "rough": lambda X, rng: unrelated(X, (rng.random() * 2**31).astype(np.int64)),
}


def solve(noise, budget):
    simulator = simopt.batched(lambda X, rng: np.sum((X - 1) ** 2, axis=1) + noise(X, rng))
    return simopt.minimize(simulator, bounds=[(-5, 5)] * 5, budget=budget, seed=0, progress=False)


if __name__ == "__main__":
    warnings.simplefilter("ignore", simopt.SimoptWarning)
    rows = [
        [name, *(f"{best_seconds(functools.partial(solve, noise, b), 2):.2f}" for b in BUDGETS)]
        for name, noise in NOISES.items()
    ]
    print_table(["seconds, by noise and budget", *(f"{b:,}" for b in BUDGETS)], rows)
