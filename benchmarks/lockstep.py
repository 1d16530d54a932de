"""100 runs in lock-step against the same runs one after another."""

import time

import numpy as np
from timing import best_seconds, print_table

import simopt

RUNS = 100
OPTIONS = {"budget": 500, "solver": "probes"}  # `auto` picks its members by the number of runs

if __name__ == "__main__":
    rows = []
    for name in ("newsvendor", "mm1:form=batched"):
        scenario = simopt.scenario(name)
        together = scenario.solve(runs=RUNS, seed=0, **OPTIONS)
        wide = best_seconds(lambda s=scenario: s.solve(runs=RUNS, seed=0, **OPTIONS), repeats=2)
        began = time.perf_counter()
        apart = [scenario.solve(seed=run << 104, **OPTIONS).x for run in range(RUNS)]
        serial = time.perf_counter() - began
        same = np.array_equal(together.x, apart)
        rows.append([f"`{name}`", f"{serial:.2f}", f"{wide:.2f}", f"{serial / wide:.0f}", same])
    print_table(["scenario", "seconds apart", "in lock-step", "ratio", "identical"], rows)
