"""How often the interval of `minimize` holds the truth, and how often a broken limit "holds".

`python benchmarks/intervals.py [RUNS] [SOLVER]`. Each run is a call of its own.
"""

import math
import sys
import warnings

import numpy as np
from scipy import stats
from timing import print_table

import simopt

BUDGETS, FIRST_SEED, LIMIT = (100, 300, 1000), 50_000, 0.5
# Each kind of noise, and its mean.
NOISES = {
    "normal": (lambda rng: rng.normal(), 0.0),
    "exponential": (lambda rng: rng.exponential(), 1.0),
    "lognormal": (lambda rng: np.exp(rng.normal()), math.exp(0.5)),
    "a loss of 100 on 2% of days": (lambda rng: 100.0 * (rng.random() < 0.02), 2.0),
    "the same, plus normal": (lambda rng: 100.0 * (rng.random() < 0.02) + rng.normal(), 2.0),
}


def bowl(x):
    return np.sum((x - 1) ** 2, axis=-1)


def searches(model, budget, runs, **options):
    simulator, bounds = simopt.batched(model), [(0, 3)] * 2
    for seed in range(FIRST_SEED, FIRST_SEED + runs):
        yield simopt.minimize(simulator, bounds=bounds, budget=budget, seed=seed, **options)


def coverage(noise, mean, budget, runs, solver):
    """The shares that cover, that carry the caution and that do either."""
    rows = []
    for r in searches(lambda x, rng: bowl(x) + noise(rng), budget, runs, solver=solver):
        covers = r.ci[0] <= bowl(r.x) + mean <= r.ci[1]
        is_cautious = "may be too narrow" in r.message
        rows.append([covers, is_cautious, covers or is_cautious])
    return np.mean(rows, axis=0)


def widths():
    """Of the interval under normal noise, as multiples of Student's on the same samples."""
    rows = []
    for n in (10, 30, 100):
        ratios = []
        for seed in range(FIRST_SEED, FIRST_SEED + 1000):
            e = simopt.evaluate(lambda x, rng: rng.normal(), [0.0], n, seed=seed)
            low, high = stats.ttest_1samp(e.samples, 0).confidence_interval()
            ratios.append((e.ci[1] - e.ci[0]) / (high - low))
        rows.append([n, f"{np.mean(ratios):.2f}", f"{np.mean(np.array(ratios) > 1.3):.1%}"])
    print_table(["samples", "times Student's width", "over 1.3 times"], rows)


def wrongly_holds(budget, runs, solver):
    """The mean loss is three times the limit, at every point."""

    def model(x, rng):
        lost = rng.exponential(100 * LIMIT) * (rng.random() < 0.03)
        return {"cost": bowl(x) + rng.normal(), "lost": lost}

    options = {"objective": "cost", "constraints": simopt.Constraint("lost", upper=LIMIT)}
    found = searches(model, budget, runs, solver=solver, **options)
    return np.mean([r.constraints[0].verdict == "holds" for r in found])


def main(runs="1000", solver="auto"):
    warnings.simplefilter("ignore", simopt.SimoptWarning)
    rows = [
        [name, f"{budget:,}", *map("{:.1%}".format, coverage(*noise, budget, int(runs), solver))]
        for name, noise in NOISES.items()
        for budget in BUDGETS
    ]
    print_table(["noise", "budget", "covers", "has the caution", "either"], rows)
    rows = [[f"{b:,}", f"{wrongly_holds(b, int(runs), solver):.1%}"] for b in BUDGETS]
    print_table(["budget", "a broken limit holds"], rows)
    widths()


if __name__ == "__main__":
    main(*sys.argv[1:])
