"""How much of a series' bias `Evaluation.warmup` removes, judged by the exact mean of each entry.

`python benchmarks/warmup.py [SEEDS]`. The method's constants were set on the first group of cases,
with other random numbers, and not on the second, which begins with the queue from 40.
"""

import sys
import warnings

import numpy as np
from replications import LOAD, exact_waits
from scipy import linalg, signal
from timing import print_table

import simopt

COUNTS, FIRST_SEED, STATES, ARRIVALS = (10, 100, 1000), 80_000, 250, 6.0
RATES = ARRIVALS * (np.eye(STATES, k=1) + np.eye(STATES, k=-1) / LOAD)
HOURLY = np.maximum(linalg.expm(RATES - np.diag(RATES.sum(axis=1))), 0)  # the birth-death chain
WAITING = np.maximum(np.arange(STATES) - 1, 0)
STEADY = (1 - LOAD) * LOAD ** np.arange(STATES)


def queue(hours, start):
    """Return a simulator, its exact means and their limit. `start` has each state's chance."""
    ladder = (np.minimum(HOURLY.cumsum(axis=1), 1) + np.arange(STATES)[:, None]).ravel()

    def simulate(rng):
        states = [np.searchsorted(start.cumsum(), rng.random())]
        for uniform in rng.random(hours).T:
            states.append(np.searchsorted(ladder, states[-1] + uniform) - STATES * states[-1])
        return WAITING[np.transpose(states[1:])]

    chances = start
    return simulate, np.array([(chances := chances @ HOURLY) @ WAITING for _ in range(hours)]), 8.1


def waits(customers):
    def simulate(rng):
        walk = np.cumsum(rng.exponential(LOAD, customers) - rng.exponential(1.0, customers), axis=1)
        return walk - np.minimum.accumulate(np.minimum(walk, 0), axis=1)

    return simulate, exact_waits(customers), 8.1


def noisy(curve, limit):
    """Add noise of deviation 1, whose neighbours have a correlation of 0.5."""

    def simulate(rng):
        shocks = rng.normal(size=len(curve) + 20) * 0.75**0.5
        return curve + signal.lfilter([1], [1, -0.5], shocks)[:, 20:]

    return simulate, curve, limit


def cases():
    """Each has a simulator, its exact means, and the limit if there is a bias to remove."""
    empty, t = np.eye(STATES)[0], np.arange(500)
    yield from ((f"queue, {h:,} hours", queue(h, empty)) for h in (100, 500, 1000, 5000))
    yield from ((f"waits, {c:,} customers", waits(c)) for c in (500, 1000, 5000))
    yield "queue from its steady state, 500 hours", (*queue(500, STEADY)[:2], None)

    yield "queue from 40 in the system, 1,000 hours", queue(1000, np.eye(STATES)[40])
    yield "decay from above", noisy(5 * np.exp(-t / 30), 0.0)
    yield "damped oscillation", noisy(5 * np.exp(-t / 40) * np.cos(t / 8), 0.0)
    yield "lasting cycle of 24", noisy(3 * np.sin(2 * np.pi * t / 24), None)
    yield "lognormal, no transient", (lambda rng: rng.lognormal(0.0, 1.5, 500), 0 * t, None)
    yield "steady trend", noisy(t / 250, None)


def plain_mser(mean):
    scores = [mean[cut:].var() / (len(mean) - cut) for cut in range(len(mean) // 2 + 1)]
    return int(np.argmin(scores))


def row(simulate, exact, limit, n, seeds):
    model, found = simopt.batched(lambda x, rng: simulate(rng)), []
    for seed in range(FIRST_SEED, FIRST_SEED + seeds):
        e = simopt.evaluate(model, [0.0], n, seed=seed)
        with warnings.catch_warnings(record=True, action="always") as caught:
            found.append([e.warmup(), plain_mser(e.mean), len(caught)])
    cuts, plain, unsettled = np.transpose(found)
    cells = [f"{np.median(cuts):,.0f}", f"{np.quantile(cuts, 0.9):,.0f}", f"{unsettled.mean():.0%}"]
    if limit is None:
        return [*cells, "", "", ""]
    bias = np.abs([exact[cut:].mean() - limit for cut in range(len(exact))])
    own, plain = 1 - bias[cuts] / bias[0], 1 - bias[plain] / bias[0]
    shares = np.median(own), np.mean(own >= 0.8), np.mean(plain >= 0.8)
    return [*cells, *map("{:.0%}".format, shares)]


def main(seeds="50"):
    """With 1,000 replications there are a fifth as many seeds."""
    rows = [
        [name, f"{n:,}", *row(*case, n, int(seeds) // (5 if n == 1000 else 1))]
        for name, case in cases()
        for n in COUNTS
    ]
    header = ["series", "n", "median cut", "90th percentile", "not settled"]
    print_table([*header, "median bias removed", "meets 80%", "plain MSER meets 80%"], rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
