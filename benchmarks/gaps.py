"""The share of the gap from start to optimum that each solver closes: the median of 20 runs."""

import numpy as np
from timing import print_table

import simopt

SCENARIOS = ["mm1", "mmc-staffing", "tandem-line", "inventory-ss", "newsvendor", "activity-network"]
SOLVERS = ["auto", "spsa", "random-search"]


def gap_closed(scenario, solver):
    result = scenario.solve(solver=solver, runs=20, seed=0)
    start, best = scenario.mean(result.history.x[0, 0]), scenario.mean(scenario.optimum)
    return np.median((start - scenario.mean(result.x)) / (start - best))


if __name__ == "__main__":
    rows = []
    for name in SCENARIOS:
        scenario = simopt.scenario(name)
        shares = [f"{gap_closed(scenario, solver):.2%}" for solver in SOLVERS]
        rows.append([f"`{name}`", f"{scenario.budget:,}", *shares])
    print_table(["scenario", "budget", *SOLVERS], rows)
