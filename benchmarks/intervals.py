"""How often the interval of `minimize` holds the truth, and how often a broken limit "holds".

`python benchmarks/intervals.py [RUNS] [--singly]`. The runs advance together, unless `--singly`
makes each a call of its own: only then does the default solver use `gp`, at seconds a run.
"""

import math
import sys
import warnings

import numpy as np
from scipy import stats
from timing import print_table

import simopt

BUDGETS, FIRST_SEED, LIMIT = (100, 300, 1000), 50_000, 0.5
IS_SINGLY = "--singly" in sys.argv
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
    """Yield results that have an axis of runs."""
    options |= {"bounds": [(0, 3)] * 2, "budget": budget, "runs": 1 if IS_SINGLY else runs}
    for seed in range(FIRST_SEED, FIRST_SEED + (runs if IS_SINGLY else 1)):
        yield simopt.minimize(simopt.batched(model), seed=seed, **options)


def coverage(noise, mean, budget, runs):
    """The shares that cover, that carry the caution and that do either."""
    parts = []
    for r in searches(lambda x, rng: bowl(x) + noise(rng), budget, runs):
        truth = bowl(r.x) + mean
        covers = (r.ci[:, 0] <= truth) & (truth <= r.ci[:, 1])
        is_cautious = np.array(["may be too narrow" in message for message in r.message])
        parts.append([covers, is_cautious, covers | is_cautious])
    return np.hstack(parts).mean(axis=1)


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


def wrongly_holds(budget, runs):
    """The mean loss is three times the limit, at every point."""

    def model(x, rng):
        lost = rng.exponential(100 * LIMIT) * (rng.random() < 0.03)
        return {"cost": bowl(x) + rng.normal(), "lost": lost}

    options = {"objective": "cost", "constraints": simopt.Constraint("lost", upper=LIMIT)}
    found = searches(model, budget, runs, **options)
    return np.mean([r.constraints[0].verdict == "holds" for r in found])


def main(runs="1000"):
    warnings.simplefilter("ignore", simopt.SimoptWarning)
    rows = [
        [name, f"{budget:,}", *map("{:.1%}".format, coverage(*noise, budget, int(runs)))]
        for name, noise in NOISES.items()
        for budget in BUDGETS
    ]
    print_table(["noise", "budget", "covers", "has the caution", "either"], rows)
    rows = [[f"{b:,}", f"{wrongly_holds(b, int(runs)):.1%}"] for b in BUDGETS]
    print_table(["budget", "a broken limit holds"], rows)
    if not IS_SINGLY:
        widths()


if __name__ == "__main__":
    main(*(word for word in sys.argv[1:] if word != "--singly"))
