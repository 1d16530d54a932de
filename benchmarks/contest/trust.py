"""How many of the default solver's successes under constraints truly keep their limits.

From `benchmarks/`: `python -m contest.trust [--set-aside] [--runs 10]`.
"""

import argparse
import warnings

import numpy as np
from timing import print_row, print_table

from contest.suites import SUITES


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--set-aside", action="store_true")
    parser.add_argument("--runs", type=int, default=10)
    options, totals = parser.parse_args(), np.zeros(2, int)
    warnings.simplefilter("ignore")
    print_table(["problem", "successes", "that keep their limits"], [])
    for entry in (*SUITES["scenarios"](), *SUITES["simoptlib"]()):
        if entry.is_set_aside == options.set_aside and (scenario := entry.scenario()).constraints:
            r = scenario.solve(budget=entry.budget, runs=options.runs, seed=0, progress=False)
            counts = [r.success.sum(), np.sum(r.success & scenario.quality(r.x)["feasible"])]
            totals += counts
            print_row([entry.title, *counts])
    print_row(["all", *totals])


if __name__ == "__main__":
    main()
