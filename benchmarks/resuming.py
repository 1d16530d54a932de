"""What it costs in answer quality to go on from a journal's data, or to plan against a clock."""

import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from timing import print_table

import simopt

SCENARIOS = ("mm1:form=batched", "newsvendor", "inventory-ss", "activity-network", "tandem-line")
RUNS, BUDGET = 100, 2000


def gaps(scenario, r):
    start, best = scenario.mean(r.history.x[..., 0, :]), scenario.mean(scenario.optimum)
    return np.abs((scenario.mean(r.x) - best) / (start - best))


def half_way(step):
    if step.nfev >= BUDGET // 2:
        raise KeyboardInterrupt


def resumed(name, folder):
    scenario, covered = simopt.scenario(name), []

    def gap(*calls):
        journal = Path(tempfile.mkdtemp(dir=folder), "run.db") if len(calls) > 1 else None
        for call in calls:
            r = scenario.solve(**{"budget": BUDGET} | call, runs=RUNS, seed=0, journal=journal)
        if journal:
            truth = scenario.mean(r.x)
            covered.extend((r.ci[:, 0] <= truth) & (truth <= r.ci[:, 1]))
        return f"{100 * gaps(scenario, r).mean():.3f}"

    half = {"budget": BUDGET // 2}
    figures = [gap(half), gap({}), gap(half, {}), gap({"solver": "spsa", "callback": half_way}, {})]
    return [name.partition(":")[0], *figures, f"{np.mean(covered):.1%}"]


def timed(seconds_each, limit, runs=5):
    def bowl(x, rng, pause=seconds_each):
        time.sleep(pause)
        return float(np.sum((x - rng.normal(0.2, 0.05, 4)) ** 2))

    taken, spent, misses = [], [], []
    for seed in range(runs):
        options, began = {"bounds": [(0, 1)] * 4, "seed": seed}, time.perf_counter()
        r = simopt.minimize(bowl, budget=10**9, time_limit=limit, **options)
        taken.append(time.perf_counter() - began)
        planned = simopt.minimize(lambda x, rng: bowl(x, rng, 0), budget=r.nfev, **options)
        spent.append(r.nfev)
        misses.append([100 * np.sum((each.x - 0.2) ** 2) / 0.36 for each in (r, planned)])
    figures = [f"{miss:.3f}" for miss in np.mean(misses, axis=0)]
    return [
        f"{1000 * seconds_each:g} ms, {limit} s",
        f"{min(taken) / limit:.0%} to {max(taken) / limit:.0%}",
        f"{np.mean(spent):,.0f}",
        *figures,
    ]


if __name__ == "__main__":
    warnings.simplefilter("ignore", simopt.SimoptWarning)
    with tempfile.TemporaryDirectory() as scratch:
        print_table(
            [
                "% of the gap left",
                "1,000",
                "2,000",
                "1,000, then 2,000",
                "half by `spsa`",
                "intervals cover",
            ],
            [resumed(name, scratch) for name in SCENARIOS],
        )
    print_table(
        [
            "a replication, and the limit",
            "time taken",
            "replications",
            "% of the gap left",
            "at that budget",
        ],
        [timed(0.001, 3), timed(0.01, 5), timed(0.05, 10)],
    )
