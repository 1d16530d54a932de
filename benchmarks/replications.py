"""How often the interval of `evaluate(precision=...)` holds the truth, and what it costs.

`python benchmarks/replications.py [RUNS] [--all]`. Without `--all`, the longest cases are skipped.
"""

import math
import sys
import warnings

import numpy as np
from timing import print_table

import simopt

PRECISIONS, FIRST_SEED = (0.5, 0.2, 0.1, 0.05, 0.02), 70_000
LONGEST = math.inf if "--all" in sys.argv else 25_000
CUSTOMERS, LOAD = 20, 0.9


def days_wait(rng):
    """The mean wait of an M/M/1 queue's first customers, by Lindley's recursion."""
    walk = np.cumsum(rng.exponential(LOAD, CUSTOMERS) - rng.exponential(1.0, CUSTOMERS), axis=1)
    return np.mean(walk - np.minimum.accumulate(np.minimum(walk, 0), axis=1), axis=1)


def exact_waits(customers):
    """The mean wait of each customer after the first, from the number that each one finds."""
    states, arrives = np.arange(min(customers, 400) + 2), LOAD / (1 + LOAD)
    served = states[:, None] + 1 - states
    chances = np.where(served >= 0, arrives * (1 - arrives) ** np.abs(served), 0)
    chances[:, 0] += 1 - chances.sum(axis=1)
    found, waits = 1.0 * (states == 0), []
    for _ in range(customers):
        found = found @ chances
        waits.append(LOAD * found @ states)
    return np.array(waits)


# Each kind of noise, and its mean.
NOISES = {
    "normal, mean 1 and deviation 1": (lambda rng: rng.normal(1.0), 1.0),
    "exponential": (lambda rng: rng.exponential(), 1.0),
    "lognormal, sigma 1": (lambda rng: rng.lognormal(0.0, 1.0), math.exp(0.5)),
    "lognormal, sigma 1.5": (lambda rng: rng.lognormal(0.0, 1.5), math.exp(1.125)),
    "0 or 1, chance 50%": (lambda rng: 1.0 * (rng.random() < 0.5), 0.5),
    "0 or 1, chance 5%": (lambda rng: 1.0 * (rng.random() < 0.05), 0.05),
    "0 or 1, chance 1%": (lambda rng: 1.0 * (rng.random() < 0.01), 0.01),
    "normal about 10, and a loss of 100 on 2% of days": (
        lambda rng: rng.normal(10.0) + 100.0 * (rng.random() < 0.02),
        12.0,
    ),
    "the same on 1% of days": (lambda rng: rng.normal(10.0) + 100.0 * (rng.random() < 0.01), 11.0),
    "M/M/1, a day's mean wait": (days_wait, exact_waits(CUSTOMERS).mean()),
}


def cell(noise, mean, precision, runs):
    """The share that covers, and the median count of replications."""
    model, covers, counts = simopt.batched(lambda x, rng: noise(rng)), [], []
    for seed in range(FIRST_SEED, FIRST_SEED + runs):
        e = simopt.evaluate(model, [0.0], precision=precision, seed=seed)
        covers.append(e.ci[0] <= mean <= e.ci[1])
        counts.append(len(e.samples))
        if counts[0] > LONGEST:
            return "-"
    return f"{np.mean(covers):.1%}, {np.median(counts):,.0f}"


def main(runs="1000"):
    warnings.simplefilter("ignore", simopt.SimoptWarning)
    rows = [
        [name, *(cell(*noise, precision, int(runs)) for precision in PRECISIONS)]
        for name, noise in NOISES.items()
    ]
    print_table(["noise", *PRECISIONS], rows)


if __name__ == "__main__":
    main(*(word for word in sys.argv[1:] if word != "--all"))
